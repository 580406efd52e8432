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
from typing import Annotated, Any, ClassVar, NamedTuple, TypeVar, get_args

import pydantic
from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, PlainValidator, ValidationInfo

from mmrange.data._errors import InputError, SettingError, key_error, placed
from mmrange.data._files import decode, read_bytes
from mmrange.data._nesting import TOO_DEEP, line_of_long_key, too_deep_key
from mmrange.data._units import ValueProblem, format_size, parse_quantity
from mmrange.data._wording import in_file_or_form

MAX_VALUES = 1_000_000
MAX_VALUES_IN_FILE = 2 * MAX_VALUES
"""Of all the tables of start, stop and step together. The largest scan needs no more."""
MAX_TOML_BYTES = 20_000_000
_HUGE_INTEGER = re.compile(r"[=\[,]\s*+(0[xob][0-9A-Fa-f_]{200}|[-+]?[0-9_]{200})")
_BACKSLASH_IN_QUOTES = re.compile(r'"[^"]*\\')
_FOR_BACKSLASHES = "in double quotes a backslash begins an escape, so put a Windows path in single quotes"


class KeyProblem(ValueProblem):
    """A problem with `key`, which lies below the table that is being validated."""

    def __init__(self, key: str, problem: str, remedy: str = "") -> None:
        super().__init__(problem, remedy)
        self.key = key


class TomlError(SettingError):
    """A settings file is refused as a whole, before any of its keys is known."""

    line: int | None = None
    """The line that is at fault, counted from 1, if it is known."""


def _toml_error(source: str, problem: str, remedy: str, line: int | None = None) -> TomlError:
    error = TomlError(problem, remedy=remedy)
    error.source = source
    error.line = line
    return error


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
    """The choice that a value names in any letter case, or else the value itself."""
    if isinstance(value, list):
        return [_respelt(item, choices) for item in value]
    if not isinstance(value, str):
        return value
    return next((choice for choice in choices if choice.lower() == value.lower()), value)


class Settings(pydantic.BaseModel):
    """One table of a settings file. A misspelt limit must never be ignored, so unknown keys are refused."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    later_keys: ClassVar[tuple[str, ...]] = ()
    """Keys that a dump leaves out while they have their default, so that it equals one of an earlier release."""

    @pydantic.model_serializer(mode="wrap")
    def _without_unused_later_keys(self, dump: pydantic.SerializerFunctionWrapHandler) -> Any:
        table = dump(self)
        for key in self.later_keys:
            if getattr(self, key) == type(self).model_fields[key].get_default(call_default_factory=True):
                table.pop(key, None)
        return table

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
        raise ValueProblem("the first value must be below the second", remedy="write [lowest, highest]")
    return pair


def _printable(text: str) -> str:
    if not text.strip() or any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in text):
        remedy = "write one line of text, not empty"
        if re.search(r"\S[\b\t\n\f\r]\S", text):  # what "kits\new.toml" becomes
            remedy += f" ({_FOR_BACKSLASHES})"
        raise ValueProblem("this cannot be shown", remedy=remedy)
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
            raise KeyProblem(
                "step", "the step must be above zero", remedy="the order of the points is chosen for you"
            )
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


def parse_values(raw: object, info: ValidationInfo, *, unit: str) -> tuple[float, ...]:
    """The numbers of one quantity, of a list, or of ``{start, stop, step}``."""
    if isinstance(raw, Mapping):
        keys = ["start", "stop", "step"]
        _refuse_unknown_keys(raw, keys)
        numbers = []
        for key in keys:
            if key not in raw:
                raise KeyProblem(key, "missing", remedy="give start, stop and step")
            try:
                numbers.append(parse_quantity(raw[key], unit))
            except ValueProblem as error:
                raise KeyProblem(key, error.problem, error.remedy) from None
        steps = Steps(*numbers)
        if isinstance(info.context, _Tally):
            info.context.add(steps)
        return steps.values()
    listed = raw if isinstance(raw, list | tuple) else [raw]
    if not listed:
        raise ValueProblem("the list is empty", remedy="give at least one value")
    return tuple(parse_quantity(value, unit) for value in listed)


Angles = Annotated[
    tuple[float, ...], PlainValidator(partial(parse_values, unit="deg")), PlainSerializer(list)
]
"""One angle, a list, or ``{start, stop, step}``."""

Lengths = Annotated[tuple[float, ...], PlainValidator(partial(parse_values, unit="m")), PlainSerializer(list)]
Frequencies = Annotated[
    tuple[float, ...], PlainValidator(partial(parse_values, unit="Hz")), PlainSerializer(list)
]


class _Refusal(NamedTuple):
    """Templates, which take the `key`, the `input` and the context of pydantic's error."""

    problem: str
    remedy: str


_WITHOUT_QUOTES = in_file_or_form(" without quotes", "")
_NO_TABLE = _Refusal("must be a table", "write [{key}] with its keys below it")
_REFUSALS = {
    "missing": _Refusal("missing", in_file_or_form("add it", "fill it in")),
    "greater_than": _Refusal("must be above {gt:g}", "raise it"),
    "greater_than_equal": _Refusal("must be at least {ge:g}", "raise it, or check its unit"),
    "less_than_equal": _Refusal(
        "must be at most {le:g}",
        "lower it, or "
        + in_file_or_form("add its unit (a bare number is SI, degrees or dB)", "check its unit"),
    ),
    "literal_error": _Refusal("{input!r} is not a choice here", "write {expected}"),
    "int_type": _Refusal("{input!r} is not a whole number", f"write one{_WITHOUT_QUOTES}"),
    "bool_type": _Refusal("{input!r} is not a switch", "write true or false, without quotes"),
    "string_type": _Refusal("{input!r} is not text", "put it in quotes"),
    "float_type": _Refusal("{input!r} is not a number", f"write one{_WITHOUT_QUOTES}"),
    "tuple_type": _Refusal("must be a list", "put its values in [ ], or write a repeated table as [[{key}]]"),
    "model_type": _NO_TABLE,
    "dict_type": _NO_TABLE,
    "too_short": _Refusal("is empty", "give at least {min_length}"),
    "too_long": _Refusal("has too many values", "give {max_length}"),
}
"""By the type of pydantic's error."""


def _setting_error(source: str, error: pydantic.ValidationError) -> SettingError:
    """The first of pydantic's errors, in our words."""
    first = error.errors()[0]
    context = first.get("ctx", {})
    cause = context.get("error")
    path = [part for part in first["loc"] if part != "[key]"]
    if isinstance(cause, KeyProblem):
        path.append(cause.key)
    # People count tables from one.
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
    if isinstance(cause, ValueProblem):
        return key_error(source, key, cause.problem, cause.remedy)
    if cause is not None:
        return key_error(source, key, str(cause), "correct it")
    if refusal := _REFUSALS.get(first["type"]):
        fields = {**context, "input": first["input"], "key": key}
        return key_error(source, key, refusal.problem.format(**fields), refusal.remedy.format(**fields))
    return key_error(source, key, first["msg"].lower(), "correct it")


_S = TypeVar("_S", bound=Settings)


def validate(model: type[_S], table: Mapping[str, Any], source: str) -> _S:
    """Build a versioned file's model. A file without `version` is version 1."""
    version = table.get("version", 1)
    newest = model.model_fields["version"].default
    if isinstance(version, int) and version > newest:
        problem = f"version {version} is newer than this mmrange reads ({newest})"
        raise key_error(source, "version", problem, "upgrade mmrange")
    _check_depth(table, source)
    try:
        return model.model_validate(table, context=_Tally())
    except pydantic.ValidationError as error:
        raise _setting_error(source, error) from None


def _check_depth(table: Mapping[str, Any], source: str) -> None:
    if key := too_deep_key(table):
        raise key_error(source, key, TOO_DEEP, "remove it")


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(read_settings_text(path), str(path))


def read_settings_text(path: Path) -> str:
    """The text of a settings file. A large file of data that is named by mistake is not read to its end."""
    raw = read_bytes(path, MAX_TOML_BYTES + 1)
    if len(raw) > MAX_TOML_BYTES:
        raise _toml_error(
            str(path),
            f"{path} is larger than {format_size(MAX_TOML_BYTES)}, which no settings file is",
            remedy="name the .toml file",
        )
    return decode(raw)


def parse_toml(text: str, source: str) -> dict[str, Any]:
    if line := line_of_long_key(text):
        raise placed(_toml_error(source, TOO_DEEP, "remove it", line), f"{source}, line {line}: ")
    if huge := _HUGE_INTEGER.search(text):
        line = text.count("\n", 0, huge.end()) + 1
        refusal = _toml_error(source, "this number has hundreds of digits", "correct it", line)
        raise placed(refusal, f"{source}, line {line}: ")
    try:
        table = tomllib.loads(text)
    except RecursionError:
        problem = f"{source} has a list or a table that cannot be read: {TOO_DEEP}"
        raise _toml_error(source, problem, "remove it") from None
    except ValueError as error:
        line = _line_of(error)
        hint = "text, and numbers with units, need quotes"
        if line and _BACKSLASH_IN_QUOTES.search(text.split("\n")[line - 1]):
            hint = _FOR_BACKSLASHES
        remedy = f"correct that line ({hint})"
        raise _toml_error(source, f"{source} is not valid TOML: {error}", remedy, line) from None
    _check_depth(table, source)
    return table


def _line_of(error: ValueError) -> int | None:
    """The line of one of tomllib's errors. Before Python 3.14, only its text tells."""
    found = re.search(r"\(at line (\d+), column \d+\)$", str(error))
    return int(found[1]) if found else None


def with_settings(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy with values laid over it. A key is like "sweep.step" or "region[1].theta"; tables are merged."""
    _check_depth(changes, "The changes")
    return _laid_over(table, changes)


def _laid_over(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(table)
    for key, value in changes.items():
        name, dot, rest = key.partition(".")
        if dot:
            value = {rest: value}
        numbered = re.fullmatch(r"(\w+)\[(\d{1,9})\]", name)
        if numbered and isinstance(result.get(numbered[1]), list):
            name = numbered[1]
            value = _with_item(result[name], int(numbered[2]), value, key=numbered[0])
        elif isinstance(value, Mapping):
            value = _laid_over(_as_table(result.get(name)), value)
        if name == "sweep" and isinstance(value, dict):
            value = _with_one_spacing(value, _as_table(table.get(name)))
        result[name] = value
    return result


def _with_item(items: list[Any], number: int, change: Any, key: str) -> list[Any]:
    """A copy of a list with a change laid over one item, which is counted from 1."""
    if not 1 <= number <= len(items):
        raise InputError(f"There is no `{key}`", remedy=f"count from 1 to {len(items)}", key=key)
    changed = list(items)
    changed[number - 1] = _laid_over({"item": items[number - 1]}, {"item": change})["item"]
    return changed


def _with_one_spacing(sweep: dict[str, Any], before: Mapping[str, Any]) -> dict[str, Any]:
    """A sweep in which a new way to give its frequencies has replaced the old one."""
    stated = {name for name, value in sweep.items() if value is not None}
    replaced: set[str] = set()
    for one, other in (({"step"}, {"points"}), ({"frequencies"}, {"start", "stop", "step", "points"})):
        if stated & one and stated & other:
            replaced |= (one | other) & before.keys()
    return {name: value for name, value in sweep.items() if name not in replaced}


def _as_table(value: object) -> Mapping[str, Any]:
    return value if isinstance(value, Mapping) else {}
