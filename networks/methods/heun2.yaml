format: 1
name: heun2
source: K. Heun, Z. Math. Phys. 45 (1900)
order: 2
a:
  - [1]
b: [1/2, 1/2]
