"""The ``[states]`` of a scan file: the values that each device or bias supply takes."""

from collections.abc import Mapping, Sequence
from typing import Annotated

from pydantic import PlainSerializer, PlainValidator, ValidationInfo

from mmrange.data._settings.base import parse_values
from mmrange.data._settings.devices import State, check_distinct, format_state, parse_state
from mmrange.data._units import ValueProblem, format_choices


class Volts(float):
    """A state that was written as a voltage with its unit. It suits a bias supply, and no device."""


def _is_quantity(raw: object) -> bool:
    return isinstance(raw, str) and not raw[:1].isalpha()


def _parse_states(raw: object, info: ValidationInfo) -> tuple[State, ...]:
    listed = raw if isinstance(raw, list | tuple) else [raw]
    written = list(raw.values() if isinstance(raw, Mapping) else listed)
    if any(map(_is_quantity, written)):
        return check_distinct(tuple(map(Volts, _voltages(raw, info))))
    if isinstance(raw, Mapping) or not written:
        written = list(parse_values(raw, info, unit="1"))
    return check_distinct(tuple(map(parse_state, written)))


def _voltages(raw: object, info: ValidationInfo) -> tuple[float, ...]:
    try:
        return parse_values(raw, info, unit="V")
    except ValueProblem as refusal:
        refusal.remedy += (
            "; a device's state is a number without quotes or unit, or a name that starts with a letter"
        )
        raise


StateValues = Annotated[tuple[State, ...], PlainValidator(_parse_states), PlainSerializer(list)]
"""One state, a list of them in the order of measuring, or ``{start, stop, step}``."""


def states_in_words(states: Mapping[str, Sequence[State]]) -> str:
    """A line for each device or supply, like "beam: 0, 1, 2, …, 15 (16 states)"."""
    lines = []
    for name, values in states.items():
        count = f" ({len(values)} states)" if len(values) > 1 else ""
        lines.append(f"{name}: {format_choices(map(format_state, values))}{count}")
    return "\n".join(lines)
