format: 1
name: rk6_kepler
description: A six-stage method for elliptic orbits. The network is generated.

problem: kepler
method: {stages: 6, order: 4}
data:
  rollouts: {count: 32, evaluations: [3000, 6000]}
