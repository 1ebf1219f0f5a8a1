"""Fits logistic growth to noisy counts by likelihood, and finds intervals by their profiles."""

import dagnet
import numpy as np


def growth(t: float, y: float, rate: float, room: float) -> float:
    return rate * y * (1 - y / room)


# Counts with a rate of 0.7, room for 20, and an error of 5%.
t = np.linspace(0, 10, 41)
noise = np.random.default_rng(1).lognormal(0, 0.05, t.size)
counts = {"t": t, "cells": noise * 20 / (1 + 19 * np.exp(-0.7 * t))}

positive = {"start": 1, "scale": "log"}
spec = {
    "problem": dagnet.Problem(growth, [1], (0, 10), {"rate": 1, "room": 1}, state=["cells"]),
    "weights": {"rate": positive, "room": positive, "spread": positive},
    "data": {"series": {"observe": {"cells": {"sd": "spread", "distribution": "lognormal"}}}},
}
fit = dagnet.train(spec, data=counts)

for name, profile in fit.profile().items():
    low, high = profile["interval"]
    print(f"{name}: {profile['value']:.4g}, with 95% from {low:.4g} to {high:.4g}")
band = fit.predict({"t": [5]}, bands=True)
print(f"a new count at t = 5: {band['cells_new_low'][0]:.1f} to {band['cells_new_high'][0]:.1f}")
