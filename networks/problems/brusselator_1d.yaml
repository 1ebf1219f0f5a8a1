format: 1
name: brusselator_1d
description: >
  Two chemicals that react and diffuse along a line of 125 inner points, with their values held
  at both ends. The reaction is the Brusselator.
state: {u: 125, v: 125}
parameters:
  feed: {uniform: [2.8, 3.2]}
  diffusion: 0.0005
let:
  dx: 1 / 126
  x: dx * arange(1, 126)
  all_u: concat(1, u, 1)
  all_v: concat(feed, v, feed)
  reaction: u^2 * v - feed * u
rhs:
  - 1 - u + reaction + diffusion / dx^2 * (all_u[:-2] - 2 * u + all_u[2:])
  - -reaction + diffusion / dx^2 * (all_v[:-2] - 2 * v + all_v[2:])
initial:
  - 1 + sin(2 * pi * x)
  - feed
interval: [0, 10]
