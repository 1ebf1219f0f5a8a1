"""Nothing that a user gives is ignored or misread in silence."""

import datetime
import json

import numpy as np
import pytest
from fits import fit, predict, table
from harness import as_json, dagnet, refused, settings, write

DRUG = """
state: [A]
constants: {volume: 2}
parameters: {k: {uniform: [0.1, 2]}, dose: 100}
rhs: [-k * A]
initial: [dose / volume]
interval: [0, 1]
"""


def solve(rows, *options, text=DRUG, status=0):
    given = ("--members", table(rows, "members.csv"))
    return dagnet("solve", write("drug.yaml", text), *given, *options, status=status)


def values(done):
    return [float(line.split(",")[2]) for line in done.stdout.splitlines()[1:]]


@pytest.mark.parametrize("column", ["A", "volume", "dose", "Dose", "K"])
def test_a_column_that_is_named_like_something_is_warned_of(column):
    said = solve(f"k,{column} / 1,7").stderr
    assert f"the column '{column}' is not used" in said and "--vary" in said
    assert "warning" not in solve("k,patient / 1,7").stderr


def test_vary_reads_parameters_and_first_values():
    assert values(solve("k,dose / 1,8", "--vary", "dose")) == pytest.approx([4 / np.e])
    done = solve("k,A / 1,8 / 2,3", "--vary", "A")
    assert values(done) == pytest.approx([8 / np.e, 3 / np.e**2]) and "warning" not in done.stderr
    assert "did you mean 'dose'" in solve("k / 1", "--vary", "Dose", status=2).stderr
    assert "no column 'A'" in solve("k / 1", "--vary", "A", status=2).stderr


@pytest.mark.parametrize("key", ["parameters.Dose", "constants.volum"])
def test_setting_what_nothing_names_is_refused(key):
    write("drug.yaml", DRUG)
    write("spec.yaml", "{problem: drug.yaml, target: {digits: 3}}")
    assert "did you mean" in refused("solve", "drug.yaml", "--set", f"{key}=400")
    assert "did you mean" in refused("check", "spec.yaml", "--set", f"problem.{key}=400")
    dagnet("solve", "drug.yaml", *settings("parameters.extra=2", "rhs=[-k * extra * A]"))


def test_predict_warns_of_a_column_of_a_weight():
    fit("x,y / 0,1 / 1,3 / 2,5")
    assert "the column 'a' is not used" in predict("x,a / 1,7").stderr


def dated(first, header, values):
    day = datetime.date.fromisoformat(first)
    rows = [f"{day + datetime.timedelta(k)},{value}" for k, value in enumerate(values)]
    return "\n".join([header, *rows]) + "\n"


@pytest.mark.parametrize("keys", [{}, {"time_origin": "2024-03-06"}, {"time_unit": "hours"}])
def test_all_files_count_their_dates_alike(keys):
    # With u the days since 1 March, y' = k u gives a parabola.
    write("u.csv", dated("2024-03-01", "day,u", range(20)))
    write("y.csv", dated("2024-03-06", "day,y", 0.15 * (np.arange(5, 15) ** 2 - 25)))
    problem = {"state": ["y"], "rhs": ["k * u(t)"], "initial": [0]}
    problem["tables"] = {"u": {"csv": "u.csv", "x": "day", "y": "u"}}
    spec = {"problem": problem, "weights": {"k": 1}}
    spec["data"] = {"series": {"csv": "y.csv", "time": "day", **keys}}
    result = as_json("train", write("fit.yaml", json.dumps(spec)), "--out", "run")
    assert result["weights"]["k"] == pytest.approx(0.3 / (24 if "time_unit" in keys else 1))
    assert as_json("solve", "run")["rows"][-1][1] == pytest.approx(0.15 * (14**2 - 25))


def forced(end, **tables):
    keys = {name: {"csv": f"{name}.csv", "x": "t", "y": "u", **own} for name, own in tables.items()}
    slope = " - ".join(f"{name}(t)" for name in tables)
    problem = {"state": ["y"], "tables": keys, "rhs": [slope], "initial": [0], "interval": end}
    return write("forced.yaml", json.dumps(problem))


def test_two_tables_count_their_dates_alike():
    write("v.csv", dated("2024-03-04", "t,u", range(3, 20)))
    write("u.csv", dated("2024-03-01", "t,u", range(20)))
    assert as_json("solve", forced([5, 10], v={}, u={}))["rows"][-1][1] == pytest.approx(
        0, abs=1e-9
    )


def test_a_code_in_a_forcing_table_is_warned_of():
    table("t,u / 0,11 / 1,12 / 2,-999 / 3,12 / 4,13 / 5,12 / 6,11", "u.csv")
    name = forced([0, 6], u={})
    for command in (
        ["solve", name],
        ["check", name],
        ["compare", "rk4", "--problem", name, "--evaluations", 400],
    ):
        assert "-999 looks like a code" in dagnet(*command).stderr
    assert as_json("solve", forced([0, 6], u={"missing": [-999]}))["rows"][-1][1] == pytest.approx(
        72
    )


def test_a_repeated_time_is_a_jump():
    table("t,u / 0,0 / 2,2 / 2,0 / 4,2", "u.csv")
    assert as_json("solve", forced([0, 4], u={}))["rows"][-1][1] == pytest.approx(4, abs=1e-12)
    assert "not in a cubic one" in refused("solve", forced([0, 4], u={"interpolate": "cubic"}))


def test_one_column_may_have_decimal_commas():
    done = solve("k / 1,5 / 0,5", "--set", "members.decimal=','")
    assert values(done) == pytest.approx(50 * np.exp([-1.5, -0.5]))


def decay_in_groups(rows):
    table(rows)
    spec = "problem: {state: [y], rhs: [-k * y], initial: [1]}\nweights: {k: 1}\n"
    return dagnet("check", write("fit.yaml", spec + "data: {series: {csv: data.csv, group: id}}"))


def test_a_row_of_totals_is_warned_of():
    rows = "id,t,y / a,0,1 / a,1,0.7 / a,2,0.5 / b,0,1 / b,1,0.7 / b,3,0.4"
    assert "total" not in decay_in_groups(rows).stderr
    for last in ("Total,18.0,8288.75", "Celkem,7,4.3"):
        assert "row 7" in (said := decay_in_groups(f"{rows} / {last}").stderr) and "total" in said
    assert "a total" in solve("name,k / a,0.5 / b,0.6 / Total,1.1").stderr


def test_groups_that_differ_in_case_are_warned_of():
    said = decay_in_groups("id,t,y / ALPHA,0,1 / ALPHA,1,0.7 / alpha,2,0.5 / alpha,3,0.4").stderr
    assert "'ALPHA' and 'alpha'" in said


def test_a_group_is_one_however_its_accent_is_encoded():
    table("id,t,y / Zo\u00eb,0,1 / Zo\u00eb,1,0.7 / Zoe\u0308,2,0.5 / Ann,0,1 / Ann,3,0.4")
    spec = """
    problem: {state: [y], rhs: [-k * y], initial: [1]}
    weights: {k: {start: 1, per_group: true}}
    data: {series: {csv: data.csv, group: id}}
    """
    assert "2 trainable weights" in dagnet("check", write("fit.yaml", spec)).stdout


def test_the_columns_have_distinct_names():
    write("named.yaml", "{state: [status, member], rhs: [1, 2], initial: [0, 0], interval: [0, 1]}")
    result = as_json("solve", "named.yaml", "--at", 1)
    assert result["columns"] == ["member", "t", "status_", "member_", "status"]


@pytest.mark.parametrize("good", [2, 150_000])
def test_the_members_before_a_bad_cell_are_solved(good):
    done = solve(" / ".join(["k", *["0.5"] * good, "oops", "0.5"]), status=2)
    assert len(done.stdout.splitlines()) == 1 + good
    assert f"row {good + 1}" in done.stderr and f"The {good:,} members before" in done.stderr


def test_dop853_is_a_pair():
    done = solve("k / 1", "--method", "dop853", "--tolerance", 1e-9)
    assert values(done) == pytest.approx([50 / np.e], rel=1e-9)


@pytest.mark.parametrize(
    ("name", "ours"),
    [("RK45", "dp5"), ("ode45", "dp5"), ("LSODA", "rodas5p"), ("DOP853", "dop853")],
)
def test_another_solvers_name_points_to_ours(name, ours):
    assert f"--method '{ours}'" in solve("k / 1", "--method", name, status=2).stderr


def test_check_takes_a_problem():
    assert "drug is a valid problem" in dagnet("check", write("drug.yaml", DRUG)).stdout
    assert as_json("check", "drug.yaml")["parameters"] == ["k"]
    assert "unknown name 'B'" in refused("check", "drug.yaml", "--set", "rhs=[B]")
