name: quadrature
description: >
  A rule of four points for the integral of exp(-k x) over [0, 1], with the least largest relative error for k from 1 to 100.
  It starts as Gauss's rule, which is made for polynomials.
inputs: [k]
weights:
  points: {start: [0.0694, 0.3300, 0.6700, 0.9306], bounds: [0, 1]}
  shares: [0.1739, 0.3261, 0.3261, 0.1739]
nodes:
  integral: {type: formula, expr: shares @ exp(-k * points)}
outputs: [integral]
data:
  sample: {count: 1000, inputs: {k: {grid: [1, 100]}}}
loss: {residuals: [integral * k / (1 - exp(-k)) - 1], error: max_abs}
