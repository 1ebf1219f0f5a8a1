format: 1
name: rk2_twobody_longrun
description: >
  The paper's network, trained on its whole long run instead of on single steps.
  The result suits this one step size.

problem:
  state: [x, y, vx, vy]
  let:
    r: sqrt(x^2 + y^2)
  rhs: [vx, vy, -x / r^3, -y / r^3]
  initial: [1, 0, 0, 1]
  exact: [cos(t), sin(t), -sin(t), cos(t)]
  interval: [0, 1000]

inputs: [x, y, vx, vy, h]
constants: {one: 1}

weights:
  a21: {uniform: [-1, 1]}
  b1: {uniform: [-1, 1]}
  b2: {uniform: [-1, 1]}

nodes:
  k1_vx: {type: kepler_force, inputs: [x, y]}
  k1_vy: {type: kepler_force, inputs: [y, x]}
  h_a21: {type: summation, inputs: [a21 * h]}
  w1: {type: summation, inputs: [b1 * one]}
  w2: {type: summation, inputs: [b2 * one]}
  k2_vx: {type: kepler_stage, inputs: [x, y, vx, vy, h_a21]}
  k2_vy: {type: kepler_stage, inputs: [y, x, vy, vx, h_a21]}
  k2_x: {type: stage_combine, inputs: [vx, h_a21, k1_vx]}
  k2_y: {type: stage_combine, inputs: [vy, h_a21, k1_vy]}
  x_next: {type: stage_combine, inputs: [x, h, w1 * vx, w2 * k2_x]}
  y_next: {type: stage_combine, inputs: [y, h, w1 * vy, w2 * k2_y]}
  vx_next: {type: stage_combine, inputs: [vx, h, w1 * k1_vx, w2 * k2_vx]}
  vy_next: {type: stage_combine, inputs: [vy, h, w1 * k1_vy, w2 * k2_vy]}

outputs: [x_next, y_next, vx_next, vy_next]

method:
  a: [[a21]]
  b: [b1, b2]
  order: 2

data:
  rollouts: {count: 1, evaluations: [2560000, 2560000]}

train: {starts: 8, iterations: 15}

evaluate:
  against: [anastassi, heun2, midpoint, ralston2]
