name: worst
inputs: [x]
weights: {a: 0, b: 0}
nodes:
  y: {type: summation, inputs: [a * x, b]}
outputs: [y]
data: {csv: worst.csv}
loss: {error: max_abs}
train: {iterations: 100000000}
