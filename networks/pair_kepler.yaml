format: 1
name: pair_kepler
description: An adaptive pair for elliptic orbits, for 3 to 6 digits.

problem: kepler
method: {stages: 8, order: 4, embedded_order: 3}
data:
  rollouts: {count: 32, tolerances: [1.5e-4, 5e-6]}
