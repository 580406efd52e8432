"""Whether a table's angles are degrees or radians. A heading's unit counts; without one, the numbers must tell."""

import math
from collections.abc import Mapping

import numpy as np

from mmrange.data._findings import Finding, note, warning
from mmrange.data._formats.base import Real
from mmrange.data._formats.tables.columns import Columns
from mmrange.data._formats.tables.meanings import CoordinateColumn

_RADIAN_DEG = math.degrees(1)
_LARGEST_RAD = 2 * math.pi + 0.02
_JITTER_DEG = 0.12
_FEWEST_TELLING = 4
"""So many different sizes of angle rarely fit a grid by chance."""


def in_degrees(
    table: Columns,
    angles: Mapping[str, CoordinateColumn],
    numbers: Mapping[int, Real],
    findings: list[Finding],
) -> dict[str, Real]:
    """The columns of angles, by their names. One whose numbers tell nothing has the unit of the others."""
    small = {
        name: np.unique(numbers[column])
        for name, (column, factor) in angles.items()
        if factor in (None, 1) and 0 < max(numbers[column].max(), -numbers[column].min()) < _LARGEST_RAD
    }
    like_radians = [name for name, values in small.items() if _look_like_radians(values)]
    unstated = [name for name in small if angles[name].factor is None]
    factors = {name: factor or 1.0 for name, (_, factor) in angles.items()}
    factors |= {name: _RADIAN_DEG for name in unstated if name in like_radians}
    if untold := [name for name in unstated if name not in like_radians]:
        settled = [
            factors[name]
            for name, (column, factor) in angles.items()
            if name not in untold and (factor or numbers[column].any())
        ]
        if not settled and not all(_look_like_degrees(small[name]) for name in untold):
            degrees, radians = (_naming(table, angles, untold, unit) for unit in ("deg", "rad"))
            raise table.source.error(
                f"the angles in {_shown(table, angles, untold)} have no unit, and could be degrees or radians",
                remedy=f"give {degrees} for degrees, or {radians} for radians",
            )
        factors |= dict.fromkeys(untold, settled[0] if settled else 1.0)

    if as_radians := [name for name in unstated if factors[name] != 1]:
        message = (
            f"The angles in {_shown(table, angles, as_radians)} have no unit, and are taken as radians, which fit "
            f"their steps. For degrees, give {_naming(table, angles, as_radians, 'deg')}."
        )
        findings.append(note("assumed-unit", message))
    if as_degrees := [
        name for name in unstated if factors[name] == 1 and np.ptp(small[name]) > 4 * _JITTER_DEG
    ]:
        message = (
            f"The angles in {_shown(table, angles, as_degrees)} have no unit, and are taken as degrees. For radians, "
            f"give {_naming(table, angles, as_degrees, 'rad')}."
        )
        is_doubtful = any(
            _end_near_pi(small[name]) or not _look_like_degrees(small[name]) for name in as_degrees
        )
        findings.append((warning if is_doubtful else note)("assumed-unit", message))
    if doubted := [
        name for name in like_radians if angles[name].factor and small[name].size > _FEWEST_TELLING
    ]:
        message = (
            f"The angles in {_shown(table, angles, doubted)} are read as degrees, but look like radians. If they "
            f"are, give {_naming(table, angles, doubted, 'rad')}."
        )
        findings.append(warning("assumed-unit", message))
    return {name: _scaled(numbers[column], factors[name]) for name, (column, _) in angles.items()}


def _shown(table: Columns, angles: Mapping[str, CoordinateColumn], names: list[str]) -> str:
    return " and ".join(table.shown(angles[name].column) for name in names)


def _naming(table: Columns, angles: Mapping[str, CoordinateColumn], names: list[str], unit: str) -> str:
    return table.naming_all({name.replace("deg", unit): angles[name].column for name in names})


def _last_digit(values: Real) -> float:
    """The size of the last digit that any of these numbers was printed with."""
    return next((10.0**-k for k in range(9) if np.abs(values - values.round(k)).max() < 1e-11), 1e-9)


def _scaled(values: Real, factor: float) -> Real:
    """In degrees. Radians that are round degrees within their printed digits become those."""
    if factor == 1:
        return values
    degrees = values * factor
    distinct = np.unique(values)
    allowed_deg = max(0.51 * _last_digit(distinct) * factor, 2e-5)  # the second is that of single precision
    for step_deg in (1.0, 0.25, 0.1):
        if allowed_deg < step_deg / 3 and _off_grid(distinct * factor, step_deg) <= allowed_deg:
            return np.round(np.round(degrees / step_deg) * step_deg, 6) + 0.0
    return degrees


def _off_grid(values: Real, step: float) -> float:
    return float(np.abs(values - np.round(values / step) * step).max())


def _are_round_steps(distinct: Real) -> bool:
    """Whether numbers are what a person would set: short, and in equal steps but for gaps."""
    if distinct.size < 3 or _off_grid(distinct, 0.05) < 1e-6:
        return _off_grid(distinct, 0.05) < 1e-6
    steps = np.diff(distinct)
    is_even = _off_grid(steps, steps.min()) < 1e-6 and np.median(steps) < 1.01 * steps.min()
    return bool(is_even and _off_grid(distinct, 0.0025) < 1e-6)


def _look_like_degrees(distinct: Real) -> bool:
    return _are_round_steps(distinct) or _off_grid(distinct[[0, -1]], 0.5) < 1e-6


def _look_like_radians(distinct: Real) -> bool:
    """Whether they are not round as they stand, and are in degrees."""
    if _are_round_steps(distinct):
        return False
    degrees = distinct * _RADIAN_DEG
    rounding_deg = 0.51 * _last_digit(distinct) * _RADIAN_DEG
    ends = degrees[[0, -1]]
    near_deg = min(rounding_deg, 0.3) + _JITTER_DEG
    if np.abs(ends).max() > 29 and min(_off_grid(ends, 90), _off_grid(degrees, 15)) <= near_deg:
        return True
    if (
        np.abs(ends).max() > 4
        and rounding_deg < 0.004
        and _off_grid(degrees, 0.25) <= max(rounding_deg, 2e-5)
    ):
        return True
    if np.unique(np.abs(degrees).round()).size <= _FEWEST_TELLING:
        return False
    allowed_deg = rounding_deg + _JITTER_DEG
    return any(
        allowed_deg < step_deg / 4 and _off_grid(degrees, step_deg) <= allowed_deg for step_deg in (1, 2, 5)
    )


def _end_near_pi(distinct: Real) -> bool:
    """Whether round steps end just short of π or 2π, as those of a program that counts in radians do."""
    step = np.diff(distinct).max()
    return bool(step < 0.3 and any(0 <= turn - distinct[-1] <= step for turn in (math.pi, 2 * math.pi)))
