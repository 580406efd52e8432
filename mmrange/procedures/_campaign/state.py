"""What a campaign's folder remembers of each step, in campaign.json."""

import hashlib
import json
import math
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NotRequired, TypedDict

from mmrange import __version__
from mmrange.data._errors import InputError
from mmrange.data._files import read_text, write_bytes
from mmrange.data._findings import DOUBT, Finding, from_json, without_code
from mmrange.data._settings.base import read_toml
from mmrange.data._settings.range_file import RangeSettings
from mmrange.data._units import format_frequencies
from mmrange.data._wording import Vocabulary, worded
from mmrange.procedures._campaign.task import Task

FORMAT_VERSION = 1
STATE_FILE = "campaign.json"
_UNITS = {
    "db": (1.0, " dB"),
    "dbi": (1.0, " dBi"),
    "deg": (1.0, "°"),
    "s": (1e12, " ps"),
    "hz": (1e-9, " GHz"),
}
_MOST_DIGITS = 7
PASS_IN_DOUBT = "pass in doubt"

Status = Literal["not run", "running", "waiting", "stopped", "done", "failed", "skipped", "outdated"]
Figures = dict[str, list[float | None]]
"""A result's numbers by JSON key, each over frequency."""


class LimitCheck(TypedDict):
    """A figure, held against the `min` and `max` of a step's `expect`."""

    name: str
    min: float | None
    max: float | None
    passed: bool
    failed_hz: list[float]
    lowest: float | None
    highest: float | None
    missing: int
    """At how many frequencies the data does not give it."""
    doubts: NotRequired[list[str]]
    """The codes of the warnings that name the figure, and "noise" if the noise decides the verdict."""
    text: NotRequired[str]
    """For a limit of a mask, how it has turned out. The figure is then its worst margin."""


def is_of_a_mask(check: LimitCheck) -> bool:
    """Whether it is a mask's limit, and not one of `expect`. In `campaign.json`, only those have a `text`."""
    return "text" in check


@dataclass
class Record:
    """How one step has gone."""

    status: Status = "not run"
    fingerprint: str = ""
    setup: dict[str, str] = field(default_factory=dict)
    """For a step that measures: what it was done with, beside what its file stores."""
    ended: str = ""
    message: str = ""
    simulated: bool = False
    warnings: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    figures: Figures = field(default_factory=dict)
    checks: list[LimitCheck] = field(default_factory=list)
    headline: str = ""
    """The chief figures at the middle frequency, as a sentence."""
    bounds: dict[str, list[float | None]] = field(default_factory=dict)
    """For a figure that the noise limits, the lowest and the highest value that the data can show."""
    codes: list[dict[str, Any]] = field(default_factory=list)
    """The code, severity and keys of each of the `warnings`, which hold the notes too."""

    def keep_findings(self, findings: Sequence[Finding]) -> None:
        self.warnings = [finding.neutral for finding in findings]
        self.codes = [
            {"code": each.code, "severity": each.severity, "keys": list(each.keys)} for each in findings
        ]

    @property
    def findings(self) -> list[Finding]:
        """Those that an earlier release has stored are unclassified."""
        codes = self.codes if len(self.codes) == len(self.warnings) else [{}] * len(self.warnings)
        return [
            from_json(code, message) or without_code(message)
            for code, message in zip(codes, self.warnings, strict=True)
        ]

    @property
    def verdict(self) -> str:
        """Its status, or for a step with limits "pass", "pass in doubt" or "fail". A failed step is an "error"."""
        if self.status == "failed":
            return "error"
        if self.status != "done" or not self.checks:
            return self.status
        if not all(check["passed"] for check in self.checks):
            return "fail"
        return PASS_IN_DOUBT if any(check.get("doubts") for check in self.checks) else "pass"

    def lines(self) -> list[str]:
        """The message, the chief figures at the middle frequency, and each limit."""
        return [*filter(None, [self.message, self.headline]), *map(self.check_text, self.checks)]

    def check_text(self, check: LimitCheck) -> str:
        """How one of its limits has turned out, as a sentence."""
        if is_of_a_mask(check):
            return f"{check['text']}."
        return _check_text(check, self.bounds.get(check["name"], [None, None]))


def _with_unit(key: str, value: float, digits: int = _MOST_DIGITS) -> str:
    unit = key.partition(".")[0].rpartition("_")[2]
    factor, name = _UNITS.get(unit, (1.0, ""))
    if unit == "m":
        factor, name = (1e6, " µm") if 0 < abs(value) < 1e-3 else (1e3, " mm")
    return f"{float(f'{value * factor:.{digits}g}'):z.{_MOST_DIGITS}g}{name}"


def _found_text(check: LimitCheck, value: float, bounds: Sequence[float | None]) -> str:
    """A value to three digits, or to as many as tell it from its limits. One that is lost in the noise is a bound."""
    name = check["name"]
    floor, ceiling = bounds
    if floor is not None and value < floor:
        return f"under {_with_unit(name, math.ceil(floor) if name.endswith('_db') else floor, 3)}"
    if ceiling is not None and value > ceiling:
        return f"over {_with_unit(name, math.floor(ceiling) if name.endswith('_db') else ceiling, 3)}"
    limits = [limit for limit in (check["min"], check["max"]) if limit is not None]
    digits = _MOST_DIGITS if name.endswith("_hz") else 3
    while digits < _MOST_DIGITS and any(
        _with_unit(name, value, digits) == _with_unit(name, limit, digits) for limit in limits
    ):
        digits += 1
    return _with_unit(name, value, digits)


def _check_text(check: LimitCheck, noise_bounds: Sequence[float | None]) -> str:
    name = check["name"]
    values = [value for value in (check["lowest"], check["highest"]) if value is not None]
    extremes = dict.fromkeys(_found_text(check, value, noise_bounds) for value in values)
    doubts = check.get("doubts", [])
    found = " to ".join(text + DOUBT if doubts else text for text in extremes)
    if not found:
        found = "missing"
    elif check["missing"]:
        found += f", and missing at {check['missing']} frequencies"
    bounds = {"at least": check["min"], "at most": check["max"]}
    limits = " and ".join(
        f"{words} {_with_unit(name, bound)}" for words, bound in bounds.items() if bound is not None
    )
    where = f" at {format_frequencies(check['failed_hz'])}" if check.get("failed_hz") else ""
    verdict = "pass" if check["passed"] else f"FAIL{where}"
    if doubts:
        verdict += f", but in doubt ({', '.join(code.replace('-', ' ') for code in doubts)})"
    return f"{name} is {found}, and must be {limits}: {verdict}."


def summary_of(records: Iterable[Record]) -> str:
    counts = Counter(record.verdict for record in records)
    return f"Steps: {', '.join(f'{count} {verdict}' for verdict, count in counts.items())}."


def read_records(folder: Path) -> dict[str, Record]:
    path = folder / STATE_FILE
    if not path.exists():
        return {}
    try:
        stored = json.loads(read_text(path))
        if stored["version"] > FORMAT_VERSION:
            raise InputError(f"{path} was written by a newer mmrange", remedy="upgrade mmrange")
        return {name: Record(**record) for name, record in stored["steps"].items()}
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{path} is damaged",
            remedy='replace its content by {"version": 1, "steps": {}}. Measurements are kept',
        ) from None


def write_records(folder: Path, records: dict[str, Record], vocabulary: Vocabulary) -> None:
    steps = {name: _as_stored(record, vocabulary) for name, record in records.items()}
    write_bytes(
        folder / STATE_FILE, json.dumps({"version": FORMAT_VERSION, "steps": steps}, indent=1).encode()
    )


def _as_stored(record: Record, vocabulary: Vocabulary) -> dict[str, Any]:
    stored = dict(vars(record))
    stored["message"] = worded(record.message, vocabulary)
    stored["warnings"] = [worded(message, vocabulary) for message in record.warnings]
    return stored


def setup_of(task: Task, settings: RangeSettings) -> dict[str, str]:
    """What a step is measured with, beside what its file stores."""
    assert task.scan
    setup = {"range": _kind_of_range(settings), "mount": task.step.mount or ""}
    if task.request:
        kit = task.request.kit or ""
        if os.path.isfile(kit):  # noqa: PTH113  (Path.is_file raises on a name that no file can have)
            kit = json.dumps(read_toml(Path(kit)), sort_keys=True, default=str)
        setup["sweep"] = task.scan.settings.sweep.model_dump_json()
        setup["kit"] = hashlib.sha256(kit.encode()).hexdigest()
        setup["kind"] = task.request.kind
    return setup


def _kind_of_range(settings: RangeSettings) -> str:
    if settings.replays:
        return "replay"
    if settings.in_memory:
        return "in memory"
    return "served" if settings.simulation.server_port else "real"


def fingerprint(task: Task) -> str:
    """A hash of all that a result depends on, but not of where the files lie."""
    digest = hashlib.sha256(
        json.dumps([__version__, task.step.do, task.step.options], sort_keys=True).encode()
    )
    for path in task.inputs:
        files = sorted(each for each in path.rglob("*") if each.is_file()) if path.is_dir() else [path]
        for file in files:
            try:
                with file.open("rb") as content:
                    digest.update(hashlib.file_digest(content, "sha256").digest())
            except OSError as error:
                raise InputError(f"{file} cannot be read ({error.strerror})", remedy="restore it") from None
    return digest.hexdigest()
