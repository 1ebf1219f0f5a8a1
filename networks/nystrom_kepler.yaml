format: 1
name: nystrom_kepler
description: A sixteen-stage Nyström method for elliptic orbits, to rival dprkn12.

problem: kepler
method: {family: nystrom, stages: 16}
data:
  rollouts: {count: 32, evaluations: [1500, 3000]}
