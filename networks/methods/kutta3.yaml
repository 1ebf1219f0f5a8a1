format: 1
name: kutta3
source: W. Kutta, Z. Math. Phys. 46 (1901)
order: 3
a:
  - [1/2]
  - [-1, 2]
b: [1/6, 2/3, 1/6]
