format: 1
name: splitting_solar_system
description: A symplectic method of ten kicks for the outer solar system.

problem: outer_solar_system
method: {family: splitting, stages: 10, order: 4}
data:
  rollouts: {count: 8, evaluations: [500, 1000]}
