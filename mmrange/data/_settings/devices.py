"""The ``[devices]`` of a range file: whatever takes a state, like a beamformer, an attenuator or a switch."""

import itertools
import math
import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator, model_validator

from mmrange.data._settings.base import Duration, KeyProblem, Settings, Switch, ordered
from mmrange.data._settings.instruments import InstrumentSettings
from mmrange.data._units import ValueProblem, format_choices

State = int | float | str
"""A number in the device's own unit, which is an int if it is whole, or a name."""

TEXT_LINES = "text-lines"
"""The model of a device that takes the commands which the range file gives."""
PLACEHOLDER = "{state}"
PLAIN_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_.+-]*")
"""A name that holds nothing with which a device could end one command and begin another."""
STAND_IN_COMMANDS = {"set": f"STATE {PLACEHOLDER}", "query": "STATE?", "identify": "*IDN?"}
"""For the emulator that stands in for a device with a driver of the lab's own. No real device is sent these."""

_LARGEST_NUMBER = 1e12
_LONGEST_NAME = 64
_ROUNDING = 1e-9


def parse_state(raw: object) -> State:
    """Check one state of a settings file, and give a whole number as an int."""
    if isinstance(raw, str):
        return _checked_name(raw)
    if isinstance(raw, bool) or not isinstance(raw, int | float):
        raise ValueProblem(f"{raw!r} is no state", remedy="write a number, or a name in quotes")
    if not abs(raw) < _LARGEST_NUMBER:
        raise ValueProblem(f"{raw!r} is no usable number", remedy=f"stay below {_LARGEST_NUMBER:g}")
    return int(raw) if raw == int(raw) else float(raw)


def _checked_name(name: str) -> str:
    """A name must never read as a number, or it would come back from a table as one."""
    is_number = name.casefold() in ("nan", "inf", "infinity")
    if is_number or not PLAIN_NAME.fullmatch(name) or len(name) > _LONGEST_NAME:
        raise ValueProblem(
            f"{name[:_LONGEST_NAME]!r} cannot name a state",
            remedy="write a number without quotes or unit, or a name of letters, digits and _ . + - "
            "that starts with a letter",
        )
    return name


def _parse_number(raw: object) -> State:
    if isinstance(raw, str):
        raise ValueProblem(
            f"{raw!r} is not a number", remedy="write it without quotes or unit; names belong in `values`"
        )
    return parse_state(raw)


def format_state(state: State) -> str:
    """A state as it is shown, and as it is sent to a device: never with an exponent."""
    return f"{state:.12f}".rstrip("0").rstrip(".") if isinstance(state, float) else str(state)


def check_distinct(states: tuple[State, ...]) -> tuple[State, ...]:
    """Refuse a list of states that mixes numbers and names, or holds one twice."""
    if len({isinstance(state, str) for state in states}) > 1:
        raise ValueProblem("numbers and names cannot be mixed", remedy="write only one kind")
    seen = set()
    for state in states:
        text = format_state(state).casefold()
        if text in seen:
            raise ValueProblem(f"{format_state(state)} stands twice", remedy="give each state once")
        seen.add(text)
    return states


def _one_line(text: str) -> str:
    if not re.fullmatch(r"[ -~]+", text) or not text.strip():
        raise ValueProblem("this is not one line of ASCII", remedy="write it without its line ending")
    return text


def _has_one_placeholder(text: str) -> str:
    if text.count(PLACEHOLDER) != 1:
        raise ValueProblem("it must show where the state stands", remedy=f"write {PLACEHOLDER} there, once")
    return text


_AS_IT_IS = PlainSerializer(lambda state: state)
OneState = Annotated[State, PlainValidator(parse_state), _AS_IT_IS]
_Number = Annotated[float, PlainValidator(_parse_number), _AS_IT_IS]
_Line = Annotated[str, AfterValidator(_one_line)]
_Template = Annotated[_Line, AfterValidator(_has_one_placeholder)]


class LineCommands(Settings):
    """What a device that speaks lines of text is sent, and what it answers, as its manual says."""

    set: _Template
    query: _Line
    reply: _Template = PLACEHOLDER
    acknowledgement: _Line | None = None
    identify: _Line | None = None
    ending: Literal["\n", "\r\n", "\r"] = "\n"


class DeviceSettings(InstrumentSettings):
    limits: Annotated[tuple[_Number, _Number], AfterValidator(ordered)] | None = None
    values: Annotated[tuple[OneState, ...], Field(min_length=1), AfterValidator(check_distinct)] | None = None
    tolerance: Annotated[float, Field(strict=True, ge=0)] = 0.0
    settle: Duration = 0.0
    quick: Switch = True
    safe_state: OneState | None = None
    commands: LineCommands | None = None

    @property
    def choices(self) -> str:
        """The states that are allowed, in words."""
        if self.limits:
            return " to ".join(map(format_state, self.limits))
        return format_choices(map(format_state, self.values or ()))

    def allows(self, state: State) -> bool:
        if self.limits:
            return not isinstance(state, str) and self.limits[0] <= state <= self.limits[1]
        return state in (self.values or ())

    def agrees(self, reported: State | None, wanted: State) -> bool:
        """Whether what the device reports is the wanted state."""
        if reported is None or isinstance(reported, str) or isinstance(wanted, str):
            return reported is not None and str(reported).casefold() == str(wanted).casefold()
        return math.isclose(reported, wanted, rel_tol=0, abs_tol=self.tolerance + _ROUNDING)

    @model_validator(mode="after")
    def _has_its_states(self) -> Self:
        if (self.limits is None) == (self.values is None):
            raise KeyProblem(
                "limits", "a device has one set of states", remedy="give either `limits` or `values`"
            )
        if self.safe_state is not None and not self.allows(self.safe_state):
            raise KeyProblem(
                "safe_state", "the device has no such state", remedy=f"choose from {self.choices}"
            )
        if pair := self.too_close(self.values or ()):
            raise KeyProblem("tolerance", f"it could not tell {pair} apart", remedy="lower it")
        return self

    def too_close(self, states: tuple[State, ...]) -> str | None:
        """Two of the states, in words, that one report could confirm alike."""
        numbers = sorted(state for state in states if not isinstance(state, str))
        for lower, upper in itertools.pairwise(numbers):
            if upper - lower <= 2 * (self.tolerance + _ROUNDING):
                return f"{format_state(lower)} and {format_state(upper)}"
        return None

    @model_validator(mode="after")
    def _commands_suit_the_model(self) -> Self:
        speaks_lines = TEXT_LINES in (self.model, self.emulator)
        if speaks_lines and self.commands is None:
            raise KeyProblem(
                "commands",
                "missing",
                remedy="copy the `set` command and the `query` from the device's manual",
            )
        if self.commands and not speaks_lines:
            raise KeyProblem("commands", f'only the model "{TEXT_LINES}" has these', remedy="remove them")
        return self
