"""Published models beside libRoadRunner: loading, one solution, and many members.

The folder has the models, or problems.tar.xz with them, as the PEtab collection lays them out.
"""

import csv
import re
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import dagnet
import numpy as np
import roadrunner
from common import print_table
from large import seconds_of

DIGITS = 4
TOLERANCES = 10.0 ** -np.arange(3, 10)
MEMBERS = 1000


def table(folder: Path, word: str) -> list[dict[str, str]]:
    with open(next(p for p in sorted(folder.glob("*.tsv")) if word in p.name.lower())) as file:
        return list(csv.DictReader(file, delimiter="\t"))


def prepared(model: Path, copy: Path) -> tuple[dict[str, float], Any]:
    """Writes the model with the nominal values and the numbers of the last condition.

    Returns those, and times up to the last measured.
    """
    given = {row["parameterId"]: row["nominalValue"] for row in table(model.parent, "parameters")}
    given |= {k: given.get(v, v) for k, v in table(model.parent, "condition")[-1].items()}
    text, values = model.read_text(), {}

    def with_value(found: re.Match[str]) -> str:
        name = found[0].partition(' id="')[2].partition('"')[0]
        if not given.get(name) or f'symbol="{name}"' in text or f'variable="{name}"' in text:
            return found[0]
        values[name] = float(given[name])
        return re.sub(r' value="[^"]*"', f' value="{values[name]}"', found[0])

    copy.write_text(re.sub(r"<parameter [^>]*>", with_value, text))
    times = np.array([float(row["time"]) for row in table(model.parent, "measurement")])
    return values, np.linspace(0, times[np.isfinite(times)].max(initial=1), 21)


def cheapest(ladder: Any, truth: Any) -> tuple[float, float]:
    """The time at DIGITS, between the two tolerances around that, and the tighter of those."""
    before = None
    for rtol, solve in ladder:
        try:
            error = (
                abs(solve() - truth) / (abs(truth).max(axis=0) + 1e-6 * abs(truth).max())
            ).max()
        except RuntimeError:
            continue
        digits = -np.log10(error + 1e-16)
        if digits >= DIGITS:
            points = [(digits, seconds_of(solve))]
            points[:0] = [(before[0], seconds_of(before[1]))] if before else []
            return np.exp(
                np.interp(DIGITS, [d for d, _ in points], np.log([s for _, s in points]))
            ), rtol
        before = (digits, solve) if digits > 0 else None
    return np.nan, np.nan


def timed(call: Callable[[], Any]) -> tuple[Any, float]:
    began = time.perf_counter()
    return call(), time.perf_counter() - began


def row_of(model: Path, copy: Path) -> list[Any]:
    values, times = prepared(model, copy)
    peer, its_loading = timed(lambda: roadrunner.RoadRunner(str(copy)))
    compiled = partial(dagnet.compile, copy, at=times, check=False)
    solver, loading = timed(compiled)
    known = solver().names
    peer.timeCourseSelections = known
    peer.integrator.maximum_num_steps = 20_000

    def of_peer(rtol: float, atol: float) -> Any:
        peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = rtol, atol
        peer.reset()
        return np.array(peer.simulate(0, times[-1], len(times)))

    def states(solver: dagnet.Solver) -> Any:
        return solver().y[0]

    truth = states(compiled(rtol=1e-11))
    own, rtol = cheapest(((r, partial(states, compiled(rtol=r))) for r in TOLERANCES), truth)
    ladders = ([(r, partial(of_peer, r, r * share)) for r in TOLERANCES] for share in (1e-2, 1e-6))
    its = np.nanmin([cheapest(ladder, truth)[0] for ladder in ladders])
    many = np.nan
    if len(known) < 40:
        varied = [name for name, value in values.items() if value > 0][:5]
        random = np.random.default_rng(0)
        members = {name: values[name] * random.uniform(0.9, 1.1, MEMBERS) for name in varied}
        solver = compiled(rtol=rtol, vary=varied, threads=1)
        many = its * MEMBERS / seconds_of(partial(solver, members))
    return [
        model.parent.name.split("_")[0],
        len(known),
        1e3 * own,
        its / own,
        many,
        loading,
        its_loading,
    ]


def beside_roadrunner(folder: Path, words: list[str]) -> None:
    roadrunner.Logger.disableLogging()
    rows = []
    with tempfile.TemporaryDirectory() as unpacked:
        if (folder / "problems.tar.xz").exists():
            with tarfile.open(folder / "problems.tar.xz") as archive:
                archive.extractall(unpacked)
            folder = Path(unpacked)
        for place in sorted({model.parent for model in folder.rglob("*.xml")}):
            if not words or any(word in place.name for word in words):
                rows.append(row_of(min(place.glob("*.xml")), Path(unpacked, "model.sbml")))
                print(
                    [x if isinstance(x, str) else float(f"{x:.3g}") for x in rows[-1]],
                    file=sys.stderr,
                )
    means = np.exp(np.nanmean(np.log([row[1:] for row in rows]), axis=0))
    print(f"At {DIGITS} digits and on one thread. A lead is libRoadRunner's time over dagnet's.")
    print_table(
        [
            "model",
            "variables",
            "ms",
            "lead",
            f"lead with {MEMBERS}",
            "s to load",
            "libRoadRunner's",
        ],
        [[row[0], *(f"{x:.3g}" for x in row[1:])] for row in [*rows, ["geometric mean", *means]]],
    )
