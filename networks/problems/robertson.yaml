format: 1
name: robertson
description: Three reactions whose rates differ by nine orders, after Robertson (1966). It is stiff.
state: [y1, y2, y3]
parameters:
  k1: {uniform: [0.03, 0.05]}
  k2: 3e7
  k3: 1e4
rhs:
  - -k1 * y1 + k3 * y2 * y3
  - k1 * y1 - k2 * y2^2 - k3 * y2 * y3
  - k2 * y2^2
initial: [1, 0, 0]
interval: [0, 1e11]
scale: auto
