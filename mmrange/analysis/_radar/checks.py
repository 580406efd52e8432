"""The checks of the numbers that describe a radar."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmrange.analysis._result import Real
from mmrange.data._errors import InputError

_LIMITS = {"Hz": (1e6, 1e13, '"154 GHz"'), "m": (1e-6, 1e5, '"30 mm"')}


def size(option: str, value: float | None, unit: str, most: float = math.inf) -> float:
    low, high, example = _LIMITS[unit]
    if value is None:
        raise InputError(f"{option} is missing", remedy=f"give it, like {example}")
    if not (isinstance(value, numbers.Real) and low <= value <= min(high, most)):
        problem = "is not above zero" if isinstance(value, numbers.Real) and value <= 0 else "is no radar's"
        raise InputError(
            f"{option}: {value} {unit} {problem}", remedy=f"give it with its unit, like {example}"
        )
    return float(value)


def count(option: str, value: int, least: int, most: int) -> int:
    if not (isinstance(value, numbers.Integral) and least <= value <= most):
        raise InputError(
            f"{option}: {value} is out of range", remedy=f"give a whole number from {least} to {most:,}"
        )
    return int(value)


def one_of(option: str, value: str | None, choices: tuple[str, ...]) -> None:
    if value not in (None, *choices):
        raise InputError(f"{option}: {value!r} is not a choice", remedy=f"write {', '.join(choices)}")


def array(option: str, values: object) -> NDArray[Any]:
    try:
        return np.asarray(values)
    except ValueError:
        raise InputError(f"{option} has rows of different lengths", remedy="make them equal") from None


def finite(option: str, values: ArrayLike) -> Real:
    flat = array(option, values).ravel()
    if not (flat.size and flat.dtype.kind in "iuf" and np.isfinite(flat).all()):
        raise InputError(f"{option} needs one or more finite, real numbers", remedy="correct it")
    return flat.astype(float)


def band(center_hz: float | None, bandwidth_hz: float | None) -> tuple[float, float]:
    center_hz, bandwidth_hz = (
        size("--center-frequency", center_hz, "Hz"),
        size("--bandwidth", bandwidth_hz, "Hz"),
    )
    if bandwidth_hz >= 2 * center_hz:
        raise InputError(
            "--bandwidth reaches below zero frequency", remedy="make it less than twice --center-frequency"
        )
    return center_hz, bandwidth_hz
