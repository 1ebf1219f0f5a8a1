"""Exported methods inside SciPy and diffrax, and as LaTeX."""

import json
import re

import numpy as np
import pytest
from harness import as_json, dagnet, only_with_all, write
from scipy.integrate import RK45, solve_ivp


def exported(method, target):
    names = {"__name__": "exported"}
    exec(dagnet("export", method, "--to", target).stdout.encode(), names)
    return names["Method"]


def pendulum(t, y, lib=np):
    return lib.array([y[1], lib.cos(t) - lib.sin(y[0])])


def gravity(_, y):
    return np.array([y[2], y[3], *(-y[:2] / np.hypot(y[0], y[1]) ** 3)])


def in_scipy(method, **options):
    return solve_ivp(pendulum, (0, 5), [1, 0], method, **options)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-6, 1e-9])
def test_dp5_takes_the_evaluations_of_rk45(tolerance):
    ours = as_json("solve", "kepler", "--method", "dp5", "--tolerance", tolerance)
    for method in ("RK45", exported("dp5", "scipy")):
        theirs = solve_ivp(
            gravity, (0, 20 * np.pi), ours["rows"][0][1:], method, rtol=tolerance, atol=tolerance
        )
        assert theirs.nfev == ours["evaluations"]


def test_scipy_gives_what_solve_gives(method, driven):
    name, is_pair = method
    ours = as_json(
        "solve", driven, "--method", name, *(["--tolerance", 1e-6] if is_pair else ["--steps", 30])
    )
    options = {"rtol": 1e-6, "atol": 1e-6} if is_pair else {"first_step": 5 / 30}
    theirs = in_scipy(exported(name, "scipy"), **options)
    assert theirs.nfev == ours["evaluations"] + (not is_pair)
    assert theirs.y[:, -1] == pytest.approx(ours["rows"][-1][1:], abs=1e-8 if is_pair else 1e-11)


@pytest.mark.filterwarnings("ignore:.*no effect")  # A tolerance, on fixed steps.
@pytest.mark.parametrize(("name", "order"), [("midpoint", 2), ("rk4", 3), ("dp5", 4), ("pd8", 5)])
def test_the_interpolant_has_the_order_that_it_states(name, order):
    assert f"interpolant of order {order}" in dagnet("export", name, "--to", "scipy").stdout

    def error(h):
        step = solve_ivp(
            pendulum,
            (0, h),
            [1, 1],
            exported(name, "scipy"),
            first_step=h,
            rtol=1,
            dense_output=True,
        )
        truth = solve_ivp(pendulum, (0, 0.3 * h), [1, 1], "DOP853", rtol=1e-13, atol=1e-14)
        return abs(step.sol(0.3 * h) - truth.y[:, -1]).max()

    assert np.log2(error(0.1) / error(0.05)) > order + 0.6


@pytest.mark.filterwarnings("ignore:.*no effect")  # A tolerance, on fixed steps.
@pytest.mark.parametrize(("name", "options"), [("rk4", {"first_step": 0.01}), ("tsit5", {})])
def test_events_and_output_times_work(name, options):
    wanted = {"t_eval": [0.123, 4.5], "events": lambda _, y: y[0] - 0.5, "rtol": 1e-9, "atol": 1e-9}
    ours, theirs = (
        in_scipy(exported(name, "scipy"), **wanted, **options),
        in_scipy("DOP853", **wanted),
    )
    assert ours.y == pytest.approx(theirs.y, abs=1e-6)
    assert len(ours.t_events[0]) > 0
    assert ours.t_events[0] == pytest.approx(theirs.t_events[0], abs=1e-6)


def test_fixed_steps_need_their_size():
    with pytest.raises(ValueError, match="first_step"):
        in_scipy(exported("rk4", "scipy"))


def test_yaml_and_scipy_keep_every_bit():
    a, b = np.random.default_rng(1).uniform(size=2)
    write("m.json", json.dumps({"a": [[a]], "b": [b, 1 - b]}))
    write("again.yaml", dagnet("export", "m.json", "--to", "yaml").stdout)
    method = exported("again.yaml", "scipy")
    assert (method.A[1, 0], *method.B) == (a, b, 1 - b)


def test_latex_has_users_text_only_in_comments(method):
    text = dagnet("export", method[0], "--to", "latex").stdout
    code = "\n".join(line for line in text.splitlines() if not line.startswith("%"))
    assert code.startswith("\\[")
    assert code.count("{") == code.count("}")
    assert code.isascii()


def latex_number(cell):
    if fraction := re.fullmatch(r"(-?)\\frac\{(\d+)\}\{(\d+)\}", cell):
        return int(fraction[1] + fraction[2]) / int(fraction[3])
    return float(re.sub(r" \\cdot 10\^\{(-?\d+)\}$", r"e\1", cell))


def butcher_array(method):
    """The numbers in the rows above the rule, and in those below it, whose first cell is empty."""
    text = dagnet("export", method, "--to", "latex").stdout
    columns, body = re.search(r"^\\begin\{array\}\{c\|(c+)\}(.*)^\\end", text, re.M | re.S).groups()
    above, below = (
        [[cell.strip() for cell in row.split("&")] for row in part.split("\\\\")[:-1]]
        for part in body.split("\\hline")
    )
    assert len(columns) == len(above)
    assert {row[0] for row in below} == {""}
    return (
        [[latex_number(cell) for cell in row] for row in above],
        [[latex_number(cell) for cell in row[1:]] for row in below],
    )


def test_latex_has_the_coefficients_of_scipys_rk45():
    stages, (b, b_embedded) = butcher_array("dp5")
    assert [row[0] for row in stages] == pytest.approx([*RK45.C, 1], abs=1e-15)
    a = [list(row[:i]) for i, row in enumerate(RK45.A)]
    assert [row[1:] for row in stages] == [*a, list(RK45.B)]
    assert b == [*RK45.B, 0]
    assert np.subtract(b_embedded, b) == pytest.approx(RK45.E, abs=1e-16)


def test_latex_keeps_every_bit_of_a_decimal():
    small, large = -np.pi * 1e-9, np.e
    write("m.json", json.dumps({"a": [[small]], "b": [large, 1 - large]}))
    assert butcher_array("m.json") == ([[0], [small, small]], [[large, 1 - large]])


@only_with_all
def test_diffrax_gives_what_solve_gives(method, driven):
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)
    name, is_pair = method
    term = diffrax.ODETerm(lambda t, y, _: pendulum(t, y, jax.numpy))
    arguments = (term, exported(name, "diffrax")(), 0, 5, 5 / 32, np.array([1.0, 0]))
    ours = as_json("solve", driven, "--method", name, "--steps", 32)["rows"][-1][1:]
    assert np.array(diffrax.diffeqsolve(*arguments).ys[0]) == pytest.approx(ours, abs=1e-11)
    if is_pair:
        control = diffrax.PIDController(rtol=1e-8, atol=1e-8)
        theirs = diffrax.diffeqsolve(
            *arguments, stepsize_controller=control, saveat=diffrax.SaveAt(ts=[1.234])
        )
        truth = in_scipy("DOP853", t_eval=[1.234], rtol=1e-12, atol=1e-12).y[:, 0]
        assert np.array(theirs.ys[0]) == pytest.approx(truth, abs=1e-5)
