"""Functions as they are written for solve_ivp give what SciPy makes of them."""

import functools
import gc
import math
from pathlib import Path

import dagnet
import numpy as np
import pytest
import scipy.special
import yaml
from scipy.integrate import solve_ivp
from styles import STYLES


def ends(problem, members=None, **options):
    return dagnet.solve(problem, members, method="verner9", tolerance=1e-11, **options).y[:, -1]


def scipy_end(name, parameters):
    function, first, end, _ = STYLES[name]
    slopes = functools.partial(function, **parameters)
    solution = solve_ivp(slopes, (0, end), first, "DOP853", rtol=1e-12, atol=1e-12)
    assert solution.success
    return solution.y[:, -1]


@pytest.mark.parametrize("name", STYLES)
def test_a_style_agrees_with_scipy(name):
    function, first, end, parameters = STYLES[name]
    expected = scipy_end(name, parameters)
    problem = dagnet.Problem(function, first, (0, end), parameters)
    assert ends(problem)[0] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("name", [name for name, own in STYLES.items() if own[3]])
def test_a_style_with_ranges_agrees_with_scipy(name):
    function, first, end, fixed = STYLES[name]
    free = {key: x for key, x in fixed.items() if isinstance(x, float) and key != "order"}
    member = {key: 1.1 * x for key, x in free.items()}
    expected = scipy_end(name, fixed | member)
    ranges = {key: (x, 1.5 * x) for key, x in free.items()}
    problem = dagnet.Problem(function, first, (0, end), fixed | ranges)
    assert ends(problem, member)[0] == pytest.approx(expected, abs=1e-8)


UFUNCS = """absolute fabs negative positive sign sqrt cbrt square reciprocal exp exp2 expm1 log
    log1p log2 log10 sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh arccosh arctanh floor
    ceil trunc rint deg2rad degrees add subtract multiply divide floor_divide power float_power
    remainder fmod hypot arctan2 minimum maximum fmin fmax copysign heaviside logaddexp less
    less_equal greater greater_equal equal not_equal logical_and logical_or logical_xor logical_not
    isnan isfinite"""


def test_each_ufunc_means_what_it_does_in_numpy():
    """With constant slopes, the end of a unit interval is the function's value."""
    ufuncs = [getattr(np, name) for name in UFUNCS.split()] + [scipy.special.erf]
    a = np.array([0.3, -0.7, 2.5, -1.5, 1.25, 0])
    b = np.array([2, 0.5, -0.75, -1.5, 3, 1])
    with np.errstate(all="ignore"):
        for ufunc in ufuncs:
            expected = ufunc(*(a, b)[: ufunc.nin]).astype(float)
            x, z = (own[np.isfinite(expected)] for own in (a, b))

            def slopes(t, y, ufunc=ufunc):
                x, z, _ = y.reshape(3, -1)
                return np.concatenate([0 * x, 0 * z, ufunc(*(x, z)[: ufunc.nin])])

            problem = dagnet.Problem(slopes, np.concatenate([x, z, 0 * x]), (0, 1))
            found = dagnet.solve(problem, method="euler", steps=1).y[0, 0, 2 * len(x) :]
            assert found == pytest.approx(expected[np.isfinite(expected)], rel=1e-14), ufunc


def test_operators_keep_their_order_in_the_formulas():
    def slopes(t, y):
        a, b, c = y[:3]
        each = [a - (b - c), a / (b * c), -(a**b), (-a) ** 2, a**b**c, (a**b) ** c, a**-b]
        return [0, 0, 0, *each, a - -b, -(a + b) * c, (a < b) < c, a / -2 / b, 2**-a, a % (b * c)]

    first = np.r_[1.5, 2.5, 0.7, np.zeros(13)]
    found = dagnet.solve(dagnet.Problem(slopes, first, (0, 1)), method="euler", steps=1).y[0, 0]
    assert found == pytest.approx(first + slopes(0, first), rel=1e-14)


def saved_keys(problem):
    spec = {"problem": problem, "method": {"stages": 2}, "loss": {"error": "principal_error"}}
    small = {"train.starts": 1, "evaluate": {"count": 1, "against": ["rk4"], "evaluations": [4000]}}
    dagnet.train(spec, out="run", overrides=small, quiet=True)
    return yaml.safe_load(Path("run/spec.yaml").read_text())["problem"]


@pytest.mark.parametrize("name", ["method_of_lines", "loop_with_modulo", "sparse_matrix"])
def test_a_long_state_stays_a_vector(name):
    function, first, end, parameters = STYLES[name]
    keys = saved_keys(dagnet.Problem(function, first, (0, end), parameters))
    assert keys["state"] == {"y": len(first)}
    assert len(str([keys.get("let"), keys["rhs"]])) < 600


@pytest.mark.parametrize("name", ["wave", "bodies_in_loops"])
def test_a_second_order_is_seen(name):
    function, first, end, _ = STYLES[name]
    problem = dagnet.Problem(function, first, (0, end))
    found = dagnet.solve(problem, method="dprkn12", tolerance=1e-11).y[:, -1]
    assert found == pytest.approx(ends(problem), abs=1e-8)


def test_vectors_with_names_scales_and_a_varying_start():
    x = np.arange(64) * 2 * np.pi / 64
    rate = 2 - 2 * np.cos(x[1])

    def slopes(t, y):
        return np.concatenate([np.roll(z, 1) - 2 * z + np.roll(z, -1) for z in np.split(y, 2)])

    problem = dagnet.Problem(
        slopes,
        lambda shift: np.concatenate([np.sin(x + shift), 1e6 * np.cos(x)]),
        (0, 30),
        {"shift": (0, 1)},
        state={"u": 64, "v": 64},
        scale=np.repeat([1, 1e6], 64),
    )
    solution = dagnet.solve(problem, {"shift": [0.25]}, method="dp5", tolerance=1e-10)
    assert solution.names[63:65] == ["u[63]", "v[0]"]
    assert solution.y[0, 0, :64] == pytest.approx(np.exp(-30 * rate) * np.sin(x + 0.25), abs=1e-8)


def test_parameters_may_have_the_names_that_the_trace_would_use():
    def slopes(t, y, s1, y1, /):
        shared = np.exp(s1 * y1)
        return [-shared * y[0], shared]

    ranges = {"y0": (1, 2), "y1": 0.5, "s1": (0, 1)}
    problem = dagnet.Problem(slopes, lambda y0: [y0, 0], (1, 0), ranges)
    rate = math.exp(0.25)
    assert ends(problem, {"y0": 2, "s1": 0.5})[0] == pytest.approx([2 * math.exp(rate), -rate])


def test_further_arguments_may_be_anything():
    problem = dagnet.Problem(lambda t, y, p: p["rate"] * y, 1, (0, 1), args=({"rate": -2},))
    assert ends(problem)[0] == pytest.approx([math.exp(-2)])


def test_a_fixed_parameter_can_be_set_unless_it_was_taken_as_a_plain_number():
    problem = dagnet.Problem(
        lambda t, y, a, b: -a * math.sqrt(b) * y - b * y, 1, (0, 1), {"a": 1, "b": 4}
    )
    assert ends(problem, overrides={"parameters.a": 0.5})[0] == pytest.approx([math.exp(-5)])
    with pytest.raises(dagnet.InputError, match="'b' cannot change"):
        ends(problem, overrides={"parameters.b": 9})


def test_the_function_is_traced_a_few_times_and_keeps_no_symbol(capsys):
    log, buffer = [], np.zeros(1)

    def slopes(t, y):
        print(y.dtype)
        log.append(t)
        buffer[:] = -y
        return buffer

    dagnet.Problem(slopes, [1], (0, 1))
    assert capsys.readouterr().out.split().count("object") == 3  # Two show that it has no memory.
    assert {type(t) for t in log} == {np.float64}


def test_objects_that_cannot_be_copied_freely_are_left_alone():
    class Shared:
        rates = None

        def __copy__(self):
            return self

    class Closing:
        closed = []

        def __del__(self):
            Closing.closed.append(True)

    shared, closing = Shared(), Closing()
    shared.rates = rates = np.ones(1)
    problem = dagnet.Problem(lambda t, y: -shared.rates * y * bool(closing), [1], (0, 1))
    gc.collect()
    assert ends(problem)[0] == pytest.approx([math.exp(-1)])
    assert (shared.rates is rates, Closing.closed) == (True, [])
