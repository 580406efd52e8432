"""Charts as a figure of a real size, for a paper or a slide."""

import contextlib
import io
import itertools
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure

from mmrange.app._figures.charts.chart import Chart, in_two_lines
from mmrange.app._figures.charts.drawing import draw_charts, letter_width
from mmrange.app._figures.charts.layout import Layout
from mmrange.app._figures.lettering import fit_fonts, quiet_font_search, shortened
from mmrange.data._errors import InputError
from mmrange.data._files import write_bytes
from mmrange.data._findings import DOUBT, Finding, note, warning
from mmrange.data._wording import option, worded

PRINT_DPI = 600
_METRES_PER_INCH = 0.0254
_MOST_PIXELS = 8000
_LEAST_PLOT_M = 0.015
_FAMILIES = {"serif": "serif", "sans": "sans-serif"}
_SETTINGS: dict[Any, Any] = {
    # The first of each comes with matplotlib, so a figure is alike on every PC. A reader of an SVG may take the others.
    "font.serif": ["STIXGeneral", "Times New Roman", "Times", "Liberation Serif"],
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "pdf.fonttype": 42,  # embedded TrueType; publishers refuse Type 3
    "svg.fonttype": "none",
    "savefig.bbox": "standard",  # whatever the user's own settings, the size stays as it is given
    "text.parse_math": False,
    "text.usetex": False,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "axes.linewidth": 0.6,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "grid.linewidth": 0.4,
    "grid.color": "#d0d0d0",
    "hatch.linewidth": 0.4,
    "axes.labelpad": 2,
    "axes.titlepad": 4,
}


class Printed:
    """A figure of charts, with the findings of whoever prints it."""

    def __init__(self, charts: Sequence[Chart], layout: Layout) -> None:
        _check_font(layout.font)
        self._layout = layout
        self._marks = marks_of(charts)
        with self._style():
            size_in = layout.width_m / _METRES_PER_INCH, layout.height_m / _METRES_PER_INCH
            self.figure = Figure(figsize=size_in, layout="constrained")
            draw_charts(self.figure, charts, layout)
            self._write_footer(charts)
            self.findings: list[Finding] = fit_fonts(self.figure)
            self.figure.draw_without_rendering()
            self._break_long_labels()
            self._check_room()
        self.findings += _about_verdicts(charts)
        if layout.unmarked and self._marks:
            message = f"As you chose, the figure leaves out this remark: {'; '.join(self._marks)}."
            self.findings.append(note("figure-unmarked", message))

    def content(self, suffix: str, dpi: float = PRINT_DPI) -> bytes:
        """Its file. The marks are in the file's description too, even where they are not drawn."""
        buffer = io.BytesIO()
        dpi = min(dpi, _MOST_PIXELS / max(self.figure.get_size_inches()))
        key = "Subject" if suffix == ".pdf" else "Description"
        metadata = {key: "; ".join(self._marks)} if self._marks else {}
        with self._style():
            self.figure.savefig(buffer, format=suffix.removeprefix("."), dpi=dpi, metadata=metadata)
        return buffer.getvalue()

    @contextlib.contextmanager
    def _style(self) -> Iterator[None]:
        font: dict[Any, Any] = {
            "font.family": _FAMILIES.get(self._layout.font, self._layout.font),
            "font.size": self._layout.font_size,
        }
        with quiet_font_search(), matplotlib.rc_context(_SETTINGS | font), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "constrained_layout not applied")  # which `_check_room` tells
            yield

    def _write_footer(self, charts: Sequence[Chart]) -> None:
        layout = self._layout
        lines = [worded(each.text) for chart in charts for each in chart.verdicts] if layout.verdicts else []
        if self._marks and not layout.unmarked:
            lines.append(".  ".join(self._marks))
        size = 0.85 * layout.font_size
        letters = int(layout.width_m / _METRES_PER_INCH * 72 / (letter_width() * size))
        if lines:
            text = "\n".join(textwrap.fill(line, max(letters, 8)) for line in lines)
            self.figure.supxlabel(text, x=0.01, ha="left", fontsize=size)

    def _break_long_labels(self) -> None:
        """Give two lines to an upright label that is longer than its plot is high."""
        too_long = [
            axes.yaxis.label
            for axes in self.figure.axes
            if axes.yaxis.label.get_window_extent().height > axes.bbox.height
        ]
        for label in too_long:
            label.set_text("\n".join(in_two_lines(label.get_text())))
        if too_long:
            self.figure.draw_without_rendering()

    def _check_room(self) -> None:
        """Refuse a figure whose lettering has left no room for a plot, or runs over its edge."""
        plots = [axes for axes in self.figure.axes if axes.get_label() != "<colorbar>"]
        smallest_m = min(min(axes.bbox.size) for axes in plots) / self.figure.dpi * _METRES_PER_INCH
        whole = self.figure.bbox.padded(self.figure.dpi / 50)
        legends = [legend for cell in self.figure.subfigs for legend in cell.legends]
        boxes = [each.get_window_extent() for each in legends]
        covers_a_plot = any(box.overlaps(axes.bbox) for box in boxes for axes in plots)
        boxes += [box for axes in plots if (box := axes.get_tightbbox())]
        if (
            smallest_m < _LEAST_PLOT_M
            or covers_a_plot
            or not all(whole.contains(*corner) for box in boxes for corner in box.corners())
        ):
            message = (
                f"The lettering does not fit the figure; raise {option('height_m')} or {option('width_m')}, lower "
                f"{option('font_size')}, or move the legend."
            )
            self.findings.append(warning("figure-too-small", message, keys=()))


def write_charts(charts: Sequence[Chart], layout: Layout, target: Path) -> list[Finding]:
    """Write a figure, and return findings on what it does not show as it should."""
    printed = Printed(charts, layout)
    write_bytes(target, printed.content(target.suffix.lower()))
    return printed.findings


def marks_of(charts: Sequence[Chart]) -> list[str]:
    """What every copy of these charts must say, unless the user chooses otherwise."""
    each_cause = itertools.chain.from_iterable(chart.doubts.split(", ") for chart in charts)
    doubts = ", ".join(filter(None, dict.fromkeys(each_cause)))
    marks = ["Simulated data"] if any(chart.simulated for chart in charts) else []
    return [*marks, f"{DOUBT} In doubt: {shortened(doubts, 120)}"] if doubts else marks


def _about_verdicts(charts: Sequence[Chart]) -> list[Finding]:
    verdicts = [each for chart in charts for each in chart.verdicts]
    return [note("mask-not-passed", each.text) for each in verdicts if not each.passed]


def installed_fonts() -> list[str]:
    return sorted({font.name for font in font_manager.fontManager.ttflist})


def _check_font(font: str) -> None:
    if font not in _FAMILIES and font not in installed_fonts():
        raise InputError(
            f"{option('font')}: {font!r} is not installed",
            remedy="choose serif, sans, or an installed font",
            key="font",
        )
