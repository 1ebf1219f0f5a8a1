"""Gives the library a spec that is a path or a dict."""

import json
import math
import os
from collections.abc import Iterable, Mapping
from typing import Any, Protocol, runtime_checkable

import numpy as np

from . import _arguments, _core
from ._calls import Session
from ._errors import InputError
from ._trace.formulas import Table

_DEEPEST = 64


@runtime_checkable
class Described(Protocol):
    """A Problem, which stands in a spec for its keys."""

    _settled: set[str]  # The parameters that have become constants.

    def _keys(self) -> dict[str, Any]: ...


def _text(session: Session, value: Any, place: str, depth: int = 0) -> str:
    """As JSON, which is YAML. Each key has a line, so that a message can show just that."""
    if depth > _DEEPEST:
        raise InputError(f"{place[:60]}... is nested too deeply, or holds itself; flatten it")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return repr(value) if math.isfinite(value) else f'"{value}"'
    if value is None or isinstance(value, int):
        return json.dumps(value)
    if isinstance(value, Table):
        value = session.file("table", value.text)
    if isinstance(value, str | os.PathLike):
        return json.dumps(_arguments.text(place, os.fspath(value)), ensure_ascii=False)
    if isinstance(value, list | tuple | range):
        items = (_text(session, x, f"{place}[{i}]", depth + 1) for i, x in enumerate(value))
        return f"[{', '.join(items)}]"
    value = value._keys() if isinstance(value, Described) else value
    if not isinstance(value, Mapping):
        raise _arguments.refusal(place, "a number, a string, a list or a dict", value)
    lines = (
        f"\n{'  ' * (depth + 1)}{_text(session, str(key), place)}: "
        + _text(session, inner, f"{place}[{key!r}]", depth + 1)
        for key, inner in value.items()
    )
    return "{" + ",".join(lines) + "}"


def _require_free(problem: Described, names: Iterable[Any]) -> None:
    for name in set(map(str, names)) & problem._settled:
        raise InputError(
            f"the parameter {name!r} cannot change, since the function takes it as a plain number, "
            "as in math.exp or 'if'. Give it a range in the Problem, to be shown the line"
        )


def _with_weights_free(spec: Mapping[str, Any]) -> Mapping[str, Any]:
    """A weight takes the place of the traced parameter of its name."""
    problem, weights = spec.get("problem"), spec.get("weights")
    if not isinstance(problem, Described) or not isinstance(weights, Mapping):
        return spec
    _require_free(problem, weights)
    keys = problem._keys()
    kept = {name: own for name, own in keys.pop("parameters", {}).items() if name not in weights}
    return {**spec, "problem": keys | ({"parameters": kept} if kept else {})}


def spec_name(
    session: Session, role: str, spec: Any, overrides: Mapping[str, Any] | None = None
) -> _core.SpecName:
    if not isinstance(overrides, Mapping | None):
        raise _arguments.refusal("overrides", "a dict, such as {'train.seed': 2}", overrides)
    assignments = [
        _arguments.text("a key of overrides", key)
        + "="
        + _text(session, own, f"overrides[{key!r}]")
        for key, own in (overrides or {}).items()
    ]
    if isinstance(spec, str | os.PathLike):
        return _core.SpecName(_arguments.path(role, spec), assignments, None)
    if not isinstance(spec, Mapping | Described):
        kinds = "a Problem, a path or a dict" if role == "problem" else "a path or a dict"
        raise _arguments.refusal(role, kinds, spec)
    if isinstance(spec, Described):
        _require_free(spec, (key.removeprefix("parameters.") for key in overrides or {}))
    whole = _with_weights_free(spec) if isinstance(spec, Mapping) else spec
    return _core.SpecName(role, assignments, _text(session, whole, role))
