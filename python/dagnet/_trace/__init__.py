"""Turns a NumPy function into the formulas of a problem.

    graph.py        the expressions that a function builds
    values.py       the scalars and arrays that it is given in place of numbers
    ufuncs.py       what NumPy's ufuncs make of those
    functions.py    what its other functions make of them
    linear.py       the same for products, norms and linear systems
    surroundings.py a twin of the function, for which every array of floats can hold symbols
    libraries.py    what that twin finds in place of NumPy and SciPy
    vectors.py      finds the vectors in the expressions of a long state
    formulas.py     expressions as text
    calling.py      calls the user's functions, and points at the line that failed
    equation.py     all of that, from the functions to the keys of a problem
    check.py        compares the result with the functions

Nothing here computes with an equation: that is the library's part.
"""
