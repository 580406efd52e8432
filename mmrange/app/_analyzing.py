"""The commands `analyze` and `convert`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from mmrange.analysis._catalogue import Analysis, Parameter
from mmrange.app._output import Output, columns, fields
from mmrange.app._tables import scalars_of, table_of
from mmrange.data._errors import InputError
from mmrange.data._files import check_output
from mmrange.data._formats import check_writable_format, read_measurement, write_measurement
from mmrange.data._level_tables import read_feed, read_gain_table
from mmrange.data._measurement import is_simulated, warnings_of
from mmrange.data._netcdf import write_netcdf
from mmrange.data._units import parse_option


def load_measurement(path: Path, frequencies: Sequence[str]) -> xr.Dataset:
    frequencies_hz = [parse_option("--frequency", text, "Hz") for text in frequencies]
    for text, hz in zip(frequencies, frequencies_hz, strict=True):
        if hz < 1e4:
            raise InputError(f'--frequency: {text!r} is {hz:g} Hz; give it with its unit, like "250 GHz".')
    return read_measurement(path, frequencies_hz)


def _load(parameter: Parameter, given: Any) -> Any:
    match parameter.kind:
        case "measurement":
            return read_measurement(given)
        case "gain_table":
            return read_gain_table(given)
        case "feed":
            return read_feed(given)
        case "angle":
            return parse_option(parameter.option, given, "deg")
        case "angles":
            return [parse_option(parameter.option, text, "deg") for text in given]
        case "choice":
            if given.lower() not in parameter.choices:
                raise InputError(
                    f"{parameter.option}: {given!r} is not a choice; write {', '.join(parameter.choices)}."
                )
            return given.lower()


def load_arguments(analysis: Analysis, given: Mapping[str, Any]) -> dict[str, Any]:
    """Turn the options that were given into the function's arguments."""
    return {
        p.name: _load(p, given[p.name])
        for p in analysis.parameters
        if given.get(p.name) not in (None, [], ())
    }


def input_files(path: Path, given: Mapping[str, Any]) -> list[Path]:
    return [path, *(value for value in given.values() if isinstance(value, Path))]


def analyze_file(
    output: Output,
    analysis: Analysis,
    path: Path,
    frequencies: Sequence[str],
    given: Mapping[str, Any],
    target: Path | None,
    plot: Path | None,
    overwrite: bool,
) -> None:
    if target:
        check_writable_format(target)
        check_output(target, overwrite, input_files(path, given))
    if plot:
        from mmrange.app._figures import check_figure_path

        check_figure_path(plot, overwrite)
    result = analysis.function(load_measurement(path, frequencies), **load_arguments(analysis, given))
    output.warn(*warnings_of(result))
    if target:
        write_netcdf(result, target)
    if plot:
        from mmrange.app._figures import save_figure
        from mmrange.app._result_plots import draw_result

        save_figure(draw_result(result), plot)
    values = {
        str(name): variable.values
        for name, variable in result.variables.items()
        if variable.dims in ((), ("frequency_hz",))
    }
    values |= {key: result.attrs[key] for key in ("quantity", "component") if key in result.attrs}
    text = "\n\n".join(filter(None, [columns(table_of(result)), fields(scalars_of(result))]))
    output.finish(values | {"simulated": is_simulated(result)}, text)


def convert_file(
    output: Output, path: Path, target: Path, frequencies: Sequence[str], overwrite: bool
) -> None:
    check_writable_format(target)
    check_output(target, overwrite, [path])
    measurement = load_measurement(path, frequencies)
    write_measurement(measurement, target)
    output.warn(*warnings_of(measurement))
    points, count = measurement.sizes["point"], measurement.sizes["frequency_hz"]
    values = {"files": [str(target)], "simulated": is_simulated(measurement)}
    output.finish(values, f"Wrote {target}: {points} points of {count} frequencies.")
