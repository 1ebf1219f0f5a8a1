blocks:
  dense:
    description: W x + b, where x has `size` components and the result has `units`
    inputs: [x]
    constants: {size: 1, units: 1}
    weights:
      W: {shape: [units, size]}
      b: {shape: [units]}
    nodes:
      y: {type: summation, inputs: [W * x, b]}
    outputs: [y]
  gru:
    description: a gated recurrent cell of `units` components, where x has `size`
    inputs: [x]
    constants: {size: 1, units: 1}
    nodes:
      earlier: {type: previous, inputs: [h]}
      both: {type: concat, inputs: [x, earlier]}
      update: {type: dense, inputs: [both], size: size + units, units: units, activation: sigmoid}
      reset: {type: dense, inputs: [both], size: size + units, units: units, activation: sigmoid}
      gated: {type: concat, inputs: [x, reset * earlier]}
      proposal: {type: dense, inputs: [gated], size: size + units, units: units, activation: tanh}
      h: {type: formula, expr: earlier + update * (proposal - earlier)}
    outputs: [h]
