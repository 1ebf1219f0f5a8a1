format: 1
name: network
description: "Trained for the problem swing on [0, 4], x0 from 0.9 to 1.1. Its budgets were 40 to 80 evaluations. The trained method loses to dprkn8 by 5.46 digits at equal cost: use dprkn8 instead. Compared with all published methods (dprkn8), it loses 5.46 digits. Compared with adaptive pairs (dprkn8), it loses 3.90 digits. Compared with splitting methods of up to 2 stages (leapfrog), it gains 0.03 digits: little to gain. Compared with the same, on the worst member, it gains 0.03 digits for x0 = 0.9912. Compared with the same, at other evaluations, it leads from 20 to 640 or more. Compared with all methods, over 100 intervals (dprkn8), it loses 5.28 digits."
family: network
order: 2
inputs: {position: 1, velocity: 1, h: 1}
weights: {outer: 0.191229827884668}
nodes:
  inner: {type: formula, expr: 1 - 2 * outer}
  f1: {type: acceleration, inputs: [position]}
  v1: {type: stage_combine, inputs: [velocity, h, outer * f1]}
  q1: {type: stage_combine, inputs: [position, h, 0.5 * v1]}
  f2: {type: acceleration, inputs: [q1]}
  v2: {type: stage_combine, inputs: [v1, h, inner * f2]}
  q2: {type: stage_combine, inputs: [q1, h, 0.5 * v2]}
  f3: {type: acceleration, inputs: [q2]}
  v3: {type: stage_combine, inputs: [v2, h, outer * f3]}
outputs: [q2, v3]
