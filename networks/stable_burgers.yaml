format: 1
name: stable_burgers
description: Eight stages of order 2, for the longest step that is stable on Burgers' equation.

problem: burgers
method: {stages: 8, order: 2}
data: {spectrum: problem}
