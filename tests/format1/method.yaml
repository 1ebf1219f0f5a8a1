format: 1
name: heun_euler
description: Heun's method, with Euler's for the estimate.
source: Any textbook.
order: 2
embedded_order: 1
a: [[1]]
b: [1/2, 0.5]
c: [0, 1]
b_embedded: [1, 0]
