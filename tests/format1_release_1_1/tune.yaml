format: 1
problem: duffing.yaml
target: {digits: 5, effort: quick}
