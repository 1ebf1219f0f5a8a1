"""PEtab problems about A <-> B, whose solution has a closed form."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from harness import as_json, dagnet, refused, settings, write
from models import compartment, listed, model, parameter, reaction, species
from pytest import approx
from scipy import optimize, stats


def level(t, first, k1, k2, total=1):
    steady = total * k2 / (k1 + k2)
    return steady + (first - steady) * np.exp(-(k1 + k2) * t)


def problem(version, **tables):
    """In a table, blanks separate the cells, and '.' is an empty one."""
    model(
        listed("Compartments", compartment("cell", 1)),
        listed(
            "Species", species("A", initialConcentration=1), species("B", initialConcentration=0)
        ),
        listed("Parameters", parameter("k1", 0.1, True), parameter("k2", 0.1, True)),
        listed(
            "Reactions",
            reaction("there", {"A": 1}, {"B": 1}, ("times", "k1", "A")),
            reaction("back", {"B": 1}, {"A": 1}, ("times", "k2", "B")),
        ),
    )
    files = {}
    for name, text in tables.items():
        rows = [["" if x == "." else x for x in line.split()] for line in text.strip().split("\n")]
        lines = "".join("\t".join(row) + "\n" for row in rows)
        files[f"{name}_files"] = [write(f"{name}.tsv", lines)]
    if version == 1:
        keys = {"format_version": 1, "parameter_file": files.pop("parameter_files")[0]}
        keys["problems"] = [files | {"sbml_files": ["model.xml"]}]
    else:
        keys = {"format_version": "2.0.0", **files}
        keys["model_files"] = {"m": {"location": "model.xml", "language": "sbml"}}
    return write("problem.yaml", yaml.safe_dump(keys))


FIRST = {
    "parameter": """
        parameterId parameterScale lowerBound upperBound nominalValue estimate
        fast  log10 0.01 100 0.8 1
        k2    log   0.01 100 0.6 1
        gain  lin   0    10  2   1
        sigma lin   0    1   0.2 0""",
    "condition": """
        conditionId k1   A
        rest        0.3  .
        driven      fast .
        emptied     fast 0.1""",
    "observable": """
        observableId observableFormula noiseFormula observableTransformation
        a    observableParameter1_a*A noiseParameter1_a lin
        logb B                        0.1               log10""",
    "measurement": """
        observableId preequilibrationConditionId simulationConditionId time measurement \
            observableParameters noiseParameters
        a    .    driven  1   1.2  gain sigma
        a    .    driven  2   1.3  3    0.5
        a    rest driven  1   0.9  gain sigma
        a    rest emptied 0.5 0.3  gain sigma
        logb .    rest    inf 0.3  .    .
        logb .    driven  0.5 0.25 .    .""",
}


def first_simulations(fast=0.8, k2=0.6, gain=2):
    rested = k2 / (0.3 + k2)
    return np.array(
        [
            gain * level(1, 1, fast, k2),
            3 * level(2, 1, fast, k2),
            gain * level(1, rested, fast, k2),
            gain * level(0.5, 0.1, fast, k2, 1.1 - rested),
            1 - rested,
            1 - level(0.5, 1, fast, k2),
        ]
    )


def first_likelihood(*weights):
    y = first_simulations(*weights)
    plain = stats.norm(y[:4], [0.2, 0.5, 0.2, 0.2]).logpdf([1.2, 1.3, 0.9, 0.3])
    return plain.sum() + stats.lognorm(0.1 * np.log(10), scale=y[4:]).logpdf([0.3, 0.25]).sum()


def table(path):
    return pd.read_csv(path, sep="\t")


def test_version_1_has_its_likelihood_and_a_gradient_on_its_scales():
    checked = as_json("check", problem(1, **FIRST))
    assert checked["log_likelihood"] == approx(first_likelihood(), rel=1e-8)

    def loss(x):
        return -first_likelihood(0.8 * 10 ** x[0], 0.6 * np.exp(x[1]), 2 + x[2])

    slopes = [(loss(step) - loss(-step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    assert [checked["gradient"][name] for name in ("fast", "k2", "gain")] == approx(slopes, 1e-6)


def test_a_fit_is_written_back_and_its_run_needs_no_other_file():
    found = as_json("train", problem(1, **FIRST), "--out", "run")
    weights = [found["weights"][name] for name in ("fast", "k2", "gain")]
    assert found["log_likelihood"] == approx(first_likelihood(*weights), rel=1e-7)
    best = optimize.minimize(lambda x: -first_likelihood(*x), [0.8, 0.6, 2], method="Nelder-Mead")
    assert found["loss"] == approx(best.fun, abs=1e-4)
    assert list(table("run/dagnet-parameters.tsv")["nominalValue"]) == approx([*weights, 0.2])
    simulations = table("run/dagnet-simulations.tsv")
    assert list(simulations["simulation"]) == approx(first_simulations(*weights), rel=1e-7)
    assert list(simulations["time"]) == list(table("measurement.tsv")["time"])
    write("spec.yaml", dagnet("import", "problem.yaml").stdout)
    for path in [*Path().glob("*.tsv"), Path("model.xml")]:
        path.unlink()
    assert as_json("check", "spec.yaml")["log_likelihood"] == approx(first_likelihood(), rel=1e-8)
    low, high = as_json("profile", "run", "--weights", "gain")["profiles"]["gain"]["interval"]
    assert low < weights[2] < high


def test_nominal_values_outside_their_bounds_are_evaluated_as_they_are():
    spec = problem(1, **FIRST | {"parameter": FIRST["parameter"].replace("100 0.8", "0.5 0.8")})
    assert as_json("check", spec)["log_likelihood"] == approx(first_likelihood(), rel=1e-8)
    kept = as_json("train", spec, *settings("train.iterations=0"))
    assert kept["log_likelihood"] == approx(first_likelihood(), rel=1e-7)
    assert as_json("train", spec)["weights"]["fast"] <= 0.5


def test_version_2_has_periods_and_truncated_priors():
    spec = problem(
        2,
        parameter="""
            parameterId lowerBound upperBound nominalValue estimate priorDistribution \
                priorParameters
            k2   0 2 0.6 true normal 0.5;1
            dose 0 4 0.5 true .      .""",
        condition="""
            conditionId targetId targetValue
            slow  k1 0.3
            fast  k1 0.8
            dosed A  A+dose""",
        experiment="""
            experimentId time conditionId
            e -inf slow
            e 0    fast
            e 2    dosed""",
        observable="""
            observableId observableFormula noiseFormula noiseDistribution
            a A 0.1 laplace""",
        measurement="""
            observableId experimentId time measurement
            a e 1 0.5
            a e 3 0.8""",
    )
    rested = 0.6 / 0.9
    y = [level(1, rested, 0.8, 0.6), level(1, level(2, rested, 0.8, 0.6) + 0.5, 0.8, 0.6, 1.5)]
    checked = as_json("check", spec)
    assert checked["log_likelihood"] == approx(stats.laplace(y, 0.1).logpdf([0.5, 0.8]).sum(), 1e-7)
    assert checked["log_prior"] == approx(stats.truncnorm(-0.5, 1.5, 0.5).logpdf(0.6) - np.log(4))
    assert checked["finite_differences"]["agree"]


@pytest.mark.parametrize(
    ("name", "right", "wrong", "words"),
    [
        ("measurement", "a    rest emptied", "a    rest gone", "row 4, column 'simulationCond"),
        ("measurement", "1.3  3 ", "1.3  3;4 ", "row 2, column 'observableParameters'"),
        ("measurement", "inf 0.3", "inf 0", "row 5, column 'measurement'"),
        ("measurement", "logb .    driven", "logc .    driven", "row 6, column 'observableId'"),
        ("parameter", "k2    log ", "k2    ln ", "row 2, column 'parameterScale'"),
        ("parameter", "0    10", "11   10", "row 3, column 'lowerBound'"),
        ("observable", "logb B ", "logb C ", "row 2, column 'observableFormula'"),
        ("condition", "fast 0.1", "fats 0.1", "row 3, column 'k1'"),
    ],
)
def test_a_wrong_table_is_refused_with_its_row(name, right, wrong, words):
    message = refused("check", problem(1, **FIRST | {name: FIRST[name].replace(right, wrong)}))
    assert f"{name}.tsv" in message and words in message


def test_a_cell_of_a_new_long_table_is_for_its_own_quantity():
    rows = "level,group,t,value,sd\n" + "".join(
        f"{name},g,{t},{size * np.exp(-t) + 0.01 * (-1) ** t},{sd}\n"
        for name, size, sd in (("one", 1, 0.1), ("two", 2, 0.5))
        for t in range(4)
    )
    observe = {"one": {"value": "y", "sd": "sd"}, "two": {"value": "2 * y", "sd": "sd"}}
    series = {"csv": write("long.csv", rows), "quantity": "level", "value": "value"}
    spec = {
        "problem": {"state": ["y"], "rhs": ["-k * y"], "initial": [1]},
        "weights": {"k": 0.5},
        "data": {"series": series | {"observe": observe}},
    }
    dagnet("train", write("fit.yaml", yaml.safe_dump(spec)), "--out", "run")
    found = as_json(
        "predict", "run", "--data", write("new.csv", "t,level,sd\n0,one,3\n"), "--bands"
    )
    row = dict(zip(found["columns"], found["rows"][0], strict=True))
    assert [row["one_new_high"], row["two_new_high"]] == approx([1 + 5.88, 2 + 0.98], abs=1e-3)
