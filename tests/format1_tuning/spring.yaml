state: [x, v]
parameters: {w: {uniform: [1, 2]}}
rhs: [v, -w^2 * x]
initial: [1, 0]
interval: [0, 10]
