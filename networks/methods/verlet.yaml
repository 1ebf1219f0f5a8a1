format: 1
name: verlet
description: Störmer-Verlet, kick-drift-kick.
source: L. Verlet (1967), Phys. Rev. 159, 98-103
family: splitting
order: 2
drift: [0, 1]
kick: [1/2, 1/2]
