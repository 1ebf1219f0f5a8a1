format: 1
name: runge_kutta
description: "Trained for the problem swing on [0, 4], x0 from 0.9 to 1.1. Its budgets were 40 to 80 evaluations. The trained method loses to dprkn8 by 4.25 digits at equal cost: use dprkn8 instead. Compared with all published methods (dprkn8), it loses 4.25 digits. Compared with adaptive pairs (dprkn8), it loses 2.69 digits. Compared with Runge-Kutta methods of up to 4 stages (rk38), it gains 0.54 digits. Compared with the same, on the worst member, it gains 0.46 digits for x0 = 1.067. Compared with the same, at other evaluations, it leads from 10 to 160. Compared with all methods, over 100 intervals (dprkn8), it loses 4.68 digits. Compared with symplectic methods, over 100 intervals (blanes_moan_srkn11b), it loses 3.19 digits. The problem is q'' = f(t, q), so a method with 'family: nystrom' is likely to do better."
family: runge_kutta
order: 3
a:
  - [1]
  - [0.33572597581873403, 0.13461307566243505]
  - [0.005533066236888774, -0.26856489600786826, 1.2630318297709795]
b: [0.14564569720118248, -0.050029058488104516, 0.6690210101193048, 0.23536235116761714]
c: [0, 1, 0.47033905148116906, 1]
