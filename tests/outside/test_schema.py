"""The JSON Schema, in an outside validator."""

import pytest
import yaml
from harness import NETWORKS, ROOT, as_json
from jsonschema import Draft7Validator


@pytest.fixture(scope="module")
def validator():
    schema = as_json("schema")
    Draft7Validator.check_schema(schema)
    return Draft7Validator(schema)


@pytest.mark.parametrize(
    "path",
    [*sorted(NETWORKS.glob("*.yaml")), ROOT / "tests/format1/line.yaml"],
    ids=lambda p: p.stem,
)
def test_every_shipped_spec_is_valid(validator, path):
    validator.validate(yaml.safe_load(path.read_text()))


@pytest.mark.parametrize("path", sorted(NETWORKS.glob("problems/*.yaml")), ids=lambda p: p.stem)
def test_every_shipped_problem_is_valid(validator, path):
    validator.validate({"problem": yaml.safe_load(path.read_text())})


@pytest.mark.parametrize(
    "text",
    [
        "trian: {}",
        "train: {optimizer: sgd}",
        "train: {starts: 1.5}",
        "nodes: {y: {type: summatoin}}",
        "nodes: {y: {type: formula}}",
        "nodes: {y: {type: summation, expr: x}}",
        "weights: {w: {uniform: [0]}}",
        "problem: {state: [x]}",
    ],
)
def test_mistakes_are_invalid(validator, text):
    assert not validator.is_valid(yaml.safe_load(text))
