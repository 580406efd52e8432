"""The base of range and scan files: frozen models, TOML on disk, errors that name file, key and remedy."""

import difflib
import math
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

import pydantic
from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, PlainValidator, ValidationInfo

from mmrange.data._errors import InputError, key_error
from mmrange.data._files import decode, read_bytes
from mmrange.data._nesting import TOO_DEEP, line_of_long_key, too_deep_key
from mmrange.data._units import format_size, parse_quantity

MAX_VALUES = 1_000_000
MAX_VALUES_IN_FILE = 2 * MAX_VALUES
"""Of all the tables of start, stop and step together. The largest scan needs no more."""
MAX_TOML_BYTES = 20_000_000
_HUGE_INTEGER = re.compile(r"[=\[,]\s*+(0[xob][0-9A-Fa-f_]{200}|[-+]?[0-9_]{200})")


class KeyProblem(ValueError):
    """A problem with `key`, which lies below the table that is being validated."""

    def __init__(self, key: str, problem: str, remedy: str = "") -> None:
        super().__init__(f"{problem}; {remedy}" if remedy else problem)
        self.key = key
        self.problem = problem
        self.remedy = remedy


def _refuse_unknown_keys(table: Mapping[str, Any], known: list[str]) -> None:
    for key in table:
        if key not in known:
            close = difflib.get_close_matches(str(key).lower(), known, n=1)
            remedy = f"did you mean `{close[0]}`?" if close else f"the keys here are {', '.join(known)}"
            raise KeyProblem(key, "unknown key", remedy=remedy)


def _choices(annotation: object) -> list[str]:
    if isinstance(annotation, str):
        return [annotation]
    return [choice for argument in get_args(annotation) for choice in _choices(argument)]


def _respelt(value: object, choices: list[str]) -> object:
    """A choice may be written in any letter case."""
    if isinstance(value, list):
        return [_respelt(each, choices) for each in value]
    return next((each for each in choices if isinstance(value, str) and each.lower() == value.lower()), value)


class Settings(pydantic.BaseModel):
    """One table of a settings file. A misspelt limit must never be ignored, so unknown keys are refused."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _check_keys(cls, table: Any) -> Any:
        if isinstance(table, Mapping):
            _refuse_unknown_keys(table, list(cls.model_fields))
            return {
                key: _respelt(value, _choices(cls.model_fields[key].annotation))
                for key, value in table.items()
            }
        return table


def in_unit(unit: str) -> BeforeValidator:
    return BeforeValidator(partial(parse_quantity, unit=unit))


def ordered(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("the first value must be below the second; write [lowest, highest]")
    return pair


def _printable(text: str) -> str:
    if not text.strip() or any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in text):
        raise ValueError("write one line of text, not empty")
    return text


Frequency = Annotated[float, in_unit("Hz"), Field(gt=0)]
Length = Annotated[float, in_unit("m"), Field(ge=-50, le=50)]
Angle = Annotated[float, in_unit("deg"), Field(ge=-1e6, le=1e6)]
Duration = Annotated[float, in_unit("s"), Field(ge=0, le=86_400)]
Level = Annotated[float, in_unit("dB"), Field(ge=-300, le=300)]
Count = Annotated[int, Field(strict=True, ge=1)]
Switch = Annotated[bool, Field(strict=True)]
Name = Annotated[str, AfterValidator(_printable)]
AngleSpan = Annotated[tuple[Angle, Angle], AfterValidator(ordered)]
LengthSpan = Annotated[tuple[Length, Length], AfterValidator(ordered)]


@dataclass(frozen=True)
class Steps:
    """Equal steps from `start`. `stop` is never passed: it may be a collision limit."""

    start: float
    stop: float
    step: float

    def __post_init__(self) -> None:
        if self.step <= 0:
            raise KeyProblem("step", "the step must be above zero; the order of the points is chosen for you")
        if self.stop < self.start:
            raise KeyProblem(
                "stop", "the stop is below the start, which leaves no points", remedy="swap them"
            )
        if (self.stop - self.start) / self.step >= MAX_VALUES:
            raise KeyProblem(
                "step", f"this step gives more than {MAX_VALUES:,} values", remedy="use a larger one"
            )

    def __len__(self) -> int:
        # The allowance keeps 0.3 / 0.1 from losing its last value to rounding.
        return math.floor((self.stop - self.start) / self.step + 1e-9) + 1

    def values(self) -> tuple[float, ...]:
        return tuple(min(round(self.start + i * self.step, 12), self.stop) for i in range(len(self)))


@dataclass
class _Tally:
    """How many values the steps of one file have given so far."""

    values: int = 0

    def add(self, steps: Steps) -> None:
        self.values += len(steps)
        if self.values > MAX_VALUES_IN_FILE:
            raise KeyProblem(
                "step",
                f"this step and those before it give more than {MAX_VALUES_IN_FILE:,} values",
                remedy="use larger steps",
            )


def _parse_values(raw: object, info: ValidationInfo, *, unit: str) -> tuple[float, ...]:
    if isinstance(raw, Mapping):
        keys = ["start", "stop", "step"]
        _refuse_unknown_keys(raw, keys)
        numbers = []
        for key in keys:
            if key not in raw:
                raise KeyProblem(key, "missing", remedy="give start, stop and step")
            try:
                numbers.append(parse_quantity(raw[key], unit))
            except ValueError as error:
                raise KeyProblem(key, str(error)) from None
        steps = Steps(*numbers)
        if isinstance(info.context, _Tally):
            info.context.add(steps)
        return steps.values()
    listed = raw if isinstance(raw, list | tuple) else [raw]
    if not listed:
        raise ValueError("the list is empty; give at least one value")
    return tuple(parse_quantity(value, unit) for value in listed)


Angles = Annotated[
    tuple[float, ...], PlainValidator(partial(_parse_values, unit="deg")), PlainSerializer(list)
]
"""One angle, a list, or ``{start, stop, step}``."""

Lengths = Annotated[
    tuple[float, ...], PlainValidator(partial(_parse_values, unit="m")), PlainSerializer(list)
]

_REMEDIES = {
    "missing": "missing; add it",
    "greater_than": "must be above {gt:g}; raise it",
    "greater_than_equal": "must be at least {ge:g}; raise it, or check its unit",
    "less_than_equal": "must be at most {le:g}; lower it, or add its unit (a bare number is SI, degrees or dB)",
    "literal_error": "{input!r} is not a choice here; write {expected}",
    "int_type": "{input!r} is not a whole number; write one without quotes",
    "bool_type": "{input!r} is not a switch; write true or false, without quotes",
    "string_type": "{input!r} is not text; put it in quotes",
    "float_type": "{input!r} is not a number; write one without quotes",
    "tuple_type": "must be a list; put its values in [ ], or write a repeated table as [[{key}]]",
    "model_type": "must be a table; write [{key}] with its keys below it",
    "dict_type": "must be a table; write [{key}] with its keys below it",
    "too_short": "is empty; give at least {min_length}",
    "too_long": "has too many values; give {max_length}",
}


def _refusal(source: str, error: pydantic.ValidationError) -> InputError:
    first = error.errors()[0]
    context = first.get("ctx", {})
    cause = context.get("error")
    path = [
        *(part for part in first["loc"] if part != "[key]"),
        *([cause.key] if isinstance(cause, KeyProblem) else []),
    ]
    # People count tables from one.
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
    if isinstance(cause, KeyProblem):
        return key_error(source, key, cause.problem, cause.remedy)
    if cause is not None:
        problem = str(cause)
    elif first["type"] in _REMEDIES:
        problem = _REMEDIES[first["type"]].format(**context, input=first["input"], key=key)
    else:
        problem = f"{first['msg'].lower()}; correct it"
    return key_error(source, key, problem)


def key_message(source: str, key: str, problem: str) -> str:  # TRANSITION: use key_error or at_key
    return f"{source}, key `{key}`: {problem}{'' if problem.endswith('?') else '.'}"


def key_and_problem(message: str) -> tuple[str, str]:
    """What `key_message` was given. The key is empty if the message names none."""
    found = re.search(r", key `([^`]*)`: (.*)", message, re.DOTALL)
    return (found[1], found[2]) if found else ("", message)


_S = TypeVar("_S", bound=Settings)


def validate(model: type[_S], table: Mapping[str, Any], source: str) -> _S:
    """Build a versioned file's model. A file without `version` is version 1."""
    version, newest = table.get("version", 1), model.model_fields["version"].default
    if isinstance(version, int) and version > newest:
        problem = f"version {version} is newer than this mmrange reads ({newest}); upgrade mmrange"
        raise key_error(source, "version", problem)
    _check_depth(table, source)
    try:
        return model.model_validate(table, context=_Tally())
    except pydantic.ValidationError as error:
        raise _refusal(source, error) from None


def _check_depth(table: Mapping[str, Any], source: str) -> None:
    if key := too_deep_key(table):
        raise key_error(source, key, TOO_DEEP)


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(read_settings_text(path), str(path))


def read_settings_text(path: Path) -> str:
    """The text of a settings file. A large file of data that is named by mistake is not read to its end."""
    raw = read_bytes(path, MAX_TOML_BYTES + 1)
    if len(raw) > MAX_TOML_BYTES:
        raise InputError(
            f"{path} is larger than {format_size(MAX_TOML_BYTES)}, which no settings file is",
            remedy="name the .toml file",
        )
    return decode(raw)


def parse_toml(text: str, source: str) -> dict[str, Any]:
    if line := line_of_long_key(text):
        raise InputError(f"{source}, line {line}: {TOO_DEEP}.")
    if huge := _HUGE_INTEGER.search(text):
        line = text.count("\n", 0, huge.end()) + 1
        raise InputError(f"{source}, line {line}: this number has hundreds of digits", remedy="correct it")
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{source} has a list or a table that cannot be read: {TOO_DEEP}.") from None
    except ValueError as error:
        raise InputError(
            f"{source} is not valid TOML: {error}",
            remedy="correct that line (text, and numbers with units, need quotes)",
        ) from None
    _check_depth(table, source)
    return table


def with_settings(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy with values laid over it. A key is like "sweep.step" or "region[1].theta"; tables are merged."""
    _check_depth(changes, "The changes")
    return _laid_over(table, changes)


def _laid_over(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(table)
    for key, value in changes.items():
        first, dot, rest = key.partition(".")
        value = {rest: value} if dot else value
        item = re.fullmatch(r"(\w+)\[(\d{1,9})\]", first)
        if item and isinstance(items := result.get(item[1]), list):
            if not 0 <= (i := int(item[2]) - 1) < len(items):
                raise InputError(f"There is no `{first}`", remedy=f"count from 1 to {len(items)}")
            changed = _laid_over({"item": items[i]}, {"item": value})["item"]
            first, value = item[1], [*items[:i], changed, *items[i + 1 :]]
        elif isinstance(value, Mapping):
            value = _laid_over(old if isinstance(old := result.get(first), Mapping) else {}, value)
        if first == "sweep" and isinstance(value, dict) and {"step", "points"} <= value.keys():
            value = {
                name: each
                for name, each in value.items()
                if name not in {"step", "points"} & _keys_of(table.get(first))
            }
        result[first] = value
    return result


def _keys_of(table: object) -> set[str]:
    return set(table) if isinstance(table, Mapping) else set()
