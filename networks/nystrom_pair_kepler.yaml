format: 1
name: nystrom_pair_kepler
description: An adaptive Nyström pair for elliptic orbits, for 5 to 8 digits.

problem: kepler
method: {family: nystrom, stages: 6, order: 4, embedded_order: 3}
data:
  rollouts: {count: 32, tolerances: [6e-5, 1.5e-6]}
