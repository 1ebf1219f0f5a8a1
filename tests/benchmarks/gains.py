"""Trains methods with the default settings, and prints what they gain over the catalogue.

scripts/benchmark gains [PROBLEM...]
"""

import statistics
import sys
import tempfile
from pathlib import Path

from common import ROOT, dagnet, print_table, train

BUDGETS = {
    "kepler": 3000,
    "pendulum": 1800,
    "van_der_pol": 600,
    "lotka_volterra": 1800,
    "satellite_j2": 1500,
    "forced_oscillator": 900,
}


SECOND_ORDER_BUDGETS = {"kepler": 1500, "pendulum": 900, "satellite_j2": 750}


def generated(problem: str, method: str, low: int) -> str:
    return (
        f"problem: {problem}\nmethod: {method}\n"
        f"data: {{rollouts: {{evaluations: [{low}, {2 * low}]}}}}\n"
    )


def row(label: str, problem: str, spec: str, low: int, rivals: list[str]) -> list[str]:
    """The gain at each budget is over whichever rival is best there."""
    budgets = [low * k // 2 for k in (2, 3, 4)]
    with tempfile.TemporaryDirectory() as folder:
        seconds = train(spec, out=Path(folder)).seconds
        listed = ",".join(map(str, budgets))
        found = dagnet("compare", folder, *rivals, "--problem", problem, "--evaluations", listed)
    digits = {(r["method"], r["evaluations"]): r["digits"] or 0 for r in found.result["evaluation"]}
    own = [digits[folder, budget] for budget in budgets]
    best = [max((digits[rival, budget], rival) for rival in rivals) for budget in budgets]
    gains = [mine - theirs for mine, (theirs, _) in zip(own, best, strict=True)]
    print(f"{label}, {problem}: {statistics.mean(gains):.2f}", file=sys.stderr)
    return [
        label,
        problem,
        " ".join(f"{d:.2f}" for d in own),
        ", ".join(dict.fromkeys(rival for _, rival in best)),
        f"{statistics.mean(gains):.2f}",
        f"{min(gains):.2f}",
        f"{seconds:.1f}",
    ]


def rivals(*families: str, most: int = 99) -> list[str]:
    return [
        method["name"]
        for method in dagnet("list", "methods").result["methods"]
        if method["family"] in families and method["evaluations"] <= most
    ]


def generated_rows(
    label: str, method: str, budgets: dict[str, int], others: list[str]
) -> list[list[str]]:
    return [
        row(label, problem, generated(problem, method, low), low, others)
        for problem, low in budgets.items()
        if problem in (sys.argv[1:] or budgets)
    ]


def runge_kutta_rows() -> list[list[str]]:
    families = ("runge_kutta", "low_storage")
    rows = generated_rows("6 stages", "{stages: 6, order: 4}", BUDGETS, rivals(*families, most=6))
    rows += generated_rows("12 stages", "{stages: 12}", BUDGETS, rivals(*families))
    low = BUDGETS["kepler"]
    rows += generated_rows("4 stages", "{stages: 4}", {"kepler": low}, ["rk4"])
    thrifty = [*rivals("low_storage"), "ssp5_4", "ssp10_4"]
    for label, name, others in [
        ("8 low-storage stages, by hand", "low_storage_by_hand", thrifty),
        ("3 stages, by hand", "rk3_kepler", ["ralston3"]),
    ]:
        rows.append(row(label, "kepler", (ROOT / f"networks/{name}.yaml").read_text(), low, others))
    return rows


def second_order_rows() -> list[list[str]]:
    own = ("nystrom", "splitting")
    rows = []
    for label, method, others in [
        ("Nyström, 6 stages", "{family: nystrom, stages: 6}", rivals(*own, most=6)),
        (
            "Nyström, 16 stages",
            "{family: nystrom, stages: 16}",
            rivals("runge_kutta", "low_storage", *own),
        ),
        ("splitting, 10 kicks", "{family: splitting, stages: 10}", rivals("splitting")),
    ]:
        rows += generated_rows(label, method, SECOND_ORDER_BUDGETS, others)
    return rows


def nystrom_pair_rows() -> list[list[str]]:
    spec = (ROOT / "networks/nystrom_pair_kepler.yaml").read_text()
    rows = []
    for seed in (1, 2, 3):
        options = ["--set", f"train.seed={seed}", "--set", "evaluate.tolerances=[1e-3, 1e-8]"]
        run = train(spec, *options)
        verdict = run.result["verdict"]
        at = [verdict["digits"].index(digits) for digits in (5, 6, 7, 8)]
        gains = [verdict["against_all"]["gains"][i] for i in at]
        best = dict.fromkeys(verdict["against_all"]["rivals"][i] for i in at)
        savings = " ".join(f"{10**gain:.2f}" for gain in gains)
        mean = 10 ** statistics.mean(gains)
        rows.append([str(seed), ", ".join(best), savings, f"{mean:.2f}", f"{run.seconds:.1f}"])
    return rows


def main() -> None:
    header = ["method", "problem", "digits", "best rival", "gain", "least", "seconds"]
    print_table(header, runge_kutta_rows())
    print_table(header, second_order_rows())
    header = ["seed", "best rival", "saving at 5, 6, 7 and 8 digits", "mean", "seconds"]
    print_table(header, nystrom_pair_rows())


if __name__ == "__main__":
    main()
