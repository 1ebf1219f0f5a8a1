format: 1
name: hires
description: Eight reactants of a plant's response to light, after Schäfer (1975). It is stiff.
state: [y1, y2, y3, y4, y5, y6, y7, y8]
parameters:
  first: {uniform: [0.7, 1.3]}
  last: {uniform: [0.00399, 0.00741]}
let:
  binding: 280 * y6 * y8 - 1.81 * y7
rhs:
  - -1.71 * y1 + 0.43 * y2 + 8.32 * y3 + 0.0007
  - 1.71 * y1 - 8.75 * y2
  - -10.03 * y3 + 0.43 * y4 + 0.035 * y5
  - 8.32 * y2 + 1.71 * y3 - 1.12 * y4
  - -1.745 * y5 + 0.43 * y6 + 0.43 * y7
  - -280 * y6 * y8 + 0.69 * y4 + 1.71 * y5 - 0.43 * y6 + 0.69 * y7
  - binding
  - -binding
initial: [first, 0, 0, 0, 0, 0, 0, last]
interval: [0, 321.8122]
scale: auto
