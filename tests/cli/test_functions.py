"""The functions of formulas, against NumPy and SciPy."""

import numpy as np
import pytest
from harness import as_json, dagnet, table_of, write
from scipy import special

X = np.array([-7.5, -2, -0.75, -1e-20, 0, 1e-20, 0.25, 1, 2, 3.5, 8, 1000, 1e15, 1e200])
FUNCTIONS = {
    "sign(x)": np.sign,
    "floor(x)": np.floor,
    "ceil(x)": np.ceil,
    "mod(x, 2)": lambda x: np.mod(x, 2),
    "mod(x, -1.5)": lambda x: np.mod(x, -1.5),
    "log10(x)": np.log10,
    "log2(x)": np.log2,
    "expm1(x)": np.expm1,
    "hypot(x, 3)": lambda x: np.hypot(x, 3),
    "cbrt(x)": np.cbrt,
    "erf(x)": special.erf,
    "erfc(x)": special.erfc,
    "asinh(x)": np.arcsinh,
    "acosh(x)": np.arccosh,
    "atanh(x)": np.arctanh,
    "clip(x, -1, 2)": lambda x: np.clip(x, -1, 2),
    "clip(x, 2, -1)": lambda x: np.clip(x, 2, -1),
}


def values_of(formula, x, *options):
    """One Euler step of 1 from y = 0 gives the slope, which the back end computes."""
    names = [f"x{i}" for i in range(len(x))]
    slopes = [f'"{formula.replace("(x", "(" + name)}"' for name in names]
    write(
        "p.yaml",
        f"state: [{', '.join(names + ['y' + name for name in names])}]\n"
        f"rhs: [{', '.join(['0'] * len(x) + slopes)}]\n"
        f"initial: {[*map(float, x), *[0] * len(x)]}\ninterval: [0, 1]\n",
    )
    done = dagnet("solve", "p.yaml", "--method", "euler", "--steps", 1, *options)
    return table_of(done.stdout)[-1, 1 + len(x) :]


@pytest.mark.parametrize("formula", FUNCTIONS)
def test_a_function_has_numpys_meaning(formula):
    with np.errstate(all="ignore"):
        x = X[np.isfinite(FUNCTIONS[formula](X))]
    np.testing.assert_allclose(values_of(formula, x), FUNCTIONS[formula](x), rtol=5e-16)


def test_logarithms_of_whole_powers_are_whole():
    assert list(values_of("log10(x)", [float(10**k) for k in range(20)])) == list(range(20))
    assert list(values_of("log2(x)", [2.0**k for k in range(20)])) == list(range(20))


def test_a_functions_name_can_still_name_a_variable_or_a_weight():
    write(
        "p.yaml",
        "state: [mod]\nparameters: {sign: -1}\nlet: {floor: sign * mod}\n"
        "rhs: [floor * sign(2)]\ninitial: [1]\ninterval: [0, 1]\n",
    )
    rows = table_of(dagnet("solve", "p.yaml", "--method", "dp5", "--tolerance", 1e-11).stdout)
    assert rows[-1, 1] == pytest.approx(np.exp(-1), abs=1e-10)
    write("d.csv", "clip,erf\n1,3\n2,5\n4,9\n")
    write(
        "fit.yaml",
        "inputs: [clip]\nweights: {ceil: 1, log10: 0}\noutputs: [erf]\ndata: {csv: d.csv}\n"
        "nodes: {erf: {type: formula, expr: ceil * clip + log10}}\n",
    )
    assert as_json("train", "fit.yaml")["weights"] == pytest.approx({"ceil": 2, "log10": 1})
