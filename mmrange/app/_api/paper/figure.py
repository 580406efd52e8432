"""Writing a figure of measurements or of charts, and its numbers."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr

from mmrange.analysis._side_by_side import prepared_alike
from mmrange.app._api.files.checks import about_option, check_keywords, choice_of, quantity_of
from mmrange.app._api.files.convert import Written
from mmrange.app._api.files.gain_standard import standard_files, with_gain_standard
from mmrange.app._api.files.load import AS_STATED, Arguments, input_files, with_files_read
from mmrange.app._api.files.report import checked_arguments
from mmrange.app._api.files.sharing import shared_out
from mmrange.app._api.paper.charts import ChartMaker
from mmrange.app._api.paper.options import LOOK, PARAMETERS, SHOWN, STEPS, layout_in
from mmrange.app._figures.charts.layout import Layout, Legend, Preset
from mmrange.app._figures.charts.numbers import write_numbers
from mmrange.app._figures.charts.printing import write_charts
from mmrange.app._figures.style import check_figure_path
from mmrange.data._errors import InputError
from mmrange.data._files import FilePath, check_output
from mmrange.data._findings import SIMULATED, distinct
from mmrange.data._formats import read_measurement
from mmrange.data._formats.base import ReadOptions
from mmrange.data._formats.plain_dataset import as_measurement
from mmrange.data._mask import LimitMask
from mmrange.procedures._events import Listener, Phase, ignore

Level = Literal["total", "co", "cross"]
Along = Literal["azimuth", "elevation"]


def figure(
    measurements: xr.Dataset | Sequence[xr.Dataset],
    path: FilePath,
    *,
    show: str | Sequence[str] = "cuts",
    cuts_phi_deg: float | Sequence[float] = (),
    along: Along | Sequence[Along] = (),
    plot_frequency_hz: float | Sequence[float] = (),
    plot_component: Level | Sequence[Level] = "total",
    normalize: bool = False,
    markers: Mapping[str, float] | None = None,
    mask: LimitMask | None = None,
    preset: Preset = "one-column",
    width_m: float | None = None,
    height_m: float | None = None,
    font: str | None = None,
    font_size: float | None = None,
    legend: Legend | None = None,
    title: str | None = None,
    x_limits: tuple[float, float] | None = None,
    y_limits: tuple[float, float] | None = None,
    grey: bool = False,
    verdicts: bool = False,
    unmarked: bool = False,
    numbers: FilePath | None = None,
    overwrite: bool = False,
    **steps: Any,
) -> Written:
    """Draw antennas over one another, as a figure of a real size for a paper.

    Parameters
    ----------
    measurements : xarray.Dataset or a sequence of them
        From `mmrange.load` or `Range.run`.
    path : str or path
        The figure, as .pdf, .svg or .png.
    show : str or sequence of str, default "cuts"
        Each plot: "cuts", "polar", or a figure over frequency that a mask can limit, like "realized_gain_dbi".
    cuts_phi_deg, along : optional
        The planes of the cuts, and cuts in "azimuth" or "elevation". By default the planes are 0 and 90.
    plot_frequency_hz : float or sequence of float, optional
        Those of the cuts. By default it is the middle one of the first measurement.
    plot_component : {"total", "co", "cross"} or a sequence of them
        The levels of the cuts.
    normalize : bool
        Draw each pattern against its own peak. Levels that are not all in dBi, or all in dBm, always are.
    markers : dict, optional
        Places on the x axis by their names, in degrees or GHz.
    mask : LimitMask, optional
        From `load_mask`. Its limits are drawn.
    preset : {"one-column", "two-column", "slide"}
        What `width_m`, `height_m`, `font` and `font_size` are by default.
    width_m, height_m : float, optional
        The size of the whole figure.
    font, font_size : optional
        "serif", "sans" or an installed font, and its size in points.
    legend : str, optional
        "below", "above", "right", "inside", a corner like "upper-left", or "none".
    title : str, optional
        In place of what the curves share.
    x_limits, y_limits : (float, float), optional
        The ends of the axes, in the units that they show.
    grey, verdicts, unmarked : bool
        Draw without colour; write the mask's verdicts below; do not say that data is simulated or in doubt.
    numbers : str or path, optional
        A .csv for the numbers of every curve.
    overwrite : bool, default False
        Whether to replace files that exist.
    **steps
        What comes before an analysis, for each measurement: `reference` and `reference_gain`, or `gain_standard`;
        `time_gate_s`; `correct`; `transform`; and the keywords that go with these.

    Returns
    -------
    Written
        With the fields `files`, `simulated` and `findings`.

    Raises
    ------
    InputError
        If an option is refused, a file exists, or no measurement has what is asked for.

    Examples
    --------
    >>> mmrange.figure([first, second], "cuts.pdf", cuts_phi_deg=0, reference=horn, reference_gain=20.0)
    """
    given = locals()
    check_keywords("figure", steps, {parameter.name for parameter in STEPS})
    own = {parameter.name: given[parameter.name] for parameter in (*SHOWN, *LOOK)}
    arguments = checked_arguments(PARAMETERS, own | steps)
    with about_option("plot_frequency_hz"):
        arguments["plot_frequency_hz"] = [quantity_of(hz, "Hz") for hz in np.ravel(plot_frequency_hz)]
    for parameter in SHOWN:
        if parameter.kind == "choices":
            with about_option(parameter.name):
                arguments[parameter.name] = [
                    choice_of(each, parameter.choices) for each in arguments[parameter.name]
                ]
    listed = measurements if isinstance(measurements, list | tuple) else [measurements]
    if not listed:
        raise InputError("There is nothing to draw", remedy="give a measurement", key="measurements")
    layout, target, table = layout_in(arguments), Path(path), None if numbers is None else Path(numbers)
    _check_outputs(target, table, overwrite, [])
    return _draw([as_measurement(each) for each in listed], arguments, layout, target, table, ignore)


def figure_of_files(
    paths: Sequence[Path],
    target: Path,
    arguments: Arguments,
    reading: ReadOptions = AS_STATED,
    *,
    numbers: Path | None = None,
    overwrite: bool = False,
    listener: Listener = ignore,
) -> Written:
    layout = layout_in(arguments)
    _check_outputs(
        target, numbers, overwrite, input_files([*paths, *standard_files(arguments)], arguments, reading)
    )
    listener(Phase("Reading"))
    reading = shared_out(reading, paths, PARAMETERS, arguments)
    measurements = [read_measurement(path, reading) for path in paths]
    return _draw(
        measurements, with_files_read(PARAMETERS, arguments, reading), layout, target, numbers, listener
    )


def _check_outputs(target: Path, numbers: Path | None, overwrite: bool, inputs: list[Path]) -> None:
    check_figure_path(target, overwrite, inputs)
    if numbers:
        if numbers.suffix.lower() != ".csv":
            raise InputError(f"{numbers} does not name a table", remedy="end the name in .csv")
        check_output(numbers, overwrite, inputs)


def _draw(
    measurements: Sequence[xr.Dataset],
    arguments: Arguments,
    layout: Layout,
    target: Path,
    numbers: Path | None,
    listener: Listener,
) -> Written:
    listener(Phase("Analysing"))
    steps = {each.name: arguments[each.name] for each in STEPS if each.name in arguments}
    maker = ChartMaker(prepared_alike(measurements, steps, with_gain_standard), arguments)
    charts = maker.charts()
    listener(Phase("Writing"))
    findings = [*maker.findings, *write_charts(charts, layout, target)]
    if numbers:
        write_numbers(charts, numbers)
    simulated = charts[0].simulated
    files = [target, numbers] if numbers else [target]
    return Written(files, distinct([SIMULATED, *findings] if simulated else findings), simulated)
