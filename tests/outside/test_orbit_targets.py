"""Nyström and splitting methods in SciPy, C, Fortran, odeint and LaTeX."""

import re

import numpy as np
import pytest
from harness import as_json, dagnet, only_with_all, refused, run, settings, write
from scipy.integrate import solve_ivp
from steps import slope
from test_python_targets import exported, latex_number
from test_wired_targets import check_pair, compiled

PAIRS = ["dprkn6", "dprkn12", "trained pair"]
SPLITTINGS = ["verlet", "pefrl", "sofroniou_spaletta10", "trained splitting"]
TRAINED = {
    "trained nystrom": "{family: nystrom, stages: 4, order: 4}",
    "trained splitting": "{family: splitting, stages: 4, order: 3}",
    "trained pair": "{family: nystrom, stages: 5, order: 4, embedded_order: 3}",
}
EVERY_KIND = ["nystrom5", "trained nystrom", *PAIRS, *SPLITTINGS]

IN_ODEINT = """
#include <array>
#include <cmath>
#include <cstdio>
#include <vector>
#include "m.hpp"
using namespace boost::numeric::odeint;
static int calls = 0;
struct Force {
  template <class S> void operator()(const S& q, S& a) const { a[0] = -std::sin(q[0]), ++calls; }
};
struct Speed {
  template <class S> void operator()(const S& v, S& dq) const { dq[0] = v[0]; }
};
template <class State, class System> void show(State q, State v, System system) {
  calls = 0;
  std::pair<State, State> y(q, v);
  integrate_n_steps(m_stepper<State>(), system, y, 0.0, 0.25, 19);
  m_stepper<State>().do_step(system, y.first, y.second, 4.75, 0.25);
  std::printf("%.17g %.17g %d\\n", y.first[0], y.second[0], calls);
}
int main() {
  Force force;
  show(std::vector<double>{1}, std::vector<double>{0}, force);
  show(std::vector<double>{1}, std::vector<double>{0}, std::ref(force));
  show(std::array<double, 1>{{1}}, std::array<double, 1>{{0}}, std::make_pair(Speed(), force));
}
"""


def reference_to(name, driven):
    if name not in TRAINED:
        return name
    costs = "tolerances: [1e-4, 1e-6]" if name in PAIRS else "evaluations: [60, 120]"
    quick = settings(f"data.rollouts={{count: 4, {costs}}}", "train={starts: 2, iterations: 5}")
    spec = write("s.yaml", f"problem: {driven}\nmethod: {TRAINED[name]}\n")
    dagnet("train", spec, *quick, "--out", "run")
    return "run"


@pytest.mark.full_length
@pytest.mark.parametrize("target", ["c", "fortran"])
@pytest.mark.parametrize("name", EVERY_KIND)
def test_a_compiled_method_gives_what_solve_gives(target, name, driven):
    method = reference_to(name, driven)
    lines = compiled(target, method, name in PAIRS, True)
    ours = as_json("solve", driven, "--method", method, "--steps", 32)
    assert list(lines[0]) == pytest.approx([*ours["rows"][-1][1:], ours["evaluations"]], abs=1e-11)
    if name in PAIRS:
        check_pair(lines[1], driven, method)


@pytest.mark.parametrize("name", EVERY_KIND)
def test_scipy_gives_what_solve_gives(name, driven):
    method = reference_to(name, driven)
    stepper = exported(method, "scipy")
    if name in PAIRS:
        theirs = solve_ivp(slope, (0, 5), [1, 0], stepper, rtol=1e-5, atol=1e-5)
        check_pair([*theirs.y[:, -1], theirs.nfev], driven, method)
    else:
        theirs = solve_ivp(slope, (0, 5), [1, 0], stepper, first_step=5 / 32)
        ours = as_json("solve", driven, "--method", method, "--steps", 32)["rows"][-1][1:]
        assert theirs.y[:, -1] == pytest.approx(ours, abs=1e-12)


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [0, 2, 1, 3], [3, 2, 0, 1]])
def test_scipy_takes_the_variables_in_any_order_and_is_accurate_between_steps(order):
    """x'' = y and y'' = x, in which a velocity's slope looks like a position's."""

    def slopes(_, state):
        x, y, vx, vy = state[np.argsort(order)]
        return np.array([vx, vy, y, x])[order]

    t = np.array([0, 0.123, 1.7, 3])
    first = np.array([1.0, -1, 0, 0])[order]
    found = solve_ivp(slopes, (0, 3), first, exported("dprkn12", "scipy"), t, rtol=1e-9, atol=1e-9)
    wanted = np.array([np.cos(t), -np.cos(t), -np.sin(t), np.sin(t)])[order]
    assert found.y == pytest.approx(wanted, abs=1e-9)


@pytest.mark.parametrize(
    ("slopes", "words"),
    [
        (lambda _, y: [y[1], -y[0] - 1e-4 * y[1]], "depends on a velocity"),
        (lambda _, y: [2 * y[1], -y[0]], "positions"),
    ],
)
def test_scipy_refuses_another_kind_of_equation(slopes, words):
    with pytest.raises(ValueError, match=words):
        solve_ivp(slopes, (0, 1), [1, 0], exported("verlet", "scipy"), first_step=0.1)


@pytest.mark.full_length
@pytest.mark.parametrize("name", ["verlet", "trained splitting"])
@only_with_all
def test_odeint_gives_what_solve_gives(name, driven):
    method = reference_to(name, driven)
    write("m.hpp", dagnet("export", method, "--to", "odeint", "--name", "m").stdout)
    run("c++", "-std=c++11", "-Wall", "-Wextra", "-Werror", write("main.cpp", IN_ODEINT))
    free = write("p.yaml", "{state: [q, v], rhs: [v, -sin(q)], initial: [1, 0], interval: [0, 5]}")
    end = as_json("solve", free, "--method", method, "--steps", 20)["rows"][-1][1:]
    wanted = [*end, 40 if name == "verlet" else 80]
    lines = [[*map(float, line.split())] for line in run("./a.out").stdout.splitlines()]
    assert lines == [pytest.approx(wanted, abs=1e-13)] * 3


@pytest.mark.parametrize(
    ("name", "target"), [("dprkn6", "odeint"), ("verlet", "arkode"), ("nystrom4", "diffrax")]
)
def test_a_target_that_cannot_take_it_names_those_that_can(name, target):
    assert "scipy, c and fortran" in " ".join(refused("export", name, "--to", target).split())


def latex_rows(name):
    body = re.search(r"\{c\|c+\}\n(.*)\\end", dagnet("export", name, "--to", "latex").stdout, re.S)
    rows = body[1].replace("\\hline", "").split("\\\\")[:-1]
    return [[cell.strip() for cell in row.split("&")] for row in rows]


def test_latex_has_the_coefficients():
    """Nyström's method of order 4, and Ruth's of order 3."""
    *stages, position, velocity = latex_rows("nystrom4")
    assert [[*map(latex_number, row)] for row in stages] == [[0], [1 / 2, 1 / 8], [1, 0, 1 / 2]]
    assert [position[0], *map(latex_number, position[1:])] == ["q", 1 / 6, 1 / 3, 0]
    assert [velocity[0], *map(latex_number, velocity[1:])] == ["v", 1 / 6, 2 / 3, 1 / 6]
    _, drift, kick = np.array([[*map(latex_number, row)] for row in latex_rows("ruth3")[1:]]).T
    assert [*drift, *kick] == [0, 2 / 3, -2 / 3, 1, 7 / 24, 3 / 4, -1 / 24, 0]
    assert [row[0] for row in latex_rows("dprkn4")[4:]] == ["q", "v", "\\hat q", "\\hat v"]


@only_with_all
def test_latex_compiles():
    names = ["rk4", "dprkn6", "pefrl"]
    for name in names:
        write(f"{name}.tex", dagnet("export", name, "--to", "latex").stdout)
    inputs = "".join(f"\\input{{{name}}}" for name in names)
    page = write(
        "page.tex", f"\\documentclass{{article}}\\begin{{document}}{inputs}\\end{{document}}"
    )
    assert (
        "Output written" in run("latex", "-halt-on-error", "-interaction=nonstopmode", page).stdout
    )
