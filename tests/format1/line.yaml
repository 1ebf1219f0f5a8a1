format: 1
name: line
description: The data is exactly 2 x + 1.
inputs: [x]
constants: {one: 1}
weights:
  slope: {start: 0, uniform: [-1, 1], bounds: [-10, inf]}
  offset: 0
  scale: {start: 1, fixed: true}
nodes:
  sum: {type: summation, inputs: [slope * x, offset * one], activation: identity}
  y: {type: formula, expr: scale * sum}
outputs: [y]
data: {csv: line.csv, columns: {x: Position}, validation: 0.2, delimiter: ";", decimal: ","}
loss: {error: mse, penalties: [(slope - 2)^2]}
constraints: [slope - 2 * offset]
train: {optimizer: lm, iterations: 100, starts: 2, seed: 1}
