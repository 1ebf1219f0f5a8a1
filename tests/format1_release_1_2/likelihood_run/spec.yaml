format: 1
name: levels
problem: {state: [A, B], reactions: ["A -> B; k * A"], initial: [0, 0]}
weights: {k: {start: 1, scale: log, prior: {lognormal: [0.3, 100]}}}
data:
  series:
    csv: dagnet-input-1.csv
    records: true
    observe: {DV: {value: A, sd: 0.01, distribution: lognormal}}
