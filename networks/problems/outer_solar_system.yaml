format: 1
name: outer_solar_system
description: >
  The Sun (0), Jupiter (1), Saturn (2), Uranus (3), Neptune (4) and Pluto (5) for 110 years from
  5 September 1994, in astronomical units, days and solar masses. The Sun's mass includes the inner
  planets. The data are those of Hairer, Lubich and Wanner, Geometric Numerical Integration (2006),
  Table I.2.2, who took them from Ahnerts Kalender für Sternfreunde 1994. To make a family, the
  speeds of Jupiter and Saturn vary by 1%; factors of 1 give the real system.
state: [
  x0, y0, z0,
  x1, y1, z1,
  x2, y2, z2,
  x3, y3, z3,
  x4, y4, z4,
  x5, y5, z5,
  vx0, vy0, vz0,
  vx1, vy1, vz1,
  vx2, vy2, vz2,
  vx3, vy3, vz3,
  vx4, vy4, vz4,
  vx5, vy5, vz5]
parameters:
  G: 2.95912208286e-4
  m0: 1.00000597682
  m1: 0.000954786104043
  m2: 0.000285583733151
  m3: 0.0000437273164546
  m4: 0.0000517759138449
  m5: 1/1.3e8
  jupiter_speed: {uniform: [0.99, 1.01]}
  saturn_speed: {uniform: [0.99, 1.01]}
let:
  r01: sqrt((x1 - x0)^2 + (y1 - y0)^2 + (z1 - z0)^2)
  r02: sqrt((x2 - x0)^2 + (y2 - y0)^2 + (z2 - z0)^2)
  r03: sqrt((x3 - x0)^2 + (y3 - y0)^2 + (z3 - z0)^2)
  r04: sqrt((x4 - x0)^2 + (y4 - y0)^2 + (z4 - z0)^2)
  r05: sqrt((x5 - x0)^2 + (y5 - y0)^2 + (z5 - z0)^2)
  r12: sqrt((x2 - x1)^2 + (y2 - y1)^2 + (z2 - z1)^2)
  r13: sqrt((x3 - x1)^2 + (y3 - y1)^2 + (z3 - z1)^2)
  r14: sqrt((x4 - x1)^2 + (y4 - y1)^2 + (z4 - z1)^2)
  r15: sqrt((x5 - x1)^2 + (y5 - y1)^2 + (z5 - z1)^2)
  r23: sqrt((x3 - x2)^2 + (y3 - y2)^2 + (z3 - z2)^2)
  r24: sqrt((x4 - x2)^2 + (y4 - y2)^2 + (z4 - z2)^2)
  r25: sqrt((x5 - x2)^2 + (y5 - y2)^2 + (z5 - z2)^2)
  r34: sqrt((x4 - x3)^2 + (y4 - y3)^2 + (z4 - z3)^2)
  r35: sqrt((x5 - x3)^2 + (y5 - y3)^2 + (z5 - z3)^2)
  r45: sqrt((x5 - x4)^2 + (y5 - y4)^2 + (z5 - z4)^2)
  g01: G / r01^3
  g02: G / r02^3
  g03: G / r03^3
  g04: G / r04^3
  g05: G / r05^3
  g12: G / r12^3
  g13: G / r13^3
  g14: G / r14^3
  g15: G / r15^3
  g23: G / r23^3
  g24: G / r24^3
  g25: G / r25^3
  g34: G / r34^3
  g35: G / r35^3
  g45: G / r45^3
rhs: [
  vx0, vy0, vz0,
  vx1, vy1, vz1,
  vx2, vy2, vz2,
  vx3, vy3, vz3,
  vx4, vy4, vz4,
  vx5, vy5, vz5,
  m1 * g01 * (x1 - x0) + m2 * g02 * (x2 - x0) + m3 * g03 * (x3 - x0)
    + m4 * g04 * (x4 - x0) + m5 * g05 * (x5 - x0),
  m1 * g01 * (y1 - y0) + m2 * g02 * (y2 - y0) + m3 * g03 * (y3 - y0)
    + m4 * g04 * (y4 - y0) + m5 * g05 * (y5 - y0),
  m1 * g01 * (z1 - z0) + m2 * g02 * (z2 - z0) + m3 * g03 * (z3 - z0)
    + m4 * g04 * (z4 - z0) + m5 * g05 * (z5 - z0),
  m0 * g01 * (x0 - x1) + m2 * g12 * (x2 - x1) + m3 * g13 * (x3 - x1)
    + m4 * g14 * (x4 - x1) + m5 * g15 * (x5 - x1),
  m0 * g01 * (y0 - y1) + m2 * g12 * (y2 - y1) + m3 * g13 * (y3 - y1)
    + m4 * g14 * (y4 - y1) + m5 * g15 * (y5 - y1),
  m0 * g01 * (z0 - z1) + m2 * g12 * (z2 - z1) + m3 * g13 * (z3 - z1)
    + m4 * g14 * (z4 - z1) + m5 * g15 * (z5 - z1),
  m0 * g02 * (x0 - x2) + m1 * g12 * (x1 - x2) + m3 * g23 * (x3 - x2)
    + m4 * g24 * (x4 - x2) + m5 * g25 * (x5 - x2),
  m0 * g02 * (y0 - y2) + m1 * g12 * (y1 - y2) + m3 * g23 * (y3 - y2)
    + m4 * g24 * (y4 - y2) + m5 * g25 * (y5 - y2),
  m0 * g02 * (z0 - z2) + m1 * g12 * (z1 - z2) + m3 * g23 * (z3 - z2)
    + m4 * g24 * (z4 - z2) + m5 * g25 * (z5 - z2),
  m0 * g03 * (x0 - x3) + m1 * g13 * (x1 - x3) + m2 * g23 * (x2 - x3)
    + m4 * g34 * (x4 - x3) + m5 * g35 * (x5 - x3),
  m0 * g03 * (y0 - y3) + m1 * g13 * (y1 - y3) + m2 * g23 * (y2 - y3)
    + m4 * g34 * (y4 - y3) + m5 * g35 * (y5 - y3),
  m0 * g03 * (z0 - z3) + m1 * g13 * (z1 - z3) + m2 * g23 * (z2 - z3)
    + m4 * g34 * (z4 - z3) + m5 * g35 * (z5 - z3),
  m0 * g04 * (x0 - x4) + m1 * g14 * (x1 - x4) + m2 * g24 * (x2 - x4)
    + m3 * g34 * (x3 - x4) + m5 * g45 * (x5 - x4),
  m0 * g04 * (y0 - y4) + m1 * g14 * (y1 - y4) + m2 * g24 * (y2 - y4)
    + m3 * g34 * (y3 - y4) + m5 * g45 * (y5 - y4),
  m0 * g04 * (z0 - z4) + m1 * g14 * (z1 - z4) + m2 * g24 * (z2 - z4)
    + m3 * g34 * (z3 - z4) + m5 * g45 * (z5 - z4),
  m0 * g05 * (x0 - x5) + m1 * g15 * (x1 - x5) + m2 * g25 * (x2 - x5)
    + m3 * g35 * (x3 - x5) + m4 * g45 * (x4 - x5),
  m0 * g05 * (y0 - y5) + m1 * g15 * (y1 - y5) + m2 * g25 * (y2 - y5)
    + m3 * g35 * (y3 - y5) + m4 * g45 * (y4 - y5),
  m0 * g05 * (z0 - z5) + m1 * g15 * (z1 - z5) + m2 * g25 * (z2 - z5)
    + m3 * g35 * (z3 - z5) + m4 * g45 * (z4 - z5)]
initial: [
  0, 0, 0,
  -3.5023653, -3.8169847, -1.5507963,
  9.0755314, -3.0458353, -1.6483708,
  8.3101420, -16.2901086, -7.2521278,
  11.4707666, -25.7294829, -10.8169456,
  -15.5387357, -25.2225594, -3.1902382,
  0, 0, 0,
  0.00565429 * jupiter_speed, -0.00412490 * jupiter_speed, -0.00190589 * jupiter_speed,
  0.00168318 * saturn_speed, 0.00483525 * saturn_speed, 0.00192462 * saturn_speed,
  0.00354178, 0.00137102, 0.00055029,
  0.00288930, 0.00114527, 0.00039677,
  0.00276725, -0.00170702, -0.00136504]
interval: [0, 40000]
scale: auto
invariants:
  energy: >
    (m0 * (vx0^2 + vy0^2 + vz0^2) + m1 * (vx1^2 + vy1^2 + vz1^2)
    + m2 * (vx2^2 + vy2^2 + vz2^2) + m3 * (vx3^2 + vy3^2 + vz3^2)
    + m4 * (vx4^2 + vy4^2 + vz4^2) + m5 * (vx5^2 + vy5^2 + vz5^2)) / 2
    - G * m0 * (m1 / r01 + m2 / r02 + m3 / r03 + m4 / r04 + m5 / r05)
    - G * m1 * (m2 / r12 + m3 / r13 + m4 / r14 + m5 / r15)
    - G * m2 * (m3 / r23 + m4 / r24 + m5 / r25)
    - G * m3 * (m4 / r34 + m5 / r35)
    - G * m4 * (m5 / r45)
