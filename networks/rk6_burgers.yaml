format: 1
name: rk6_burgers
description: A six-stage method for Burgers' equation on a grid.

problem: burgers
method: {stages: 6, order: 4}
data:
  rollouts: {evaluations: [600, 1200]}
