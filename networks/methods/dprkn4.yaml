format: 1
name: dprkn4
description: RKN4(3)4FM.
source: J. R. Dormand, M. E. A. El-Mikkawy, P. J. Prince (1987), IMA J. Numer. Anal. 7, 235-250
family: nystrom
order: 4
embedded_order: 3
c: [0, 1/4, 7/10, 1]
a:
  - [1/32]
  - [7/1000, 119/500]
  - [1/14, 8/27, 25/189]
b_position: [1/14, 8/27, 25/189, 0]
b_velocity: [1/14, 32/81, 250/567, 5/54]
b_position_embedded: [-7/150, 67/150, 3/20, -1/20]
b_velocity_embedded: [13/21, -20/27, 275/189, -1/3]
