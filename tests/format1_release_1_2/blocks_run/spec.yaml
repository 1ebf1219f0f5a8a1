format: 1
name: root
blocks:
  newton_step:
    description: "a step of Newton's method for f = 0, from y, f and df/dy, with a trained length"
    inputs: [y, f, slope]
    weights: {length: 1}
    nodes: {next: {type: formula, expr: y - length * f / slope}}
    outputs: [next]
  refine:
    description: "a step of Newton's method from y towards 1/sqrt(x), with trained coefficients"
    inputs: [x, y]
    weights: {a: 1.5, b: -0.5}
    nodes: {next: {type: formula, expr: y * (a + b * x * y^2)}}
    outputs: [next]
  newton_schulz:
    description: "a step from the matrix X towards its polar factor, with trained coefficients"
    inputs: [X]
    weights: {a: 1.5, b: -0.5}
    nodes: {next: {type: formula, expr: "a * X + b * X @ (transpose(X) @ X)"}}
    outputs: [next]
inputs: [x]
nodes: {y: {type: refine, inputs: [x, 1], repeat: 4, carry: {y: next}, weights: each}}
outputs: [y]
data: {sample: {count: 200, inputs: {x: {grid: [0.05, 1]}}}}
loss: {residuals: [y * sqrt(x) - 1], error: max_abs}
