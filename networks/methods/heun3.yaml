format: 1
name: heun3
source: K. Heun, Z. Math. Phys. 45 (1900)
order: 3
a:
  - [1/3]
  - [0, 2/3]
b: [1/4, 0, 3/4]
