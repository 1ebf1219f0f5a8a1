format: 1
name: nystrom
description: "Trained for the problem swing on [0, 4], x0 from 0.9 to 1.1. Its budgets were 40 to 80 evaluations. The trained method loses to dprkn8 by 3.01 digits at equal cost: use dprkn8 instead. Compared with all published methods (dprkn8), it loses 3.01 digits. Compared with adaptive pairs (dprkn8), it loses 1.44 digits. Compared with Nyström methods of any size (dprkn8), it loses 3.01 digits. Compared with Nyström methods of up to 3 stages (dprkn4), it gains 0.25 digits. Compared with the same, on the worst member, it gains 0.23 digits for x0 = 1.067. Compared with the same, at other evaluations, it leads from 13 to 240. Compared with all methods, over 100 intervals (dprkn8), it loses 3.30 digits. Compared with symplectic methods, over 100 intervals (blanes_moan_srkn11b), it loses 1.80 digits."
family: nystrom
order: 3
c: [0, 0.38897683787537396, 0.3979220109660538, 1]
a:
  - [0.07700396441921112]
  - [0.07680332596069563, 0.0036213371957341607]
  - [0.1924968593435395, -4.952883315855806, 5.260386456512267]
b_position: [0.1924968593435395, -4.952883315855806, 5.260386456512267, 0]
b_velocity: [0.19131455675700884, -8.01980909985524, 8.651660837876435, 0.1768337052217956]
