format: 1
name: integrator
description: "Trained for the problem integrator on [0, 6.28319], x0 from 1 to 2. Its budgets were 200 to 400 evaluations. The trained method loses to verner9 by 9.18 digits at equal cost: use verner9 instead. Against the best of up to 2 stages, midpoint, it gains 0.00 digits: there is little to gain at this size. On the worst member (x0 = 1.837) the gain over midpoint is -0.00. It is ahead of those of up to 2 stages from 37 to 2,400 evaluations, the whole range tried. Adaptive steps do better: pd8 with step-size control has 8.70 more digits at the same cost."
a: [[5/7]]
b: [3/10, 7/10]
c: [0, 5/7]
