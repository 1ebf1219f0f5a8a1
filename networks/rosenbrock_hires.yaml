format: 1
name: rosenbrock_hires
description: A Rosenbrock pair for two to three digits on a stiff problem.

problem: hires
method: {family: rosenbrock, stages: 6, order: 3, embedded_order: 2}
data:
  rollouts: {tolerances: [1e-2, 1e-3]}
