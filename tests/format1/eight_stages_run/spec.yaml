format: 1
name: eight_stages
problem:
  state: [x, v]
  parameters: {x0: {uniform: [1, 2]}}
  rhs: [v, -sin(x)]
  initial: [x0, 0]
  interval: [0, 20]
method: {stages: 8, order: 4}
data: {rollouts: {count: 8, evaluations: [160, 320]}}
train: {starts: 8, iterations: 18}
evaluate: {evaluations: [240], against: [rk4], count: 2}
