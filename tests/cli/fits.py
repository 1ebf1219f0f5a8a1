"""Small fits, for the tests of tables and of diagnoses."""

import json
import shutil
from pathlib import Path

import yaml
from harness import dagnet, write

LINE = "a * x + b"


def table(text, name="data.csv", encoding="utf-8"):
    """Writes a file in which ' / ' ends a line."""
    Path(name).write_bytes((text.replace(" / ", "\n") + "\n").encode(encoding))
    return name


def spec(formula=LINE, weights=None, data=None, activation="identity", inputs=("x",), **more):
    whole = {
        "inputs": list(inputs),
        "weights": weights or {"a": 1, "b": 0},
        "nodes": {"y": {"type": "formula", "expr": formula, "activation": activation}},
        "outputs": ["y"],
        "data": {"csv": "data.csv", **(data or {})},
    }
    return write("fit.yaml", json.dumps(whole | more, ensure_ascii=False))


def train(*arguments):
    """The result of fit.yaml, and what was said. The run folder is moved to 'run'."""
    done = dagnet("train", "fit.yaml", "--out", "first", "--json", *arguments)
    shutil.rmtree("run", ignore_errors=True)
    Path("first").rename("run")
    return json.loads(done.stdout), done.stderr


def fit(text, *arguments, **keys):
    table(text)
    spec(*arguments, **keys)
    return train()


def refusal(text, *arguments, status=2, **keys):
    table(text)
    return dagnet("train", spec(*arguments, **keys), status=status).stderr


def predict(text, *arguments, encoding="utf-8", status=0):
    Path("data.csv").unlink(missing_ok=True)
    new = table(text, "new.csv", encoding)
    return dagnet("predict", "run", "--data", new, *arguments, status=status)


def predicted(text, *arguments, **options):
    return [
        row[0] for row in json.loads(predict(text, "--json", *arguments, **options).stdout)["rows"]
    ]


def series_spec(keys, weights, times, **columns):
    """Fits a problem to these values of its variables."""
    rows = zip(times, *columns.values(), strict=True)
    write("data.csv", "\n".join(",".join(map(str, row)) for row in [("t", *columns), *rows]) + "\n")
    spec = {
        "name": "fit",
        "problem": keys,
        "weights": weights,
        "data": {"series": {"csv": "data.csv"}},
    }
    return write("fit.yaml", yaml.safe_dump(spec))
