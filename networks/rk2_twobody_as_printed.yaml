format: 1
name: rk2_twobody_as_printed
description: >
  The network of Anastassi (2013) with layers 6 to 9 as the paper prints them. They are no
  Runge-Kutta stage, and dagnet warns of that. rk2_twobody.yaml has the wiring that was meant.

problem:
  state: [x, y, vx, vy]
  let:
    r: sqrt(x^2 + y^2)
  rhs: [vx, vy, -x / r^3, -y / r^3]
  initial: [1, 0, 0, 1]
  exact: [cos(t), sin(t), -sin(t), cos(t)]
  interval: [0, 2*pi]

inputs: [x, y, vx, vy, h]
constants: {one: 1}

# The first start is the paper's result, so `dagnet check` gives the error there.
weights:
  a21: {start: 11/26, uniform: [-1, 1]}
  b1: {start: -2/11, uniform: [-1, 1]}
  b2: {start: 13/11, uniform: [-1, 1]}

nodes:
  k1_vx: {type: kepler_force, inputs: [x, y]}
  k1_vy: {type: kepler_force, inputs: [y, x]}
  h_a21: {type: summation, inputs: [a21 * h]}
  w1: {type: summation, inputs: [b1 * one]}
  w2: {type: summation, inputs: [b2 * one]}
  # Layers 6 to 9: the accelerations move the positions, and the velocities move themselves.
  k2_vx: {type: kepler_stage, inputs: [x, y, k1_vx, k1_vy, h_a21]}
  k2_vy: {type: kepler_stage, inputs: [y, x, k1_vy, k1_vx, h_a21]}
  k2_x: {type: stage_combine, inputs: [vx, h_a21, vx]}
  k2_y: {type: stage_combine, inputs: [vy, h_a21, vy]}
  x_next: {type: stage_combine, inputs: [x, h, w1 * vx, w2 * k2_x]}
  y_next: {type: stage_combine, inputs: [y, h, w1 * vy, w2 * k2_y]}
  vx_next: {type: stage_combine, inputs: [vx, h, w1 * k1_vx, w2 * k2_vx]}
  vy_next: {type: stage_combine, inputs: [vy, h, w1 * k1_vy, w2 * k2_vy]}

outputs: [x_next, y_next, vx_next, vy_next]

method:
  a: [[a21]]
  b: [b1, b2]
  order: 2
  fractions: {max_denominator: 32}

data:
  steps: {h: pi/128}

loss:
  error: max_abs
  penalties:
    - abs(b1 + b2 - 1)
    - abs(a21 * b2 - 1/2)

train: {optimizer: gdx, iterations: 10000, starts: 256, seed: 1}

evaluate:
  interval: [0, 1000]
  evaluations: [160000, 320000, 640000, 1280000]
  against: [anastassi, heun2, midpoint, ralston2]
