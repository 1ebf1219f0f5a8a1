"""Turns a NumPy function into the formulas of a problem.

    graph.py        the expressions that a function builds
    branches.py     follows both branches of each `if`, and joins the results
    values.py       the scalars and arrays that it is given in place of numbers
    ufuncs.py       what NumPy's ufuncs make of those
    complexes.py    the same for complex numbers
    functions.py    what its other functions make of them
    linear.py       the same for products, norms and linear systems
    tables.py       the same for interpolation, splines and look-ups by index
    surroundings.py a twin of the function, for which every array of floats can hold symbols
    libraries.py    what that twin finds in place of NumPy and SciPy
    standard.py     and in place of math, float, max and the like
    vectors.py      finds the vectors in the expressions of a long state
    formulas.py     expressions as text
    calling.py      calls the user's functions, and points at the line that failed
    equation.py     all of that, from the functions to the keys of a problem
    check.py        compares the result with the functions

Nothing here computes with an equation: that is the library's part.
"""
