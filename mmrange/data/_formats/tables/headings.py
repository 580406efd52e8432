"""What a column's heading means: our own names, and the usual spellings of solvers, analysers and people."""

import math
import re
from collections.abc import Mapping
from typing import Literal, NamedTuple

_UNITS = {
    "frequency_hz": {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12},
    "deg": dict.fromkeys(("deg", "degree", "degrees"), 1.0)
    | dict.fromkeys(("rad", "radian", "radians"), math.degrees(1)),
    "m": {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6},
    "s": {"s": 1.0},
}
_COORDINATES = {
    "frequency_hz": "frequency|frequenz|freq|f|stimulus",
    "theta_deg": "theta|th|angle",
    "phi_deg": "phi|ph",
    "hook_deg": "hook",
    "theta_readback_deg": "thetareadback",
    "phi_readback_deg": "phireadback",
    "x_m": "x",
    "y_m": "y",
    "z_m": "z",
    "feed_m": "feed",
    "plane_x_m": "planex",
    "plane_y_m": "planey",
    "plane_z_m": "planez",
    "radius_m": "radius",
    "antenna_radius_m": "antennaradius",
    "time_s": "time",
    "polarization": "polari[sz]ation|pol",
}
_AS_WRITTEN = re.compile(
    r"point|repeat|quantity|simulated|mirror_symmetric|s11_plane|s21_calibrated|analyzer_calibrated|"
    r"focal_length_m|offset_angle_deg|hologram_distance_m|design_frequency_hz|steering_removed|unhelped|ring_points|"
    r"polarization_readback_deg|second_sweep_time_s|measured_share|"
    r"parallax_removed|point_noise_gain_db|(?:[xyz]|feed)_readback_m|az_deg|el_deg|u|v|bias_\w+_[va]"
)
_WORDS = {
    "eirp": "eirp",
    "received_power": "receivedpower",
    "realized_gain": "reali[sz]ed(?:gain)?|rlzd(?:gain)?|grlz",
    "directivity": "directivity|dir",
    "gain": "gain",
    "phase": "phase|angle|ang|arg",
    "theta": "e?theta|eth",
    "phi": "e?phi",
    "cross": "e?(?:cross(?:polar|pol)?|xpol|cx|l3y)",
    "co": "e?(?:co(?:polar|pol)?|l3x)",
    "right": "e?rhcp?",
    "left": "e?lhcp?",
    "eaz": "eaz(?:imuth)?",
    "eel": "eel(?:evation)?",
    "re": "real|re",
    "im": "imaginary|imag|im",
    "level": "magnitude|amplitude|amp|level",
    "mag": "mag",
    "abs": "abs|linear|lin",
    "dbi": "dbic?",
    "dbd": "dbd(?!ir|eg)",
    "db": "dbv?m?|log",
    "deg": "degrees|degree|deg",
    "rad": "radians|rad",
    "trace": r"s\d\d",
    "field": "field|e",
    "filler": r"total|tot|trc\d+?(?=s\d\d|$)|vm|mv|v|part",
}
_WORD = re.compile("|".join(f"(?P<{name}>{pattern})" for name, pattern in _WORDS.items()))
_SPELLINGS = str.maketrans(
    {"θ": "theta", "ϑ": "theta", "φ": "phi", "ϕ": "phi", "°": "deg", "µ": "u", "μ": "u", "|": ""}
)
COMPONENTS = ("theta", "phi", "co", "cross", "right", "left", "eaz", "eel")
_SIGNAL_NAMES = {"theta": "etheta", "phi": "ephi", "right": "rhcp", "left": "lhcp"}
PHASES = ("deg", "rad", "phase")
DIPOLE_DBI = 2.15
_NORMALISED = re.compile(
    r"(10\^\()?(?:db([12])0)?normalize\((\w+)\)(?(1)/([12])0\))(?: *\[\w*\])?", re.IGNORECASE
)
_MAGNITUDE_OF = re.compile(r"mag[(:]")


class Coordinate(NamedTuple):
    """A column that says where a row was measured.

    `factor` takes it to the unit in our `name`, and is None if the heading states no unit.
    """

    name: str
    factor: float | None


class Value(NamedTuple):
    """A column that holds one part of a signal."""

    signal: str
    """An S-parameter like "s21", a component, or "total"."""
    part: str
    """"re", "im", "abs", "db", "deg" or "rad"; or "level" or "phase" if the unit is not stated."""
    quantity: str | None
    factor: float = 1.0
    """That which takes its numbers to our unit."""
    offset_db: float = 0.0
    form: Literal["", "power", "mag", "loss", "swr"] = ""
    """Whether it is a linear power, a magnitude that may be in dB, a loss of either sign, or a standing wave ratio."""
    is_normalised: bool = False


Meaning = Coordinate | Value


def plain(heading: str) -> str:
    """A heading's letters and digits, in lower case."""
    return re.sub(r"[^a-z0-9]", "", heading.lower().translate(_SPELLINGS))


def _units_of(name: str) -> dict[str, float]:
    return _UNITS.get(name) or _UNITS.get(name.rpartition("_")[2], {})


def coordinate_in(letters: str, spellings: Mapping[str, str]) -> Coordinate | None:
    """The coordinate that a plain heading spells, perhaps with a unit."""
    for name, pattern in spellings.items():
        units = _units_of(name)
        if match := re.fullmatch(f"(?:{pattern})(?:in)?({'|'.join(units)})?", letters):
            return Coordinate(name, units.get(match[1] or ""))
    return None


def name_of(found: Meaning, heading: str = "") -> str:
    """Our name for a meaning, as the user would give it. It is the `heading` where we have none that says as much."""
    if isinstance(found, Coordinate):
        if _AS_WRITTEN.fullmatch(found.name.lower()) and found.name not in ("az_deg", "el_deg"):
            return found.name
        unit = next((unit for unit, factor in _units_of(found.name).items() if factor == found.factor), "")
        return "_".join(filter(None, [found.name.rpartition("_")[0] or found.name, unit]))
    quantity = "" if found.quantity in (None, "field") else str(found.quantity)
    signal = _SIGNAL_NAMES.get(found.signal, found.signal)
    part = found.part
    if part == "db" and quantity:
        part = "dbm" if quantity in ("eirp", "received_power") else "dbd" if found.offset_db else "dbi"
    name = "_".join(filter(None, [quantity, "" if quantity and signal == "total" else signal, part]))
    ours = meaning(name)
    says_as_much = isinstance(ours, Value) and ours[3:] == found[3:] and "l3" not in heading.lower()
    return name if says_as_much or not heading else heading.replace("=", " ")


def meaning(heading: str) -> Meaning | None:
    """What a heading means, or None if it is not known."""
    name = heading.strip().lower()
    if _AS_WRITTEN.fullmatch(name):
        return Coordinate(heading.strip() if name.startswith("bias_") else name, 1.0)
    if normalised := _NORMALISED.fullmatch(heading.strip()):
        return _normalised(normalised)
    letters = plain(re.sub(r"(?<=\()rE|^rE(?=[TP])", "E", heading))  # HFSS calls the field rE
    if coordinate := coordinate_in(letters, _COORDINATES):
        return coordinate
    matches = list(_WORD.finditer(letters))
    if not letters or "".join(match[0] for match in matches) != letters:
        return None
    words = {str(match.lastgroup): match[0] for match in matches}
    if _MAGNITUDE_OF.match(name):  # a solver's or analyser's function, which is always linear
        words["abs"] = "abs"
    return _value(words)


def _normalised(expression: re.Match[str]) -> Value | None:
    """HFSS's normalize(…), dB10normalize(…) and dB20normalize(…), and those as powers of ten again."""
    is_linear_again, tens, inner, divisor = expression.groups()
    found = meaning(f"db({inner})")
    if not isinstance(found, Value) or (is_linear_again and not tens):
        return None
    field_exponent = 1 if found.quantity in (None, "field") else 2
    found = found._replace(quantity="field", factor=1.0, is_normalised=True)
    if tens and not is_linear_again:
        return found._replace(factor=2 / (int(tens) * field_exponent))
    exponent = field_exponent * (int(tens) / int(divisor) if tens else 1)
    return found._replace(part="abs", form="power" if exponent == 2 else "") if exponent in (1, 2) else None


def _value(words: dict[str, str]) -> Value | None:
    """The meaning of a heading's words, which are given by their kind in `_WORDS`."""
    if words.keys() <= {"filler"}:
        return None
    signal = words.get("trace") or next((name for name in COMPONENTS if name in words), "total")
    part = next(
        (
            part
            for part in ("re", "im", "deg", "rad", "phase", "dbi", "dbd", "db", "abs", "mag")
            if part in words
        ),
        "level",
    )
    filler = words.get("filler")
    quantity = _quantity(words, signal)
    if part in ("dbi", "dbd", "db"):
        return Value(signal, "db", quantity, offset_db=DIPOLE_DBI if part == "dbd" else 0.0)
    if part in ("level", "mag") and filler in ("v", "vm", "mv"):
        part = "abs"
    if part == "mag":
        return Value(signal, "abs", quantity, form="mag")
    return Value(signal, part, quantity, 1e-3 if filler == "mv" else 1.0)


def _quantity(words: dict[str, str], signal: str) -> str | None:
    for name in ("eirp", "received_power", "realized_gain", "directivity", "gain"):
        if name in words:
            return name
    if "trace" in words:
        return None
    if words.keys() & {"dbi", "dbd"}:
        return "gain"
    return "field" if signal != "total" or "field" in words else None
