"""The CSV of Keysight's FieldFox: lines that begin with ! name the columns, and rows stand between BEGIN and END."""

import re
from typing import cast, get_args

import numpy as np
import xarray as xr

from mmrange.data._findings import Finding, note
from mmrange.data._formats.base import Format, Real, Source, column_option
from mmrange.data._formats.lines import FILLER, Lines
from mmrange.data._formats.traces.sweeps import HZ_PER_UNIT, UNNAMED, Curve, Part, measurement_of_curves
from mmrange.data._wording import option

_FIRST_LINE = re.compile(r'^[ \t"]*! *FILETYPE\W+CSV', re.IGNORECASE | re.MULTILINE)
_SETTING = re.compile(r"!\s*((?:freq|[xy]?data) unit|data)\b[\s,;\"]*(.*)")
_PARTS: dict[str, Part] = {
    "db": "db",
    "logmag": "db",
    "lin": "abs",
    "linear": "abs",
    "linmag": "abs",
    "mag": "abs",
    "magnitude": "abs",
    "swr": "vswr",
    "vswr": "vswr",
    "deg": "deg",
    "degrees": "deg",
    "phase": "deg",
    "rad": "rad",
    "radians": "rad",
    "real": "re",
    "imag": "im",
    "imaginary": "im",
}
_LOSSES = {"return loss": UNNAMED, "insertion loss": "s21"}
"""A cable tester's names. It heads a transmission with "Return Loss" too."""
_NAMED_COLUMN = re.compile(rf"(s\d\d)_({'|'.join(get_args(Part))})")


def _cells(text: str) -> list[str]:
    return [cell.strip(FILLER) for cell in re.split(r"[,;\t]", text.strip(FILLER))]


def _read(source: Source) -> xr.Dataset:
    lines = Lines(source)
    settings: dict[str, str] = {}
    curves: list[Curve] = []
    findings: list[Finding] = []
    awaits_rows = True
    while lines.peek():
        line = lines.take().lower()
        if setting := _SETTING.match(line):
            if setting[1] == "data":
                settings = {}
                awaits_rows = True
            settings[setting[1]] = setting[2]
        elif line == "begin":
            curves += _block(lines, settings, findings)
            awaits_rows = False
    if awaits_rows:
        raise source.error("it does not end with rows and END, so it is cut short", remedy="copy it again")
    return measurement_of_curves(source, curves, findings)


def _block(lines: Lines, settings: dict[str, str], findings: list[Finding]) -> list[Curve]:
    """The curves of the rows from here to END."""
    source = lines.source
    below = range(lines.at, len(lines.lines))
    end = next((i for i in below if lines.lines[i].strip(FILLER).upper() == "END"), None)
    if end is None:
        raise source.error("it lacks its END line, so it is cut short", remedy="copy it again")
    axis, *names = _cells(settings.get("data", ""))
    unit = settings.get("freq unit", source.options.frequency_unit or "hz").lower()
    if not axis.startswith("freq") or unit not in HZ_PER_UNIT or not names:
        raise source.error(
            "its line ! DATA names no trace over frequency",
            lines.at - 1,
            remedy="save a sweep over frequency",
        )
    if "xdata unit" in settings:  # a Smith or polar chart, with two columns for each trace
        units = [settings["xdata unit"], settings.get("ydata unit", "")] * len(names)
        names = [name for name in names for _ in "xy"]
    else:
        units = _cells(settings.get("data unit", ""))
        units = units if len(units) == len(names) else units[:1] * len(names)
    rows = lines.rows_until(end, 1 + len(names))
    frequency_hz = np.round(rows[:, 0] * HZ_PER_UNIT[unit], 3)
    named = _named_by_user(source, [axis, *names])
    return [
        Curve(*named[i], frequency_hz, rows[:, i])
        if i in named
        else _curve(source, name, unit, frequency_hz, rows[:, i], findings)
        for i, (name, unit) in enumerate(zip(names, units, strict=True), 1)
        if i in named or not named
    ]


def _named_by_user(source: Source, headings: list[str]) -> dict[int, tuple[str, Part]]:
    named = {}
    for ours, theirs in source.options.columns.items():
        numbers = [str(i + 1) for i in range(len(headings))]
        known = next((each for each in (headings, numbers) if theirs.lower() in each), None)
        column = known.index(theirs.lower()) if known else None
        meaning = _NAMED_COLUMN.fullmatch(ours.lower())
        if column and meaning:
            named[column] = meaning[1], cast(Part, meaning[2])
        elif (ours, column) != ("frequency_hz", 0) and not source.options.may_not_fit:
            raise source.error(
                f"its columns are {', '.join(headings).upper()}, which {ours}={theirs} does not fit",
                remedy=f"leave out {option('columns')}, or name a trace, like {column_option('s21_db', 2)}",
            )
    return named


def _curve(
    source: Source, heading: str, unit: str, frequency_hz: Real, values: Real, findings: list[Finding]
) -> Curve:
    part = _PARTS.get(re.sub(r"\W", "", unit))
    parameter = re.search(r"\bs\d\d\b", heading)
    if heading in ("vswr", "swr"):
        return Curve("s11", "vswr", frequency_hz, values)
    if part is None or not (parameter or heading in _LOSSES):
        raise source.error(
            f"its trace {heading.upper()!r} in {unit or 'no unit'!r} is no level or phase of an S-parameter",
            remedy=f"save it as Log Mag, or say what it is, like {column_option('s21_db', 2)}",
        )
    if parameter:
        return Curve(parameter[0], part, frequency_hz, values)
    if part == "db" and np.median(values) > 0:
        values = -values
        findings.append(note("loss-as-level", f"The {heading} is positive, so the level is its negative."))
    return Curve(_LOSSES[heading], part, frequency_hz, values)


FORMAT = Format(
    "FieldFox CSV",
    (),
    lambda source: _FIRST_LINE.search(source.head_text[:2000]),
    _read,
    takes=("columns", "traces", "frequency_unit"),
)
