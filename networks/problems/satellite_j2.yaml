format: 1
name: satellite_j2
description: >
  Ten revolutions of a low satellite around the flattened Earth (the J2 term).
  Lengths are in Earth radii, and the unit of time is 806.8 s.
state: [x, y, z, vx, vy, vz]
parameters:
  j2: 1.08263e-3
  perigee: {uniform: [1.05, 1.2]}
  e: {uniform: [0, 0.1]}
  inclination: {uniform: [0.5, 1.75]}
let:
  r: sqrt(x^2 + y^2 + z^2)
  bulge: 1.5 * j2 / r^2
  pull: (1 + bulge * (1 - 5 * z^2 / r^2)) / r^3
  speed: sqrt((1 + e) / perigee)
rhs: [vx, vy, vz, -x * pull, -y * pull, -z * (pull + 2 * bulge / r^3)]
initial: [perigee, 0, 0, 0, speed * cos(inclination), speed * sin(inclination)]
interval: [0, 80]
invariants:
  energy: (vx^2 + vy^2 + vz^2) / 2 - (1 + bulge * (1 / 3 - z^2 / r^2)) / r
