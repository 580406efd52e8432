"""The options of a figure: what it shows, how it looks, and the steps that its measurements go through."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mmrange.analysis._catalogue.parameter import Parameter, quantity
from mmrange.analysis._catalogue.shared import CUTS, MASK
from mmrange.analysis._limits.limits import LIMITS
from mmrange.app._figures.charts.layout import LEGENDS, PRESETS, Layout, layout_of
from mmrange.data._mask import FIGURES

SHOWN = (
    Parameter(
        "show",
        "--show",
        "choices",
        "A plot: cuts, polar, or a figure over frequency like realized_gain_dbi, s11_db or hpbw_phi0_deg.",
        ("cuts", "polar", *FIGURES),
        metavar="PLOT",
        default="cuts",
    ),
    CUTS,
    Parameter(
        "along",
        "--along",
        "choices",
        "A cut in azimuth or elevation.",
        ("azimuth", "elevation"),
        metavar="CUT",
    ),
    Parameter(
        "plot_frequency_hz",
        "--plot-frequency",
        "values",
        "The frequencies of the cuts, with commas between.",
        unit="Hz",
        default="the first file's middle one",
    ),
    Parameter(
        "plot_component",
        "--plot-component",
        "choices",
        "The level of the cuts.",
        ("total", "co", "cross"),
        metavar="total|co|cross",
        default="total",
    ),
    Parameter("normalize", "--normalize", "switch", "Draw each pattern against its own peak."),
    Parameter(
        "markers",
        "--marker",
        "texts",
        "A named place on the x axis, in degrees or GHz; repeat for more.",
        metavar="NAME=X",
        example="Null=35",
    ),
    replace(MASK, about="A mask, whose limits are drawn."),
)
LOOK = (
    Parameter(
        "preset",
        "--preset",
        "choice",
        "The figure's size and lettering.",
        tuple(PRESETS),
        default="one-column",
    ),
    quantity("width_m", "--width", "m", "The width of the whole figure.", example="85 mm"),
    quantity("height_m", "--height", "m", "The height of the whole figure.", example="60 mm"),
    Parameter("font", "--font", "text", "serif, sans, or an installed font.", metavar="NAME"),
    quantity("font_size", "--font-size", "1", "The size of the lettering, in points.", label="Type size"),
    Parameter("legend", "--legend", "choice", f"One of {', '.join(LEGENDS)}.", LEGENDS, metavar="PLACE"),
    Parameter(
        "title",
        "--title",
        "text",
        "The title, in place of what the curves have in common. A space leaves it out.",
        metavar="TEXT",
    ),
    Parameter(
        "x_limits",
        "--x-limits",
        "span",
        "The range of the x axis, in degrees or GHz.",
        unit="1",
        metavar="FROM:TO",
        label="x axis",
    ),
    Parameter(
        "y_limits",
        "--y-limits",
        "span",
        "The range of the y axis, in its own unit.",
        unit="1",
        metavar="FROM:TO",
        label="y axis",
    ),
    Parameter("grey", "--grey", "switch", "Draw in black and grey alone."),
    Parameter("verdicts", "--verdicts", "switch", "Write the mask's verdicts below."),
    Parameter(
        "unmarked",
        "--unmarked",
        "switch",
        "Do not say on the figure that the data is simulated or has a warning.",
    ),
)
STEPS = tuple(parameter for parameter in LIMITS.parameters if parameter not in LIMITS.own)
PARAMETERS = (*SHOWN, *LOOK, *STEPS)


def layout_in(arguments: Mapping[str, Any]) -> Layout:
    changes = {each.name: arguments.get(each.name) for each in LOOK if each.name != "preset"}
    return layout_of(arguments.get("preset", "one-column"), **changes)
