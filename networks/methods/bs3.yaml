format: 1
name: bs3
source: P. Bogacki and L. F. Shampine, Appl. Math. Lett. 2 (1989)
order: 3
embedded_order: 2
a:
  - [1/2]
  - [0, 3/4]
  - [2/9, 1/3, 4/9]
b: [2/9, 1/3, 4/9, 0]
b_embedded: [7/24, 1/4, 1/3, 1/8]
