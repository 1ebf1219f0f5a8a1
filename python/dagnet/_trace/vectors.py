"""Finds the vectors in the expressions of a long state.

A trace has one node for each operation on one number. Nodes have the same *shape* if they differ
only in the components and the numbers that they use. All of one shape become one operation on
vectors, whose operands are found in the same way, and are put together from slices. So a loop over
a grid gives the same formulas as its slices would.
"""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from .graph import Graph, Node, Scalar, coefficients_of, reachable

_DEEPEST = 150  # The search is recursive. A deeper expression is a chain, and has no vectors.

# A vector or a scalar of the new graph, its length, and a place in it.
_Place = tuple[Scalar, int, int]


class Vectors:
    """Rewrites expressions in `graph`, for a state that has these variables."""

    def __init__(self, state: Sequence[Node], variables: dict[str, int]) -> None:
        self.graph = Graph()
        self._shapes: dict[int, int] = {}
        self._known_shapes: dict[Hashable, int] = {}
        self._places: dict[int, _Place] = {}
        components = iter(state)
        for name, length in variables.items():
            for i in range(length):
                serial = next(components).serial
                self._places[serial] = (self.graph.node("name", data=name), length, i)
                self._shapes[serial] = -1

    def learn(self, roots: Sequence[Scalar]) -> bool:
        """Comes before `pack`, and tells whether that can work."""
        depths: dict[int, int] = {}
        for node in reachable(roots):
            inner = [x.serial for x in node.arguments if isinstance(x, Node)]
            depths[node.serial] = 1 + max((depths[serial] for serial in inner), default=0)
            if node.serial not in self._shapes:
                shapes = (
                    self._shapes[x.serial] if isinstance(x, Node) else -2 for x in node.arguments
                )
                shape = (node.op, None if node.op == "dot" else node.data, *shapes)
                self._shapes[node.serial] = self._known_shapes.setdefault(
                    shape, len(self._known_shapes)
                )
        return max(depths.values(), default=0) <= _DEEPEST

    def pack(self, items: Sequence[Scalar], may_be_scalar: bool = True) -> Scalar:
        """The vector of these. A scalar stands for itself repeated."""
        by_shape: dict[int, dict[int, Node]] = {}
        for x in items:
            if isinstance(x, Node):
                by_shape.setdefault(self._shapes[x.serial], {})[x.serial] = x
        for alike in sorted(by_shape.values(), key=len, reverse=True):
            new = [x for serial, x in alike.items() if serial not in self._places]
            if new:
                vector = self._dots(new) if new[0].op == "dot" else self._operation(new)
                self._places.update({x.serial: (vector, len(new), i) for i, x in enumerate(new)})

        parts: list[Scalar] = []
        first = 0
        while first < len(items):
            part, count, is_repeated = self._stretch(items, first)
            if is_repeated and count > 1 and not (may_be_scalar and count == len(items)):
                zeros = self.graph.node("*", 0.0, self.graph.node("arange", float(count)))
                part = self.graph.node("+", part, zeros)
            parts.append(part)
            first += count
        return self._joined(parts)

    def _joined(self, parts: Sequence[Scalar]) -> Scalar:
        return parts[0] if len(parts) == 1 else self.graph.node("concat", *parts)

    def _operation(self, alike: Sequence[Node]) -> Node:
        columns = zip(*(x.arguments for x in alike), strict=True)
        return self.graph.node(alike[0].op, *map(self.pack, columns), data=alike[0].data)

    def _stretch(self, items: Sequence[Scalar], first: int) -> tuple[Scalar, int, bool]:
        """The longest part from `first` on, its length, and whether it repeats one scalar."""
        head = items[first]
        end = first + 1
        if not isinstance(head, Node):
            while end < len(items) and math.isfinite(head) and _is_finite(items[end]):
                end += 1
            numbers = np.array(items[first:end], dtype=float)
            if end == first + 1 or np.all(numbers == head):
                return head, end - first, True
            return self._constant(numbers), end - first, False
        vector, length, start = self._places[head.serial]
        step = None
        while end < len(items) and isinstance(x := items[end], Node):
            other, _, place = self._places[x.serial]
            step = place - start if step is None else step
            if other is not vector or place != start + step * (end - first):
                break
            end += 1
        # Any two elements make a stretch, but the second may begin a longer one.
        count = 1 if end - first == 2 and step not in (0, 1) else end - first
        if count == 1 or not step:
            return vector if length == 1 else self._slice(vector, str(start)), count, True
        stop = start + step * count
        text = f"{start or ''}:{stop if 0 <= stop < length else ''}" + f":{step}" * (step != 1)
        return vector if text == ":" else self._slice(vector, text), count, False

    def _slice(self, vector: Scalar, text: str) -> Node:
        return self.graph.node("slice", vector, data=text)

    def _constant(self, numbers: np.ndarray) -> Node:
        return self.graph.node("constant", data=(numbers.shape, numbers.tobytes()))

    def _dots(self, dots: Sequence[Node]) -> Scalar:
        """Sums of the same terms are a product with a matrix. Others slice one vector of terms."""
        lists = [x for dot in dots for x in dot.arguments if isinstance(x, Node)]
        matrix = np.array([coefficients_of(dot) for dot in dots])
        rows, width = matrix.shape
        if rows > 1 and all(x is lists[0] for x in lists):
            return self.graph.node(
                "@", self._constant(matrix), self.pack(lists[0].arguments, False)
            )
        terms = self.pack([x for own in lists for x in own.arguments], False)
        if np.any(matrix != 1):
            terms = self.graph.node("*", self.pack(matrix.ravel().tolist()), terms)
        if rows == 1:
            return self.graph.node("sum", terms)
        if rows <= width:
            slices = [self._slice(terms, f"{i * width}:{(i + 1) * width}") for i in range(rows)]
            return self._joined([self.graph.node("sum", one) for one in slices])
        result = self._slice(terms, f"::{width}")
        for j in range(1, width):
            result = self.graph.node("+", result, self._slice(terms, f"{j}::{width}"))
        return result


def _is_finite(x: Scalar) -> bool:
    return not isinstance(x, Node) and math.isfinite(x)
