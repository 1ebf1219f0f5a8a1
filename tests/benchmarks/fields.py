"""Long states beside a C loop and SciPy, gains on fields, and the longest stable step.

scripts/benchmark fields [solve] [gains] [stable]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import ROOT, dagnet, print_table, train
from gains import generated, rivals, row
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

STEPS, END, DX = 10_000, 10, 2 * np.pi / 200


def burgers(_: float, u: NDArray[np.float64]) -> NDArray[np.float64]:
    left, right = np.roll(u, 1), np.roll(u, -1)
    return 0.02 / DX**2 * (left - 2 * u + right) - (right**2 - left**2) * (0.25 / DX)


def solve_row(points: int, loop: Path) -> list[str]:
    """The ring grows and the spacing stays, so every size takes the same steps."""
    ring = ["burgers", "--set", f"state.u={points}", "--every", 10**9]
    ring += ["--set", f"initial=[1 + height * sin(dx * arange({points}))]"]
    runs = [
        dagnet("solve", *ring, "--set", f"interval=[0, {END}]", "--method", "rk4", "--steps", STEPS)
        for _ in range(3)
    ]
    fixed = min(runs, key=lambda run: run.seconds)
    by_hand = []
    for _ in range(3):
        began = time.perf_counter()
        value = float(subprocess.check_output([loop, str(points), str(STEPS), str(END)]))
        by_hand.append(time.perf_counter() - began)
    adaptive = dagnet(
        "solve", *ring, "--set", "interval=[0, 100]", "--method", "dp5", "--tolerance", 1e-8
    )
    began = time.perf_counter()
    first = 1 + 0.75 * np.sin(DX * np.arange(points))
    peer = solve_ivp(burgers, (0, 100), first, t_eval=[100], rtol=1e-8, atol=1e-8)
    in_scipy = time.perf_counter() - began
    if abs(value - fixed.result["rows"][-1][1]) > 1e-10:
        sys.exit("the C loop ends elsewhere")
    if abs(peer.y[0, -1] - adaptive.result["rows"][-1][1]) > 1e-6:
        sys.exit("SciPy ends elsewhere")
    figures = [fixed.seconds, fixed.megabytes, fixed.seconds / min(by_hand), adaptive.seconds]
    return [f"{points:,}", *(f"{x:.3g}" for x in [*figures, in_scipy / adaptive.seconds])]


def solving() -> None:
    with tempfile.TemporaryDirectory() as folder:
        loop = Path(folder) / "loop"
        source = Path(__file__).with_name("burgers_loop.c")
        subprocess.run(["cc", "-O3", "-march=native", source, "-o", loop, "-lm"], check=True)
        header = ["states", "rk4, s", "MB", "times the C loop", "dp5, s", "SciPy's time over that"]
        print_table(header, [solve_row(points, loop) for points in (2000, 20_000)])


def gains() -> None:
    others = rivals("runge_kutta", "low_storage", most=6)
    small = train((ROOT / "networks/rk6_kepler.yaml").read_text()).seconds
    rows = []
    for problem, low in [("burgers", 600), ("burgers", 1200), ("brusselator_1d", 900)]:
        spec = generated(problem, "{stages: 6, order: 4}", low)
        found = row(f"{low:,} to {2 * low:,}", problem, spec, low, others)
        rows.append([*found, f"{float(found[-1]) / small:.1f}"])
    header = ["evaluations", "problem", "digits", "best rival", "gain", "least", "seconds"]
    print_table([*header, "times rk6_kepler"], rows)


def stable_steps() -> None:
    angles = np.linspace(0, np.pi, 2000)
    spectra = {
        "negative real axis": (np.cos(angles) - 1) / 2 + 0j,
        "imaginary axis": 1j * np.sin(angles / 2),
        "disk": np.exp(1j * angles) - 1,
    }
    rows = []
    for name, stages, order, optimum in [
        ("negative real axis", 8, 1, 2 * 8**2),
        ("negative real axis", 16, 1, 2 * 16**2),
        ("imaginary axis", 8, 1, 8 - 1),
        ("imaginary axis", 15, 1, 15 - 1),
        ("disk", 10, 2, 10 - 1),
    ]:
        with tempfile.NamedTemporaryFile("w", suffix=".csv") as file:
            print("real,imag", *(f"{z.real},{z.imag}" for z in spectra[name]), sep="\n", file=file)
            file.flush()
            method = f"{{stages: {stages}, order: {order}}}"
            run = train(f"method: {method}\ndata: {{spectrum: {file.name}}}\n")
        step, factor = run.result["stable_step"], run.result["internal_amplification"]
        rows.append(
            [
                name,
                f"{stages}, {order}",
                f"{step:.4g}",
                str(optimum),
                f"{factor:.2g}",
                f"{run.seconds:.1f}",
            ]
        )
    print_table(["spectrum", "stages, order", "step", "optimum", "amplification", "seconds"], rows)


def main() -> None:
    parts = {"solve": solving, "gains": gains, "stable": stable_steps}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
