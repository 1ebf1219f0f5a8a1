format: 1
name: splitting
description: "Trained for the problem swing on [0, 4], x0 from 0.9 to 1.1. Its budgets were 40 to 80 evaluations. The trained method loses to dprkn8 by 4.60 digits at equal cost: use dprkn8 instead. Compared with all published methods (dprkn8), it loses 4.60 digits. Compared with adaptive pairs (dprkn8), it loses 3.03 digits. Compared with splitting methods of any size (blanes_moan_srkn11b and others), it loses 2.69 digits. Compared with splitting methods of up to 3 stages (forest_ruth4), it gains 0.22 digits. Compared with the same, on the worst member, it gains 0.13 digits for x0 = 1.067. Compared with the same, at other evaluations, it leads from 32 to 60. Compared with all methods, over 100 intervals (dprkn8), it loses 3.64 digits."
family: splitting
order: 2
drift: [0.7013216743805922, -0.18157512317483868, -0.17411972867333597, 0.6543731774675825]
kick: [1.2591367623318899, -1.6855946704194142, 1.4264579080875244, 0]
