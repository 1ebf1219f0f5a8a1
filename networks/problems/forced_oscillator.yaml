format: 1
name: forced_oscillator
description: A lightly damped spring that hardens (Duffing's), driven above its resonance.
state: [x, v]
parameters:
  damping: 0.05
  hardening: 0.1
  force: {uniform: [0.2, 0.6]}
  frequency: {uniform: [1.4, 1.8]}
rhs: [v, force * cos(frequency * t) - damping * v - x - hardening * x^3]
initial: [1, 0]
interval: [0, 60]
