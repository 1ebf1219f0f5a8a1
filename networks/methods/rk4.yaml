format: 1
name: rk4
source: W. Kutta, Z. Math. Phys. 46 (1901)
order: 4
a:
  - [1/2]
  - [0, 1/2]
  - [0, 0, 1]
b: [1/6, 1/3, 1/3, 1/6]
