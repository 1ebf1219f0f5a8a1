# An explicit multistep method of order 8, with 1 evaluation a step.
# Written by dagnet 1.1.0.
#
# It is for equations q'' = f(t, q).
# It remembers earlier steps. Each integration begins with 6 steps of another method, with 7
# evaluations each.
# Name: stormer_cowell8
# Source: C. Störmer, Arch. Sci. Phys. Nat. 24 (1907); P. H. Cowell and A. C. D. Crommelin,
# Greenwich Observations 1909
# Predict the position, evaluate once, and correct the position and the velocity.
#
# Give this file's path wherever dagnet takes a method.
format: 1
name: stormer_cowell8
description: "Predict the position, evaluate once, and correct the position and the velocity."
source: "C. Störmer, Arch. Sci. Phys. Nat. 24 (1907); P. H. Cowell and A. C. D. Crommelin, Greenwich Observations 1909"
family: multistep
order: 8
c: [1]
a: []
a_history:
  - [139849/120960, -4511/2240, 123133/40320, -88547/30240, 1537/896, -11351/20160, 275/3456]
b_position: [33953/453600]
b_position_history: [0.6321930114638448, -133643/302400, 157513/362880, -2797/9072, 86791/604800, -35453/907200, 0.004719466490299824]
b_velocity: [5257/17280]
b_velocity_history: [139849/120960, -4511/4480, 123133/120960, -88547/120960, 1537/4480, -11351/120960, 275/24192]
