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


def generated(problem: str, method: str) -> str:
    low = BUDGETS[problem]
    return (
        f"problem: {problem}\nmethod: {method}\n"
        f"data: {{rollouts: {{evaluations: [{low}, {2 * low}]}}}}\n"
    )


def row(label: str, problem: str, spec: str, rivals: list[str]) -> list[str]:
    """The gain at each budget is over whichever rival is best there."""
    budgets = [BUDGETS[problem] * k // 2 for k in (2, 3, 4)]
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


def main() -> None:
    problems = sys.argv[1:] or list(BUDGETS)
    catalogue = dagnet("list", "methods").result["methods"]
    every = [method["name"] for method in catalogue]
    small = [method["name"] for method in catalogue if method["evaluations"] <= 6]
    rows = [row("6 stages", p, generated(p, "{stages: 6, order: 4}"), small) for p in problems]
    rows += [row("12 stages", p, generated(p, "{stages: 12}"), every) for p in problems]
    by_hand = (ROOT / "networks/rk3_kepler.yaml").read_text()
    low_storage = (ROOT / "networks/low_storage_by_hand.yaml").read_text()
    thrifty = [method["name"] for method in catalogue if method["family"] == "low_storage"]
    rows += [
        row(
            "8 low-storage stages, by hand", "kepler", low_storage, [*thrifty, "ssp5_4", "ssp10_4"]
        ),
        row("4 stages", "kepler", generated("kepler", "{stages: 4}"), ["rk4"]),
        row("3 stages, by hand", "kepler", by_hand, ["ralston3"]),
    ]
    print_table(["method", "problem", "digits", "best rival", "gain", "least", "seconds"], rows)


if __name__ == "__main__":
    main()
