"""The refusal of a reading option that a file's format cannot use."""

import xarray as xr

from mmrange.data._formats.base import Format, Source
from mmrange.data._wording import option

_KEYWORDS = {
    "columns": "columns",
    "left_out": "columns",
    "traces": "trace",
    "part": "part",
    "names": "names",
    "steps_m": "step_m",
    "frequency_unit": "frequency_unit",
    "positioner": "positioner",
}
"""The fields of `ReadOptions` that only some formats can use, with their keywords."""


def refuse_unused(source: Source, found: Format, measurement: xr.Dataset) -> None:
    """Once a file is read. An option that may be meant for another file of the command is no error."""
    options = source.options
    if options.may_not_fit:
        return
    has_effect = {
        "traces": {name.lower() for name in options.traces} <= set(measurement.data_vars),
        "part": source.has_parts or options.part == "1",
        "positioner": "az_deg" in measurement,
    }
    for name, keyword in _KEYWORDS.items():
        if getattr(options, name) and name not in found.takes and not has_effect.get(name):
            raise source.error(
                f"its format ({found.name}) has no use for {option(keyword)}", remedy="leave that out"
            )
