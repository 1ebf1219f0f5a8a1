"""What every package of the program must do, with each of the libraries that it needs."""

import json
import math

import pytest
from cli.models import decay
from harness import run, write

FIT = """
problem: model.xml
weights: {k: {start: 1, scale: log}}
data: {series: {csv: levels.csv, observe: {A: {sd: 0.1}}}}
"""


def does_the_main_jobs(program, **options):
    """Solves an SBML model with a sparse LU, tunes it, and fits it. It leaves model.xml behind."""

    def result(*arguments):
        return json.loads(run(program, *arguments, "--json", **options).stdout)

    write("levels.csv", f"t,A\n0,2\n1,{2 * math.exp(-0.3)}\n2,{2 * math.exp(-0.6)}\n")
    ranges = ["--set", "interval=[0, 1]", "--set", "parameters.k={uniform: [0.2, 0.4]}"]
    result("tune", decay(), *ranges, "--digits", 6, "--effort", "quick", "--out", "tuned")
    found = [
        result("solve", "model.xml", "--at", 1, "--method", "bdf")["rows"][0][2],
        result("solve", "tuned", "--at", 1)["rows"][0][2],
        2 * math.exp(-result("train", write("fit.yaml", FIT), "--out", "fit")["weights"]["k"]),
    ]
    return found == pytest.approx([2 * math.exp(-0.3)] * 3, rel=1e-5)
