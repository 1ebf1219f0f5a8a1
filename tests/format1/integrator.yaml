format: 1
problem:
  state: [x, v]
  parameters: {x0: {uniform: [1, 2]}, k: 1}
  let: {force: -k * x}
  rhs: [v, force]
  initial: [x0, 0]
  exact: [x0 * cos(t), -x0 * sin(t)]
  interval: [0, 2*pi]
method: {stages: 2, order: 2, fractions: {max_denominator: 8}, max_coefficient: 4, start: [heun2]}
data: {rollouts: {count: 4, evaluations: [200, 400]}}
evaluate: {evaluations: [300], against: [midpoint], count: 2}
