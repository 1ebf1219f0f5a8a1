format: 1
name: dprkn5
description: Bettis RKN5(4), known as DPRKN5.
source: D. G. Bettis (1973), Celestial Mechanics 8, 229-233
family: nystrom
order: 5
embedded_order: 4
c: [0, 1/8, 1/4, 1/2, 3/4, 1]
a:
  - [1/128]
  - [1/96, 1/48]
  - [1/24, 0, 1/12]
  - [9/128, 0, 9/64, 9/128]
  - [7/90, 0, 4/15, 1/15, 4/45]
b_position: [7/90, 0, 4/15, 1/15, 4/45, 0]
b_velocity: [7/90, 0, 16/45, 2/15, 16/45, 7/90]
b_position_embedded: [1/6, 0, 0, 1/3, 0, 0]
b_velocity_embedded: [0, 0, 2/3, -1/3, 2/3, 0]
