format: 1
name: low_storage
description: "Trained for the problem swing on [0, 4], x0 from 0.9 to 1.1. Its budgets were 40 to 80 evaluations. The trained method loses to dprkn8 by 4.64 digits at equal cost: use dprkn8 instead. Compared with all published methods (dprkn8), it loses 4.64 digits. Compared with adaptive pairs (dprkn8), it loses 3.07 digits. Compared with Runge-Kutta methods of up to 4 stages (rk38), it gains 0.16 digits. Compared with the same, on the worst member, it gains 0.14 digits for x0 = 1.067. Compared with the same, at other evaluations, it leads from 10 to 100. Compared with all methods, over 100 intervals (dprkn8), it loses 4.77 digits. Compared with symplectic methods, over 100 intervals (blanes_moan_srkn11b), it loses 3.27 digits. The problem is q'' = f(t, q), so a method with 'family: nystrom' is likely to do better."
family: low_storage
order: 3
A: [0, -0.07554418113560654, -0.3372392971082454, -1.405540746385686]
B: [0.24433576519914624, 0.119302214740937, 0.0767102945438913, 18.146890691711764]
