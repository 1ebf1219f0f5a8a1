format: 1
name: leapfrog
description: Störmer-Verlet, drift-kick-drift.
source: L. Verlet (1967), Phys. Rev. 159, 98-103
family: splitting
order: 2
drift: [1/2, 1/2]
kick: [1, 0]
