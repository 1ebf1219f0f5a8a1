format: 1
name: euler
source: L. Euler, Institutiones calculi integralis (1768)
order: 1
a: []
b: [1]
