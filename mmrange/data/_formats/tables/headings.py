"""What a column's heading means: our own names, and the usual spellings of solvers, analysers and people."""

import math
import re
from typing import NamedTuple

_UNITS = {
    "frequency_hz": {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12},
    "deg": {"deg": 1.0, "degree": 1.0, "degrees": 1.0, "rad": math.degrees(1), "radians": math.degrees(1)},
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
    r"polarization_readback_deg|second_sweep_time_s|"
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
    "abs": "mag|abs|linear|lin",
    "dbi": "dbic?",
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


def meaning(heading: str) -> Coordinate | Value | None:
    """What a heading means, or None if it is not known."""
    name = heading.strip().lower()
    if _AS_WRITTEN.fullmatch(name):
        return Coordinate(heading.strip() if name.startswith("bias_") else name, 1.0)
    plain = re.sub(r"(?<=\()rE|^rE(?=[TP])", "E", heading)  # HFSS calls the field rE
    plain = re.sub(r"[^a-z0-9]", "", plain.lower().translate(_SPELLINGS))
    for name, spellings in _COORDINATES.items():
        units = _UNITS.get(name) or _UNITS.get(name.rpartition("_")[2], {})
        if match := re.fullmatch(f"(?:{spellings})(?:in)?({'|'.join(units)})?", plain):
            return Coordinate(name, units.get(match[1] or ""))
    matches = list(_WORD.finditer(plain))
    if not plain or "".join(match[0] for match in matches) != plain:
        return None
    return _value({str(match.lastgroup): match[0] for match in matches})


def _value(words: dict[str, str]) -> Value | None:
    """The meaning of a heading's words, which are given by their kind in `_WORDS`."""
    if words.keys() <= {"filler"}:
        return None
    signal = words.get("trace") or next((name for name in COMPONENTS if name in words), "total")
    part = next(
        (part for part in ("re", "im", "deg", "rad", "phase", "dbi", "db", "abs") if part in words), "level"
    )
    filler = words.get("filler")
    if part == "dbi":
        part = "db"
    elif part == "level" and filler in ("v", "vm", "mv"):
        part = "abs"
    return Value(signal, part, _quantity(words, signal), 1e-3 if filler == "mv" else 1.0)


def _quantity(words: dict[str, str], signal: str) -> str | None:
    for name in ("eirp", "received_power", "realized_gain", "directivity", "gain"):
        if name in words:
            return name
    if "trace" in words:
        return None
    if "dbi" in words:
        return "gain"
    return "field" if signal != "total" or "field" in words else None
