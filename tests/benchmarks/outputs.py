"""Solutions at many times: one compiled call beside SciPy's odeint, and grids beside heyoka.

scripts/benchmark outputs
"""

import timeit
from collections.abc import Callable
from functools import partial
from typing import Any

import dagnet
import heyoka
import numpy as np
from common import print_table
from numpy.typing import NDArray
from scipy.integrate import odeint, solve_ivp
from scipy.special import ellipj, ellipk

Array = NDArray[np.float64]
LADDER = [10 ** (-k / 2) for k in range(4, 31)]
MEMBERS = 4096
ROUNDS = 7


def least_seconds(*works: Callable[[], object], repeats: int = 1) -> list[float]:
    """They take turns."""
    rounds = [[timeit.timeit(work, number=repeats) for work in works] for _ in range(ROUNDS)]
    return (np.min(rounds, axis=0) / repeats).tolist()


def epidemic(t: Any, y: Any, beta: Any) -> Any:
    s, e, i, _ = y
    return [-beta * s * i, beta * s * i - 0.2 * e, 0.2 * e - 0.1 * i, 0.1 * i]


def one_call() -> None:
    """odeint gets the loosest tolerance with which it is as accurate."""
    first, times, beta = [0.99, 0.01, 0, 0], np.linspace(0, 100, 21), 0.5
    true = solve_ivp(
        epidemic, (0, 100), first, "DOP853", times, args=(beta,), rtol=1e-13, atol=1e-15
    )
    problem = dagnet.Problem(epidemic, first, (0, 100), {"beta": (0.3, 0.7)})
    rows = []
    for rtol in (1e-3, 1e-6, 1e-9):
        solver = dagnet.compile(problem, at=times, rtol=rtol)
        error = abs(solver(beta=beta).y[0] - true.y.T).max()

        def peer(tolerance: float) -> Array:
            return odeint(
                epidemic, first, times, (beta,), rtol=tolerance, atol=tolerance, tfirst=True
            )

        loosest = next(x for x in LADDER if abs(peer(x) - true.y.T).max() <= error)
        ours, theirs = least_seconds(
            partial(solver, beta=beta), partial(peer, loosest), repeats=200
        )
        cells = [f"{1e6 * ours:.1f}", f"{1e6 * theirs:.0f}", f"{theirs / ours:.1f}"]
        rows.append([f"{rtol:g}", f"{-np.log10(error):.1f}", *cells])
    print_table(["rtol", "digits", "dagnet, µs", "odeint, µs", "ratio"], rows)


def swings(release: Array, times: Array) -> Array:
    m = np.sin(release[:, None] / 2) ** 2
    sn, cn, _, _ = ellipj(ellipk(m) - times, m)
    return np.stack([2 * np.arcsin(np.sqrt(m) * sn), -2 * np.sqrt(m) * cn], axis=-1)


def with_heyoka(tolerance: float, batch: int, times: Array) -> Callable[[Array], Array]:
    x, v = heyoka.make_vars("x", "v")
    taylor = heyoka.taylor_adaptive_batch(
        [(x, v), (v, -heyoka.sin(x))], np.ones((2, batch)), tol=tolerance, fast_math=True
    )
    grid = np.repeat(times[:, None], batch, axis=1)

    def solve(release: Array) -> Array:
        """In heyoka's own order of the axes, which saves it a transposition."""
        found = np.empty((len(release) // batch, len(times), 2, batch))
        for own, angles in zip(found, release.reshape(-1, batch), strict=True):
            taylor.state[0], taylor.state[1] = angles, 0
            taylor.set_time(0.0)
            own[:] = taylor.propagate_grid(grid)[1]
        return found

    return solve


def grid_row(end: float, digits: int) -> list[str]:
    """Each side takes the loosest tolerance at which 19 of 20 members keep the digits."""
    times, release = np.linspace(0, end, 1000), np.linspace(0.5, 2, MEMBERS)
    some = release[:: MEMBERS // 64]
    true = swings(some, times)

    def has_digits(found: Array) -> bool:
        return bool(np.quantile(abs(found - true).max(axis=(1, 2)), 0.95) <= 10.0**-digits)

    def in_our_order(found: Array) -> Array:
        return found.transpose(0, 3, 1, 2).reshape(true.shape)

    options: dict[str, Any] = {"overrides": {"interval": [0, end]}, "threads": 1, "quiet": True}
    rtol = next(
        x
        for x in LADDER
        if has_digits(dagnet.solve("pendulum", {"release": some}, at=times, rtol=x, **options).y)
    )
    tolerance = next(x for x in LADDER if has_digits(in_our_order(with_heyoka(x, 8, times)(some))))
    run = dagnet.tune(
        "pendulum", digits, effort="quick", overrides=options["overrides"], quiet=True
    )
    solvers = [
        dagnet.compile("pendulum", at=times, rtol=rtol, **options),
        dagnet.compile("pendulum", rtol=rtol, **options),
        dagnet.compile(run, at=times, threads=1, quiet=True),
    ]
    batches = (4, 8, 16, 32)
    works = [partial(solver, release=release) for solver in solvers]
    peers = [partial(with_heyoka(tolerance, batch, times), release) for batch in batches]
    ours, end_alone, tuned, *theirs = 1e6 / MEMBERS * np.array(least_seconds(*works, *peers))
    best = min(theirs)
    return [
        *(f"{end:g}", str(digits), f"{end_alone:.2f}", f"{ours:.1f}", f"{tuned:.1f}"),
        f"{best:.1f} (batches of {batches[theirs.index(best)]})",
        *(f"{best / ours:.1f}", f"{best / tuned:.1f}"),
    ]


def grids() -> None:
    header = ["interval", "digits", "end alone, µs", "default, µs", "tuned, µs", "heyoka, µs"]
    rows = [grid_row(end, digits) for end in (10, 100) for digits in (5, 8)]
    print_table([*header, "ratio, default", "ratio, tuned"], rows)


if __name__ == "__main__":
    one_call()
    grids()
