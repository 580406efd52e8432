"""Drawing results. Matplotlib is loaded only once there is something to draw."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal, get_args

import xarray as xr

from mmrange.app._api.files.checks import (
    about_option,
    choice_of,
    quantity_of,
    refuse_selection,
    require_frequency_axis,
)
from mmrange.data._errors import InputError
from mmrange.data._files import FilePath
from mmrange.data._findings import Finding

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Level = Literal["total", "co", "cross"]
LEVELS: tuple[Level, ...] = get_args(Level)


@dataclass(frozen=True)
class Drawing:
    """A figure to be written, and what it shows of a result."""

    path: Path
    panels: Sequence[str] = ()
    frequency_hz: float | None = None
    component: Level | None = None
    optional: bool = False
    """Whether a result that has nothing to draw may go without it."""


def plot(
    result: xr.Dataset,
    path: FilePath | None = None,
    *,
    panels: Sequence[str] = (),
    plot_frequency_hz: float | None = None,
    plot_component: Level | None = None,
    overwrite: bool = False,
) -> "Figure":
    """Draw the result of an analysis.

    A notebook shows the figure if this call is the last line of a cell. A script opens no window, unless it calls
    the figure's ``show()``.

    Parameters
    ----------
    result : xarray.Dataset
        What a function of `mmrange.analysis` returns, like ``analysis.pattern(measurement)``.
    path : str or path, optional
        Where to save the figure too, as .png, .svg or .pdf.
    panels : str or sequence of str, optional
        The parts to draw, like "polar-cuts". By default all are drawn. A wrong name lists them.
    plot_frequency_hz : float, optional
        Draw only this frequency.
    plot_component : {"total", "co", "cross"}, optional
        Draw only this level of a pattern.
    overwrite : bool, default False
        Whether to replace a file that exists.

    Returns
    -------
    matplotlib.figure.Figure
    """
    from mmrange.app._figures.shown_figure import ShownFigure
    from mmrange.app._figures.style import save_figure

    if isinstance(result, xr.Dataset):
        refuse_selection(
            result, '`["level_db"].plot.line(x="theta_deg")`, or for a direction `["level_db"].plot()`'
        )
    if not isinstance(result, xr.Dataset) or "analysis" not in result.attrs:
        raise InputError(
            "Only a result can be drawn",
            remedy="analyse the measurement first, like `mmrange.plot(mmrange.analysis.pattern(measurement))`",
            key="result",
        )
    require_frequency_axis(result)
    if path is not None:
        check_figure(Path(path), overwrite)
    figure = _drawn(
        result,
        [panels] if isinstance(panels, str) else panels,
        frequency_to_draw(plot_frequency_hz),
        level_to_draw(plot_component),
    )
    if path is not None:
        save_figure(figure, Path(path))
    return ShownFigure.of(figure)


def frequency_to_draw(value: float | str | None) -> float | None:
    with about_option("plot_frequency_hz"):
        return None if value is None else quantity_of(value, "Hz")


def level_to_draw(text: str | None) -> Level | None:
    with about_option("plot_component"):
        return None if text is None else choice_of(text, LEVELS)


def check_figure(path: Path, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse a name that a figure cannot be written to."""
    from mmrange.app._figures.style import check_figure_path

    check_figure_path(path, overwrite, inputs)


def write_drawing(result: xr.Dataset, drawing: Drawing) -> list[Finding]:
    """Write a result's figure, and return findings on what could not be drawn."""
    from mmrange.app._figures.result_plots import NothingToDraw

    try:
        figure = _drawn(result, drawing.panels, drawing.frequency_hz, drawing.component)
    except NothingToDraw:
        if drawing.optional:
            return []
        raise
    return write_figure(figure, drawing.path)


def write_figure(figure: "Figure", path: Path) -> list[Finding]:
    """Write a figure, and return findings on what could not be drawn."""
    from mmrange.app._figures.style import save_figure

    findings: list[Finding] = []
    save_figure(figure, path, findings.append)
    return findings


def _drawn(
    result: xr.Dataset, panels: Sequence[str], frequency_hz: float | None, component: Level | None
) -> "Figure":
    from mmrange.app._figures.result_plots import draw_result, narrowed

    return draw_result(narrowed(result, frequency_hz, component), panels)
