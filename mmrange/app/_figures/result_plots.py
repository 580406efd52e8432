"""The figure of a result, from the panels that its analysis declares."""

from collections.abc import Callable, Sequence

import xarray as xr
from matplotlib.figure import Figure

from mmrange.analysis._catalogue.panels import Curves, OverFrequency
from mmrange.analysis._registry import description_of
from mmrange.app._figures import antenna_panels
from mmrange.app._figures.charts.panels import trace_panels
from mmrange.app._figures.comparison_plots import comparison_panels
from mmrange.app._figures.correction_plots import corrections_panels, quiet_zone_panels, reflectivity_panels
from mmrange.app._figures.lettering import shortened
from mmrange.app._figures.near_field.aperture_plots import aperture_panels
from mmrange.app._figures.near_field.transform_plots import transform_panels
from mmrange.app._figures.plane_plots import plane_panels
from mmrange.app._figures.radar_plots import dispersion_panels, ghost_panels, ranging_panels
from mmrange.app._figures.sar_plots import sar_panels
from mmrange.app._figures.state_plots import state_panels
from mmrange.app._figures.style import WIDTH_IN, Panel, Truth, new_figure
from mmrange.app._figures.trend_plots import curve_panels, frequency_panels
from mmrange.data._errors import InputError
from mmrange.data._findings import naming, only_warnings
from mmrange.data._history import findings_of, is_simulated
from mmrange.data._measurement import at_frequencies, require_frequencies
from mmrange.data._units import parse_option
from mmrange.data._wording import only_for, option

DRAWERS: dict[str, Callable[[xr.Dataset, Truth], list[Panel]]] = {
    "preparation": antenna_panels.preparation_panels,
    "near-and-far": transform_panels,
    "aperture": aperture_panels,
    "pattern": antenna_panels.pattern_panels,
    "polarisation": antenna_panels.polarisation_panels,
    "gain": antenna_panels.gain_panels,
    "levels": antenna_panels.level_panels,
    "states": state_panels,
    "phase-cuts": antenna_panels.phase_cut_panels,
    "group-delay": antenna_panels.group_delay_panels,
    "spread": antenna_panels.spread_panels,
    "matching": antenna_panels.matching_panels,
    "budget": antenna_panels.budget_panels,
    "planar": plane_panels,
    "sar": sar_panels,
    "corrections": corrections_panels,
    "reflectivity": reflectivity_panels,
    "quiet-zone": quiet_zone_panels,
    "dispersion": dispersion_panels,
    "ranging-bias": ranging_panels,
    "ghosts": ghost_panels,
    "comparison": comparison_panels,
    "traces": trace_panels,
}
"""What a `Special` panel in the description of an analysis stands for."""

_CUTS = ("cut", "az_cut", "el_cut")
_LEVELS = ("total", "co", "cross")


class NothingToDraw(InputError):
    """A result has no panel, as when a measurement needed no preparation."""


def panels_of(result: xr.Dataset, truth: Truth = None) -> list[Panel]:
    """The panels that a result's figure has unless others are named."""
    return [panel for panel in _every_panel(result, truth) if not panel.on_request]


def _every_panel(result: xr.Dataset, truth: Truth) -> list[Panel]:
    analysis = description_of(result.attrs["analysis"])
    panels = []
    for description in analysis.panels if analysis else ():
        if isinstance(description, OverFrequency):
            panels += frequency_panels(description, result, truth)
        elif isinstance(description, Curves):
            panels += curve_panels(description, result)
        else:
            panels += DRAWERS[description.drawer](result, truth)
    return panels


def draw_result(result: xr.Dataset, names: Sequence[str] = ()) -> Figure:
    """The figure with the panels of those `names`, or with the usual ones."""
    panels = {panel.name: panel for panel in _every_panel(result, None) if names or not panel.on_request}
    if not panels:
        remedy = only_for("terminal", f"leave out {option('plot')}")
        remedy += only_for(("script", "window"), "its numbers are all that it holds")
        raise NothingToDraw("This result has nothing to draw", remedy=remedy)
    for name in names:
        if name not in panels:
            raise InputError(
                f"{option('panels')}: this result has no {name!r}", remedy=f"choose from {', '.join(panels)}"
            )
    chosen = [panels[name] for name in names or panels]
    return draw_panels(chosen, result, str(result.attrs.get("antenna", "")))


def draw_panels(panels: Sequence[Panel], result: xr.Dataset, title: str = "") -> Figure:
    """One figure with these panels of a result below one another."""
    doubts = only_warnings(naming(findings_of(result), *(key for panel in panels for key in panel.keys)))
    heights_in = [panel.height_in for panel in panels]
    title_in = 0.3 if title else 0.0
    with new_figure(WIDTH_IN, sum(heights_in) + title_in, is_simulated(result), doubts) as figure:
        rows = figure.subfigures(len(panels), 1, squeeze=False, height_ratios=heights_in)[:, 0]
        for row, panel in zip(rows, panels, strict=True):
            panel.draw(row)
        if title:
            figure.suptitle(shortened(title, 70))
    return figure


def narrowed(result: xr.Dataset, frequency: float | str | None, component: str | None) -> xr.Dataset:
    """The part of a result for a figure of one frequency, or of one level of a pattern: total, co or cross."""
    if frequency not in (None, ""):
        require_frequencies(result)
        keyword = option("plot_frequency_hz")
        if not result.sizes["frequency_hz"]:
            raise InputError(f"{keyword}: the files share no frequency", remedy="leave it out")
        result = at_frequencies(result, [parse_option(keyword, str(frequency), "Hz")])
    return result if component is None else _with_one_level(result, component)


def _with_one_level(result: xr.Dataset, component: str) -> xr.Dataset:
    keyword = option("plot_component")
    level = component.lower()
    if level not in _LEVELS:
        raise InputError(f"{keyword}: {component!r} is not a choice", remedy=f"write {', '.join(_LEVELS)}")
    if result.attrs["analysis"] != "pattern" or (level != "total" and "co_polar" not in result.attrs):
        pattern = only_for("terminal", "`analyze pattern`") + only_for(
            ("script", "window"), "a pattern's result"
        )
        raise InputError(
            f"{keyword} needs {pattern}, and for co or cross two components that give them",
            remedy="leave it out",
        )
    if level != "total":
        name = result.attrs[f"{level}_polar"]
        result = result.assign(level_db=result[f"level_{name}_db"]).assign_attrs(component=name)
        result = result.drop_vars("beam_cut_db", errors="ignore")  # which are of the total power
        for cut in _CUTS:
            if f"{cut}_total_db" in result:
                result[f"{cut}_total_db"] = result[f"{cut}_{level}_db"]
    return result.drop_vars(
        [f"{cut}_{kind}_db" for cut in _CUTS for kind in ("co", "cross")], errors="ignore"
    )
