import: [layers, filters]
blocks:
  step:
    inputs: [x, y]
    constants: {n: 2, half: 1 / n}
    weights: {a: 1.5, b: {shape: [n], bounds: [-1, 1]}}
    nodes:
      slope: {type: derivative, inputs: [square, y]}
      square: {type: formula, expr: x * y^2}
      next: {type: formula, expr: y * (a + sum(b) * slope * half)}
    outputs: [next, square]
  twice:
    inputs: [x]
    constants: {times: 2}
    nodes:
      inner: {type: step, inputs: [x, 1], repeat: times, carry: {y: next}, weights: each, n: 3}
    outputs: [inner]
inputs: {x: 1, X: [2, 2]}
weights: {y.inner.a: {start: 1, fixed: true}}
nodes:
  y: {type: twice, inputs: [x], repeat: 2, activation: tanh}
  h: {type: dense, inputs: [y], units: 3}
  g: {type: gru, inputs: [h], size: 3, units: 2}
  f: {type: biquad, inputs: [y]}
  old: {type: previous, inputs: [z], first: 0}
  z: {type: formula, expr: old + f + sum(g) + trace(X @ transpose(X))}
outputs: [z]
data:
  sample: {count: 4, inputs: {x: {grid: [0.1, 1]}, X: {normal: [0, 1]}}}
loss: {residuals: [z - x]}
