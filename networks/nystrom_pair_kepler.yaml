format: 1
name: nystrom_pair_kepler
description: An adaptive Nyström pair for elliptic orbits, for 5 to 8 digits.

problem: kepler
method: {family: nystrom, stages: 8, order: 6, embedded_order: 4}
data:
  rollouts: {count: 32, tolerances: [1e-5, 1e-8]}
