"""How often the intervals of a fit hold the truth, with proportional noise and censoring."""

import tempfile
from pathlib import Path

import numpy as np
from common import dagnet, print_table

TRUTH = {"ka": 1.1, "clearance": 4.0, "volume": 30.0, "cv": 0.2}
LIMIT = 0.3
TIMES = np.array([0.25, 0.5, 1, 2, 4, 6, 8, 12, 18, 24, 36])
DOSES = (50, 50, 100, 100, 200, 200)
SPEC = """
problem:
  state: [gut, body]
  rhs: [-ka * gut, ka * gut - clearance / volume * body]
  initial: [dose, 0]
  interval: [0, 36]
weights:
  ka: {start: 2, scale: log, bounds: [0.4, 100]}
  clearance: {start: 1, scale: log}
  volume: {start: 10, scale: log}
  cv: {start: 0.5, scale: log}
data:
  series:
    csv: levels.csv
    group: subject
    observe:
      level: {value: body / volume, sd: cv * body / volume}
"""


def simulated_table(random: np.random.Generator) -> str:
    """From the closed form of one compartment with absorption."""
    ka, rate = TRUTH["ka"], TRUTH["clearance"] / TRUTH["volume"]
    shape = ka / (ka - rate) * (np.exp(-rate * TIMES) - np.exp(-ka * TIMES)) / TRUTH["volume"]
    lines = ["subject,dose,t,level"]
    for subject, dose in enumerate(DOSES):
        levels = dose * shape * (1 + TRUTH["cv"] * random.standard_normal(len(TIMES)))
        for t, level in zip(TIMES, levels, strict=True):
            lines.append(f"{subject},{dose},{t},{f'<{LIMIT}' if level < LIMIT else level}")
    return "\n".join(lines) + "\n"


def coverage(count: int = 200) -> None:
    random = np.random.default_rng(0)
    held = dict.fromkeys(TRUTH, 0)
    censored = 0.0
    for _ in range(count):
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            (folder / "levels.csv").write_text(simulated_table(random))
            (folder / "fit.yaml").write_text(SPEC)
            fit = dagnet("train", folder / "fit.yaml", "--out", folder / "run").result
            censored += fit["censored"] / fit["measurements"] / count
            for name, found in dagnet("profile", folder / "run").result["profiles"].items():
                low, high = found["interval"]
                held[name] += (low or 0) <= TRUTH[name] <= (high or np.inf)
    rows = [[name, f"{100 * own / count:.1f}%"] for name, own in held.items()]
    print_table([f"weight ({censored:.0%} of the values are censored)", "held"], rows)
