state: [A, B, free]
algebraic: [free]
parameters: {k: 1}
reactions:
  - 2 A -> B; k * delay(A, 1) * free
rhs: {free: free + free / (1 + free) - B}
initial: [1, 0, 0]
history: {A: 1 + t}
begin: 0
columns: {"[A]": A / 2}
