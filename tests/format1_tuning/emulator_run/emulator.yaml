format: 1
name: spring_emulator
description: "The input p is w. The output values is x, v at t = 10. It is right only where the output holds is 1."
inputs: {p: 1}
nodes:
  x1: {type: formula, expr: "(p[0] - (1.5)) * 2"}
  holds: {type: formula, expr: "(abs(x1) <= 1.000000000001)"}
  x1_2: {type: formula, expr: (2 * x1) * x1 - 1}
  x1_3: {type: formula, expr: (2 * x1) * x1_2 - x1}
  x1_4: {type: formula, expr: (2 * x1) * x1_3 - x1_2}
  x1_5: {type: formula, expr: (2 * x1) * x1_4 - x1_3}
  x1_6: {type: formula, expr: (2 * x1) * x1_5 - x1_4}
  x1_7: {type: formula, expr: (2 * x1) * x1_6 - x1_5}
  x1_8: {type: formula, expr: (2 * x1) * x1_7 - x1_6}
  x1_9: {type: formula, expr: (2 * x1) * x1_8 - x1_7}
  x1_10: {type: formula, expr: (2 * x1) * x1_9 - x1_8}
  x1_11: {type: formula, expr: (2 * x1) * x1_10 - x1_9}
  x1_12: {type: formula, expr: (2 * x1) * x1_11 - x1_10}
  x1_13: {type: formula, expr: (2 * x1) * x1_12 - x1_11}
  x1_14: {type: formula, expr: (2 * x1) * x1_13 - x1_12}
  y1:
    type: summation
    inputs: [0.13491817584737995, 0.47449060276169996 * x1_3, -0.5944288861566424 * x1_4, 0.42604154448211223 * x1, -0.33963308560743966 * x1_5, 0.19911232189820052 * x1_6, 0.07075001717575671 * x1_2, 0.06941995535145518 * x1_7, 0.002230199706000695 * x1_10, -0.027964459162664535 * x1_8, -1.9864224608584307e-05 * x1_13, -0.007179609055186437 * x1_9, 0.0004564002385050574 * x1_11, -0.00011582488157420497 * x1_12, 4.241097877258327e-06 * x1_14]
  y2:
    type: summation
    inputs: [0.04880455727007283, -0.9435400783597138 * x1_3, -0.8026272549000323 * x1_4, -0.6736888859002036 * x1, 0.5105588389188825 * x1_5, 0.3345761249961165 * x1_6, -0.17216574142450283 * x1_2, -0.08502285078979156 * x1_7, 0.004827012040491858 * x1_10, -0.05408392099822134 * x1_8, 1.0796488693628251e-05 * x1_13, 0.007074001305831858 * x1_9, -0.00034733781633015937 * x1_11, -0.00027635281202441933 * x1_12, 1.1063905422041957e-05 * x1_14]
  values: {type: concat, inputs: [y1, y2]}
outputs: [values, holds]
