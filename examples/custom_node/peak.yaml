description: Finds the peak 3 exp(-2 (x - 1)^2) in its samples.

inputs: [x]
weights: {height: 1, centre: 0.5, width: 1}
nodes:
  bell: {type: gaussian, inputs: [x, centre, width]}
  y: {type: summation, inputs: [height * bell]}
outputs: [y]

data: {csv: peak.csv}
