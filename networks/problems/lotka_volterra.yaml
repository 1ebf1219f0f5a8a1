format: 1
name: lotka_volterra
description: Predators and their prey.
state: [prey, predators]
parameters:
  predators0: {uniform: [2, 3.5]}
rhs: [2 * prey * (1 - predators), predators * (prey - 1)]
initial: [1, predators0]
interval: [0, 50]
