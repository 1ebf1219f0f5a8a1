format: 1
name: series
problem: {state: [heat], rhs: [rate * (room - heat)], initial: [first]}
weights: {rate: 1, room: 10, first: {start: 70, per_group: true}}
data: {series: {csv: dagnet-input-1.csv, group: cup}}
