format: 1
name: rodas3_1
description: >
  Its source calls it a 3(2) pair, but the second solution has order 1 only.
source: M. S. Long, Sturm, V. Shah, R. M. Yantosca (2026), submitted to Earth and Space Science; coefficients as released in the Kinetic PreProcessor (pull request 140)
family: rosenbrock
order: 3
embedded_order: 1
gamma: 103/200
a:
  - [0]
  - [0.646601929740551, 0.409567801987914]
  - [0.646601929740551, 0.409567801987914, 1]
C:
  - [4.198495621784201]
  - [3.71159016161301, -1.787771994729384]
  - [4.458898153216104, -2.024095448516552, -2.626700600119396]
m: [0.646601929740551, 0.409567801987914, 1, 1]
e: [0, 0, 0, 1]
