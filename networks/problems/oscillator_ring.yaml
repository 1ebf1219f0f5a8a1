format: 1
name: oscillator_ring
description: >
  Twelve pendulums in a ring, each tied by springs to its two nearest neighbours on either side.
  One of them is pushed.
state: {u: 12, v: 12}
parameters:
  push: {uniform: [0.5, 1.5]}
constants:
  A:
    - [-2.5, 1, 0.25, 0, 0, 0, 0, 0, 0, 0, 0.25, 1]
    - [1, -2.5, 1, 0.25, 0, 0, 0, 0, 0, 0, 0, 0.25]
    - [0.25, 1, -2.5, 1, 0.25, 0, 0, 0, 0, 0, 0, 0]
    - [0, 0.25, 1, -2.5, 1, 0.25, 0, 0, 0, 0, 0, 0]
    - [0, 0, 0.25, 1, -2.5, 1, 0.25, 0, 0, 0, 0, 0]
    - [0, 0, 0, 0.25, 1, -2.5, 1, 0.25, 0, 0, 0, 0]
    - [0, 0, 0, 0, 0.25, 1, -2.5, 1, 0.25, 0, 0, 0]
    - [0, 0, 0, 0, 0, 0.25, 1, -2.5, 1, 0.25, 0, 0]
    - [0, 0, 0, 0, 0, 0, 0.25, 1, -2.5, 1, 0.25, 0]
    - [0, 0, 0, 0, 0, 0, 0, 0.25, 1, -2.5, 1, 0.25]
    - [0.25, 0, 0, 0, 0, 0, 0, 0, 0.25, 1, -2.5, 1]
    - [1, 0.25, 0, 0, 0, 0, 0, 0, 0, 0.25, 1, -2.5]
rhs: [v, A @ u - sin(u)]
initial: [0, push * (arange(12) == 0)]
interval: [0, 30]
invariants:
  energy: v @ v / 2 - u @ A @ u / 2 - sum(cos(u))
