"""The choices of the options in an engineer's words."""

from mmrange.analysis._catalogue.choices import COMPONENT_NAMES
from mmrange.analysis._catalogue.methods import METHODS
from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.data._measurement import LEVELS

_METHODS = {method.name: f"{method.title} ({method.name})" for method in METHODS}
"""Results name a method by its short name, so that stays in sight."""
_BY_OPTION = {
    "correct": {"auto": "The method that suits best", "none": "None: as measured", **_METHODS},
    "method": _METHODS,
    "methods": _METHODS,
    "steering": {"geometry": "From the range's geometry", "data": "From the data", "none": "Not steered"},
    "level": {"align": "Scale B to A", "keep": "Keep both as they are"},
    "positioner": {"az-over-el": "Azimuth over elevation", "el-over-az": "Elevation over azimuth"},
    "apply": {"phase": "Phase correction", "all-pass": "All-pass filter", "matched": "Matched filter"},
    "element_origin": {"own": "Each to its own element", "shared": "All to one point"},
    "coupling_phases": {"toeplitz": "One for each distance", "free": "One for each pair"},
}
_OF_TEXTS = {
    "frequency_unit": {unit: unit for unit in ("Hz", "kHz", "MHz", "GHz")},
    "decimal": {".": "Point", ",": "Comma"},
    "quantity": {quantity: name[:1].upper() + name[1:] for quantity, (name, _) in LEVELS.items()},
}
"""Options that take any text on the command line, but have only a few that make sense."""


def titled_choices(parameter: Parameter) -> list[tuple[str, str]]:
    """The title and the value of each of a parameter's choices, if it has any."""
    titles = _OF_TEXTS.get(parameter.name) or _BY_OPTION.get(parameter.name, COMPONENT_NAMES)
    values = _OF_TEXTS.get(parameter.name) or parameter.choices
    return [(titles.get(value, value.capitalize()), value) for value in values]
