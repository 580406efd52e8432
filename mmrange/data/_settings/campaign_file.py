"""The campaign file: many steps, each of which may name the outputs of others."""

import graphlib
import itertools
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from mmrange.data._errors import InputError, SettingError, key_error
from mmrange.data._files import WINDOWS_DEVICE
from mmrange.data._settings.base import (
    MAX_TOML_BYTES,
    Angle,
    Duration,
    KeyProblem,
    Level,
    Name,
    Settings,
    in_unit,
    read_toml,
    validate,
)
from mmrange.data._settings.range_file import COMPACT
from mmrange.data._units import format_size, parse_quantity

MOST_STEPS = 2000
MOST_POINTS = 2_000_000
"""Of all its scans together, whose plans are held in memory."""
_UNITS = {"m": "m", "s": "s", "hz": "Hz", "deg": "deg", "db": "dB", "dbi": "dBi"}
_NAME = re.compile(r"[A-Za-z0-9]([A-Za-z0-9_.+-]{0,78}[A-Za-z0-9_+-])?")
_TAKEN = re.compile(r"(?i)(index|campaign|waiting)(\..*)?")

Event = Literal["finish", "failure", "waiting"]


class Notify(Settings):
    command: tuple[Name, ...] = ()
    webhook: Name | None = None
    on: tuple[Event, ...] = ("finish", "failure", "waiting")

    @model_validator(mode="after")
    def _needs_no_shell(self) -> Self:
        if self.command and self.command[0].lower().rstrip(". ").endswith((".bat", ".cmd")):
            raise KeyProblem(
                "command", "Windows runs a batch file through a shell", remedy="name a program, like python"
            )
        if self.webhook and not re.match(r"https?://[^\s/]+", self.webhook):
            raise KeyProblem(
                "webhook",
                "this is no web address",
                remedy="write an address that begins with https:// or http://",
            )
        return self


class Limits(Settings):
    """The limits beyond which a scan pauses."""

    signal: Level | None = None
    drift: Annotated[Level, Field(gt=0)] | None = None
    phase_drift: Annotated[Angle, Field(gt=0, lt=180)] | None = None
    free_disk: Annotated[float, in_unit("B"), Field(ge=0)] = 1e8
    s11_change: Annotated[float, Field(strict=True, gt=0)] = 0.05


class Bounds(Settings):
    min: Annotated[float, Field(strict=True)] | None = None
    max: Annotated[float, Field(strict=True)] | None = None

    @model_validator(mode="after")
    def _bound_something(self) -> Self:
        if self.min is None and self.max is None:
            raise KeyProblem("min", "there is no bound", remedy="give min, max or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise KeyProblem("max", "it is below min", remedy="swap them")
        return self


def action_named(do: str) -> str:
    """A step's `do` in the one spelling that its action has, like "analyze gain" for "Analyse.gain"."""
    words = do.lower().replace("analyse", "analyze").replace(".", " ").split()
    return " ".join(words)


class Step(Settings):
    """One [[step]] table. With `for_each`, it stands for several steps."""

    name: Name
    do: Name
    file: Name | None = None
    other: Name | None = None
    options: dict[str, Any] = Field(default_factory=dict)
    set: dict[str, Any] = Field(default_factory=dict)
    mount: Name | None = None
    warm_up: Duration = 0.0
    after: tuple[Name, ...] = ()
    on_failure: Literal["stop", "skip"] = "stop"
    expect: dict[str, Bounds] = Field(default_factory=dict)
    for_each: dict[str, Annotated[tuple[str | int | float, ...], Field(min_length=1)]] = Field(
        default_factory=dict
    )

    @field_validator("expect", mode="before")
    @classmethod
    def _in_their_keys_units(cls, expect: Any) -> Any:
        def bound(key: str, value: Any) -> Any:
            unit = _UNITS.get(key.partition(".")[0].rpartition("_")[2])
            return parse_quantity(value, unit) if unit and isinstance(value, str) else value

        if not (isinstance(expect, dict) and all(isinstance(each, dict) for each in expect.values())):
            return expect
        return {key: {end: bound(key, value) for end, value in ends.items()} for key, ends in expect.items()}

    @property
    def action(self) -> str:
        return action_named(self.do)

    @property
    def verb(self) -> str:
        """The first word of its action."""
        return self.action.partition(" ")[0]

    @property
    def inputs(self) -> list[str]:
        """The steps whose outputs it names."""
        texts = [text for value in (self.file, self.other, *self.options.values()) for text in _flat(value)]
        return [text[1:] for text in texts if isinstance(text, str) and text.startswith("@")]

    @property
    def needs(self) -> list[str]:
        return [*self.inputs, *(name.removeprefix("@") for name in self.after)]


class Campaign(Settings):
    version: Literal[1] = 1
    name: Name = "Campaign"
    range: Name | None = None
    order: Literal["listed", "free"] = "listed"
    notify: Notify = Notify()
    limits: Limits = Limits()
    step: Annotated[tuple[Step, ...], Field(min_length=1)]


def _flat(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _filled(value: Any, values: Mapping[str, Any], is_name: bool = False) -> Any:
    """A value with each {key} in it replaced from `values`.

    In a name, a value loses what a file's name cannot hold, like the space in "1.2 V".
    """
    if isinstance(value, dict):
        return {
            key: _filled(each, values, key in ("name", "after") and is_name) for key, each in value.items()
        }
    if isinstance(value, list | tuple):
        return [_filled(each, values, is_name) for each in value]
    if not isinstance(value, str):
        return value
    is_name = is_name or value.startswith("@")
    if not is_name and value.startswith("{") and value.endswith("}") and value[1:-1] in values:
        return values[value[1:-1]]

    def text(found: re.Match[str]) -> str:
        if found[1] not in values:
            return found[0]
        written = str(values[found[1]])
        return re.sub(r"[^A-Za-z0-9_.+-]", "", written) if is_name else written

    return re.sub(r"\{(\w+)\}", text, value)


def _unrolled(step: Step) -> Iterator[Step]:
    """A step for each combination of the values in `for_each`."""
    name = step.name + "".join(f"-{{{key}}}" for key in step.for_each if f"{{{key}}}" not in step.name)
    fields = {key: getattr(step, key) for key in ("do", "file", "other", "options", "set", "mount", "after")}
    for values in itertools.product(*step.for_each.values()):
        filled = _filled(fields | {"name": name}, dict(zip(step.for_each, values, strict=True)), is_name=True)
        texts = {key: str(filled[key]) for key in ("do", "file", "other", "mount") if filled[key] is not None}
        yield step.model_copy(update=filled | texts | {"for_each": {}})


def _unrolled_size(step: Step) -> int:
    """At most how many characters a step takes once it is written out for each of its values."""
    text = repr(step.model_copy(update={"for_each": {}}))
    longest = {key: max(len(str(value)) for value in values) for key, values in step.for_each.items()}
    filled_in = sum(longest.get(key, 0) for key in re.findall(r"\{(\w+)\}", text))
    copies = math.prod(map(len, step.for_each.values()))
    return min(copies, MOST_STEPS) * (len(text) + filled_in)


def _check_unrolled_size(steps: tuple[Step, ...], source: str) -> None:
    size = 0
    for number, step in enumerate(steps[:MOST_STEPS], 1):
        size += _unrolled_size(step)
        if size > MAX_TOML_BYTES:
            raise key_error(
                source,
                f"step[{number}].for_each",
                f"written out for each value, the steps would take more than {format_size(MAX_TOML_BYTES)}",
                remedy="give fewer values, or move long lists into the scan file",
            )


class CampaignFile:
    """A campaign with its steps unrolled, with names that are safe for files and references that lead somewhere."""

    def __init__(self, table: dict[str, Any], source: str, folder: Path) -> None:
        self.settings = validate(Campaign, table, source)
        self.source = source
        self.folder = folder
        self.steps: dict[str, Step] = {}
        self._numbers: dict[str, int] = {}
        _check_unrolled_size(self.settings.step, source)
        for number, listed in enumerate(self.settings.step, 1):
            for step in _unrolled(listed):
                self._numbers[step.name] = number
                self._check_name(step)
                if listed.for_each and (unfilled := re.search(r"\{\w+\}", step.mount or "")):
                    raise self.refusal(
                        step, "mount", f"`for_each` has no values for {unfilled[0]}", remedy="add them"
                    )
                self.steps[step.name] = step
        self._check_references()

    def _check_name(self, step: Step) -> None:
        """Refuse a step that cannot be added under its name."""
        if (
            not _NAME.fullmatch(step.name)
            or _TAKEN.fullmatch(step.name)
            or WINDOWS_DEVICE.fullmatch(step.name)
        ):
            problem = f"{step.name!r} cannot name a file here"
            raise self.refusal(step, "name", problem, remedy="choose another of letters, digits, - and _")
        if step.name.lower() in map(str.lower, self.steps):
            raise self.refusal(step, "name", f"{step.name!r} is used twice", remedy="rename one")
        if len(self.steps) == MOST_STEPS:
            raise self.refusal(step, "name", f"a campaign has {MOST_STEPS} steps at most", remedy="split it")

    def _check_references(self) -> None:
        for step in self.steps.values():
            if unknown := [name for name in step.needs if name not in self.steps]:
                known = ", ".join(list(self.steps)[:20])
                raise self.refusal(
                    step, "", f"there is no step {unknown[0]!r}", remedy=f"choose from {known}"
                )
        try:
            graphlib.TopologicalSorter({name: step.needs for name, step in self.steps.items()}).prepare()
        except graphlib.CycleError as error:
            cycle = error.args[1]
            problem = f"these steps wait for each other: {' → '.join(cycle)}"
            raise self.refusal(self.steps[cycle[0]], "", problem, remedy="remove one reference") from None

    @property
    def range_path(self) -> Path | None:
        named = self.settings.range
        if named is None:
            return None
        return COMPACT if Path(named) == COMPACT else self.folder / named

    def number_of(self, name: str) -> int:
        """The number of the [[step]] table that makes a step, counted from 1."""
        if name not in self._numbers:
            raise InputError(f"{self.source} no longer has a step {name!r}", remedy="open it again")
        return self._numbers[name]

    def refusal(self, step: Step, key: str, problem: str, remedy: str = "") -> SettingError:
        """The error for one key of a step, or with an empty key for the whole step."""
        key = f"step[{self._numbers[step.name]}].{key}".rstrip(".")
        return key_error(self.source, key, problem.removesuffix("."), remedy)


def load_campaign(path: Path) -> CampaignFile:
    return CampaignFile(read_toml(path), str(path), path.resolve().parent)
