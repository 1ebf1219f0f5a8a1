format: 1
name: rk12_kepler
description: A twelve-stage method for elliptic orbits, to rival dop853. nystrom_kepler does better.

problem: kepler
method: {stages: 12}
data:
  rollouts: {count: 32, evaluations: [3000, 6000]}
