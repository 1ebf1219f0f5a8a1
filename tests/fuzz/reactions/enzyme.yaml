parameters: {kf: {lognormal: [3, 0.2]}, kr: {normal: [1, 0.1]}, n: 2, store: 1}
correlations: [[kf, kr, 0.5]]
reactions:
  - E + S <-> ES; kf * E * S - kr * ES
  - ES -> E + 2 P; 0.5 * ES
  - n P + store -> (n / 2) Q; P^n
  - -> S; 0.1
  - Q -> ; Q
initial: {E: 1, S: 5, ES: 0, P: 0, Q: 0}
interval: [0, 20]
doses:
  - {to: S, amount: 2, at: 1, every: 3, count: 4, lag: 0.1, duration: 1}
events:
  low: {when: S < 1, set: {S: S + 1}, delay: 0.5, priority: 1, persistent: false}
summaries: {most: {max: P, over: [1, 5]}, times: {count: low}}
