"""Gives two daily doses to the same 10,000 virtual patients, and compares their exposure."""

import dagnet
import numpy as np
from numpy.typing import NDArray

VOLUME = 40


def slopes(t: float, y: NDArray[np.float64], ka: float, clearance: float) -> list[float]:
    gut, body = y
    return [-ka * gut, ka * gut - clearance * body / VOLUME]


def level(t: float, y: NDArray[np.float64]) -> float:
    return y[1] / VOLUME


problem = dagnet.Problem(
    slopes,
    initial=[0, 0],
    interval=(0, 168),
    parameters={"ka": (0.1, 10), "clearance": (0.5, 15), "tablet": (100, 500)},
    state=["gut", "body"],
    doses=[{"to": "gut", "amount": "tablet", "every": 24, "count": 7}],
    summaries={"peak": {"max": level}, "exposure": {"integral": level, "over": [144, 168]}},
)
solver = dagnet.compile(problem)

random = np.random.default_rng(1)
ka = random.lognormal(np.log(0.9), 0.4, 10_000)
clearance = random.lognormal(np.log(3), 0.3, 10_000)
for tablet in (125, 250):
    summaries = solver(ka=ka, clearance=clearance, tablet=tablet).summaries
    exposure, too_high = np.median(summaries["exposure"]), np.mean(summaries["peak"] > 8)
    print(f"{tablet} mg: median exposure {exposure:.1f}, peak above 8 in {too_high:.1%}")
