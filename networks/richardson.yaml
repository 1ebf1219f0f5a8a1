name: richardson
description: >
  Richardson extrapolation: one step of Heun's method, two half steps, and a trained mixture of the two results.
  Order 3 asks for the shares -1/3 and 4/3.
problem: lotka_volterra
blocks:
  heun:
    inputs: [y, t, h]
    nodes:
      k1: {type: rhs, inputs: [t, y]}
      ahead: {type: stage_combine, inputs: [y, h, k1]}
      then: {type: summation, inputs: [t, h]}
      k2: {type: rhs, inputs: [then, ahead]}
      next: {type: stage_combine, inputs: [y, h, 0.5 * k1, 0.5 * k2]}
    outputs: [next, then]
inputs: {state: 2, t: 1, h: 1}
weights: {coarse_share: 0.5, fine_share: 0.5}
nodes:
  coarse: {type: heun, inputs: [state, t, h]}
  fine: {type: heun, inputs: [state, t, 0.5 * h], repeat: 2, carry: {y: next, t: then}}
  next: {type: summation, inputs: [coarse_share * coarse, fine_share * fine]}
outputs: [next]
method: {order: 3}
data: {rollouts: {evaluations: [3000, 6000]}}
