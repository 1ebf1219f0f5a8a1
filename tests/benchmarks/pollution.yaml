name: pollution
description: The 20 species and 25 reactions of Verwer's (1994) model of air pollution.
state: [y1, y2, y3, y4, y5, y6, y7, y8, y9, y10, y11, y12, y13, y14, y15, y16, y17, y18, y19, y20]
parameters:
  a: {uniform: [0.14, 0.26]}
  b: {uniform: [0.028, 0.052]}
let:
  r0: 0.35 * y1
  r1: 26.6 * y2 * y4
  r2: 12300.0 * y5 * y2
  r3: 0.00086 * y7
  r4: 0.00082 * y7
  r5: 15000.0 * y7 * y6
  r6: 0.00013 * y9
  r7: 24000.0 * y9 * y6
  r8: 16500.0 * y11 * y2
  r9: 9000.0 * y11 * y1
  r10: 0.022 * y13
  r11: 12000.0 * y10 * y2
  r12: 1.88 * y14
  r13: 16300.0 * y1 * y6
  r14: 4800000.0 * y3
  r15: 0.00035 * y4
  r16: 0.0175 * y4
  r17: 100000000.0 * y16
  r18: 444000000000.0 * y16
  r19: 1240.0 * y17 * y6
  r20: 2.1 * y19
  r21: 5.78 * y19
  r22: 0.0474 * y1 * y4
  r23: 1780.0 * y19 * y1
  r24: 3.12 * y20
rhs:
  - -r0 + r1 + r2 + r8 - r9 + r10 + r11 - r13 + r21 - r22 - r23 + r24
  - r0 - r1 - r2 - r8 - r11 + r20
  - r0 - r14 + r16 + r18 + r21
  - -r1 + r14 - r15 - r16 - r22
  - -r2 + 2 * r3 + r5 + r6 + r12 + r19
  - r2 - r5 - r7 - r13 + 2 * r17 - r19
  - -r3 - r4 - r5 + r12
  - r3 + r4 + r5 + r6
  - -r6 - r7
  - r6 + r8 - r11
  - r7 - r8 - r9 + r10
  - r8
  - r9 - r10
  - r11 - r12
  - r13
  - r15 - r17 - r18
  - -r19
  - r19
  - -r20 - r21 + r22 - r23 + r24
  - r23 - r24
initial: [0, a, 0, b, 0, 0, 0.1, 0.3, 0.01, 0, 0, 0, 0, 0, 0, 0, 0.007, 0, 0, 0]
interval: [0, 60]
scale: auto
