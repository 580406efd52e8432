"""The look that all figures share, and saving them. No pyplot: it keeps global state and wants a display."""

import contextlib
import io
import math
import warnings
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.patheffects import withStroke
from matplotlib.projections.polar import PolarAxes
from matplotlib.ticker import FixedLocator

from mmrange.analysis._catalogue.choices import COMPONENT_NAMES
from mmrange.analysis._display import shown_frequencies
from mmrange.analysis._result import Real
from mmrange.app._figures.charts.chart import Chart
from mmrange.app._figures.lettering import fit_fonts, quiet_font_search, shortened
from mmrange.app._figures.rendering.laying_out import laid_out
from mmrange.app._figures.rendering.svg import svg_of
from mmrange.data._errors import InputError
from mmrange.data._files import check_output, write_bytes
from mmrange.data._findings import DOUBT, EVERY_FIGURE, Finding, causes
from mmrange.data._measurement import ABSOLUTE_UNITS

WIDTH_IN = 9.6
HATCH: dict[str, Any] = {"facecolor": "none", "edgecolor": "#777777", "hatch": "////", "linewidth": 0}
COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
"""Okabe and Ito's, for colour blindness."""
FORMATS = (".png", ".svg", ".pdf")
_CAUTION = "#b45309"
_RING_STEPS_DEG = (0.5, 1, 2, 5, 10, 15, 30)
_FINDINGS: weakref.WeakKeyDictionary[Figure, list[Finding]] = weakref.WeakKeyDictionary()

Truth = xr.Dataset | None
"""What the simulator knows, under a result's own variable names."""


class Panel(NamedTuple):
    """One row of a result's figure, and one figure of a report."""

    name: str
    """Its file's name, after the analysis's."""
    caption: str
    height_in: float
    draw: Callable[[FigureBase], None]
    over_frequency: bool = False
    """It has frequency as its x axis, so a report of one frequency leaves it out."""
    on_request: bool = False
    """It shows little of this result, so it is drawn only if it is named."""
    keys: tuple[str, ...] = EVERY_FIGURE
    """The JSON keys of the figures that it shows. It says so if a warning names one."""
    charts: Sequence[Chart] = ()
    """What it draws, if charts describe that already."""


@contextlib.contextmanager
def _style() -> Iterator[None]:
    with matplotlib.rc_context(), quiet_font_search():
        matplotlib.rcParams.update(
            {
                "text.parse_math": False,  # an antenna's name may hold dollar signs
                "text.usetex": False,
                "figure.autolayout": False,
                "figure.constrained_layout.use": False,  # each figure asks for its layout
                "font.size": 9,
                "axes.titlesize": 9.5,
                "axes.grid": True,
                "axes.formatter.useoffset": False,
                "grid.color": "#dddddd",
                "grid.linewidth": 0.6,
                "lines.linewidth": 1.4,
                "legend.frameon": False,
            }
        )
        yield


@contextlib.contextmanager
def new_figure(
    width_in: float, height_in: float, simulated: bool, doubts: Sequence[Finding] = ()
) -> Iterator[Figure]:
    """A figure in the shared style.

    It says if its data is simulated, and names the warnings in `doubts`, because it will be copied out of its report.
    """
    with _style():
        figure = Figure(figsize=(width_in, height_in), layout="constrained")
        remarks = [f"{DOUBT} In doubt: {shortened(causes(doubts), 100)}"] if doubts else []
        if simulated:
            remarks.append("Simulated data")
        if remarks:
            size = 9 if doubts else 7.5
            figure.supxlabel("      ".join(remarks), x=0.995, ha="right", fontsize=size, color=_CAUTION)
        yield figure
        _FINDINGS[figure] = fit_fonts(figure)


def figure_warnings(figure: Figure) -> list[Finding]:
    """What could not be drawn as it was given."""
    return _FINDINGS.get(figure, [])


def sky_axes(axes: PolarAxes, theta_max_deg: float) -> None:
    """Label polar axes as seen from +z: θ is the radius, and φ runs anticlockwise from +x."""
    step_deg = next((step for step in _RING_STEPS_DEG if theta_max_deg <= 4 * step), 60)
    rings = [step_deg * i for i in range(1, math.ceil(theta_max_deg / step_deg))]
    axes.yaxis.set_major_locator(FixedLocator(rings))
    axes.yaxis.set_major_formatter("{x:g}°")
    axes.set_rlabel_position(112.5)
    axes.set_ylim(0, theta_max_deg)
    axes.tick_params(axis="x", pad=2, labelsize=8)
    axes.tick_params(axis="y", labelsize=7.5)
    first_label = axes.yaxis.get_major_ticks(1)[0].label1  # which the others take after
    first_label.set_path_effects([withStroke(linewidth=2, foreground="white")])
    axes.grid(color="#888888", alpha=0.45, linewidth=0.5)


def at_least(axes: Axes, span: float) -> None:
    """Widen the vertical axis, so that noise does not fill it as if it were a trend."""
    low, high = axes.get_ylim()
    pad = max(span - (high - low), 0) / 2
    axes.set_ylim(low - pad, high + pad)


def is_swept(result: xr.Dataset) -> bool:
    """Whether the result has several frequencies, and they are known."""
    return result.sizes["frequency_hz"] > 1 and not np.isnan(result["frequency_hz"]).any()


def middle_frequency(result: xr.Dataset) -> tuple[int, str]:
    """The index and the label of the frequency that a panel shows if it has room for only one."""
    index = result.sizes["frequency_hz"] // 2
    return index, shown_frequencies(result)[index]


def level_axis(result: xr.Dataset) -> tuple[Real, str]:
    """What to subtract at each frequency, and the axis label. Only a gain or a power means something by itself."""
    attrs = result["level_db"].attrs
    if attrs["units"] in ABSOLUTE_UNITS:
        name = attrs["long_name"]
        return np.zeros(result.sizes["frequency_hz"]), f"{name[:1].upper()}{name[1:]} ({attrs['units']})"
    peak_db = result["peak_db"].fillna(0) if "peak_db" in result else result["level_db"].max("direction")
    level = "Level"
    if "component" in result.attrs:
        name = COMPONENT_NAMES[result.attrs["component"]]
        level = f"{name[0].upper() + name[1:] if name.isascii() else name} level"  # θ and φ stay small
    return peak_db.values, f"{level} against the peak (dB)"


def rendered(figure: Figure, suffix: str, dpi: float = 150, customised: bool = False) -> bytes:
    """The content of the figure's file, in one of the `FORMATS`.

    A `customised` figure has been in a user's hands, and may hold anything. matplotlib draws that one unaided.
    """
    buffer = io.BytesIO()
    with _style(), contextlib.nullcontext() if customised else laid_out(figure):
        if suffix == ".svg" and not customised:
            return svg_of(figure, dpi)
        figure.savefig(buffer, format=suffix.removeprefix("."), dpi=dpi)
    return buffer.getvalue()


def check_figure_path(path: Path, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(
            f"{path} does not name a figure format", remedy=f"end the name in {', '.join(FORMATS)}"
        )
    check_output(path, overwrite, inputs)


def _warn_in_python(finding: Finding) -> None:
    warnings.warn(finding.message, stacklevel=4)


def save_figure(figure: Figure, path: Path, warn: Callable[[Finding], object] = _warn_in_python) -> None:
    """Write a figure, and tell `warn` what could not be drawn."""
    for finding in figure_warnings(figure):
        warn(finding)
    write_bytes(path, rendered(figure, path.suffix.lower()))
