format: 1
name: kepler
description: Ten elliptic orbits, from the closest approach.
state: [x, y, vx, vy]
parameters:
  e: {uniform: [0.1, 0.5]}
let:
  r: sqrt(x^2 + y^2)
rhs: [vx, vy, -x / r^3, -y / r^3]
initial: [1 - e, 0, 0, sqrt((1 + e) / (1 - e))]
interval: [0, 20*pi]
invariants:
  energy: (vx^2 + vy^2) / 2 - 1 / r
  angular_momentum: x * vy - y * vx
