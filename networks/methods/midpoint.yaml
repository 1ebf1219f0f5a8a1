format: 1
name: midpoint
source: C. Runge, Math. Ann. 46 (1895)
order: 2
a:
  - [1/2]
b: [0, 1]
