format: 1
name: van_der_pol_stiff
description: Van der Pol's oscillator in scaled form. It creeps, and then jumps within 1e-6.
state: [y1, y2]
parameters:
  first: {uniform: [1.9, 2.1]}
  eps: 1e-6
rhs: [y2, ((1 - y1^2) * y2 - y1) / eps]
initial: [first, 0]
interval: [0, 2]
scale: auto
