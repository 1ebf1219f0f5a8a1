format: 1
name: burgers
description: Burgers' equation with viscosity, on 200 points around a ring. A wave steepens and decays.
state: {u: 200}
parameters:
  height: {uniform: [0.5, 1]}
  viscosity: 0.02
let:
  dx: 2 * pi / 200
  left: roll(u, 1)
  right: roll(u, -1)
rhs:
  - viscosity * (left - 2 * u + right) / dx^2 - (right^2 - left^2) / (4 * dx)
initial:
  - 1 + height * sin(dx * arange(200))
interval: [0, 2]
