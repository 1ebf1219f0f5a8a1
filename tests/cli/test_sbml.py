"""SBML models, against closed forms."""

import math
from pathlib import Path

import numpy as np
import pytest
import yaml
from harness import as_json, dagnet, refused, write
from models import (
    COMP,
    compartment,
    decay,
    element,
    event,
    listed,
    model,
    parameter,
    reaction,
    rule,
    species,
)
from models import math as mathml
from pytest import approx
from solving import Rows


def solved(path, at, columns, *options):
    rows = Rows(dagnet("solve", path, "--at", at, "--columns", columns, "--rtol", 1e-9, *options))
    return [x for name in rows.names[2:-1] for x in rows[name]]


def assigned(**formulas):
    return listed(
        "InitialAssignments",
        *(element("initialAssignment", mathml(x), symbol=name) for name, x in formulas.items()),
    )


def test_amounts_concentrations_and_any_identifier():
    left = 2 * math.exp(-0.6)
    expected = [left, left / 4, (2 - left) / 2, 0.3, 4, 0.3 * left]
    assert solved(decay(), 2, "A,[A],[B],k,cell,r") == approx(expected)
    rows = Rows(dagnet("solve", decay(), "--at", "0:100:1"))
    assert rows.names == ["member", "t", "A", "B", "status"] and rows["t"][-1] == 100


def test_import_gives_readable_yaml_with_the_same_numbers():
    text = dagnet("import", decay()).stdout
    assert yaml.safe_load(text)["reactions"] == ["A -> 2 B; r"]
    options = ("--at", "0:5:1", "--columns", "[A],B")
    imported = dagnet("solve", write("model.yaml", text), *options).stdout
    assert imported == dagnet("solve", "model.xml", *options).stdout


def test_set_vary_sensitivities_and_steady_states():
    path = decay()
    assert solved(path, 1, "A", "--set", "parameters.k=1") == approx([2 / math.e])
    members = ("--members", write("m.csv", "k,A\n1,1\n2,3\n"), "--vary", "k,A")
    assert solved(path, 1, "A", *members) == approx([1 / math.e, 3 / math.e**2])
    assert solved(path, 1, "d([A])/d(k)", "--sensitivities", "k") == approx([-math.exp(-0.3) / 2])
    assert Rows(dagnet("solve", path, "--steady"))["B"] == approx([4], rel=1e-12)
    assert "does not say when it ends" in refused("solve", path)
    assert as_json("check", path)["conserved"] == ["2 * A + B"]


def test_tuning_and_fitting():
    options = ("--digits", 4, "--effort", "quick", "--set", "interval=[0, 3]", "--out", "run")
    dagnet("tune", decay(), *options)
    assert Rows(dagnet("solve", "run", "--at", 3))["A"] == approx([2 * math.exp(-0.9)], abs=1e-4)
    write("data.csv", "t,A\n" + "".join(f"{t},{2 * math.exp(-0.7 * t)}\n" for t in (1, 2, 3)))
    spec = "problem: model.xml\nweights: {k: 1}\ndata: {series: {csv: data.csv}}\n"
    assert as_json("train", write("fit.yaml", spec))["weights"]["k"] == approx(0.7)
    Path("model.xml").unlink()
    assert Rows(dagnet("solve", "runs/fit", "--at", 0))["A"] == [2]


@pytest.mark.parametrize(("column", "observe"), [("[A]", ""), ("c", ", observe: {c: '[A]'}")])
def test_a_concentration_is_fitted_by_its_name(column, observe):
    rows = "".join(f"{t},{0.5 * math.exp(-0.7 * t)}\n" for t in (1, 2, 3))
    write("data.csv", f"t,{column}\n{rows}")
    spec = f"problem: {decay()}\nweights: {{k: 1}}\ndata: {{series: {{csv: data.csv{observe}}}}}\n"
    assert as_json("train", write("fit.yaml", spec))["weights"]["k"] == approx(0.7)


def test_a_compartment_that_grows_and_all_rules():
    path = model(
        listed("Compartments", compartment("cell", 1, False)),
        listed(
            "Species",
            species("A", initialAmount=6),
            species("B", initialConcentration=1),
            species("C"),
        ),
        listed("Parameters", parameter("root", 1), parameter("slope")),
        listed(
            "Rules",
            rule("rate", "cell", 1),
            rule("rate", "B", 2),
            rule("assignment", "C", ("plus", "A", "B")),
            rule("algebraic", None, ("minus", ("power", "root", 2), "cell")),
            rule("assignment", "slope", ("rateOf", "A")),
        ),
    )
    assert solved(path, 3, "[A],B,C,root,slope") == approx([1.5, 28, 34, 2, -6 / 16])


def test_first_values_follow_each_other_also_under_vary():
    path = model(
        listed("Parameters", parameter("x", 2), parameter("y"), parameter("c", constant=True)),
        assigned(y=("times", 3, "x"), c=("plus", "y", 1)),
        listed("Rules", rule("rate", "x", "c"), rule("rate", "y", 0)),
    )
    assert solved(path, 1, "x,y") == approx([9, 6])
    assert solved(path, 1, "x,y", "--members", write("m.csv", "x\n1\n"), "--vary", "x") == approx(
        [5, 3]
    )


def test_functions_local_parameters_and_conversion_factors():
    local = listed("LocalParameters", element("localParameter", id="k", value=2))
    path = model(
        listed(
            "FunctionDefinitions",
            element("functionDefinition", mathml(("lambda", "k", ("minus", "k", 1))), id="f"),
        ),
        listed("Compartments", compartment("cell", 1)),
        listed("Species", species("A", initialAmount=0)),
        listed("Parameters", parameter("k", 5, True)),
        listed(
            "Reactions", reaction("r", {}, {"A": 1}, ("@f", ("@f", ("times", "k", "k"))), local)
        ),
        conversionFactor="k",
    )
    assert solved(path, 1, "A,r_k") == approx([10, 2])


def test_the_functions_of_mathml():
    x = ("plus", "time", 1)
    cases = {
        ("factorial", ("times", x, 4)): 479001600,
        ("quotient", -7, x): -2,
        ("rem", -7, x): -1,
        ("arccoth", x): math.atanh(1 / 3),
        ("sec", x): 1 / math.cos(3),
        ("power", ("minus", x), 2): 9,
        ("minus", 1, ("minus", x, 2)): 0,
        ("divide", 6, ("times", x, 2)): 1,
        ("xor", ("lt", 1, x, 4), ("not", x), ("gt", x, 5)): 1,
        ("if", ("or", ("gt", x, 4), ("and",)), 7, 8): 7,
        ("max", 1, x, 2): 3,
    }
    names = [f"p{k}" for k in range(len(cases))]
    rules = (rule("assignment", name, own) for name, own in zip(names, cases, strict=True))
    path = model(listed("Parameters", *map(parameter, names)), listed("Rules", *rules))
    assert solved(path, 2, ",".join(names)) == approx(list(cases.values()), rel=1e-12)


def with_events(*events):
    return model(
        listed("Parameters", parameter("x", 1), parameter("y")),
        listed("Rules", rule("rate", "y", 1)),
        listed("Events", *events),
    )


SOON = ("geq", "time", 1)


@pytest.mark.parametrize(
    ("events", "x"),
    [
        ([event("e", SOON, {"x": "y"}, delay=2)], 1),
        ([event("e", SOON, {"x": "y"}, delay=2, early=False)], 3),
        ([event("e", SOON, {"x": "y"}, delay=5)], 1),
        ([event("e", ("lt", 1, "y", 2), {"x": 7}, delay=2)], 7),
        ([event("e", ("lt", 1, "y", 2), {"x": 7}, delay=2, persistent=False)], 1),
        ([event("e", ("geq", "y", 0), {"x": 7})], 1),
        ([event("e", ("geq", "y", 0), {"x": 7}, initialValue=False)], 7),
        (
            [
                event(
                    "e", ("geq", "y", 0.5), {"y": 0, "x": ("plus", "x", 1)}, early=False, delay=0.25
                )
            ],
            6,
        ),
        (
            [
                event("add", SOON, {"x": ("plus", "x", 1)}, priority=1, early=False),
                event("triple", SOON, {"x": ("times", "x", 3)}, priority=2, early=False),
            ],
            4,
        ),
        ([event("a", SOON, {"x": 5}), event("b", ("gt", "x", 4), {"x": ("times", "x", 2)})], 10),
        ([event("e", SOON, {"x": -7}, delay=1)], -7),
        ([event("e", ("gt", "time", 0), {"x": 7})], 7),
        ([event("e", ("geq", "time", 0), {"x": 7})], 1),
        ([event("e", ("leq", "time", 0), {"x": 7}, initialValue=False)], 7),
        ([event("e", ("eq", 2, "time"), {"x": "y"})], 2),
        ([event("e", ("eq", "time", -2), {"x": 7}, initialValue=False)], 1),
    ],
)
def test_events(events, x):
    assert solved(with_events(*events), 4, "x") == approx([x])


def test_several_firings_wait_at_once_in_each_member():
    ticks = event(
        "tick", ("gt", ("sin", ("times", 10, "y")), 0.5), {"x": ("plus", "x", 1)}, 2, early=False
    )
    members = ("--members", write("m.csv", "y\n" + "0\n0.2\n" * 20), "--vary", "y")
    assert solved(with_events(ticks), 4, "x", *members) == [5, 4] * 20


def test_events_that_set_each_other_off_without_end_are_reported():
    up, down = (
        event("up", ("lt", "x", 2), {"x": 3}, initialValue=False),
        event("down", ("gt", "x", 2), {"x": 1}),
    )
    assert "events pile up" in refused("solve", with_events(up, down), "--at", 1, status=1)


def test_a_violated_constraint_stops_the_solution():
    limit = listed("Constraints", element("constraint", mathml(("gt", "A", 0.25))))
    rows = Rows(dagnet("solve", decay(more=limit), "--at", 9))
    assert rows["t"] == approx([math.log(2) / 0.3]) and rows["status"] == ["stopped"]


def test_a_delay_reads_the_initial_assignment_before_the_start():
    path = model(
        listed("Parameters", parameter("x"), parameter("old")),
        assigned(x=("sin", "time")),
        listed("Rules", rule("rate", "x", 2), rule("assignment", "old", ("delay", "x", 1))),
    )
    assert solved(path, "0.5,3", "old") == approx([math.sin(-0.5), 4])


def with_submodel(source, name="model.xml"):
    part = element("comp:listOfSubmodels", '<comp:submodel comp:id="s" comp:modelRef="e"/>')
    external = (
        f'<comp:externalModelDefinition comp:id="e" comp:source="{source}" comp:modelRef="m"/>'
    )
    after = f"<comp:listOfExternalModelDefinitions>{external}</comp:listOfExternalModelDefinitions>"
    return model(part, name=name, version=1, packages=COMP, after=after)


def test_a_submodel_from_a_file_beside_the_model():
    Path("folder").mkdir()
    parts = listed("Parameters", parameter("x", 1)), listed("Rules", rule("rate", "x", "x"))
    model(*parts, name="folder/part.xml", version=1)
    assert solved(with_submodel("part.xml", "folder/whole.xml"), 1, "s__x") == approx([math.e])


def test_level_2():
    text = f"""<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>
    <listOfCompartments><compartment id="c" size="1"/></listOfCompartments>
    <listOfSpecies><species id="A" compartment="c" initialAmount="0"/></listOfSpecies>
    <listOfReactions><reaction id="r"><listOfProducts><speciesReference species="A">
    <stoichiometryMath>{mathml("time")}</stoichiometryMath></speciesReference></listOfProducts>
    <kineticLaw>{mathml(3)}</kineticLaw></reaction></listOfReactions></model></sbml>"""
    assert solved(write("old.sbml", text), 2, "A") == approx([6])


def test_names_stay_text():
    path = model(
        listed("Parameters", parameter("t", 2), parameter("pi", 3, True), parameter("null", 4)),
        listed("Rules", rule("rate", "t", "pi"), rule("rate", "null", "time")),
        name="model.xml",
    )
    Path(path).write_text(Path(path).read_text().replace("id='m'", 'name="a: [&quot;b&#10;#c"'))
    assert solved(path, 1, "t,pi,null") == approx([5, 3, 4.5])
    assert yaml.safe_load(dagnet("import", path).stdout)["description"] == 'a: ["b\n#c'


def nested(depth):
    return ("minus", nested(depth - 1)) if depth else 1


def ruled(x, *more, **keys):
    return model(
        *more, listed("Parameters", parameter("x")), listed("Rules", rule("rate", "x", x)), **keys
    )


def needing(package, required):
    space = f"http://www.sbml.org/sbml/level3/version1/{package}"
    return ruled(1, packages=f'xmlns:p="{space}" p:required="{required}"')


def fast():
    return model(
        listed("Compartments", compartment("cell", 1)),
        listed("Species", species("A", initialAmount=1)),
        listed("Reactions", reaction("quick", {"A": 1}, {}, "A", fast=True)),
        version=1,
    )


def resized_by_a_rule():
    return model(
        listed("Compartments", compartment("cell", 1, False)),
        listed("Species", species("A", initialAmount=1)),
        listed("Parameters", parameter("size", 2)),
        listed("Rules", rule("assignment", "cell", "size"), rule("rate", "A", 0)),
        listed("Events", event("grow", SOON, {"size": 5})),
    )


def recursive():
    function = element("functionDefinition", mathml(("lambda", "a", ("@f", "a"))), id="f")
    return ruled(("@f", 1), listed("FunctionDefinitions", function))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (fast, "model.xml:10:1: error: 'quick' is a fast reaction"),
        (lambda: needing("fbc/version2", "false"), "flux balance"),
        (lambda: needing("distrib/version1", "true"), "requires the package 'distrib'"),
        (lambda: needing("qual/version1", "true"), "requires the package 'qual'"),
        (lambda: ruled("y"), "the model has no 'y'"),
        (lambda: ruled(("divide", 1)), "'divide' cannot take 1 argument"),
        (recursive, "calls itself"),
        (resized_by_a_rule, "needs the rate of 'cell'"),
        (lambda: ruled(nested(250)), "levels of nesting"),
        (lambda: ruled(("plus", *[1] * 6000)), "5,000 operands"),
        (lambda: with_submodel("https://example.invalid/part.xml"), "nothing is fetched"),
        (lambda: with_submodel("model.xml"), "contain themselves"),
        (lambda: write("model.xml", Path(decay()).read_text()[:400]), "no valid SBML"),
        (lambda: write("model.xml", "<!DOCTYPE x [<!ENTITY e 'f'>]><sbml/>"), "DOCTYPE"),
        (lambda: write("model.xml", ""), "model.xml:1"),
    ],
)
def test_what_is_refused_by_name(make, words):
    assert words in refused("solve", make(), "--at", 1)


def test_a_long_sum():
    assert solved(ruled(("plus", *np.arange(4000).tolist())), 1, "x") == approx([7998000])
