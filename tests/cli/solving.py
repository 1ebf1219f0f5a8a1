"""Solves a problem that is given as keys, and reads the rows."""

import csv
import io

import yaml
from harness import dagnet, write

# The default, a tight tolerance, a pair of low order, and a stiff method.
WAYS = [
    (),
    ("--rtol", 1e-11),
    ("--method", "dp5", "--tolerance", 1e-9),
    ("--method", "rodas5p", "--rtol", 1e-9),
]

BALL = {
    "state": ["x", "v"],
    "rhs": ["v", -9.81],
    "initial": [1, 0],
    "interval": [0, 5],
    "events": {"bounce": {"when": "x < 0", "set": {"v": "-0.8 * v"}}},
}

# Izhikevich's regular-spiking neuron.
NEURON = {
    "state": ["v", "u"],
    "parameters": {"current": {"uniform": [4, 30]}},
    "rhs": ["0.04 * v^2 + 5 * v + 140 - u + current", "0.02 * (0.2 * v - u)"],
    "initial": [-65, -13],
    "interval": [0, 500],
    "events": {"spike": {"when": "v >= 30", "set": {"v": -65, "u": "u + 8"}}},
    "summaries": {"spikes": {"count": "spike"}, "latency": {"first": "spike"}},
}

# Daily tablets and one infusion, in a population.
TRIAL = {
    "state": ["gut", "body"],
    "parameters": {"ka": {"lognormal": [1, 0.4]}, "k": {"lognormal": [0.15, 0.3]}},
    "rhs": ["-ka * gut", "ka * gut - k * body - 3 * body / (40 + body)"],
    "initial": [0, 0],
    "interval": [0, 96],
    "doses": [
        {"to": "gut", "amount": 100, "at": 0, "every": 24, "count": 4},
        {"to": "body", "amount": 150, "at": 30, "duration": 2},
    ],
    "outputs": {"C": "body / 20"},
    "summaries": {
        "peak": {"max": "C"},
        "area": {"integral": "C", "over": [72, 96]},
        "above": {"duration": "C > 3"},
    },
}


def problem(keys):
    return write("problem.yaml", yaml.safe_dump(keys, sort_keys=False))


def decay(**keys):
    return {"state": ["A"], "rhs": ["-0.1 * A"], "initial": [0], "interval": [0, 24]} | keys


def cell(text):
    try:
        return float(text)
    except ValueError:
        return text


class Rows:
    """rows["x"] is a column."""

    def __init__(self, done):
        self.said, self.text = done.stderr, done.stdout
        self.names, *self.cells = csv.reader(io.StringIO(done.stdout))

    def __getitem__(self, name):
        return [cell(row[self.names.index(name)]) for row in self.cells]


def solved(keys, *options, status=0):
    return Rows(dagnet("solve", problem(keys), *options, status=status))
