format: 1
name: doses
problem:
  state: [y]
  parameters: {k: {uniform: [1, 2]}}
  rhs: [-k * y]
  initial: [0]
  interval: [0, 12]
  doses: [{to: y, amount: 1, at: 0, every: 6, count: 2}]
  name: doses
target: {digits: 5, effort: quick}
