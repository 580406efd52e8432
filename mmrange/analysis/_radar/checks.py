"""The checks of the numbers that describe a radar. Each takes the keyword of its argument, to name it."""

import math
import numbers
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmrange.analysis._result import Real
from mmrange.data._errors import InputError
from mmrange.data._wording import option, typed_or_python


class _Plausible(NamedTuple):
    """The range of a radar's quantities in one unit, and an example as it is typed and as a script gives it."""

    low: float
    high: float
    unit_name: str
    typed: str
    python: str


_PLAUSIBLE = {
    "Hz": _Plausible(1e6, 1e13, "Hz", '"154 GHz"', "154e9"),
    "m": _Plausible(1e-6, 1e5, "metres", '"30 mm"', "30e-3"),
}


def size(keyword: str, value: float | None, unit: str, most: float = math.inf) -> float:
    """A frequency or a length that a radar may have."""
    low, high, unit_name, typed, python = _PLAUSIBLE[unit]
    if value is None:
        raise InputError(
            f"{option(keyword)} is missing", remedy=f"give it, like {typed_or_python(typed, python)}"
        )
    if not (isinstance(value, numbers.Real) and low <= value <= min(high, most)):
        problem = "is not above zero" if isinstance(value, numbers.Real) and value <= 0 else "is no radar's"
        raise InputError(
            f"{option(keyword)}: {value} {unit} {problem}",
            remedy=typed_or_python(
                f"give it with its unit, like {typed}", f"give it in {unit_name}, like {python}"
            ),
        )
    return float(value)


def count(keyword: str, value: int, least: int, most: int, times: str = "") -> int:
    """A whole number in a range. With the keyword `times`, it is the product of two arguments."""
    if not (isinstance(value, numbers.Integral) and least <= value <= most):
        name = f"{option(keyword)} times {option(times)}" if times else option(keyword)
        raise InputError(
            f"{name}: {value} is out of range", remedy=f"give a whole number from {least} to {most:,}"
        )
    return int(value)


def largest_error(keyword: str, value: float | None, most: float, kind: str) -> float:
    """The limit of an error, which is zero if it is not given. `kind` completes "it is ..."."""
    if not 0 <= (value or 0) <= most:
        raise InputError(f"{option(keyword)}: {value:g} is not from 0 to {most:g}", remedy=f"it is {kind}")
    return value or 0.0


def one_of(keyword: str, value: str | None, choices: tuple[str, ...]) -> None:
    if value not in (None, *choices):
        raise InputError(
            f"{option(keyword)}: {value!r} is not a choice", remedy=f"write {', '.join(choices)}"
        )


def array(keyword: str, values: object) -> NDArray[Any]:
    try:
        return np.asarray(values)
    except ValueError:
        raise InputError(
            f"{option(keyword)} has rows of different lengths", remedy="make them equal"
        ) from None


def finite(keyword: str, values: ArrayLike) -> Real:
    """One or more finite real numbers, as a flat array."""
    flat = array(keyword, values).ravel()
    if not (flat.size and flat.dtype.kind in "iuf" and np.isfinite(flat).all()):
        raise InputError(f"{option(keyword)} needs one or more finite, real numbers", remedy="correct it")
    return flat.astype(float)


def band(center_hz: float | None, bandwidth_hz: float | None) -> tuple[float, float]:
    """The radar's centre frequency and bandwidth."""
    center_hz = size("center_frequency_hz", center_hz, "Hz")
    bandwidth_hz = size("bandwidth_hz", bandwidth_hz, "Hz")
    if bandwidth_hz >= 2 * center_hz:
        raise InputError(
            f"{option('bandwidth_hz')} reaches below zero frequency",
            remedy=f"make it less than twice {option('center_frequency_hz')}",
        )
    return center_hz, bandwidth_hz
