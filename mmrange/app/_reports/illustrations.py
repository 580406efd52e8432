"""The figures of a report: which panels each section shows, and their drawing."""

import contextlib
import itertools
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import xarray as xr

from mmrange.analysis._antenna.gain import GAIN
from mmrange.analysis._catalogue.description import Analysis
from mmrange.app._figures.result_plots import draw_panels, panels_of
from mmrange.app._figures.style import WIDTH_IN, Panel, figure_warnings, new_figure, rendered
from mmrange.app._reports.second_process import Share, is_waiting
from mmrange.data._findings import Finding
from mmrange.procedures._events import Listener, Phase

_MOST_BYTES_SENT = 30e6
"""A larger result would take longer to send to the second process than to draw, and its memory again."""


class Order(NamedTuple):
    """A figure that the report asks for."""

    name: str
    """It is unique in the report, and names the figure's files."""
    section: str
    """The title under which progress is shown."""
    panel: Panel
    result: xr.Dataset


class Illustrations(NamedTuple):
    svgs: dict[str, bytes]
    """By the name of the order."""
    files: dict[str, bytes]
    """The figures in the formats that were asked for, by file name."""
    findings: list[Finding]
    """What could not be drawn."""


def orders_of(analysis: Analysis, result: xr.Dataset, truth: xr.Dataset | None) -> list[Order]:
    """The figures of an analysis's section."""
    panels = panels_of(result, truth)
    if analysis is GAIN:  # the pattern's section shows the others, in dBi too
        panels = [panel for panel in panels if panel.name == "gain"]
    if result.sizes["frequency_hz"] == 1:
        panels = [panel for panel in panels if not panel.over_frequency]
    return [Order(f"{analysis.name}-{panel.name}", analysis.title, panel, result) for panel in panels]


class _Drawn(NamedTuple):
    files: dict[str, bytes]
    """By their format."""
    findings: list[Finding]


def illustrate(orders: Sequence[Order], formats: Sequence[str], listener: Listener) -> Illustrations:
    """Draw all the figures of a report as SVG, and in these formats too."""
    drawn = (_drawn_by_two if is_waiting() else _drawn_alone)(orders, formats, listener)
    illustrations = Illustrations({}, {}, [])
    for order in orders:
        files, findings = drawn[order.name]
        illustrations.svgs[order.name] = files["svg"]
        illustrations.files.update({f"{order.name}.{suffix}": files[suffix] for suffix in formats})
        illustrations.findings.extend(findings)
    return illustrations


def warm_up() -> None:
    """Load the fonts and modules that the first figure of a process would otherwise wait for."""
    level = xr.DataArray([[0.0, 1.0]])
    with new_figure(WIDTH_IN, 3, simulated=True) as figure:
        figure.colorbar(figure.subplots().pcolormesh(level - level.max(), rasterized=True))
    rendered(figure, ".svg")


def _draw(order: Order, formats: Sequence[str]) -> _Drawn:
    figure = draw_panels([order.panel], order.result)
    files = {suffix: rendered(figure, f".{suffix}") for suffix in dict.fromkeys(["svg", *formats])}
    return _Drawn(files, figure_warnings(figure))


def _drawn_alone(orders: Sequence[Order], formats: Sequence[str], listener: Listener) -> dict[str, _Drawn]:
    drawn: dict[str, _Drawn] = {}
    for section, of_section in itertools.groupby(orders, key=lambda order: order.section):
        listener(Phase(f"Drawing: {section}"))
        drawn |= {order.name: _draw(order, formats) for order in of_section}
    return drawn


def _drawn_by_two(orders: Sequence[Order], formats: Sequence[str], listener: Listener) -> dict[str, _Drawn]:
    """The processes begin at the two ends of one line, so neither ever waits for the other.

    Both may draw the figure at which they meet, so the small ones stand in the middle.
    """
    listener(Phase("Drawing"))
    largest_first = sorted(orders, key=lambda order: -order.panel.height_in)
    kept = [order for order in largest_first if order.result.nbytes > _MOST_BYTES_SENT]
    shared = [order for order in largest_first if order.result.nbytes <= _MOST_BYTES_SENT]
    line = shared[1::2] + shared[::2][::-1]
    drawn = {}
    with contextlib.closing(
        Share({order.name: partial(_draw, order, formats) for order in line[::-1]})
    ) as share:
        for order in kept + line:
            drawn[order.name] = share.done.get(order.name) or _draw(order, formats)
    return drawn
