"""Columns in memory: a dict of arrays, a DataFrame, or a structured array."""

import datetime
import math
import os
from collections.abc import Mapping
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _core
from ._calls import Session
from ._errors import InputError


class DataFrame(Protocol):
    """Such as that of pandas or Polars."""

    @property
    def columns(self) -> Any: ...
    def __getitem__(self, name: Any, /) -> Any: ...


Columns: TypeAlias = Mapping[str, ArrayLike] | DataFrame | np.ndarray[Any, Any]

_MISSING = "NA"


def columns_of(name: str, table: Any) -> dict[str, Any]:
    if isinstance(table, Mapping):
        keys = list(table)
    elif hasattr(table, "columns"):
        keys = list(table.columns)
    elif isinstance(table, np.ndarray) and table.dtype.names:
        keys = list(table.dtype.names)
    else:
        raise _arguments.refusal(name, "a dict of arrays by name, or a DataFrame", table)
    columns = {str(key): table[key] for key in keys}
    if len(columns) < len(keys):
        raise InputError(f"{name} has two columns of one name; rename or drop one")
    index = getattr(table, "index", None)
    if isinstance(getattr(index, "name", None), str):  # The times are often a DataFrame's index.
        columns.setdefault(index.name, index)  # type: ignore[union-attr]
    return columns


def common_length(name: str, columns: Mapping[str, np.ndarray[Any, Any]]) -> int:
    """A single value stands for itself repeated."""
    lengths = {key: len(column) for key, column in columns.items() if column.ndim > 0}
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{key!r} has {length}" for key, length in lengths.items())
        raise InputError(
            f"the columns of {name} differ in length: {found}; give each a value a row"
        )
    return next(iter(lengths.values()), 1)


def _cell(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return _MISSING if math.isnan(value) else repr(float(value))
    if isinstance(value, int | np.integer | np.bool_):
        return str(int(value))
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return _MISSING
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        raise InputError(f"data has the duration {value}; divide its column by your unit of time")
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return '"' + text.replace('"', '""').replace("\0", "\ufffd") + '"'


def _cells(column: np.ndarray[Any, Any]) -> list[str]:
    if column.dtype.kind in "mM":  # Finer units would come out as plain whole numbers.
        column = column.astype(column.dtype.kind + "8[us]")
    return [_cell(value) for value in column.tolist()]


def table_name(session: Session, data: Any) -> _core.TableName:
    """A matrix `x` gives the columns x[0], x[1] and so on, as a vector input needs them."""
    if isinstance(data, str | os.PathLike):
        return _core.TableName(_arguments.path("data", data), False)
    arrays = {}
    for key, column in columns_of("data", data).items():
        try:
            arrays[key] = array = column if np.ma.isMaskedArray(column) else np.asarray(column)
        except (TypeError, ValueError):
            raise _arguments.refusal(f"data[{key!r}]", "a value for each row", column) from None
        if array.ndim > 3:
            raise InputError(
                f"data[{key!r}] has the shape {array.shape}; give it an axis for the rows, and at "
                "most two more"
            )
    rows = common_length("data", arrays)
    if rows == 0 or not arrays:
        raise InputError("data is empty; give it at least one row")
    written = []
    for key, array in arrays.items():
        parts = (array.repeat(rows) if array.ndim == 0 else array).reshape(rows, -1).T
        for i, part in enumerate(parts):
            written.append([_cell(key if len(parts) == 1 else f"{key}[{i}]"), *_cells(part)])
    text = "".join(",".join(row) + "\n" for row in zip(*written, strict=True))
    return _core.TableName(session.file("data", text), True)
