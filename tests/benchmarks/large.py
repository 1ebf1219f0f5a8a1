"""Large stiff networks beside CVODE and SciPy, and the cost of a gradient."""

import ctypes
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import common
import dagnet
import numpy as np
from common import BUILD, print_table
from networks_of_reactions import HIRES, ROBERTSON, Network, brusselator, random_network
from scipy import sparse
from scipy.integrate import solve_ivp

DIGITS = (3, 5, 7)
TOLERANCES = 10 ** -np.arange(2, 10.1, 0.75)


def seconds_of(call: Callable[[], Any]) -> float:
    """The least of several calls."""
    times: list[float] = []
    while len(times) < 2 or (sum(times) < 0.03 and len(times) < 30):
        began = time.perf_counter()
        call()
        times.append(time.perf_counter() - began)
    return min(times)


def cvode(network: Network, times: Any, prefix: Path, folder: str) -> Callable[[float, float], Any]:
    source = Path(folder, f"{network.name} {prefix.name}.c")
    template = Path(__file__).with_name("cvode_klu.c.in").read_text()
    source.write_text(template.replace("@network@", network.c_text()))
    parts = ("cvode", "nvecserial", "sunlinsolklu", "sunmatrixsparse")
    command = ["cc", "-O3", "-march=native", "-fPIC", "-shared", source, "-o", f"{source}.so"]
    command += [f"-I{prefix}/include", f"-I{prefix}/include/suitesparse", f"-L{prefix}/lib"]
    command += [f"-Wl,-rpath,{prefix}/lib", *(f"-lsundials_{part}" for part in parts)]
    subprocess.run([str(word) for word in command], check=True)
    library = ctypes.CDLL(f"{source}.so", mode=8 | 2)  # With its own libraries first.
    found = np.empty((len(times), len(network.initial)))
    arrays = (len(times), times.ctypes, found.ctypes)

    def solve(rtol: float, atol: float) -> Any:
        failed = library.solve(ctypes.c_double(rtol), ctypes.c_double(atol), *arrays)
        return found * np.nan if failed else found

    return solve


def seconds_for_digits(solves: Iterable[Callable[[], Any]], truth: Any) -> Any:
    """By a smooth curve through the tolerances. Errors count against each variable's peak."""
    points = []
    for solve in solves:
        error = (abs(solve() - truth) / (abs(truth).max(axis=0) + 1e-6 * truth.max())).max()
        if error < 1:
            points.append((-np.log10(error), np.log(seconds_of(solve))))
        if error < 10.0 ** -(max(DIGITS) + 0.7):
            break
    digits, seconds = np.array(points).T
    curve = np.polyfit(digits, seconds, 2)
    # Where the loosest tolerance has more digits than are asked for, that is its cost.
    return np.exp(np.polyval(curve, np.maximum(DIGITS, digits.min())))


def beside_cvode(*words: str) -> None:
    networks = [ROBERTSON, HIRES, *map(random_network, (15, 30, 60, 120, 250, 500))]
    networks += [random_network(size, 3) for size in (50, 150, 500)]
    networks += [brusselator(points) for points in (10, 50, 250)]
    rows = []
    for network in networks:
        if words and not any(word in network.name for word in words):
            continue
        times = network.end * np.geomspace(1e-3, 1, 10)
        with tempfile.TemporaryDirectory() as folder:
            optimised = cvode(network, times, BUILD / "sundials_klu", folder)
            packaged = cvode(network, times, Path("/usr"), folder)
        truth = optimised(1e-12, 1e-16).copy()

        def of_cvode(solve: Any, truth: Any = truth) -> Any:
            ladders = [[partial(solve, r, r * share) for r in TOLERANCES] for share in (1e-3, 1e-6)]
            return np.min([seconds_for_digits(ladder, truth) for ladder in ladders], axis=0)

        def of_dagnet(keys: Any, times: Any = times, truth: Any = truth, **more: Any) -> Any:
            solvers = (
                dagnet.compile(keys, at=times, rtol=r, check=False, **more) for r in TOLERANCES
            )
            return seconds_for_digits((lambda own=own: own().y[0] for own in solvers), truth)

        of_debian = of_cvode(packaged)
        best = np.minimum(of_cvode(optimised), of_debian)
        sides = [of_dagnet(network.keys()), of_dagnet(network.keys(), method="bdf"), of_debian]
        ratios = [", ".join(f"{ratio:.2f}" for ratio in side / best) for side in sides]
        rows.append([network.name, f"{1e3 * best[1]:.3g}", *ratios])
        print(rows[-1], file=sys.stderr)
    print(f"Time over that of the faster build of CVODE with KLU, at {DIGITS} digits:")
    print_table(["network", "its ms at 5 digits", "default", "bdf", "Debian's CVODE"], rows)


def scipy_seconds(network: Network) -> tuple[float, Any]:
    """With sparse matrices, and the exact Jacobian."""
    size, count = len(network.initial), len(network.reactions)
    changes = sparse.lil_array((size, count))
    for i, own in enumerate(network.changes()):
        changes[[i], list(own)] = list(own.values())
    changes = changes.tocsr()
    rates = np.array([k for k, _, _ in network.reactions])
    first, second = np.array([[*used, size][:2] for _, used, _ in network.reactions]).T
    places = (np.tile(np.arange(count), 2), np.concatenate([first, second]))

    def slopes(_: float, y: Any) -> Any:
        return changes @ (rates * y[first] * np.append(y, 1)[second])

    def jacobian(_: float, y: Any) -> Any:
        values = np.concatenate([rates * np.append(y, 1)[second], rates * y[first]])
        return changes @ sparse.csr_array((values, places), shape=(count, size + 1))[:, :size]

    forms = [jacobian] + ([lambda t, y: jacobian(t, y).toarray()] if size <= 1000 else [])
    solves = [
        partial(
            solve_ivp,
            slopes,
            (0, network.end),
            network.initial,
            "BDF",
            jac=form,
            rtol=1e-6,
            atol=1e-9,
        )
        for form in forms
    ]
    return min(map(seconds_of, solves)), solves[0]().y[:, -1]


def whole_commands() -> None:
    rows = []
    for network in (random_network(400), random_network(1000, 3), random_network(10_000, 3)):
        with tempfile.NamedTemporaryFile("w", suffix=".yaml") as file:
            file.write(json.dumps(network.keys(), indent=1))
            file.flush()
            checked = common.dagnet("solve", file.name, "--at", network.end)
            bare = common.dagnet("solve", file.name, "--at", network.end, "--no-check")
        seconds, end = scipy_seconds(network)
        difference = abs(np.array(checked.result["rows"][0][2:-1]) - end).max() / end.max()
        figures = (checked.seconds, checked.megabytes, bare.seconds, seconds, difference)
        rows.append([network.name, *(f"{x:.3g}" for x in figures)])
    print_table(["network", "s", "MB", "s without the check", "s of SciPy", "difference"], rows)


def gradients() -> None:
    rows = []
    for size, decades in ((34, 2), (34, 6), (100, 6), (400, 6)):
        keys = random_network(size, decades=decades).keys(100)
        keys["parameters"]["k0"] = {"uniform": [keys["parameters"]["k0"] * x for x in (1, 2)]}
        names = list(keys["parameters"])
        plain = dagnet.compile(keys, check=False)
        adjoint = dagnet.compile(keys, check=False, sensitivities=names, sensitivities_of=["y1"])
        many = keys["parameters"]["k0"]["uniform"][0] * np.linspace(1, 2, 32 if size < 100 else 4)
        ratios = [
            seconds_of(partial(adjoint, k0=k)) / seconds_of(partial(plain, k0=k))
            for k in (float(many[0]), many)
        ]
        rows.append(
            [f"{size} species, rates over {decades} decades", *(f"{x:.1f}" for x in ratios)]
        )
    print("The gradient of one value by 100 rate constants, in solutions:")
    print_table(["network", "one member", "many"], rows)


if __name__ == "__main__":
    parts: dict[str, Callable[..., None]] = {
        "cvode": beside_cvode,
        "commands": whole_commands,
        "gradients": gradients,
    }
    for name in sys.argv[1:2] or parts:
        parts[name](*sys.argv[2:])
