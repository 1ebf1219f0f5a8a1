format: 1
description: A commented start for your own equation.

# Put your equation in place of this one, a driven spring that stiffens.
problem:
  state: [x, v]
  # Each value in a range is a member. The method is trained on some members, and judged on others.
  parameters:
    damping: 0.1
    x0: {uniform: [0.5, 1.5]}
  # The slope of each variable. Formulas may use t. Quote one that has a comma: "max(x, 0)"
  rhs:
    - v
    - -damping * v - x - x^3 + 0.2 * cos(t)
  initial: [x0, 0]
  interval: [0, 40]
  scale: auto   # errors count as a share of each variable's own size, so any units will do

# Each step evaluates the right-hand side once for each stage. 6 stages train in seconds, and 12
# take longer and gain more.
method: {stages: 12, order: 4}

# What one whole integration may cost, in evaluations. To see what accuracy that buys today:
#   dagnet compare rk4 dop853 --problem my_equation.yaml --evaluations 500,1000,2000,4000
data:
  rollouts: {evaluations: [900, 1800]}

# For a pair with step-size control, use these instead:
# method: {stages: 8, order: 4, embedded_order: 3}
# data:
#   rollouts: {tolerances: [1e-4, 3e-6]}
