format: 1
name: nystrom5
description: Nyström 5, 4 stages.
source: >-
  E. J. Nyström (1925), Acta Soc. Sci. Fenn. 50(13), 1-55; also Hairer, Norsett, Wanner (1993),
  Solving Ordinary Differential Equations I, section II.14
family: nystrom
order: 5
c: [0, 1/5, 2/3, 1]
a:
  - [1/50]
  - [-1/27, 7/27]
  - [3/10, -2/35, 9/35]
b_position: [1/24, 25/84, 9/56, 0]
b_velocity: [1/24, 125/336, 27/56, 5/48]
