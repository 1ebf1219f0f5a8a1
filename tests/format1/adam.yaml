format: 1
inputs: [x]
weights:
  slope: {start: 0, uniform: [-1, 1]}
  offset: 0
nodes:
  y: {type: formula, expr: slope * x + offset}
outputs: [y]
data: {csv: line.csv, columns: {x: Position}, delimiter: ";", decimal: ","}
train: {optimizer: adam, learning_rate: 0.01, batch_size: 2, iterations: 100, starts: 2}
