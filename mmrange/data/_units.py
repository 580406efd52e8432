"""Quantities as people write them: "220 GHz", "0.5mm", or a bare number in the base unit."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import TYPE_CHECKING, Any, Union

from mmrange.data._errors import InputError
from mmrange.data._wording import worded

if TYPE_CHECKING:
    import numpy as np

Number = Union[float, "np.floating[Any]", "np.integer[Any]"]
"""What the public functions take for one number."""

SPEED_OF_LIGHT = 299_792_458.0
_ROUNDING_ERROR = 1e-9  # of the last digit, so that a value that is round already stays as it is

_LENGTH = {"m": "1", "cm": "1e-2", "mm": "1e-3", "um": "1e-6", "nm": "1e-9", "in": "0.0254"}
_ANGLE = {"deg": "1", "rad": repr(math.degrees(1))}

# Base unit -> (what it measures, an example, factor of each accepted unit). The factors are
# decimal, so that "0.1 GHz" is exactly 1e8.
_KINDS: dict[str, tuple[str, str, dict[str, str]]] = {
    "Hz": ("a frequency", "220 GHz", {"hz": "1", "khz": "1e3", "mhz": "1e6", "ghz": "1e9", "thz": "1e12"}),
    "m": ("a length", "0.5 mm", _LENGTH),
    "s": (
        "a time",
        "1 s",
        {"s": "1", "ms": "1e-3", "us": "1e-6", "ns": "1e-9", "ps": "1e-12", "min": "60", "h": "3600"},
    ),
    "deg": ("an angle", "5 deg", _ANGLE),
    "1": ("a number", "0.001", {}),
    "dB": ("a ratio in dB", "0.5 dB", {"db": "1"}),
    "dBi": ("a gain", "20 dBi", {"dbi": "1"}),
    "dBm": ("a power", "7 dBm", {"dbm": "1"}),
    "V": ("a voltage", "1.2 V", {"v": "1", "mv": "1e-3"}),
    "A": ("a current", "50 mA", {"a": "1", "ma": "1e-3", "ua": "1e-6"}),
    "W": ("a power", "0.5 W", {"w": "1", "mw": "1e-3"}),
    "B": ("a size", "2 GB", {"b": "1", "kb": "1e3", "mb": "1e6", "gb": "1e9", "tb": "1e12"}),
    "dBsm": ("a radar cross-section", "-60 dBsm", {"dbsm": "1"}),
    "m/s": ("a speed", "5 mm/s", {f"{k}/s": v for k, v in _LENGTH.items()}),
    "m/s2": ("an acceleration", "50 mm/s2", {f"{k}/s2": v for k, v in _LENGTH.items()}),
    "deg/s": ("an angular speed", "10 deg/s", {f"{k}/s": v for k, v in _ANGLE.items()}),
    "deg/s2": ("an angular acceleration", "10 deg/s2", {f"{k}/s2": v for k, v in _ANGLE.items()}),
}
_SPELLINGS = {"µ": "u", "μ": "u", "degrees": "deg", "degree": "deg", "°": "deg", "²": "2", "^": ""}
_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?)\s*(.*)", re.DOTALL)


class ValueProblem(ValueError):
    """A value is refused. Whoever knows its key or option turns this into an error for the user."""

    def __init__(self, problem: str, remedy: str = "") -> None:
        super().__init__(worded(f"{problem}; {remedy}" if remedy else problem))
        self.problem = problem
        self.remedy = remedy


def parse_quantity(value: object, unit: str) -> float:
    """Return `value` in the base `unit`, or raise ValueProblem."""
    kind, example, factors = _KINDS[unit]
    refusal = ValueProblem(f"{value!r:.100} is not {kind}", remedy=f'write it like "{example}"')
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise refusal
    match = _QUANTITY.fullmatch(str(value).replace("−", "-").strip())
    if match is None or match[2] == "mHz":  # letter case is free, except where it means 1e9
        raise refusal
    suffix = match[2].lower()
    for spelling, plain in _SPELLINGS.items():
        suffix = suffix.replace(spelling, plain)
    if suffix and suffix not in factors:
        raise refusal
    number = float(Decimal(match[1]) * Decimal(factors.get(suffix, "1")))
    if not math.isfinite(number):
        raise refusal
    return number


def parse_option(name: str, text: str, unit: str) -> float:
    """Return an option's value in the base `unit`. A refusal begins with `name`, like `option("theta_deg")`."""
    try:
        return parse_quantity(text, unit)
    except ValueProblem as error:
        raise InputError(f"{name}: {error.problem}", remedy=error.remedy) from None


def rounded_down(value: float, digits: int) -> float:
    """A positive value with so many significant digits, as a person would write it into a file."""
    decimals = _decimals_for(value, digits)
    return round(math.floor(value * 10.0**decimals + _ROUNDING_ERROR) / 10.0**decimals, decimals)


def rounded_up(value: float, digits: int) -> float:
    """Like `rounded_down`, for a value that must not come out smaller."""
    decimals = _decimals_for(value, digits)
    return round(math.ceil(value * 10.0**decimals - _ROUNDING_ERROR) / 10.0**decimals, decimals)


def _decimals_for(value: float, digits: int) -> int:
    return digits - 1 - math.floor(math.log10(value))


def format_frequency(hz: float) -> str:
    if math.isnan(hz):
        return "unknown frequency"
    for factor, unit in ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")):
        if abs(hz) >= factor:
            return f"{hz / factor:.9g} {unit}"
    return f"{hz:.9g} Hz"


def format_frequencies(values_hz: Iterable[float]) -> str:
    """A few frequencies in full, or the ends and the count of many."""
    names = [format_frequency(hz) for hz in values_hz]
    if len(names) <= 4:
        return ", ".join(names)
    return f"{names[0]}, {names[1]} … {names[-1]} ({len(names)} frequencies)"


def format_choices(values: Iterable[float | str]) -> str:
    """A dozen in full, or the first few and the last of more."""
    names = [value if isinstance(value, str) else f"{value:g}" for value in values]
    return ", ".join(names if len(names) <= 12 else [*names[:3], "…", names[-1]])


def format_duration(seconds: float) -> str:
    if seconds < 59.5:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def format_size(size_bytes: float) -> str:
    for factor, unit in ((1e9, "GB"), (1e6, "MB")):
        if size_bytes >= factor:
            return f"{size_bytes / factor:.1f} {unit}"
    return f"{size_bytes / 1e3:.0f} kB"
