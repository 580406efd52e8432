"""Headings that are usual, but less sure than those of `headings.py`. They count where no surer one does."""

import re

from mmrange.data._formats.tables.headings import Coordinate, Meaning, Value, coordinate_in, meaning, plain

_ANY_ANGLE = (
    "(?:turn)?table(?:angle|position)?|(?:rotation|rotator|rotor|motor|scan|measurement)(?:angle)?|angles|"
    "(?:angular)?pos(?:ition)?(?=deg|rad)|(?=degrees?$|deg$)"
)
_COORDINATES = {
    "theta_deg": f"theta(?:angles?)|{_ANY_ANGLE}",
    "phi_deg": "phi(?:angles?)|roll(?:angle)?",
    "az_deg": "(?:azimuth|azim?|az)(?:angles?|position)?|pan(?:angle)?",
    "el_deg": "(?:elevation|elev?|el)(?:angles?|position)?|tilt(?:angle)?",
    "frequency_hz": "frequencies|freqs|(?=[kmgt]?hz$)",
}
_FILLERS = re.compile(
    r"measured|meas|average|avg|mean|received?|rx|radiation|antenna|aut|raw|simulated|sim(?!ag)|absolute|cent(?:er|re)(?=amp|pow)"
)
_NORMALISED = re.compile(r"normali[sz]ed|norm|relative|rel")
_LEVELS = re.compile(r"signal(?:strength)?|strength|rssi|snr|rsrp|response|pattern|ampl(?!itude)|value")
_POWER = re.compile(r"(?:power|pwr|p(?=dbm))(?:level)?(?:in)?(dbm|dbw|dbfs|db|mw|w|watts?|lin(?:ear)?)?")
_LOSS = re.compile(r"(return|insertion|transmission|path)loss(?:db)?|(?:loss|attenuation|att)(?:in)?db")
_OF_THE_AXIS = re.compile(r"^(?:actual|measured|encoder|readback|cent(?:er|re)(?=freq))(?=[a-z])")
_IN_PHASE_OR_QUADRATURE = re.compile(r"(?:(i|inphase)|q|quadrature)(?:data|part)?(v|mv)?")
_BETWEEN_PORTS = re.compile(r"\bSt?\(([^(),]+),([^(),]+)\)")
"""HFSS's S-parameter of two named ports or terminals."""
_WAVES = {"transmission": "s21", "reflection": "s11"}
_MILLIWATTS = {"mw": 1.0, "w": 1e3, "watt": 1e3, "watts": 1e3}


def hint(heading: str) -> Meaning | None:
    """What a heading probably means, or None."""
    if (ports := _BETWEEN_PORTS.search(heading)) and ports[1].strip() == ports[2].strip():
        return meaning(heading.replace(ports[0], "S11"))
    letters = plain(heading)
    if (of_axis := _OF_THE_AXIS.sub("", letters)) != letters and isinstance(
        found := any_meaning(of_axis), Coordinate
    ):
        return found
    return coordinate_in(letters, _COORDINATES) or _value_in(letters) if letters else None


def any_meaning(heading: str) -> Meaning | None:
    return meaning(heading) or hint(heading)


def _value_in(letters: str) -> Value | None:
    if loss := _LOSS.fullmatch(letters):
        return Value("s11" if loss[1] == "return" else "s21", "db", None, form="loss")
    if part := _IN_PHASE_OR_QUADRATURE.fullmatch(letters):
        return Value("total", "re" if part[1] else "im", None, 1e-3 if part[2] == "mv" else 1.0)
    if letters in ("swr", "vswr", "vswr1"):
        return Value("s11", "abs", None, form="swr")
    rest = re.sub("dbuvm?$", "db", _FILLERS.sub("", letters))
    is_normalised = bool(_NORMALISED.search(rest))
    rest = _NORMALISED.sub("", rest)
    if power := _POWER.fullmatch(rest):
        return _power(power[1])
    for word, trace in _WAVES.items():
        rest = rest.replace(word, trace)
    found = meaning(_LEVELS.sub("level", rest))
    if not isinstance(found, Value):
        return None
    if is_normalised and found.part == "abs" and found.quantity not in (None, "field"):
        found = found._replace(form="power")
    return found._replace(quantity=None, is_normalised=True) if is_normalised else found


def _power(unit: str | None) -> Value:
    if unit is None:
        return Value("total", "level", None, form="power")
    if unit in ("dbm", "dbw"):
        return Value("total", "db", "received_power", offset_db=30.0 if unit == "dbw" else 0.0)
    if unit in _MILLIWATTS:
        return Value("total", "abs", "received_power", _MILLIWATTS[unit], form="power")
    return Value("total", "db", None) if unit.startswith("db") else Value("total", "abs", None, form="power")
