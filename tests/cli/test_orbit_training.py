"""Training for q'' = f(t, q), and the long runs of the verdict."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from harness import as_json, dagnet, refused, settings, table_of, write

SWING = """
problem:
  state: [rate, angle]
  parameters: {release: {uniform: [1, 1.5]}}
  rhs: [-sin(angle), rate]
  initial: [0, release]
  interval: [0, 20]
  invariants: {energy: rate^2 / 2 - cos(angle)}
data: {rollouts: {count: 8, evaluations: [200, 400]}}
train: {starts: 8, iterations: 15}
evaluate: {count: 8}
"""


def trained(method, *changes):
    spec = write("s.yaml", f"{SWING}method: {method}\n")
    return as_json("train", spec, *settings(*changes), "--out", "run", "--force")


def listed():
    return {row["name"]: row for row in as_json("list", "methods")["methods"]}


@pytest.mark.parametrize("family", ["nystrom", "splitting"])
def test_peers_are_of_the_same_family_and_no_larger(family):
    result = trained(f"{{family: {family}, stages: 4, order: 4}}")
    verdict, catalogue = result["verdict"], listed()
    peers = [catalogue[name] for name in verdict["against_peers"]["rivals"]]
    assert all(peer["family"] == family and peer["evaluations"] <= 4 for peer in peers)
    assert min(verdict["against_peers"]["gains"]) > 0
    assert catalogue[verdict["against_family"]["rival"]]["family"] == family
    found = as_json("analyze", "run")
    assert (found["family"], found["order"], found["evaluations_per_step"]) == (family, 4, 4)
    assert found["symplectic"] == (family == "splitting")


def test_a_runge_kutta_method_meets_the_methods_for_orbits():
    verdict, catalogue = trained("{stages: 4, order: 4}")["verdict"], listed()
    assert verdict["against_all"]["rival"].startswith("stormer_cowell")
    assert catalogue[verdict["against_peers"]["rival"]]["family"] == "runge_kutta"
    assert "family: nystrom" in verdict["text"]


def test_a_pair_has_both_orders_and_nystrom_pairs_as_peers():
    method = "{family: nystrom, stages: 5, order: 4, embedded_order: 3}"
    result = trained(method, "data.rollouts={count: 4, tolerances: [1e-4, 1e-6]}")
    assert listed()[result["verdict"]["against_peers"]["rival"]]["family"] == "nystrom"
    found = as_json("analyze", "run")
    assert (found["order"], found["embedded_order"], found["evaluations_per_step"]) == (4, 3, 5)
    keys = {"c", "a", "b_position", "b_velocity", "b_position_embedded", "b_velocity_embedded"}
    assert keys <= set(result["method"])
    assert any(row["symplectic"] for row in result["verdict"]["long_run"]["methods"])


@pytest.mark.parametrize(
    ("family", "start", "stages"),
    [
        ("nystrom", "dprkn8", 8),
        ("nystrom", "nystrom5", 4),
        ("nystrom", "pefrl", 5),
        ("splitting", "blanes_moan_srkn6b", 6),
        ("splitting", "pefrl", 4),
        ("splitting", "ruth3", 5),
    ],
)
def test_a_start_is_the_method_that_is_named(family, start, stages):
    method = f"{{family: {family}, stages: {stages}, order: 3, start: [{start}]}}"
    trained(method, "train={iterations: 0}")
    own, named = (
        as_json("solve", "s.yaml", "--method", name, "--steps", 30)["rows"][-1]
        for name in ("run", start)
    )
    assert own == pytest.approx(named, abs=1e-11)


def test_fractions_meet_the_conditions_of_the_quadrature_exactly():
    method = trained("{family: nystrom, stages: 3, order: 3, fractions: {}}")["method"]
    keys = ("c", "b_position", "b_velocity")
    c, position, velocity = (np.array([*map(Fraction, method["fractions"][key])]) for key in keys)
    assert [velocity @ c**k for k in range(3)] == [1, Fraction(1, 2), Fraction(1, 3)]
    assert [position @ c**k for k in range(2)] == [Fraction(1, 2), Fraction(1, 6)]


@pytest.mark.parametrize("family", ["nystrom", "splitting"])
def test_twenty_stages_are_the_most(family):
    spec = write("s.yaml", f"{SWING}method: {{family: {family}, stages: 20, order: 2}}\n")
    assert dagnet("expand", spec).stdout.count("type: acceleration") in (20, 21)
    assert "20" in refused("check", spec, *settings("method.stages=21"))


def test_the_long_run_is_the_one_that_solve_gives():
    """With one trajectory whose solution is known, and fewer steps than are compared."""
    problem = "{state: [q, v], rhs: [v, -q], initial: [1, 0], interval: [0, 10], "
    problem += "invariants: {energy: q^2 + v^2, height: q}}"
    result = trained("{family: nystrom, stages: 2, order: 2}", f"problem={problem}")
    run = result["verdict"]["long_run"]
    assert (run["intervals"], run["evaluations_per_interval"]) == (100, 300)
    assert run["not_conserved"] == ["height"]
    assert "does not conserve 'height'" in result["verdict"]["text"]
    catalogue = listed()
    long = write("long.yaml", problem.replace("[0, 10]", "[0, 1000]"))
    for track in run["methods"][:3]:
        name = "run" if track["method"] == "trained" else track["method"]
        steps = 100 * (300 // (2 if name == "run" else catalogue[name]["evaluations"]))
        t, q, v = table_of(dagnet("solve", long, "--method", name, "--steps", steps).stdout).T
        error = max(abs(q - np.cos(t)).max(), abs(v + np.sin(t)).max())
        assert 10 ** -track["digits"][-1] == pytest.approx(error, rel=1e-3, abs=1e-11)
        drift = abs(q**2 + v**2 - 1).max()
        assert track["drift"]["energy"][-1] == pytest.approx(drift, rel=1e-3, abs=1e-13)
    assert all(Path("run", name).exists() for name in ("long_run.svg", "drift.svg", "drift2.svg"))


def test_the_verdict_names_where_a_symplectic_method_takes_over():
    longer = ["problem.interval=[0, 100]", "data.rollouts.evaluations=[900, 1800]"]
    verdict = trained("{family: nystrom, stages: 4, order: 4}", *longer)["verdict"]
    own, *rivals = verdict["long_run"]["methods"]
    best = np.max([rival["digits"] for rival in rivals if rival["symplectic"]], axis=0)
    ahead = np.flatnonzero(own["digits"] > best) + 1
    assert 1 <= ahead[-1] < 100
    assert verdict["long_run"]["against_symplectic"]["since"] == ahead[-1] + 1
    assert f"takes over at {ahead[-1] + 1} times the interval" in verdict["text"]


def test_a_solution_that_blows_up_later_ends_the_long_run():
    """q = 1 / (1 - t)."""
    problem = "{state: [q, v], rhs: [v, 2 * q^3], initial: [1, 1], interval: [0, 0.3]}"
    verdict = trained("{family: splitting, stages: 2, order: 2}", f"problem={problem}")["verdict"]
    assert verdict["long_run"]["intervals"] == 3
    assert "cannot be followed further" in verdict["text"]


def test_a_problem_of_first_order_has_a_long_run_only_for_invariants():
    problem = "{state: [x, y], rhs: [x - x * y, x * y - y], initial: [1, 2], interval: [0, 10]}"
    assert "long_run" not in trained("{stages: 2}", f"problem={problem}")["verdict"]
    kept = "problem.invariants={level: x + y - log(x * y)}"
    run = trained("{stages: 2}", f"problem={problem}", kept)["verdict"]["long_run"]
    assert (run["not_conserved"], run["against_symplectic"]) == ([], None)


def test_a_mistake_in_an_invariant_is_located():
    spec = write("s.yaml", SWING.replace("cos(angle)", "cos(angel)") + "method: {stages: 2}\n")
    assert "s.yaml:8:" in refused("check", spec)


@pytest.mark.full_length
def test_a_trained_splitting_method_keeps_the_energy_over_ten_thousand_orbits():
    spec = "problem: kepler\ndata: {rollouts: {count: 8, evaluations: [1500, 3000]}}\n"
    spec += "method: {family: splitting, stages: 10, order: 4}\ntrain: {starts: 8, iterations: 20}"
    dagnet("train", write("s.yaml", spec), "--out", "run")

    def energy_errors(method):
        long = settings("interval=[0, 20000 * pi]")
        text = dagnet("solve", "kepler", *long, "--method", method, "--steps", 225_000).stdout
        _, x, y, vx, vy = table_of(text)[1:].T
        error = abs((vx**2 + vy**2) / 2 - 1 / np.hypot(x, y) + 0.5)
        return error.reshape(10, -1).max(axis=1)

    kept, lost = energy_errors("run"), energy_errors("dprkn8")
    assert kept.max() < 1.05 * kept[0]
    assert lost[-1] > 5 * lost[0]


def test_the_solar_system_keeps_its_energy_and_jupiters_year():
    year = settings("interval=[0, 4332.6]")
    rows = as_json("solve", "outer_solar_system", *year, "--method", "dprkn12", "--steps", 40)[
        "rows"
    ]
    m = np.array([1.00000597682, 9.54786104e-4, 2.85583733e-4, 4.3727316e-5, 5.1775914e-5, 7.69e-9])
    i, j = np.triu_indices(6, 1)
    energies, jupiter = [], []
    for q, v in (np.reshape(row[1:], (2, 6, 3)) for row in (rows[0], rows[-1])):
        potential = 2.95912208286e-4 * m[i] * m[j] / np.linalg.norm(q[i] - q[j], axis=1)
        energies.append(m @ (v**2).sum(axis=1) / 2 - potential.sum())
        jupiter.append(q[1] - q[0])
    assert energies[1] == pytest.approx(energies[0], rel=1e-8, abs=0)
    assert jupiter[1] == pytest.approx(jupiter[0], abs=0.02)
