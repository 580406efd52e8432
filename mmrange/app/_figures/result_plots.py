"""Which figures each analysis has, for ``--plot`` and for the report."""

from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mmrange.analysis._catalogue.panels import Curves, PanelDescription, Special
from mmrange.analysis._registry import description_of
from mmrange.app._api.reading import choice
from mmrange.app._figures import cut_plots, sky_plots, sweep_plots
from mmrange.app._figures.comparison_plots import comparison_panels
from mmrange.app._figures.correction_plots import corrections_panels, quiet_zone_panels, reflectivity_panels
from mmrange.app._figures.cut_plots import cuts_height_in
from mmrange.app._figures.lettering import shortened
from mmrange.app._figures.radar_plots import dispersion_panels, ghost_panels, ranging_panels
from mmrange.app._figures.sar_plots import sar_panels
from mmrange.app._figures.style import WIDTH_IN, Panel, new_figure
from mmrange.app._figures.trend_plots import curve_panels, trends
from mmrange.data._errors import InputError
from mmrange.data._history import is_simulated
from mmrange.data._measurement import at_frequencies, require_frequencies
from mmrange.data._units import parse_option

_LINEAR_DB = 40  # a larger axial ratio is only noise to look at

Truth = xr.Dataset | None


class NothingToDraw(InputError):
    """A result has no panel, as when a measurement needed no preparation."""


def _preparation(result: xr.Dataset, truth: Truth) -> list[Panel]:
    panels = []
    if "cut_prepared_db" in result:
        caption = "The cuts of each hook offset, as measured and as prepared."
        panels.append(
            Panel(
                "stitched-cuts",
                caption,
                cuts_height_in(result) + 0.2,
                partial(cut_plots.draw_stitched_cuts, result=result),
            )
        )
    if "visit_time_s" in result:
        panels.append(
            Panel(
                "drift",
                "The drift that the revisits show.",
                2.7,
                partial(sweep_plots.draw_drift, result=result),
            )
        )
    return panels


def _levels(result: xr.Dataset, truth: Truth) -> list[Panel]:
    """What pattern and gain share."""
    panels = []
    if "cut_phi_deg" in result.coords:
        panels.append(
            Panel(
                "cuts",
                "Cuts through the axis.",
                cuts_height_in(result, 3.2),
                partial(cut_plots.draw_cuts, result=result),
            )
        )
    if result["theta_deg"].any() or result.attrs["analysis"] == "pattern":
        caption = (
            "Total power, seen from +z: θ is the radius and φ the angle. Blank directions were not measured."
        )
        height_in = 3.3 if result.sizes["frequency_hz"] > 1 else 4.4
        panels.append(Panel("maps", caption, height_in, partial(sky_plots.draw_maps, result=result)))
    return panels


def _pattern(result: xr.Dataset, truth: Truth) -> list[Panel]:
    panels = _levels(result, truth)
    if "cut_phi_deg" in result.coords:
        cuts_in, theta_deg = cuts_height_in(result, 2.6), result["cut_theta_deg"].values
        polar_in = cut_plots.polar_height_in(result)
        panels.insert(
            1,
            Panel(
                "polar-cuts",
                "The same cuts in polar form.",
                polar_in,
                partial(cut_plots.draw_cuts, result=result, polar=True),
            ),
        )
        if theta_deg[0] < 0 < theta_deg[-1]:
            caption = "+θ against -θ. A symmetric antenna that is well aligned gives one curve."
            panels.append(
                Panel("symmetry", caption, cuts_in, partial(cut_plots.draw_mirrored_cuts, result=result))
            )
        if _is_swept(result):
            panels.append(
                Panel(
                    "angle-frequency",
                    "Total power over angle and frequency.",
                    cuts_in,
                    partial(cut_plots.draw_over_frequency, result=result),
                )
            )
        if result.attrs.get("co_polar", "").endswith("cp"):
            panels.append(
                Panel(
                    "axial-ratio",
                    "The axial ratio along the cuts.",
                    cuts_in,
                    partial(cut_plots.draw_ellipse_cuts, result=result),
                )
            )
    sparse = not (result["coverage"] > 0 and np.unique(result["phi_deg"]).size > 12)
    for name, caption, height_in, draw in (
        ("flat-maps", "Total power over θ and φ, and over u and v.", 3.2, sky_plots.draw_flat_maps),
        ("3d", "Total power in dB as the radius.", 3.8, sky_plots.draw_pattern_surface),
    ):
        panels.append(Panel(name, caption, height_in, partial(draw, result=result), on_request=sparse))
    if not sparse and "co_polar" in result.attrs and "component" not in result.attrs:
        draw = sky_plots.draw_polarization_maps
        panels.append(Panel("components", "The components, seen from +z.", 6.0, partial(draw, result=result)))
    return panels


def _is_swept(result: xr.Dataset) -> bool:
    return result.sizes["frequency_hz"] > 1 and not np.isnan(result["frequency_hz"]).any()


def _polarisation(result: xr.Dataset, truth: Truth) -> list[Panel]:
    if not _is_swept(result):
        return []
    is_elliptical = result["axial_ratio_db"].min() < _LINEAR_DB
    groups = {
        "Axial ratio on axis": ["axial_ratio_db"] if is_elliptical else [],
        "XPD": ["xpd_db", "beam_xpd_db"],
        "Efficiency": ["total_efficiency", "radiation_efficiency"],
    }
    return trends("polarisation", "Polarisation, and efficiency where it is known.", result, groups)


def _gain(result: xr.Dataset, truth: Truth) -> list[Panel]:
    groups = {"Gain on the axis": ["realized_gain_dbi", "gain_dbi"]}
    if result["realized_gain_dbi"].isnull().all() and result["gain_dbi"].isnull().all():
        groups = {"Peak gain": ["peak_realized_gain_dbi", "peak_gain_dbi"]}
    return trends("gain", "Realised gain, and gain with the mismatch removed.", result, groups, truth)


def _phase_cuts(result: xr.Dataset, truth: Truth) -> list[Panel]:
    panels = []
    if "cut_phase_deg" in result:
        for name, key, caption in (
            (
                "phase-before",
                "cut_phase_deg",
                "The phase along the cuts, with the side lobes' signs removed.",
            ),
            ("phase-after", "cut_moved_phase_deg", "The same, referred to the phase centre."),
        ):
            panels.append(
                Panel(
                    name,
                    caption,
                    cuts_height_in(result, 2.3),
                    partial(cut_plots.draw_phase_cuts, result=result, name=key),
                )
            )
    return panels


def _group_delay(result: xr.Dataset, truth: Truth) -> list[Panel]:
    caption = "The group delay with free space removed, and the impulse response."
    panels = [Panel("delay", caption, 3.2, partial(sweep_plots.draw_delay, result=result))]
    if sweep_plots.planes_of(result) and result.sizes["frequency_hz"] == 1:
        draw = partial(sweep_plots.draw_delay_cuts, result=result)
        panels.append(Panel("cuts", "The group delay over angle.", 3.0, draw))
    elif sweep_plots.planes_of(result):
        caption = (
            "The group delay over angle and frequency. Blank directions are too weak, or were not measured."
        )
        panels.append(
            Panel("angle-frequency", caption, 3.0, partial(sweep_plots.draw_delay_by_angle, result=result))
        )
    return panels


def _spread(result: xr.Dataset, truth: Truth) -> list[Panel]:
    if not result["theta_deg"].any():
        return []
    draw = partial(sweep_plots.draw_spread, result=result)
    return [Panel("by-angle", "The spread over the repeats.", 3.3, draw)]


def _matching(result: xr.Dataset, truth: Truth) -> list[Panel]:
    return [
        Panel("s11", "S11 and its matched bands.", 3.6, partial(sweep_plots.draw_matching, result=result))
    ]


def _uncertainty(result: xr.Dataset, truth: Truth) -> list[Panel]:
    return [
        Panel(
            name,
            f"The uncertainty of {what}, and its terms with their sources.",
            3.0,
            partial(sweep_plots.draw_budget, result=result, name=name),
        )
        for name, what in (("gain", "the gain on the axis"), ("level", "the level against the peak"))
        if f"{name}_source" in result
    ]


DRAWERS: dict[str, Callable[[xr.Dataset, Truth], list[Panel]]] = {
    "preparation": _preparation,
    "pattern": _pattern,
    "polarisation": _polarisation,
    "gain": _gain,
    "levels": _levels,
    "phase-cuts": _phase_cuts,
    "group-delay": _group_delay,
    "spread": _spread,
    "matching": _matching,
    "budget": _uncertainty,
    "sar": sar_panels,
    "corrections": corrections_panels,
    "reflectivity": reflectivity_panels,
    "quiet-zone": quiet_zone_panels,
    "dispersion": dispersion_panels,
    "ranging-bias": ranging_panels,
    "ghosts": ghost_panels,
    "comparison": lambda result, truth: comparison_panels(result),
}


def panels_of(result: xr.Dataset, truth: Truth = None) -> list[Panel]:
    """`truth` holds what the simulator knows, under the result's own variable names."""
    return [panel for panel in _every_panel(result, truth) if not panel.on_request]


def _every_panel(result: xr.Dataset, truth: Truth) -> list[Panel]:
    analysis = description_of(result.attrs["analysis"])
    declared = analysis.panels if analysis else ()
    return [panel for description in declared for panel in _panels_from(description, result, truth)]


def _panels_from(description: PanelDescription, result: xr.Dataset, truth: Truth) -> list[Panel]:
    if isinstance(description, Special):
        return DRAWERS[description.drawer](result, truth)
    if isinstance(description, Curves):
        return curve_panels(description, result)
    if description.needs_sweep and not _is_swept(result):
        return []
    variables = [str(name) for name in result.data_vars]
    groups = {}
    for label, patterns in description.axes.items():
        names = [name for pattern in patterns for name in variables if fnmatchcase(name, pattern)]
        groups[label] = names[: description.most_curves]
    return trends(
        description.name, description.caption, result, groups, truth if description.with_truth else None
    )


def draw_panels(panels: Sequence[Panel], simulated: bool, title: str = "") -> Figure:
    heights = [panel.height_in for panel in panels]
    with new_figure(WIDTH_IN, sum(heights) + 0.3 * bool(title), simulated) as figure:
        rows = figure.subfigures(len(panels), 1, squeeze=False, height_ratios=heights)[:, 0]
        for row, panel in zip(rows, panels, strict=True):
            panel.draw(row)
        if title:
            figure.suptitle(shortened(title, 70))
    return figure


def narrowed(result: xr.Dataset, frequency: str | None, component: str | None) -> xr.Dataset:
    """For a figure of one frequency, or of one level of a pattern."""
    if frequency:
        require_frequencies(result)
        if not result.sizes["frequency_hz"]:
            raise InputError("--plot-frequency: the files share no frequency", remedy="leave it out")
        result = at_frequencies(result, [parse_option("--plot-frequency", frequency, "Hz")])
    if not (kind := choice("--plot-component", component, ("total", "co", "cross"))):
        return result
    if result.attrs["analysis"] != "pattern" or (kind != "total" and "co_polar" not in result.attrs):
        raise InputError(
            "--plot-component needs `analyze pattern`, and for co or cross both polarisations with phase",
            remedy="leave it out",
        )
    if kind != "total":
        name = result.attrs[f"{kind}_polar"]
        result = result.assign(level_db=result[f"level_{name}_db"]).assign_attrs(component=name)
        if "cut_total_db" in result:
            result["cut_total_db"] = result[f"cut_{kind}_db"]
    return result.drop_vars(["cut_co_db", "cut_cross_db"], errors="ignore")


def draw_result(result: xr.Dataset, names: Sequence[str] = ()) -> Figure:
    """The panels of those `names`, or all."""
    panels = {panel.name: panel for panel in _every_panel(result, None) if names or not panel.on_request}
    if not panels:
        raise NothingToDraw("This result has nothing to draw", remedy="leave out --plot")
    if unknown := [name for name in names if name not in panels]:
        raise InputError(
            f"--panel: this result has no {unknown[0]!r}", remedy=f"choose from {', '.join(panels)}"
        )
    return draw_panels(
        [panels[name] for name in names or panels], is_simulated(result), str(result.attrs.get("antenna", ""))
    )
