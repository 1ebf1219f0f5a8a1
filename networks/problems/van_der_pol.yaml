format: 1
name: van_der_pol
description: The Van der Pol oscillator settling onto its limit cycle.
state: [x, v]
parameters:
  mu: 1
  x0: {uniform: [1, 2.5]}
  v0: {uniform: [-1, 1]}
rhs: [v, mu * (1 - x^2) * v - x]
initial: [x0, v0]
interval: [0, 20]
