"""Drawn members, their quantiles and their pictures, against SciPy and NumPy."""

import math
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from harness import DAGNET, as_json, refused, run, write
from pytest import approx
from scipy import stats
from solving import decay, problem, solved

PARAMETERS = {
    "a": {"normal": [3, 0.5]},
    "b": {"lognormal": [4, 0.3]},
    "c": {"loguniform": [0.1, 10]},
    "d": {"uniform": [1, 2]},
}
LAWS = [
    stats.norm(3, 0.5),
    stats.lognorm(0.3, scale=4),
    stats.loguniform(0.1, 10),
    stats.uniform(1),
]
POPULATION = decay(parameters=PARAMETERS, initial=["b"], summaries={"top": {"max": "A"}})


def test_draws_have_their_distributions_and_correlations():
    keys = POPULATION | {"correlations": [["a", "b", 0.6], ["c", "b", -0.3]]}
    rows = solved(keys, "--sample", 20_000)
    assert rows.names == ["member", *PARAMETERS, "t", "A", "status"] and "warning" not in rows.said
    shares = [law.cdf(rows[name]) for law, name in zip(LAWS, PARAMETERS, strict=True)]
    assert min(stats.kstest(own, "uniform").pvalue for own in shares) > 1e-4
    expected = [[1, 0.6, 0, 0], [0.6, 1, -0.3, 0], [0, -0.3, 1, 0], [0, 0, 0, 1]]
    assert np.corrcoef(stats.norm.ppf(shares)) == approx(np.array(expected), abs=0.03)
    assert rows["A"] == approx(np.array(rows["b"]) * math.exp(-2.4), rel=1e-5)


def test_a_draw_depends_on_the_seed_and_the_number_alone():
    many = solved(POPULATION, "--sample", 9000, "--seed", 5, "--threads", 2)
    assert many.cells[:7] == solved(POPULATION, "--sample", 7, "--seed", 5, "--threads", 1).cells
    assert many["a"][:7] != solved(POPULATION, "--sample", 7, "--seed", 6)["a"]
    fixed = solved(POPULATION, "--sample", 7, "--seed", 5, "--set", "parameters.a=1")
    assert fixed["b"] == many["b"][:7]


def test_the_middle_member_has_the_medians():
    assert solved(POPULATION, "--at", 0)["A"] == [4]


def test_few_members_have_numpys_quantiles():
    values = np.reshape(solved(POPULATION, "--sample", 500, "--at", "0,9")["A"], (500, 2))
    rows = solved(POPULATION, "--sample", 500, "--at", "0,9", "--quantiles", "0,0.05,0.5,1")
    assert rows.names == ["t", "quantile", "A"] and "are exact" in rows.said
    assert rows["A"] == approx(np.quantile(values, [0, 0.05, 0.5, 1], axis=0).T.ravel(), 1e-14)


@pytest.mark.parametrize("order", [np.sort, np.array, lambda x: np.round(np.sort(x)[::-1])])
def test_many_members_keep_the_stated_error(order):
    values = order(np.random.default_rng(1).standard_cauchy(120_000))
    write("members.csv", "b\n" + "\n".join(map(str, values)))
    keys = decay(parameters={"b": {"normal": [0, 1]}}, initial=["b"])
    shares = np.array([0.001, 0.05, 0.5, 0.777])
    options = ["--members", "members.csv", "--at", 0, "--quantiles", ",".join(map(str, shares))]
    result = as_json("solve", problem(keys), *options)
    error, found = result["rank_error"], np.array(result["rows"])[:, 2]
    assert 0 < error < 2e-4
    assert np.all(np.quantile(values, shares - error) <= found)
    assert np.all(found <= np.quantile(values, shares + error))


def test_quantiles_of_summaries_say_whom_they_leave_out():
    keys = POPULATION | {"events": {"low": {"when": "A < 0.4"}}}
    keys["summaries"] = {"time": {"first": "low"}}
    times = solved(keys, "--sample", 200, "--summaries")["time"]
    rows = solved(keys, "--sample", 200, "--summaries", "--quantiles", 0.5)
    assert rows.names == ["quantile", "time"] and rows["time"] == approx([np.nanmedian(times)])
    assert f"of only {np.isfinite(times).sum()} members" in rows.said


@pytest.mark.parametrize("options", [("--at", "0:24:1"), ("--summaries",)])
def test_a_plot_leaves_the_rows_as_they_are(options):
    rows = solved(POPULATION, "--sample", 50, *options, "--plot", "plot.svg")
    assert rows.text == solved(POPULATION, "--sample", 50, *options).text
    labels = set(ElementTree.fromstring(Path("plot.svg").read_text()).itertext())
    assert labels >= ({"top", "% of members"} if len(options) == 1 else {"A", "5 to 95%", "50%"})


def test_kept_columns_stay_text():
    write("members.csv", 'ID,k,t\n007,1,-2\n"a, ""b""",2,=1+1')
    keys = decay(parameters={"k": {"uniform": [1, 2]}}, initial=["k"])
    rows = solved(keys, "--members", "members.csv", "--keep", "ID,t", "--at", 0)
    assert rows.names == ["member", "ID", "t_", "t", "A", "status"]
    assert [row[1:3] for row in rows.cells] == [["007", "-2"], ['a, "b"', "'=1+1"]]
    result = as_json("solve", "problem.yaml", "--members", "members.csv", "--keep", "ID")
    assert [row[1] for row in result["rows"]] == ["007", 'a, "b"']


@pytest.mark.parametrize("way", [(), ("--method", "rk4", "--steps", 200)])
def test_each_member_has_its_own_interval(way):
    keys = decay(rhs=["-A"], initial=[1], parameters={"S": 0, "T": 2}, interval=["S", "T"])
    write("members.csv", "S,T\n0,1\n0,3\n1.5,2.5\n2,1")
    options = ["--members", "members.csv", "--vary", "S,T", *way]
    rows = solved(keys, *options, status=1)
    assert rows["t"][:3] == [1, 3, 2.5] and rows["status"] == ["ok"] * 3 + ["bad parameter"]
    assert rows["A"][:3] == approx(np.exp([-1, -3, -1]), rel=1e-6)
    rows = solved(keys, *options, "--at", "1,2,3", status=1)
    assert rows["t"][:6] == [1, 1, 2, 3, 2, 2.5]
    assert rows["A"][:6] == approx(np.exp([-1, -1, -2, -3, -0.5, -1]), rel=1e-6)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"correlations": [["a", "b", 0.9], ["b", "c", 0.9], ["a", "c", -0.9]]}, "no distribution"),
        ({"correlations": [["a", "b", 1.1]]}, "from -1 to 1"),
        ({"correlations": [["a", "e", 0.1]]}, "there is no parameter 'e'"),
        ({"correlations": [["a", "b", 0.1], ["b", "a", 0.2]]}, "each pair of parameters once"),
        ({"parameters": {"b": {"lognormal": [-1, 1]}}}, "only values above 0"),
        ({"parameters": {"b": {"normal": [0, 1], "uniform": [0, 1]}}}, "one distribution"),
    ],
)
def test_a_bad_population_is_located(keys, message):
    said = refused("solve", problem(POPULATION | keys))
    assert message in said and "problem.yaml:" in said


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--seed", 1), "--sample"),
        (("--quantiles", 0.5), "needs many members"),
        (("--sample", 5, "--quantiles", 95), "--quantiles"),
        (("--sample", 5, "--keep", "ID"), "--members"),
        (("--summaries", "--at", 1), "no rows at given times"),
        (("--events",), "the problem has none"),
    ],
)
def test_options_that_would_have_no_effect(options, message):
    assert message in refused("solve", problem(POPULATION), *options)


def test_the_picture_is_drawn_though_nobody_reads_the_rows():
    command = f"{DAGNET} solve pendulum --sample 2000 --at 0:10:0.1 --plot p.svg | head -1"
    assert run("bash", "-c", command).stdout.startswith("member,")
    assert "</svg>" in Path("p.svg").read_text()
