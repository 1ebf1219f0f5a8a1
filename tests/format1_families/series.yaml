format: 1
problem: {state: [heat], rhs: [rate * (room - heat)], initial: [first]}
weights: {rate: 1, room: 10, first: {start: 70, per_group: true}}
data:
  series: {csv: cooling.csv, group: cup}
