problem:
  state: {u: 3, v: 1}
  parameters: {k: {uniform: [1, 2]}}
  constants: {A: [[1, 0, 2], [0, 1, 0], [3, 0, 1]], c: {csv: decay.csv, columns: [signal]}}
  tables: {f: {csv: decay.csv, x: time, y: signal, interpolate: cubic, missing: [NA]}}
  rhs: [-k * A @ u + f(t), sum(c) * (t > 1)]
  initial: [1, 0]
  interval: [2, 0]
  scale: {u: k}
  breaks: [k / 2]
  max_step: 0.5
  invariants: {e: sum(u)}
method: {family: rosenbrock, stages: 2, order: 2}
data: {spectrum: problem}
