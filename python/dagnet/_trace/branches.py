"""Follows both branches of each decision of a function, and joins the results with `where`.

The function is called once for each path. A path on which it raises, as at an `assert`, gives NaN.
"""

import math
from collections.abc import Callable, Sequence

from .graph import Graph, Node, Scalar, compute

MOST_PATHS = 1000
_TOO_MANY = (
    f"the decisions of the function make more than {MOST_PATHS:,} paths, and each must be traced",
    "write np.where(condition, a, b) in place of 'if', and & and | in place of 'and' and 'or'. "
    "Look a value up in an array of floats, or with np.interp",
)
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}

_Result = list[Scalar] | None


class Path:
    """The decisions of one call. It takes the `planned` ones, and after those the true branch."""

    def __init__(self, graph: Graph, planned: Sequence[bool] = (), number: int = 0) -> None:
        self.choices: list[bool] = []
        self.conditions: list[Node] = []
        self.last_index = -1  # The place of the last decision that chose an index.
        self._graph, self._planned, self._number = graph, planned, number
        self._known: dict[int, bool] = {}
        self._bounds: dict[int, tuple[float, float]] = {}

    def decide(self, condition: Node) -> bool:
        if condition.serial not in self._known:
            self._known[condition.serial] = self._decided(condition)
        return self._known[condition.serial]

    def index(self, value: Node) -> int:
        """Each whole number from 0 on is a path, up to the first that raises an IndexError."""
        for k in range(MOST_PATHS + 2):
            below = compute("<", value, k)
            if isinstance(below, Node) and self.decide(below):
                self.last_index = len(self.choices) - 1 if k > 0 else -1
                if k == 0:
                    raise IndexError("a negative index")
                return k - 1
        self._graph.refuse(*_TOO_MANY)

    def _decided(self, condition: Node) -> bool:
        """After t < 1, there is no path on which t > 2."""
        op, sides = condition.op, condition.arguments
        if op in _MIRRORED and not isinstance(sides[0], Node):
            op, sides = _MIRRORED[op], sides[::-1]
        if op not in _MIRRORED or not isinstance(sides[0], Node) or isinstance(sides[1], Node):
            return self._chosen(condition)
        low, high = self._bounds.get(sides[0].serial, (-math.inf, math.inf))
        first_above = sides[1] if op in ("<", ">=") else math.nextafter(sides[1], math.inf)
        holds_below = op in ("<", "<=")
        if high < first_above or low >= first_above:
            return (high < first_above) == holds_below
        holds = self._chosen(condition)
        last_below = math.nextafter(first_above, -math.inf)
        self._bounds[sides[0].serial] = (
            (low, last_below) if holds == holds_below else (first_above, high)
        )
        return holds

    def _chosen(self, condition: Node) -> bool:
        place = len(self.choices)
        if max(place, self._number) >= MOST_PATHS:
            self._graph.refuse(*_TOO_MANY)
        self.conditions.append(condition)
        self.choices.append(self._planned[place] if place < len(self._planned) else True)
        return self.choices[-1]


def is_same(a: Scalar, b: Scalar) -> bool:
    if isinstance(a, Node) or isinstance(b, Node):
        return a is b
    return a == b or (math.isnan(a) and math.isnan(b))


def _joined(condition: Node, if_true: _Result, if_false: _Result) -> _Result:
    if if_true is None and if_false is None:
        return None
    nans: list[Scalar] = [math.nan] * len(if_true or if_false or ())
    if_true, if_false = if_true or nans, if_false or nans
    if len(if_true) != len(if_false):
        raise ValueError("its branches return vectors of different lengths")
    return [
        a if is_same(a, b) else compute("where", condition, a, b)
        for a, b in zip(if_true, if_false, strict=True)
    ]


def explored(graph: Graph, call: Callable[[Path], _Result]) -> _Result:
    """`call` takes the path's decisions, and gives None where the function raises."""
    waiting: list[_Result] = []  # The results of true branches, whose false ones are to come.
    planned: list[bool] = []
    number = 0
    while True:
        path = Path(graph, planned, number := number + 1)
        result = call(path)
        planned = path.choices
        if result is None and planned and path.last_index == len(planned) - 1:
            planned.pop()  # Higher indices are out of range too.
        while planned and not planned[-1]:
            planned.pop()
            result = _joined(path.conditions[len(planned)], waiting.pop(), result)
        if not planned:
            return result
        waiting.append(result)
        planned[-1] = False
