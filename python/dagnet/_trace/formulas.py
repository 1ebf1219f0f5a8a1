"""Writes expressions as the formulas of a problem, with its `let`, `constants` and `tables`."""

import collections
import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import InputError
from .graph import Node, Scalar, coefficients_of, reachable

# How tightly each binds.
_COMPARISON, _SUM, _PRODUCT, _SIGNED, _POWER, _ATOM = range(6)
_OPERATORS = {
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), _COMPARISON),
    **dict.fromkeys("+-", _SUM),
    **dict.fromkeys("*/@", _PRODUCT),
    "^": _POWER,
}
_LONGEST_PART = 120  # A longer one gets a name, which also keeps a formula's nesting shallow.
_MOST_LISTED_NUMBERS = 2000  # More are read far sooner from a file.
_MOST_FILES = 45  # Of each kind, since a run folder keeps at most 100.


@dataclass(frozen=True)
class Table:
    """A CSV file that a problem needs, as the value of its key `csv`."""

    text: str

    @staticmethod
    def of(header: Sequence[str], rows: np.ndarray[Any, Any]) -> "Table":
        return Table(
            "\n".join([",".join(header), *(",".join(map(repr, r)) for r in rows.tolist())])
        )


_Text = tuple[str, int]


def _number(x: float) -> _Text:
    if not math.isfinite(x):
        return ("0 / 0" if math.isnan(x) else f"{'-' * (x < 0)}1 / 0"), _PRODUCT
    if x == math.pi:
        return "pi", _ATOM
    text = repr(float(x)).removesuffix(".0")
    return text, _SIGNED if text.startswith("-") else _ATOM


def _at_least(text: _Text, binding: int) -> str:
    return text[0] if text[1] >= binding else f"({text[0]})"


class Formulas:
    """The text of each root, and the keys that those need. New names avoid the `taken` ones."""

    def __init__(self, roots: Sequence[Scalar], taken: Iterable[str]) -> None:
        self.keys: dict[str, dict[str, Any]] = {"constants": {}, "tables": {}, "let": {}}
        self._taken = set(taken)
        self._counters: dict[str, Any] = collections.defaultdict(lambda: itertools.count(1))
        self._tables: dict[tuple[str, bytes], str] = {}
        self._differences: set[tuple[int, ...]] = set()
        self._texts: dict[int, _Text] = {}
        nodes = reachable(roots)
        operands = (x for node in nodes for x in node.arguments)
        uses = collections.Counter(x.serial for x in operands if isinstance(x, Node))
        for node in nodes:
            if node.op == "list":
                for x in node.arguments:  # Each sum of these writes them out.
                    self._name(x, uses[node.serial])
            else:
                self._texts[node.serial] = self._written(node)
                if node.serial in uses:
                    self._name(node, uses[node.serial])

    def text(self, root: Scalar) -> str:
        return self._of(root)[0]

    def _of(self, x: Scalar) -> _Text:
        return self._texts[x.serial] if isinstance(x, Node) else _number(x)

    def _define(self, key: str, stem: str, value: Any) -> str:
        names = (f"{stem}{number}" for number in self._counters[stem])
        name = next(name for name in names if name not in self._taken)
        self.keys[key][name] = value
        return name

    def _name(self, x: Scalar, uses: int) -> None:
        text = self.text(x)
        is_worth_it = (uses > 1 and len(text) > 6) or len(text) > _LONGEST_PART
        if is_worth_it and isinstance(x, Node) and not text.isidentifier():
            self._texts[x.serial] = self._define("let", "s", text), _ATOM

    def _written(self, node: Node) -> _Text:
        if node.op == "name":
            return node.data, _ATOM
        if node.op == "constant":
            return self._constant(np.frombuffer(node.data[1]).reshape(node.data[0])), _ATOM
        if node.op == "dot":
            return self._dot(node), _SUM
        parts = [self._of(x) for x in node.arguments]
        if node.op == "-" and self._is_mirrored(node):
            return f"-({_at_least(parts[1], _SUM)} - {_at_least(parts[0], _PRODUCT)})", _SIGNED
        if node.op == "neg":
            return "-" + _at_least(parts[0], _POWER), _SIGNED
        if node.op == "slice":
            return f"{_at_least(parts[0], _ATOM)}[{node.data}]", _ATOM
        if (binding := _OPERATORS.get(node.op)) is not None:
            left = _at_least(parts[0], binding + (binding in (_COMPARISON, _POWER)))
            sign = "^" if node.op == "^" else f" {node.op} "
            return left + sign + _at_least(parts[1], binding + 1), binding
        function = self._table(node.data) if node.op == "table" else node.op
        return f"{function}({', '.join(text for text, _ in parts)})", _ATOM

    def _is_mirrored(self, difference: Node) -> bool:
        """Whether b - a came before a - b. Written alike, they share their work, as in the force
        between two bodies."""
        serials = tuple(x.serial for x in difference.arguments if isinstance(x, Node))
        self._differences.add(serials)
        return len(serials) == 2 and serials[::-1] in self._differences

    def _dot(self, node: Node) -> str:
        (listed,) = node.arguments
        assert isinstance(listed, Node)
        return " + ".join(
            ("" if factor == 1 else f"{_number(factor)[0]} * ")
            + _at_least(self._of(x), _PRODUCT + (factor != 1))
            for factor, x in zip(coefficients_of(node), listed.arguments, strict=True)
            if factor != 0
        )

    def _constant(self, numbers: np.ndarray[Any, Any]) -> str:
        files = sum(isinstance(value, dict) for value in self.keys["constants"].values())
        if numbers.size <= _MOST_LISTED_NUMBERS or files >= _MOST_FILES:
            return self._define("constants", "c", numbers.tolist())
        rows = numbers.reshape(len(numbers), -1)
        table = Table.of([f"column{j}" for j in range(rows.shape[1])], rows)
        return self._define("constants", "c", {"csv": table, "decimal": ".", "missing": []})

    def _table(self, data: tuple[str, bytes]) -> str:
        if data not in self._tables:
            if len(self._tables) >= _MOST_FILES:
                raise InputError(
                    f"the function has more than {_MOST_FILES} tables, of which a spline takes "
                    "five; write the others as formulas"
                )
            table = Table.of(["x", "y"], np.frombuffer(data[1]).reshape(-1, 2))
            keys = {"csv": table, "x": "x", "y": "y", "decimal": ".", "missing": []}
            keys |= {} if data[0] == "linear" else {"interpolate": data[0]}
            self._tables[data] = self._define("tables", "f", keys)
        return self._tables[data]
