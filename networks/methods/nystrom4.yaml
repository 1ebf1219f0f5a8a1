format: 1
name: nystrom4
description: Nyström 4, 3 stages.
source: >-
  E. J. Nyström (1925), Acta Soc. Sci. Fenn. 50(13), 1-55; also Hairer, Norsett, Wanner (1993),
  Solving Ordinary Differential Equations I, section II.14
family: nystrom
order: 4
c: [0, 1/2, 1]
a:
  - [1/8]
  - [0, 1/2]
b_position: [1/6, 1/3, 0]
b_velocity: [1/6, 2/3, 1/6]
