format: 1
name: anastassi
source: >
  A. A. Anastassi, Constructing Runge-Kutta Methods with the Use of Artificial Neural Networks,
  doi:10.1007/s00521-013-1476-x
order: 2
a:
  - [11/26]
b: [-2/11, 13/11]
