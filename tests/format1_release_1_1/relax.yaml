format: 1
state: [x]
parameters: {k: {uniform: [1e3, 1e4]}}
rhs: [-k * (x - cos(t))]
initial: [0]
interval: [0, 5]
