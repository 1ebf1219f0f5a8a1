"""Expressions of the time, the state and the parameters, with the operations of a formula."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NoReturn, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from .branches import Path

# A sum of more terms than this is one node, so that a long state can keep it as a vector.
MOST_PLAIN_TERMS = 8
MOST_NODES = 5_000_000


class UntraceableError(Exception):
    """The function did something that no formula can do. It has what, and what to write instead."""


class Node:
    """An operation on other nodes and on numbers. `data` is what else it needs, such as a name."""

    __slots__ = ("arguments", "data", "fixed", "graph", "is_truth", "op", "serial")

    arguments: tuple[Scalar, ...]
    data: Any
    # If it depends only on parameters without a range: its value, and their names.
    fixed: tuple[float, frozenset[str]] | None
    graph: Graph
    is_truth: bool
    op: str
    serial: int  # A node comes after its arguments.

    def settle(self, what: str, advice: str) -> float:
        """Its value as a plain number. The parameters that it has can then be set no more."""
        if self.fixed is None:
            self.graph.refuse(what, advice)
        self.graph.settled |= self.fixed[1]
        return self.fixed[0]


Scalar: TypeAlias = Node | float


def _key_of(x: Scalar) -> Hashable:
    """A NaN equals no other."""
    return (x.serial,) if isinstance(x, Node) else (None if x != x else x)


class Graph:
    """The nodes of one equation. Equal ones are the same object."""

    def __init__(self, node_type: type[Node] = Node) -> None:
        self.settled: set[str] = set()
        self.whole: set[str] = set()  # The parameters that are Python's whole numbers.
        self.refusals: list[UntraceableError] = []  # Kept, since the function may catch one.
        self.path: Path | None = None  # Of the call that is under way.
        self._node_type = node_type
        self._nodes: dict[Hashable, Node] = {}

    def node(self, op: str, *arguments: Scalar, data: Hashable = None) -> Node:
        key = (op, data, *map(_key_of, arguments))
        node = self._nodes.get(key)
        if node is None:
            if len(self._nodes) > MOST_NODES:
                self.refuse(
                    f"the function takes more than {MOST_NODES:,} operations on single numbers",
                    "take a smaller state, or write the equation in YAML, where vectors stay whole",
                )
            node = self._nodes[key] = self._node_type()
            node.graph, node.op, node.arguments, node.data = self, op, arguments, data
            node.serial, node.fixed, node.is_truth = len(self._nodes), None, op in _COMPARISONS
        return node

    def __len__(self) -> int:
        return len(self._nodes)

    def refuse(self, what: str, advice: str) -> NoReturn:
        self.refusals.append(UntraceableError(what, advice))
        raise self.refusals[-1]


_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}

# The operations of a formula that NumPy has as ufuncs.
UFUNCS: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "neg": np.negative,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "abs": np.absolute,
    "min": np.minimum,
    "max": np.maximum,
    "mod": np.remainder,
    "atan2": np.arctan2,
    **{name: getattr(np, name) for name in ("sqrt", "cbrt", "hypot", "sign", "floor", "ceil")},
    **{name: getattr(np, name) for name in ("exp", "expm1", "log", "log1p", "log2", "log10")},
    **{name + h: getattr(np, name + h) for name in ("sin", "cos", "tan") for h in ("", "h")},
    **{f"a{f}{h}": getattr(np, f"arc{f}{h}") for f in ("sin", "cos", "tan") for h in ("", "h")},
}

_ON_NUMBERS: dict[str, Callable[..., Any]] = {
    **UFUNCS,
    **_COMPARISONS,
    "+": operator.add,
    "*": operator.mul,
    "erf": math.erf,
    "erfc": math.erfc,
    "where": lambda condition, a, b: a if condition else b,
}


# By operation, what it makes of operands among which one is complex. "complex" makes such a number.
ON_COMPLEX: dict[str, Callable[..., Any]] = {}


def scalar_of(value: object) -> Any:
    """A node stays, and so does a complex number, or a truth value, which is a number too."""
    if isinstance(value, Node | bool | complex) or type(value) is float:
        return value
    if isinstance(value, np.bool_):
        return bool(value)
    if isinstance(value, np.ndarray) and value.size == 1:
        return scalar_of(value.item())
    if isinstance(value, np.complexfloating):
        return complex(value)
    if isinstance(value, str | bytes) or not hasattr(value, "__float__"):
        raise TypeError(f"a number is needed, and this is a {type(value).__name__}")
    return float(value)


def is_truth(x: object) -> bool:
    return x.is_truth if isinstance(x, Node) else isinstance(x, bool | np.bool_)


def _is(x: Scalar, number: float) -> bool:
    return not isinstance(x, Node) and x == number


def _simplified(op: str, a: Scalar, b: Scalar = math.nan, c: Scalar = math.nan) -> Scalar | None:
    """Zeros must vanish here, or a body would attract itself, and a sparse matrix be dense."""
    neutral = {"+": 0, "*": 1, "min": math.inf, "max": -math.inf}.get(op)
    if neutral is not None and (_is(a, neutral) or _is(b, neutral)):
        other = b if _is(a, neutral) else a
        return None if is_truth(other) else other  # That makes it a number.
    if (op == "-" and _is(b, 0)) or (op in ("/", "^") and _is(b, 1)):
        return None if is_truth(a) else a
    if (
        (op == "-" and a is b)
        or (op == "*" and (_is(a, 0) or _is(b, 0)))
        or (op == "/" and (_is(a, 0) or _is(b, math.inf)))
    ):
        return 0.0
    if op == "where" and (not isinstance(a, Node) or b is c):
        return c if _is(a, 0) else b
    return None


def compute(op: str, *given: object) -> Any:
    arguments = [scalar_of(x) for x in given]
    if any(isinstance(x, complex) for x in arguments):
        if op not in ON_COMPLEX:
            raise UntraceableError(
                f"'{op}' of a complex number cannot be traced",
                "write it for the real and the imaginary part",
            )
        return ON_COMPLEX[op](*arguments)
    nodes = [x for x in arguments if isinstance(x, Node)]
    if not nodes:
        return scalar_of(_ON_NUMBERS[op](*map(float, arguments)))
    if (simpler := _simplified(op, *arguments)) is not None:
        return simpler
    node = _graph_of(nodes).node(op, *arguments)
    if all(x.fixed for x in nodes):
        parts = [x.fixed or (0, ()) if isinstance(x, Node) else (x, ()) for x in arguments]
        value = _ON_NUMBERS[op](*(float(value) for value, _ in parts))
        node.fixed = (float(value), frozenset().union(*(names for _, names in parts)))
    return node


def _graph_of(nodes: Sequence[Node]) -> Graph:
    graph = nodes[0].graph
    if any(x.graph is not graph for x in nodes):
        graph.refuse(
            "this uses a value that was kept from tracing another problem",
            "keep nothing from one call of the function to the next",
        )
    return graph


def combination(terms: Sequence[Any], rows: Iterable[np.ndarray[Any, Any]]) -> list[Any]:
    """For each row of real numbers, the sum of their products with the terms."""
    if any(isinstance(x, complex) for x in terms):
        rows = list(rows)
        real, imaginary = [x.real for x in terms], [x.imag for x in terms]
        return list(
            map(ON_COMPLEX["complex"], combination(real, rows), combination(imaginary, rows))
        )
    is_node = np.array([isinstance(x, Node) for x in terms], dtype=bool)
    nodes = [x for x in terms if isinstance(x, Node)]
    numbers = np.array([x for x in terms if not isinstance(x, Node)], dtype=float)
    listed = None
    sums = []
    for row in rows:
        places = np.flatnonzero(row)
        result: Scalar = 0.0
        if np.count_nonzero(row[is_node]) <= MOST_PLAIN_TERMS or all(x.fixed for x in nodes):
            for place in places.tolist():
                result = compute("+", result, compute("*", row[place], terms[place]))
        else:
            listed = _graph_of(nodes).node("list", *nodes) if listed is None else listed
            dot = listed.graph.node("dot", listed, data=row[is_node].astype(float).tobytes())
            result = compute("+", dot, row[~is_node] @ numbers)
        sums.append(result)
    return sums


def total(terms: Iterable[object]) -> Scalar:
    scalars = [scalar_of(x) for x in terms]
    return combination(scalars, [np.ones(len(scalars))])[0]


def coefficients_of(dot: Node) -> np.ndarray[Any, Any]:
    return np.frombuffer(dot.data)


def reachable(roots: Iterable[Scalar]) -> list[Node]:
    """The nodes that the roots need, each after its arguments."""
    found: dict[int, Node] = {}
    waiting = list(roots)
    while waiting:
        node = waiting.pop()
        if isinstance(node, Node) and node.serial not in found:
            found[node.serial] = node
            waiting.extend(node.arguments)
    return [found[serial] for serial in sorted(found)]
