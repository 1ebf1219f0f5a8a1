name: polar_factor
description: >
  Eight Newton-Schulz steps for the polar factor of a 3 by 3 matrix, each with coefficients of its own.
  They are trained to make the result orthogonal, for matrices of normally distributed entries.
import: [newton]
inputs: {X: [3, 3]}
nodes:
  scaled: {type: formula, expr: X / sqrt(sum(X^2))}
  Q: {type: newton_schulz, inputs: [scaled], repeat: 8, weights: each}
outputs: [Q]
data:
  sample: {count: 5000, inputs: {X: {normal: [0, 1]}}}
  validation: 0.2
loss: {residuals: [transpose(Q) @ Q - eye(3)]}
