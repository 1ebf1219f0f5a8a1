"""The key `reactions`, and events that wait, against closed forms."""

import numpy as np
import pytest
from fits import series_spec
from harness import as_json, dagnet, refused
from pytest import approx
from solving import decay, problem, solved

ENZYME = {
    "parameters": {"kf": 3, "kr": 1, "kcat": 0.5},
    "reactions": ["E + S <-> ES; kf * E * S - kr * ES", "ES -> E + P; kcat * ES"],
    "initial": {"E": 1, "S": 5, "ES": 0, "P": 0},
    "interval": [0, 4],
}


def test_reactions_are_their_slopes():
    binding = "(kf * E * S - kr * ES)"
    slopes = [f"kcat * ES - {binding}", f"-{binding}", f"{binding} - kcat * ES", "kcat * ES"]
    written = {key: value for key, value in ENZYME.items() if key != "reactions"}
    expected = solved(written | {"state": ["E", "S", "ES", "P"], "rhs": slopes}, "--at", 4)
    found = solved(ENZYME, "--at", 4)
    assert found.names == expected.names and found["P"] == approx(expected["P"], rel=1e-9)


@pytest.mark.parametrize(
    ("reaction", "made"),
    [
        ("-> A; 1", 1),
        ("0 -> 2A; 1", 2),
        ("∅ → 2 * A + A; 1", 3),
        ("A => 0.5 A; 1", -0.5),
        ("store -> (store + 1) A; 2", 8),
        ("A ->; 1e-1", -0.1),
    ],
)
def test_ways_to_write_one(reaction, made):
    keys = {"reactions": [reaction], "initial": {"A": 0}, "parameters": {"store": 3}}
    assert solved(keys | {"interval": [0, 1]}, "--at", 1)["A"] == approx([made])


def test_they_add_to_rhs_also_in_a_field():
    keys = {"state": {"A": 40, "B": 40}, "reactions": ["A -> B; A"], "rhs": {"B": 1}}
    rows = solved(keys | {"initial": [1, 0], "interval": [0, 1]}, "--at", 1)
    assert rows["B[7]"] == approx([2 - np.exp(-1)])


def test_conserved_sums_are_found_and_hold_a_steady_state():
    sums = as_json("check", problem(ENZYME))["conserved"]
    assert sums == ["E + ES", "-E + S + P"]
    assert "conserve E + ES" in dagnet("check", problem(ENZYME)).stdout
    assert as_json("check", problem(ENZYME | {"rhs": {"P": "-P"}}))["conserved"] == ["E + ES"]
    rows = solved(ENZYME, "--steady")
    assert rows["E"] + rows["P"] == approx([1, 5], rel=1e-13)


def test_a_fit():
    keys = {"reactions": ["2 A -> ; k * A^2"], "initial": {"A": 1}, "begin": 0}
    times = np.arange(1, 4)
    spec = series_spec(keys, {"k": 1}, times, A=1 / (1 + 0.6 * times))
    assert as_json("train", spec)["weights"]["k"] == approx(0.3)


@pytest.mark.parametrize(
    ("reaction", "words"),
    [
        ("E + S; 1", "no arrow"),
        ("E -> S", "no rate"),
        ("E + -> S; 1", "a species is missing"),
        ("E -> Q; 1", "there is no species 'Q'"),
        ("E -> S; kff * E", "6:11: error: unknown name 'kff'"),
        ("E S -> P; 1", "is a '+' missing"),
    ],
)
def test_mistakes(reaction, words):
    assert words in refused("solve", problem(ENZYME | {"reactions": [reaction]}))


LATE = decay(initial=[8], events={"low": {"when": "A < 4", "delay": 3, "set": {"A": 8}}})


def test_a_delayed_event_fires_late_and_is_counted():
    period = 10 * np.log(2) + 3
    assert solved(LATE, "--events")["t"] == approx([period, 2 * period], rel=1e-6)
    assert solved(LATE | {"summaries": {"n": {"count": "low"}}}, "--summaries")["n"] == [2]
    assert "a delay or an order" in refused("tune", problem(LATE), "--digits", 3)
    assert "a delay or an order" in refused("solve", problem(LATE), "--sensitivities", "A")


def test_a_fit_of_the_delay_of_an_event():
    keys = LATE | {"events": {"low": LATE["events"]["low"] | {"delay": "late"}}}
    times = np.array([12, 14, 16])
    spec = series_spec(keys, {"late": 2}, times, A=8 * np.exp(-0.1 * (times - 10 * np.log(2) - 3)))
    assert as_json("train", spec)["weights"]["late"] == approx(3, rel=1e-5)
