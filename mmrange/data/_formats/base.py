"""What a format is, and what its reader is given."""

import contextlib
import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mmrange.data._errors import InputError, placed
from mmrange.data._files import decode, read_bytes
from mmrange.data._findings import Finding, note
from mmrange.data._wording import only_for, option

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]

Positioner = Literal["az-over-el", "el-over-az"]

MAX_SAMPLES = 100_000_000
"""Directions times frequencies, in one file."""
LEVEL_FIGURES = ("peak_db", "directivity_dbi", "*efficiency")
POLARIZATION_FIGURES = ("*tilt_deg", "*rhcp_to_lhcp_db")
"""With the line above, the figures beside which a reader's assumptions are noted."""
OF_TABLES = ("columns", "left_out", "traces", "frequency_unit")
"""The fields of `ReadOptions` that every table can use."""
_HEAD_BYTES = 65_536


@dataclass(frozen=True)
class ReadOptions:
    """The user's answers to what a file leaves open."""

    frequencies_hz: tuple[float, ...] = ()
    frequency_unit: str | None = None
    decimal: Literal[".", ","] | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    """Our name for a column, and the file's heading or column number."""
    left_out: tuple[str, ...] = ()
    """The headings or numbers of the columns that are not to be read."""
    traces: tuple[str, ...] = ()
    part: str | None = None
    names: str | None = None
    quantity: str | None = None
    power_w: float | None = None
    calibration: Path | None = None
    path_gain: Path | None = None
    steps_m: tuple[float, ...] = ()
    positioner: Positioner | None = None
    state: Mapping[str, str] = field(default_factory=dict)
    """The value to keep of each state, by its name without "state_"."""
    reverse: bool = False
    """Keep a two-port Touchstone file's S12 and S22, as a two-port calibration needs."""
    may_not_fit: bool = False
    """Whether they may be meant for another file of the command, so that one which matches nothing is no error."""
    is_for_any_format: bool = False
    """Whether they stand for whichever file is opened, so that one which a format cannot use gives only a note."""
    of_files: Mapping[Path, Mapping[str, Any]] = field(default_factory=dict)
    """For a command that reads several files: the fields above in which a file's own options differ."""

    def given_for(self, path: Path) -> dict[str, Any]:
        """The fields that are given for one file alone."""
        own = (fields for name, fields in self.of_files.items() if is_called(path, name))
        return {name: value for fields in own for name, value in fields.items()}

    def for_file(self, path: Path) -> "ReadOptions":
        """The options of one of a command's files. Its own names for columns join those for all files, and win."""
        if not self.of_files:
            return self
        given = self.given_for(path)
        own = replace(self, **given, of_files={})
        taken = {*given.get("columns", {}).values(), *given.get("left_out", ())}
        columns = {ours: theirs for ours, theirs in self.columns.items() if theirs not in taken}
        left_out = [theirs for theirs in self.left_out if theirs not in taken]
        return replace(
            own,
            columns={**columns, **given.get("columns", {})},
            left_out=(*left_out, *given.get("left_out", ())),
        )


def is_called(path: Path, name: Path) -> bool:
    """Whether `name` is this path, or its end."""
    return path.resolve() == name.resolve() or path.absolute().parts[-len(name.parts) :] == name.parts


def column_option(ours: str, theirs: int | str) -> str:
    """The placeholder for the option that names one column, with this example."""
    return columns_option({ours: theirs})


def columns_option(columns: Mapping[str, int | str]) -> str:
    """The same for several columns, as it is pasted into a command, a form or a script."""
    pairs = [f"{ours}={theirs}" for ours, theirs in columns.items()]
    first, *others = (pair if re.fullmatch(r"[\w=.+-]+", pair) else f'"{pair}"' for pair in pairs)
    return option("columns", first, json.dumps(columns, ensure_ascii=False)) + "".join(
        only_for("terminal", " " + option("columns", pair)) + only_for("window", f"; {pair}")
        for pair in others
    )


def dropped(message: str) -> Finding:
    """A writer's note on something that its format cannot hold."""
    return note("not-in-format", message)


class Source:
    """A file or folder that is being read, and the user's options for it."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path = path
        self.options = options.for_file(path)
        self.last_lines: Sequence[str] = ()
        """Of a text file, once its reader has split it into lines."""
        self._parts: list[str] | None = None
        self._part_is_found = False

    @cached_property
    def head(self) -> bytes:
        return b"" if self.path.is_dir() else read_bytes(self.path, _HEAD_BYTES)

    @cached_property
    def head_text(self) -> str:
        """The beginning of the file as text. It is empty for a binary file."""
        text = decode(self.head)
        return "" if "\0" in text else text

    def error(self, problem: str, line: int | None = None, *, remedy: str = "") -> InputError:
        """The refusal of this file. `line` counts from zero."""
        place = str(self.path) if line is None else f"{self.path}, line {line + 1}"
        return placed(InputError(problem, remedy=remedy), f"{place}: ")

    @contextlib.contextmanager
    def read_by_library(self, kind: str, *, remedy: str) -> Iterator[None]:
        """Refuse the file if another project's reader fails on it. Those raise many types for a damaged file."""
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:
            raise self.error(f"it cannot be read as {kind} ({error})", remedy=remedy) from None

    def check_size(self, samples: float, line: int | None = None) -> None:
        if samples > MAX_SAMPLES:
            raise self.error(
                f"it claims {samples:,.0f} samples and the limit is {MAX_SAMPLES:,}",
                line,
                remedy="correct the header, or export fewer",
            )

    def choose_part(self, names: list[str], what: str) -> int:
        """Which of a file's sheets, requests or blocks to read."""
        found = self.find_part(names)
        if found is not None or len(names) == 1:
            return found or 0
        raise self.error(
            f"it holds the {what} {', '.join(map(repr, names))}", remedy=f"choose one with {option('part')}"
        )

    def find_part(self, names: Sequence[str]) -> int | None:
        """The part that the user has chosen among these, if they have. One that chose a sheet chooses nothing in it."""
        wanted = self.options.part
        self._parts = [*(self._parts or ()), *filter(None, names)]
        if wanted is None or (self._part_is_found and len(self._parts) - len(names) > 1):
            return None
        found = [i for i, name in enumerate(names) if wanted.casefold() == name.casefold()]
        if not found and wanted.isdecimal() and 1 <= int(wanted) <= len(names):
            found = [int(wanted) - 1]
        self._part_is_found |= bool(found)
        return found[0] if found else None

    @property
    def has_parts(self) -> bool:
        """Whether its reader has looked for a part."""
        return self._parts is not None

    @property
    def parts(self) -> list[str]:
        """The names of those that its reader has met so far."""
        return list(dict.fromkeys(self._parts or ()))

    def check_part_was_found(self) -> None:
        """Refuse a part that a file lacks, once it is read, if its format has parts."""
        wanted = self.options.part
        if wanted in (None, "1") or self._parts is None or self._part_is_found or self.options.may_not_fit:
            return
        choice = f", or choose from {', '.join(map(repr, self._parts[:20]))}" if self._parts else ""
        raise self.error(f"it has no part {wanted!r}", remedy=f"leave out {option('part')}{choice}")


class RegularPattern(NamedTuple):
    """A far field with θ in equal steps. The fields are (θ, φ, frequency)."""

    theta_deg: Real
    phi_deg: Real
    frequency_hz: Real
    e_theta: Complex
    e_phi: Complex
    quantity: str
    simulated: bool
    history: Sequence[str] = ()
    """The records of `carried.py`."""


class HorizonCuts(NamedTuple):
    """The level of a mounted antenna in steps of 1°: clockwise from the front, and from the horizon downwards."""

    frequency_hz: float
    horizontal_db: Real
    vertical_db: Real
    peak_db: float
    quantity: str
    simulated: bool
    mounting: str
    """In words, which of the antenna's axes point to the horizon and up."""


class SphericalWaves(NamedTuple):
    """A far field as the modes of docs/near-field.md, at each frequency over (m from -M to M, n from 1, TM or TE)."""

    frequency_hz: Real
    modes: Sequence[Complex]
    valid_theta_deg: Real
    """Over frequency: the cone beyond which they only extrapolate."""
    quantity: str
    simulated: bool


@dataclass(frozen=True)
class Format:
    """A file format, with its reader and any writer. Writers return notes on what the format could not hold."""

    name: str
    suffixes: tuple[str, ...]
    recognises: Callable[[Source], object]
    """Whether a file is of this format, by its content alone."""
    read: Callable[[Source], xr.Dataset]
    write: Callable[[xr.Dataset, Path], list[Finding]] | None = None
    write_pattern: Callable[[RegularPattern, Path], list[Finding]] | None = None
    grid: Literal["cuts", "regular", "sphere"] = "regular"
    """What `write_pattern` needs of φ: any values, equal steps, or equal steps over the whole sphere."""
    holds_history: bool = False
    """Whether `write_pattern` has room for the pattern's `history`."""
    write_waves: Callable[[SphericalWaves, Path], list[Finding]] | None = None
    write_cuts: Callable[[HorizonCuts, Path], list[Finding]] | None = None
    takes: tuple[str, ...] = ()
    """Which of the options in `unused_options.py` its reader uses."""
