format: 1
name: ralston3
source: A. Ralston, Math. Comp. 16 (1962)
order: 3
a:
  - [1/2]
  - [0, 3/4]
b: [2/9, 1/3, 4/9]
