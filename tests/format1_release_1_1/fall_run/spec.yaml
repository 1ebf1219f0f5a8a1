format: 1
name: fall
problem: {state: [v], rhs: [pull - drag], initial: [0]}
weights: {pull: 2, c: [0.1, 0.1]}
nodes: {drag: {type: formula, expr: "c[0] * v + c[1] * v^2"}}
data: {series: {csv: dagnet-input-1.csv}}
