"""Networks of reactions by mass action, as a problem for dagnet, as C, and for NumPy."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

Reaction = tuple[float, list[int], list[int]]
Terms = dict[tuple[int, int], list[tuple[float, list[int]]]]


@dataclass
class Network:
    name: str
    reactions: list[Reaction]  # The rate constant, what is used, and what is made.
    initial: list[float]
    end: float

    def changes(self) -> list[dict[int, int]]:
        """For each species, what each reaction makes of it."""
        found: list[dict[int, int]] = [{} for _ in self.initial]
        for r, (_, used, made) in enumerate(self.reactions):
            net = Counter(made)
            net.subtract(used)
            for species, count in net.items():
                if count:
                    found[species][r] = count
        return found

    def keys(self, named: int = 0) -> dict[str, Any]:
        """The first so many rate constants are parameters."""
        return {
            "name": self.name.replace(" ", "_"),
            "state": [f"y{i}" for i in range(len(self.initial))],
            "parameters": {f"k{r}": self.reactions[r][0] for r in range(named)},
            "let": {
                f"r{r}": " * ".join([f"k{r}" if r < named else repr(k), *(f"y{i}" for i in used)])
                for r, (k, used, _) in enumerate(self.reactions)
            },
            "rhs": [
                " + ".join(f"{n} * r{r}" for r, n in own.items()) or "0" for own in self.changes()
            ],
            "initial": self.initial,
            "interval": [0, self.end],
        }

    def jacobian_terms(self) -> Terms:
        """By column and row, with the whole diagonal."""
        terms: Terms = defaultdict(list, {(i, i): [] for i in range(len(self.initial))})
        for i, own in enumerate(self.changes()):
            for r, count in own.items():
                k, used, _ = self.reactions[r]
                for place, j in enumerate(used):
                    terms[j, i].append((count * k, used[:place] + used[place + 1 :]))
        return dict(sorted(terms.items()))

    def c_text(self) -> str:
        def product(k: float, factors: list[int]) -> str:
            return " * ".join([repr(k), *(f"y[{i}]" for i in factors)])

        terms = self.jacobian_terms()
        starts = np.searchsorted([j for j, _ in terms], range(len(self.initial) + 1))
        lines = [
            f"enum {{ size = {len(self.initial)}, entries = {len(terms)} }};",
            f"static const double first[] = {{{', '.join(map(repr, self.initial))}}};",
            f"static const sunindextype starts[] = {{{', '.join(map(str, starts))}}};",
            f"static const sunindextype rows[] = {{{', '.join(str(i) for _, i in terms)}}};",
            "static void slopes(const double* restrict y, double* restrict f) {",
            *(
                f"const double r{r} = {product(k, used)};"
                for r, (k, used, _) in enumerate(self.reactions)
            ),
            *(
                f"f[{i}] = {' + '.join(f'{n} * r{r}' for r, n in own.items()) or 0};"
                for i, own in enumerate(self.changes())
            ),
            "}\nstatic void jacobian(const double* restrict y, double* restrict j) {",
            *(
                f"j[{k}] = {' + '.join(product(*term) for term in own) or 0};"
                for k, own in enumerate(terms.values())
            ),
            "}",
        ]
        return "\n".join(lines)


def random_network(size: int, reach: int = 0, decades: float = 6, seed: int = 0) -> Network:
    """Three reactions for each species, among any or among those within `reach`.

    Each keeps the number of molecules, so that nothing blows up.
    """
    random = np.random.default_rng(seed)
    reactions = []
    for r in range(3 * size):
        near = (r // 3 + np.arange(-reach, reach + 1)) % size if reach else size
        chosen = random.choice(near, 4, replace=False).tolist()
        order = int(random.integers(1, 3))
        rate = float(10 ** random.uniform(-2, decades - 2))
        reactions.append((rate, chosen[:order], chosen[2 : 2 + order]))
    name = f"{'local' if reach else 'random'} {size}"
    return Network(name, reactions, random.uniform(0.1, 1, size).tolist(), 10)


def brusselator(points: int) -> Network:
    spread = 0.02 * (points + 1) ** 2
    reactions: list[Reaction] = []
    for i in range(points):
        u, v = 2 * i, 2 * i + 1
        reactions += [(1.0, [], [u]), (1.0, [u, u, v], [u, u, u]), (3.0, [u], [v]), (1.0, [u], [])]
        for j in (i - 1, i + 1):
            for k, edge in ((0, 1), (1, 3)):
                reactions.append((spread, [u + k], [2 * j + k] if 0 <= j < points else []))
                reactions += [] if 0 <= j < points else [(spread * edge, [], [u + k])]
    wave = 1 + np.sin(2 * np.pi * np.arange(1, points + 1) / (points + 1))
    return Network(
        f"brusselator {2 * points}", reactions, [y for u in wave.tolist() for y in (u, 3.0)], 10
    )


ROBERTSON = Network(
    "robertson 3", [(0.04, [0], [1]), (3e7, [1, 1], [1, 2]), (1e4, [1, 2], [0, 2])], [1, 0, 0], 1e5
)
HIRES = Network(
    "hires 8",
    [
        (7e-4, [], [0]),
        *((1.71, [i], [j]) for i, j in ((0, 1), (2, 3), (4, 5))),
        *((0.43, [i], [j]) for i, j in ((1, 0), (3, 2), (5, 4))),
        (8.32, [2], [0]),
        (8.32, [1], [3]),
        (0.69, [3], [5]),
        (0.035, [4], [2]),
        (280.0, [5, 7], [6]),
        (0.69, [6], [5, 7]),
        (0.43, [6], [4, 7]),
        (0.69, [6], [7]),
    ],
    [1, 0, 0, 0, 0, 0, 0, 0.0057],
    321.8122,
)
