"""The names that a refusal proposes for columns. They are chosen by the numbers, since users paste them."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from mmrange.data._formats.base import Real
from mmrange.data._formats.tables.columns import Columns
from mmrange.data._formats.tables.headings import Coordinate, Meaning, Value, plain
from mmrange.data._formats.tables.hints import any_meaning
from mmrange.data._formats.tables.rows import NUMBER

_MOST_COLUMNS = 12
_PLACES = ("theta_deg", "az_deg", "el_deg", "frequency_hz")


class _Candidate(NamedTuple):
    column: int
    heading: str
    values: Real


def proposed_place(table: Columns) -> str:
    """The option that names the likeliest column of angles or frequencies."""
    known = [
        column for column, each in enumerate(map(any_meaning, table.headings)) if isinstance(each, Value)
    ]
    return table.naming_all(_place_among(_candidates(table, known)) or {"theta_deg": 0})


def proposed_level(table: Columns, known: Mapping[int, Meaning]) -> str:
    """The options that name the likeliest level, and its angle or frequency if none is known."""
    candidates = _candidates(table, known)
    names = {each.name for each in known.values() if isinstance(each, Coordinate)}
    place = {} if names & set(_PLACES) else _place_among(candidates)
    others = [each for each in candidates if each.column not in place.values()]
    levels = [each for each in others if not _is_stepped(each.values)] or others
    if not levels:
        return table.naming("s21_db", len(table.first_row) - 1)
    level = min(levels, key=lambda each: "db" not in each.heading)
    is_trace = all(name.startswith("frequency") for name in (*place, *(names & set(_PLACES))))

    def naming(signal: str, unit: str) -> str:
        return table.naming_all(place | {f"{signal}_{unit}": level.column})

    following = next((each for each in levels if each.column == level.column + 1), None)
    if following and all(_swings_about_zero(each) for each in (level, following)):
        return table.naming_all(place | {"s21_re": level.column, "s21_im": following.column})
    unit = "db" if "db" in level.heading or (level.values < 0).any() else "linear"
    if is_trace and (place or names):
        return f"{naming('s11', unit)} for a reflection, or {naming('s21', unit)} for a transmission"
    if unit == "db":
        return naming("s21", "db")
    return (
        f"{naming('s21', 'db')} if it is in dB, {naming('s21', 'linear')} for a field's magnitude, or "
        f"{naming('power', 'linear')} for a power"
    )


def _candidates(table: Columns, known: Collection[int]) -> list[_Candidate]:
    """The columns of numbers that have no meaning, and that vary without merely counting the rows."""
    numeric = [column for column, cell in enumerate(table.first_row) if NUMBER.fullmatch(cell)]
    unknown = [column for column in numeric if column not in known and column not in table.left_out]
    unknown = [column for column in unknown if column < len(table.headings)][:_MOST_COLUMNS]
    values = (table.peek(unknown) if unknown else None) or [np.zeros(0)] * len(unknown)
    found = [
        _Candidate(column, plain(table.headings[column]), numbers[np.isfinite(numbers)])
        for column, numbers in zip(unknown, values, strict=True)
    ]
    varying = [each for each in found if np.unique(each.values).size > 1] or found
    has_scale = sum(_is_stepped(each.values) for each in varying) > 1
    return [each for each in varying if not (has_scale and _counts_rows(each.values))] or varying


def _place_among(candidates: list[_Candidate]) -> dict[str, int]:
    if not candidates:
        return {}
    column, heading, values = next((each for each in candidates if _is_stepped(each.values)), candidates[0])
    if unit := re.search("[kmgt]?hz", heading):
        return {f"frequency_{unit[0]}": column}
    if values.size and values.min() > 3600:
        return {"frequency_hz" if values.min() >= 1e8 else "frequency": column}
    return {"theta_rad" if re.search("rad(ians?)?$", heading) else "theta_deg": column}


def _counts_rows(values: Real) -> bool:
    return bool(values.size > 2 and values[0] in (0, 1) and (np.diff(values) == 1).all())


def _is_stepped(values: Real) -> bool:
    """Whether most of them lie in about equal steps."""
    steps = np.diff(np.unique(values))
    return bool(steps.size > 1 and np.mean(np.abs(steps / np.median(steps) - 1) < 0.05) > 0.8)


def _swings_about_zero(each: _Candidate) -> bool:
    """As the real or imaginary part of an S-parameter does, and no level in dB."""
    return bool(each.values.size > 2 and "db" not in each.heading and np.abs(each.values).max() <= 1)
