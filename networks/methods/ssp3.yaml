format: 1
name: ssp3
source: C.-W. Shu and S. Osher, J. Comput. Phys. 77 (1988)
order: 3
a:
  - [1]
  - [1/4, 1/4]
b: [1/6, 1/6, 2/3]
