format: 1
name: spring
problem:
  state: [x, v]
  parameters: {w: {uniform: [1, 2]}}
  rhs: [v, -w^2 * x]
  initial: [1, 0]
  interval: [0, 10]
  name: spring
target: {at: [10], digits: 5, effort: quick}
