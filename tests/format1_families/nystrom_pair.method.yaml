format: 1
name: nystrom_pair
description: "Trained for the problem swing on [0, 4], x0 from 0.9 to 1.1. Its tolerances were 0.001 to 0.0001. The trained pair beats every catalogue pair: for 4 to 5 digits, it needs 1.18 times fewer evaluations. Compared with all published pairs (dprkn8), it needs 1.18 times fewer evaluations. Compared with Nyström pairs of its size (dprkn4), it needs 1.48 times fewer evaluations. Compared with the same, on the worst member, it needs 1.46 times fewer evaluations. Compared with the same, at other digits, it leads from 3 to 8 or more. Compared with all methods, over 100 intervals (blanes_moan_srkn11b), it loses 2.37 digits. Compared with symplectic methods, over 100 intervals (blanes_moan_srkn11b), it loses 2.37 digits."
family: nystrom
order: 4
embedded_order: 3
c: [0, 0.221369972790598, 0.6670773272623479, 0.5961444034278043, 1]
a:
  - [0.023620165561883136]
  - [0.03682773383232683, 0.18221141649155595]
  - [0.15338768089394741, 0.22766671954112347, -0.267432330570206]
  - [0.059259913558210336, 0.2877605062611287, 0.16589208545024486, -0.012912505269583879]
b_position: [0.059259913558210336, 0.2877605062611287, 0.16589208545024486, -0.012912505269583879, 0]
b_velocity: [0.05925991355820947, 0.36957283460086804, 0.4982901407287765, -0.031973074978239265, 0.10485018609038521]
b_position_embedded: [0.04340082175245888, 0.30912435819124584, 0.1615847422882533, -0.011281805089655941, -0.0028281171423020783]
b_velocity_embedded: [0.03589525860853645, 0.4143736313420956, 0.4620693778855851, -0.03063565996409946, 0.11829739212788225]
