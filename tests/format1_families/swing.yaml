format: 1
state: [x, v]
parameters:
  x0: {uniform: [0.9, 1.1]}
rhs: [v, -sin(x)]
initial: [x0, 0]
interval: [0, 4]
