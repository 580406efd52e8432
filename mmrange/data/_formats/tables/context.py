"""What each heading means beside the others, and by the numbers below it."""

import math
import re

import numpy as np

from mmrange.data._findings import Finding, note
from mmrange.data._formats.base import Real
from mmrange.data._formats.tables.columns import Columns
from mmrange.data._formats.tables.headings import PHASES, Coordinate, Meaning, Value, meaning, name_of, plain
from mmrange.data._formats.tables.hints import any_meaning, hint
from mmrange.data._formats.tables.polarizations import assumed_components
from mmrange.data._formats.tables.rows import NUMBER
from mmrange.data._formats.trace_choice import is_reflection

ANGLES = ("theta_deg", "phi_deg", "az_deg", "el_deg")
_PHASE_OR_ANGLE = re.compile(r"(?:ph|angle)(?:in)?(deg(?:rees?)?|rad(?:ians)?)?")
_OF_AN_IMPEDANCE = re.compile(r"v?swr|[rx][sp](?:ohms?)?|[rxz]ohms?|zmag|magz")
_AN_HFSS_EXPRESSION = re.compile(r"\[\]$|^\w+\((?:rE|S\()")
_H_OR_V = re.compile(
    r"(?<![a-z])(?:(h|hor|horiz|horizontal)|v|vert?|vertical)(?=pol|$|[^a-z])(?![\])/])[-_ ]?(pol[a-z]*)?",
    re.IGNORECASE,
)
_JITTER_DEG = 0.12
_FEW_CUTS = 12
_Found = list[Meaning | None]


def meanings_in(table: Columns, findings: list[Finding]) -> _Found:
    """The meaning of each column. What the user has named is never taken for anything else."""
    found = [
        any_meaning(heading) if column in table.chosen else meaning(heading)
        for column, heading in enumerate(table.headings)
    ]
    for column in _false_coordinates(table, found):
        found[column] = None
    _add_hinted_coordinates(table, found)
    _add_h_and_v(table, found, findings)
    _add_hinted_levels(table, found)
    _tell_phases_from_angles(table, found, findings)
    return _with_phases_attached(found)


def is_of_hfss(table: Columns) -> bool:
    """Whether it is a report of HFSS, whose columns before the first expression are the model's variables."""
    return any(map(_AN_HFSS_EXPRESSION.search, table.written))


def is_level(found: Meaning | None) -> bool:
    return isinstance(found, Value) and found.part not in PHASES


def _coordinate_names(found: _Found) -> list[str]:
    return [each.name for each in found if isinstance(each, Coordinate)]


def _false_coordinates(table: Columns, found: _Found) -> list[int]:
    """An impedance's X, Z and angle; a time of day; and the lengths of a solver's model."""
    letters = [plain(heading) for heading in table.headings]
    has_impedance = any(map(_OF_AN_IMPEDANCE.fullmatch, letters)) or "|Z|" in table.headings
    is_report = is_of_hfss(table)
    false = []
    for column, each in enumerate(found):
        if not isinstance(each, Coordinate) or column in table.chosen:
            continue
        follows_z = column > 0 and letters[column - 1] in ("z", "zohm", "zohms", "zmag", "magz")
        is_of_impedance = letters[column] in ("x", "z") or (follows_z and each.name in ANGLES)
        first_cell = "".join(table.first_row[column : column + 1])
        is_time_of_day = each.name == "time_s" and not NUMBER.fullmatch(first_cell)
        is_of_model = is_report and each.name.endswith("_m")
        if (has_impedance and is_of_impedance) or is_time_of_day or is_of_model:
            false.append(column)
    return false


def _hints(table: Columns, found: _Found) -> dict[int, Meaning]:
    """Those of the columns that have no meaning yet."""
    hints = {column: hint(table.headings[column]) for column, each in enumerate(found) if each is None}
    return {column: each for column, each in hints.items() if each}


def _add_hinted_coordinates(table: Columns, found: _Found) -> None:
    """Beside θ, azimuth and elevation are only a log of the axes."""
    sure = _coordinate_names(found)
    if not set(ANGLES) & set(sure) and re.fullmatch("deg(rees?)?", plain(table.headings[0])):
        found[0] = None  # it is no phase, since no level comes before it
    hinted = {column: each for column, each in _hints(table, found).items() if isinstance(each, Coordinate)}
    has_az_el = {"az_deg", "el_deg"} <= {*sure, *_coordinate_names(list(hinted.values()))}
    for column, each in hinted.items():
        is_outranked = each.name in ("az_deg", "el_deg") and "theta_deg" in sure
        is_vague = each.name in ("theta_deg", "phi_deg") and has_az_el
        is_of_ellipse = plain(table.headings[column]).startswith("tilt") and not has_az_el
        if not (each.name in sure or is_outranked or is_vague or is_of_ellipse):
            found[column] = each


def _add_hinted_levels(table: Columns, found: _Found) -> None:
    """A level that never changes, like the power of the source, is no pattern."""
    sure = [each.signal for each in found if isinstance(each, Value) and is_level(each)]
    has_angle = bool(set(ANGLES) & set(_coordinate_names(found)))
    if sure and not (has_angle and all(map(is_reflection, sure))):
        return
    hinted = {column: each for column, each in _hints(table, found).items() if isinstance(each, Value)}
    if not {"re", "im"} <= {each.part for each in hinted.values()}:  # a lone I is an index or a current
        hinted = {column: each for column, each in hinted.items() if each.part not in ("re", "im")}
    if any(
        each.signal == "total" for each in hinted.values()
    ):  # a loss beside it is an attenuator's or a cable's
        hinted = {
            column: each for column, each in hinted.items() if (each.signal, each.form) != ("s21", "loss")
        }
    has_s11 = any(each.signal == "s11" and each.form != "swr" for each in hinted.values())
    for column, each in hinted.items():
        is_spare = each.signal == "s11" and (has_angle or bool(sure) or (each.form == "swr" and has_s11))
        values = None if is_spare else table.peek([column])
        if values and (values[0].size < 3 or np.ptp(values[0]) != 0 or each.part in ("re", "im")):
            found[column] = each


def _add_h_and_v(table: Columns, found: _Found, findings: list[Finding]) -> None:
    """Columns that differ only in H and V are two polarisations. In a single cut they may be two planes as well."""
    marks = {
        column: mark
        for column, heading in enumerate(table.headings)
        if column not in table.chosen and (mark := _H_OR_V.search(heading))
    }
    stems = {column: _H_OR_V.sub("", mark.string, count=1) for column, mark in marks.items()}
    sides = {(plain(stems[column]), bool(mark[1])) for column, mark in marks.items()}
    values = {
        column: value
        for column, stem in stems.items()
        if (plain(stem), not marks[column][1]) in sides
        and isinstance(value := any_meaning(stem if plain(stem) else "level"), Value)
        and value.signal in ("total", "s21")
    }
    levels = [column for column, value in values.items() if is_level(value)]
    if not levels:
        return
    for column in values:
        found[column] = None
    if any(isinstance(each, Value) and is_level(each) and not is_reflection(each.signal) for each in found):
        return
    horizontal, vertical = (
        next(column for column in levels if bool(marks[column][1]) == side) for side in (True, False)
    )
    stem = name_of(values[vertical])
    of_one = stem.removeprefix("total_").removeprefix("s21_")
    is_one_cut = len(set(ANGLES) & set(_coordinate_names(found))) < 2
    if is_one_cut and not marks[vertical][2]:
        planes = table.naming_all({f"{stem}_phi0": horizontal, f"{stem}_phi90": vertical})
        components = table.naming_all({f"ephi_{of_one}": horizontal, f"etheta_{of_one}": vertical})
        raise table.source.error(
            f"the columns {table.shown(horizontal)} and {table.shown(vertical)} could be two planes or two "
            "polarisations",
            remedy=f"give {planes} for planes, or {components} for polarisations",
        )
    for column, value in values.items():
        found[column] = value._replace(signal="phi" if marks[column][1] else "theta")
    other_way = table.naming_all({f"etheta_{of_one}": horizontal, f"ephi_{of_one}": vertical})
    findings.append(assumed_components(table.shown(vertical), table.shown(horizontal), other_way))


def _tell_phases_from_angles(table: Columns, found: _Found, findings: list[Finding]) -> None:
    """After a level, "Ph" and "Angle" may be its phase or a direction. Beside "Angle", so may "Ph" anywhere."""
    words = [_PHASE_OR_ANGLE.fullmatch(plain(heading)) for heading in table.headings]
    has_angle = any(each and each[0].startswith("angle") for each in words)
    follows_level = [
        False,
        *(isinstance(each, Value) and each.part in ("db", "abs", "level") for each in found),
    ]
    for column in sorted(range(len(found)), key=lambda column: not follows_level[column]):
        word, angle = words[column], found[column]
        if not (word and isinstance(angle, Coordinate)) or column in table.chosen:
            continue
        may_be_phase = follows_level[column] or (has_angle and angle.name == "phi_deg")
        if not may_be_phase or not _is_phase(table, found, column, angle):
            continue
        found[column] = Value("total", word[1][:3] if word[1] else "phase", None)
        if not _follows_magnitude(table, column):
            message = (
                f"The column {table.shown(column)} is taken as a phase. If it is a direction, give "
                f"{table.naming(name_of(angle), column)}."
            )
            findings.append(note("assumed-phase", message))


def _follows_magnitude(table: Columns, column: int) -> bool:
    """Whether it is the "Angle" of the pair "Mag, Angle"."""
    return (
        column > 0 and "mag" in table.headings[column - 1].lower() and "ang" in table.headings[column].lower()
    )


def _is_phase(table: Columns, found: _Found, column: int, angle: Coordinate) -> bool:
    """A direction's values come again and again, and tell rows apart that agree in all else. A phase's do not."""
    others = {
        other: each
        for other, each in enumerate(found)
        if isinstance(each, Coordinate) and each.name in (*ANGLES, "frequency_hz") and other != column
    }
    if any(each.name == angle.name for each in others.values()):
        return True
    values = table.peek([column, *others])
    if not values or all(each.name == "phi_deg" for each in others.values()):
        return False
    own, *places = values
    if np.ptp(own) == 0:
        return _follows_magnitude(table, column)
    distinct_places = len(np.unique(np.column_stack(places), axis=0))
    cuts = np.unique(own).size
    if cuts * distinct_places <= 1.5 * own.size or (cuts <= _FEW_CUTS and distinct_places < 0.9 * own.size):
        return False
    factors = [angle.factor] if angle.factor else [1.0, math.degrees(1)]
    return not any(_is_stepped(own * factor) for factor in factors)


def is_near_whole(angle_deg: Real) -> bool:
    """Whether angles may be whole degrees as an encoder reads them back."""
    return bool(np.abs(angle_deg - np.round(angle_deg)).max() <= _JITTER_DEG)


def _is_stepped(angle_deg: Real) -> bool:
    """Whether read-back angles stay near a few whole degrees, each about as often."""
    steps, counts = np.unique(np.round(angle_deg), return_counts=True)
    return is_near_whole(angle_deg) and bool(
        steps.size < angle_deg.size / 4 and counts.min() >= counts.max() / 2
    )


def _with_phases_attached(found: _Found) -> _Found:
    """A phase or imaginary part that names no signal belongs to the column before."""
    attached: _Found = []
    signal = "total"
    for each in found:
        if isinstance(each, Value):
            signal = signal if each.signal == "total" and each.part in (*PHASES, "im") else each.signal
        attached.append(each._replace(signal=signal) if isinstance(each, Value) else each)
    return attached
