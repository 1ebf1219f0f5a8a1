family: network
order: 2
inputs: [position, velocity, h, t]
weights: {half: 1/2}
nodes:
  f1: {type: acceleration, inputs: [t, position]}
  v1: {type: stage_combine, inputs: [velocity, h, half * f1]}
  q1: {type: stage_combine, inputs: [position, h, v1]}
  f2: {type: acceleration, inputs: [q1]}
  v2: {type: formula, expr: v1 + h * (1 - half) * f2}
outputs: [q1, v2]
