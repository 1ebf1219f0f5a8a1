"""From a user's functions to the keys of a problem."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import InputError
from . import complexes, functions, ufuncs
from .calling import Form, UserFunction
from .formulas import Formulas
from .graph import Graph, Node, Scalar, reachable
from .values import Symbol, objects, traced
from .vectors import Vectors

complexes.register()
functions.register()
ufuncs.register()

_LONGEST_UNROLLED = 32  # Up to here, the library takes a state of vectors apart again.
_LEAST_SAVING = (
    8  # Scalars run across members, so vectors must make the formulas this much shorter.
)


@dataclass
class Equation:
    """`parameters` has a number or the two ends of a range for each name."""

    rhs: UserFunction
    initial: UserFunction
    arguments: tuple[Any, ...]
    parameters: Mapping[str, float | tuple[float, float]]
    interval: tuple[float, float]
    outputs: Mapping[str, UserFunction]
    # Those of events and summaries. If it is given, the state is written component by component.
    others: Mapping[str, UserFunction] | None = None

    def member(self, shares: Sequence[float]) -> dict[str, Any]:
        """The value of each parameter, at these shares of the ranges."""
        return {
            name: own if isinstance(own, int) else np.interp(share, [0, 1], np.resize(own, 2))
            for (name, own), share in zip(self.parameters.items(), shares, strict=True)
        }

    def values(
        self, function: UserFunction, t: float, y: Any, member: Mapping[str, Any]
    ) -> np.ndarray[Any, Any]:
        return function.on_numbers(
            [np.float64(t), self.rhs.form.shaped(y.copy()), *self.arguments], member
        )

    def slopes(self, t: float, y: Any, member: Mapping[str, Any]) -> np.ndarray[Any, Any]:
        found = self.values(self.rhs, t, y, member)
        if len(found) != len(y):
            raise self.rhs.error(
                f"the right-hand side returns {len(found)} slopes, and 'initial' has {len(y)}",
                "return one for each component of the state",
            )
        return found

    def size(self) -> int:
        """It calls both functions on numbers, so that their own mistakes are found first."""
        middle = self.member([0.5] * len(self.parameters))
        self.rhs.form = self.initial.form = Form.of(self.initial.result_of([], middle))
        first = self.initial.on_numbers([], middle)
        if len(first) == 0 or not np.isfinite(first).all():
            raise self.initial.error(
                "the initial state is " + ("not finite" if len(first) else "empty"),
                "give a finite number for each component",
            )
        bad = np.flatnonzero(~np.isfinite(self.slopes(self.interval[0], first, middle)))
        if len(bad) > 0:
            raise self.rhs.error(
                f"at the initial state, the slope of component {bad[0]} is not finite",
                "look for a division by zero, or a root or a logarithm of a negative number",
            )
        return len(first)


def _free_names(stem: str, count: int, taken: Mapping[str, Any]) -> list[str]:
    names = [f"{stem}{i}" if count > 1 else stem for i in range(count)]
    return _free_names(stem + "_", count, taken) if set(names) & set(taken) else names


def _scalars(variables: Mapping[str, int] | None, size: int, taken: Mapping[str, Any]) -> list[str]:
    if variables is None:
        return _free_names("y", size, taken)
    return [name if n == 1 else f"{name}_{i}" for name, n in variables.items() for i in range(n)]


def _vectors(state: list[Node], rhs: list[Scalar], taken: Mapping[str, Any]) -> dict[str, int]:
    """Positions and velocities must be variables of their own for the second order to be seen."""
    half = len(state) // 2
    is_split = len(state) % 2 == 0 and any(
        all(a is b for a, b in zip(slopes, variables, strict=True))
        for slopes, variables in ((rhs[:half], state[half:]), (rhs[half:], state[:half]))
    )
    return dict.fromkeys(_free_names("y", 1 + is_split, taken), half if is_split else len(state))


def _work_of(roots: Sequence[Scalar]) -> int:
    return sum(len(x.data) // 8 if x.op == "dot" else len(x.arguments) for x in reachable(roots))


def _as_vectors(
    state: list[Node], lists: list[list[Scalar]], outputs: list[Scalar], variables: dict[str, int]
) -> list[list[Scalar]] | None:
    """Of each list, a formula for each variable; and the outputs. Nothing if scalars are better."""
    vectors = Vectors(state, variables)
    roots = [x for own in (*lists, outputs) for x in own]
    if len(state) <= _LONGEST_UNROLLED or not vectors.learn(roots):
        return None
    ends = np.cumsum(list(variables.values()))
    spans = [slice(end - length, end) for end, length in zip(ends, variables.values(), strict=True)]
    packed = [[vectors.pack(own[span]) for span in spans] for own in lists]
    packed.append([vectors.pack([x]) for x in outputs])
    return packed if _LEAST_SAVING * _work_of(packed[0]) <= _work_of(lists[0]) else None


def trace(
    equation: Equation, variables: dict[str, int] | None, scale: Sequence[float] | None
) -> tuple[dict[str, Any], dict[str, list[str]]]:
    """The keys that say what the equation is, and the formulas of its other functions.

    `variables` names the state, with lengths.
    """
    size = equation.size()
    if variables is not None and sum(variables.values()) != size:
        raise InputError(
            f"'state' names {sum(variables.values())} components, and 'initial' has {size}; "
            "name each, or give the lengths of vectors, as in state={'u': 200, 'v': 200}"
        )
    if scale is not None and len(scale) not in (1, size):
        raise InputError(f"'scale' has {len(scale)} numbers; give one, or one for each of {size}")

    graph = Graph(Symbol)
    graph.whole = {name for name, own in equation.parameters.items() if isinstance(own, int)}
    symbols: dict[str, Any] = {name: graph.node("name", data=name) for name in equation.parameters}
    for name, own in equation.parameters.items():
        symbols[name].fixed = None if isinstance(own, tuple) else (float(own), frozenset([name]))
        if isinstance(own, bool):
            symbols[name] = bool(symbols[name])
    names = _scalars(variables, size, symbols)
    state = [graph.node("name", data=name) for name in names]

    def leading(prefix: str) -> list[Any]:
        t, *flat = (graph.node("name", data=prefix + name) for name in ["t", *names])
        return [t, equation.rhs.form.shaped(traced(objects(flat))), *equation.arguments]

    initial = equation.initial.on_symbols(graph, lambda prefix: [], symbols)
    rhs = equation.rhs.on_symbols(graph, leading, symbols)
    is_named_like_state = equation.rhs.leading_names[:1] in (["y"], ["Y"], ["state"], ["y0"])
    used = {x.data for x in reachable(rhs) if x.op == "name"} if is_named_like_state else {}
    if "t" in used and not any(name in used for name in names):
        raise equation.rhs.swapped()
    for function, found in ((equation.initial, initial), (equation.rhs, rhs)):
        if len(found) != size or any(isinstance(x, Node) and x.graph is not graph for x in found):
            raise function.error(
                f"{function.role} returns something else when it is traced",
                "let it depend only on its arguments, and not on their types",
            )
    outputs: list[Scalar] = []
    for function in equation.outputs.values():
        found = function.on_symbols(graph, leading, symbols)
        if len(found) != 1:
            raise function.error(
                f"{function.role} returns {len(found)} numbers", "give each a name of its own"
            )
        outputs += found

    lists = [rhs, initial] + ([] if scale is None else [np.resize(scale, size).tolist()])
    others = equation.others or {}
    lists += [function.on_symbols(graph, leading, symbols) for function in others.values()]
    variables = variables or _vectors(state, rhs, symbols)
    packed = _as_vectors(state, lists, outputs, variables) if equation.others is None else None
    names = names if packed is None else list(variables)
    roots = [*lists, outputs] if packed is None else packed
    formulas = Formulas([x for own in roots for x in own], [*names, *symbols, *equation.outputs])
    texts = [[formulas.text(x) for x in own] for own in roots]
    # Setting a parameter that the function took as a plain number would not change all its uses.
    settled = {name: own for name, own in equation.parameters.items() if name in graph.settled}
    keys = {
        "state": names if packed is None else variables,
        "parameters": {
            name: {"uniform": list(own)} if isinstance(own, tuple) else own
            for name, own in equation.parameters.items()
            if name not in settled
        },
        **formulas.keys,
        "let": {name: np.asarray(own, dtype=float) for name, own in settled.items()}
        | formulas.keys["let"],
        "rhs": texts[0],
        "initial": texts[1],
        "scale": None if scale is None else dict(zip(names, texts[2], strict=True)),
        "outputs": dict(zip(equation.outputs, texts[-1], strict=True)),
    }
    of_others = dict(zip(others, texts[-1 - len(others) : -1], strict=True))
    return {key: value for key, value in keys.items() if value}, of_others
