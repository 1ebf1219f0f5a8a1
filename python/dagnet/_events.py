"""Events, doses and summaries, from Python's values to the keys of a problem."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from . import _arguments
from ._trace.calling import Form, UserFunction


@dataclass(frozen=True)
class Event:
    """What happens when a condition turns from false to true.

    Args:
        when: A function like the right-hand side that gives a comparison, such as y[0] >= 30.
        set: A function like that which gives the whole new state.
        stop: Whether the solution ends there.
    """

    when: Callable[..., Any]
    set: Callable[..., Any] | None = None
    stop: bool = False


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for inner in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(inner)


class EventArguments:
    """A problem's events, doses and summaries. `functions` are those to trace, by their roles."""

    def __init__(
        self, events: Any, doses: Any, summaries: Any, user: Callable[[Any, str], UserFunction]
    ) -> None:
        events, summaries = {} if events is None else events, {} if summaries is None else summaries
        if not isinstance(events, Mapping) or not all(
            isinstance(own, Event) and callable(own.when) and (own.set is None or callable(own.set))
            for own in events.values()
        ):
            raise _arguments.refusal("events", "a dict of dagnet.Event, made of functions", events)
        if not isinstance(doses, list | tuple) or not all(isinstance(x, Mapping) for x in doses):
            raise _arguments.refusal("doses", "a list, such as [{'to': 0, 'amount': 100}]", doses)
        if not isinstance(summaries, Mapping) or not all(
            isinstance(own, Mapping) for own in summaries.values()
        ):
            raise _arguments.refusal("summaries", "a dict, such as {'peak': {'max': f}}", summaries)
        self._events: Mapping[str, Event] = events
        self._doses, self._summaries = doses, summaries
        given = {f"the condition of {name!r}": own.when for name, own in events.items()}
        given |= {f"the new state of {name!r}": own.set for name, own in events.items()}
        for name, own in summaries.items():
            given |= {f"the {kind} of {name!r}": value for kind, value in own.items()}
        self.functions = {role: user(f, role) for role, f in given.items() if callable(f)}

    def take_form(self, form: Form) -> None:
        """A new state has that of the first."""
        for name, own in self._events.items():
            if own.set is not None:
                self.functions[f"the new state of {name!r}"].form = form

    def __bool__(self) -> bool:
        return bool(self._events or self._doses or self._summaries)

    def names_in_formulas(self) -> set[str]:
        texts = _texts([self._doses, self._summaries])
        return {name for text in texts for name in re.findall(r"\w+", text)}

    def keys(self, state: Sequence[str], traced: Mapping[str, list[str]]) -> dict[str, Any]:
        """`traced` has the formulas of each function."""

        def formulas(role: str, count: int) -> list[str]:
            if len(traced[role]) != count:
                raise self.functions[role].error(
                    f"{role} has {len(traced[role])} numbers", f"return {count}"
                )
            return traced[role]

        def event(name: str, own: Event) -> dict[str, Any]:
            after = state if own.set is None else formulas(f"the new state of {name!r}", len(state))
            return {
                "when": formulas(f"the condition of {name!r}", 1)[0],
                "set": {y: text for y, text in zip(state, after, strict=True) if text != y},
                "stop": bool(own.stop),
            }

        def dose(own: Mapping[str, Any]) -> Mapping[str, Any]:
            if "to" not in own or isinstance(own["to"], str):
                return own
            return {**own, "to": state[_arguments.count("'to'", own["to"], 0, len(state) - 1)]}

        def summary(name: str, own: Mapping[str, Any]) -> dict[str, Any]:
            return {
                kind: formulas(f"the {kind} of {name!r}", 1)[0] if callable(value) else value
                for kind, value in own.items()
            }

        keys = {
            "events": {name: event(name, own) for name, own in self._events.items()},
            "doses": [dose(own) for own in self._doses],
            "summaries": {name: summary(name, own) for name, own in self._summaries.items()},
        }
        return {key: value for key, value in keys.items() if value}
