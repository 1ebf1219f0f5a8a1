format: 1
problem:
  state: [x, v]
  parameters: {x0: {uniform: [1, 2]}}
  rhs: [v, -sin(x)]
  initial: [x0, 0]
  interval: [0, 10]
method: {stages: 5, order: 3, embedded_order: 2}
data: {rollouts: {count: 4, tolerances: [1e-3, 1e-5]}}
train: {starts: 3, iterations: 6}
evaluate: {tolerances: [1e-4], against: [dp5], count: 2}
