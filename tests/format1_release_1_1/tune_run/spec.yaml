format: 1
name: tune
problem:
  format: 1
  state: [x, v]
  parameters: {x0: {uniform: [0.5, 1.5]}}
  rhs: [v, -0.1 * v - x - x^3]
  initial: [x0, 0]
  interval: [0, 10]
  name: duffing
target: {digits: 5, effort: quick}
