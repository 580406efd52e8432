"""The commands `analyze` and `compare`."""

from pathlib import Path

import xarray as xr

from mmrange.analysis._catalogue import COMPARE, Analysis
from mmrange.app._output import Output, columns, fields
from mmrange.app._reading import Given, input_files, load_arguments, read_options
from mmrange.app._tables import result_table, scalars_of, text_tables
from mmrange.data._errors import InputError
from mmrange.data._files import check_output
from mmrange.data._formats import read_measurement
from mmrange.data._formats._csv import write_result_table
from mmrange.data._formats._netcdf import write_netcdf
from mmrange.data._measurement import is_simulated, warnings_of

_PER_FREQUENCY = ((), ("frequency_hz",), ("a_frequency_hz",), ("b_frequency_hz",))


def analyze_files(output: Output, analysis: Analysis, paths: list[Path], given: Given) -> None:
    target, plot, overwrite = given["target"], given["plot"], given["overwrite"]
    if target:
        if target.suffix.lower() not in (".nc", ".csv"):
            raise InputError(f"{target} does not name a format for results; end the name in .nc or .csv.")
        check_output(target, overwrite, input_files(paths, given))
    if plot:
        from mmrange.app._figures import check_figure_path

        check_figure_path(plot, overwrite)
    measurements = [read_measurement(path, read_options(given)) for path in paths]
    result = analysis.function(*measurements, **load_arguments(analysis, given))
    if analysis is COMPARE:
        result.attrs |= {"a": paths[0].resolve().name, "b": paths[1].resolve().name}
    output.warn(*warnings_of(result))
    if target and target.suffix.lower() == ".csv":
        write_result_table(result_table(result, given["table"]), target)
    elif target:
        write_netcdf(result, target)
    if plot:
        from mmrange.app._figures import save_figure
        from mmrange.app._result_plots import draw_result

        save_figure(draw_result(result), plot)
    output.finish(
        _values(result),
        "\n\n".join(filter(None, [*map(columns, text_tables(result)), fields(scalars_of(result))])),
    )


def _values(result: xr.Dataset) -> dict[str, object]:
    values: dict[str, object] = {
        str(name): v.values for name, v in result.variables.items() if v.dims in _PER_FREQUENCY
    }
    return (
        values
        | {key: result.attrs[key] for key in ("quantity", "component") if key in result.attrs}
        | {"simulated": is_simulated(result)}
    )
