format: 1
name: ralston2
source: A. Ralston, Math. Comp. 16 (1962)
order: 2
a:
  - [2/3]
b: [1/4, 3/4]
