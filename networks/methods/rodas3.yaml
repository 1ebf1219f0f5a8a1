format: 1
name: rodas3
description: RODAS3.
source: A. Sandu, J. G. Verwer, J. G. Blom, E. J. Spee, G. R. Carmichael, F. A. Potra (1997), Atmos. Environ. 31, 3459-3472
family: rosenbrock
order: 3
embedded_order: 2
gamma: 1/2
a:
  - [0]
  - [2, 0]
  - [2, 0, 1]
C:
  - [4]
  - [1, -1]
  - [1, -1, -8/3]
m: [2, 0, 1, 1]
e: [0, 0, 0, 1]
