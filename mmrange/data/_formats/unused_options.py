"""The refusal of a reading option that a file's format cannot use."""

import xarray as xr

from mmrange.data._findings import note
from mmrange.data._formats.base import Format, Source
from mmrange.data._history import add_findings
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


def with_options_checked(source: Source, found: Format, measurement: xr.Dataset) -> xr.Dataset:
    """Once a file is read. An option that may be meant for another file of the command is no error."""
    options = source.options
    if options.may_not_fit:
        return measurement
    has_effect = {
        "traces": {name.lower() for name in options.traces} <= set(measurement.data_vars),
        "part": source.has_parts or options.part == "1",
        "positioner": "az_deg" in measurement,
    }
    unused = {
        option(keyword): None
        for name, keyword in _KEYWORDS.items()
        if getattr(options, name) and name not in found.takes and not has_effect.get(name)
    }
    if not unused:
        return measurement
    problem = f"its format ({found.name}) has no use for {' or '.join(unused)}"
    if not options.is_for_any_format:
        raise source.error(problem, remedy="leave that out")
    return add_findings(
        measurement, [note("option-not-used", f"{source.path.name} is read as it is: {problem}.")]
    )
