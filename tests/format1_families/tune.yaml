format: 1
problem: swing.yaml
target: {digits: 4, cost: evaluations, effort: quick}
