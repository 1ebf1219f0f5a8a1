format: 1
name: rosenbrock
description: "Trained for the problem swing on [0, 4], x0 from 0.9 to 1.1. Its tolerances were 0.001 to 0.0001. The trained pair loses to dprkn4 and others for 3 to 4 digits: use dprkn4 instead. Compared with all published pairs (dprkn4 and others), it needs 3.76 times more work. Compared with Rosenbrock pairs of its size (ros4), it needs 1.11 times less work. Compared with the same, on the worst member, it needs 1.11 times less work. Compared with the same, at other digits, it leads from 2 to 4.5. Compared with all methods, over 100 intervals (blanes_moan_srkn14a), it loses 6.87 digits. Compared with symplectic methods, over 100 intervals (blanes_moan_srkn14a), it loses 6.87 digits. Each try of a step counts as its stages, plus 3 for the Jacobian and its factors."
family: rosenbrock
order: 3
embedded_order: 2
gamma: 0.5527161942484831
a:
  - [0.004443535833223399]
  - [1.4374753142827421, -0.07640312020209107]
  - [1.610571868062773, -0.0761914294089651, 0.9235580421858481]
C:
  - [4.450720466136313]
  - [0.7226625743971589, -0.573331997672001]
  - [1.345241072539573, -0.7278143559229869, -2.525906824682659]
m: [1.4899767126608152, 0.04022432317121058, 0.8538518006560745, 1.1020032332341811]
e: [0.0210667453823381, 0.004609267318873979, 0.01717435699850427, 0.5917945039117711]
alpha: [0, 0.0024560142147459995, 0.6484033300270237, 0.8991488973154289]
gamma_sum: [0.5527161942484831, 1.9123898948498268, 0.16746913182187198, -0.03943061667200121]
