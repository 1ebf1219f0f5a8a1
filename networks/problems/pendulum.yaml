format: 1
name: pendulum
description: A pendulum released from rest at a wide angle.
state: [angle, rate]
parameters:
  release: {uniform: [0.5, 2]}
rhs: [rate, -sin(angle)]
initial: [release, 0]
interval: [0, 100]
invariants:
  energy: rate^2 / 2 - cos(angle)
