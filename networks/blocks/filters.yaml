blocks:
  biquad:
    description: a filter section of second order, (b0 + b1/z + b2/z^2) / (1 + a1/z + a2/z^2)
    inputs: [u]
    weights: {b0: 1, b1: 0, b2: 0, a1: 0.1, a2: 0.01}
    nodes:
      u1: {type: previous, inputs: [u]}
      u2: {type: previous, inputs: [u1]}
      y1: {type: previous, inputs: [y]}
      y2: {type: previous, inputs: [y1]}
      y: {type: formula, expr: b0 * u + b1 * u1 + b2 * u2 - a1 * y1 - a2 * y2}
    outputs: [y]
