"""The figures of a report: which panels each section shows, and their drawing."""

from collections.abc import Sequence
from typing import NamedTuple

import xarray as xr

from mmrange.analysis._antenna.gain import GAIN
from mmrange.analysis._catalogue.description import Analysis
from mmrange.app._figures.result_plots import draw_panels, panels_of
from mmrange.app._figures.style import Panel, figure_warnings, rendered
from mmrange.data._findings import Finding
from mmrange.procedures._events import Listener, Phase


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


def illustrate(orders: Sequence[Order], formats: Sequence[str], listener: Listener) -> Illustrations:
    """Draw all the figures of a report as SVG, and in these formats too."""
    drawn = Illustrations({}, {}, [])
    section = ""
    for order in orders:
        if order.section != section:
            section = order.section
            listener(Phase(f"Drawing: {section}"))
        figure = draw_panels([order.panel], order.result)
        drawn.findings.extend(figure_warnings(figure))
        svg = drawn.svgs[order.name] = rendered(figure, ".svg")
        for suffix in formats:
            drawn.files[f"{order.name}.{suffix}"] = svg if suffix == "svg" else rendered(figure, f".{suffix}")
    return drawn
