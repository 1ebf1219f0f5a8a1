format: 1
name: rk38
source: W. Kutta, Z. Math. Phys. 46 (1901)
order: 4
a:
  - [1/3]
  - [-1/3, 1]
  - [1, -1, 1]
b: [1/8, 3/8, 3/8, 1/8]
