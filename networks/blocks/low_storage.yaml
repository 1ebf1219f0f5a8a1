# The family low_storage. Each stage takes  d = A[i] d + h f(t + c h, y),  y = y + B[i] d.
blocks:
  low_storage_stage:
    description: stage i of the block low_storage
    inputs: [y, d, c, dc, i, t, h, A, B]
    nodes:
      time: {type: stage_combine, inputs: [t, h, c]}
      k: {type: rhs, inputs: [time, y]}
      d_next: {type: formula, expr: "A[i] * d + h * k"}
      y_next: {type: formula, expr: "y + B[i] * d_next"}
      # The same recurrence for y' = 1 gives the stage times.
      dc_next: {type: formula, expr: "A[i] * dc + 1"}
      c_next: {type: formula, expr: "c + B[i] * dc_next"}
      i_next: {type: formula, expr: i + 1}
    outputs: [y_next, d_next, c_next, dc_next, i_next]
  low_storage:
    description: a Runge-Kutta step in Williamson's form, whose coefficients are the vectors A and B
    inputs: [state, t, h, A, B]
    constants: {stages: 1}
    nodes:
      stage:
        type: low_storage_stage
        inputs: [state, 0, 0, 0, 0, t, h, A, B]
        repeat: stages
        carry: {y: y_next, d: d_next, c: c_next, dc: dc_next, i: i_next}
    outputs: [stage]
