"""Which special panels the results about an antenna have: its preparation, pattern, gain, delay and matching."""

from functools import partial

import numpy as np
import xarray as xr

from mmrange.app._figures import cut_plots, sky_plots, sweep_plots
from mmrange.app._figures.az_el_plots import az_el_panels
from mmrange.app._figures.cut_plots import cuts_height_in
from mmrange.app._figures.key_figures import OF_THE_LEVELS, beam_is_off_axis, planes_beside_the_beam
from mmrange.app._figures.sky import FEWEST_AZIMUTHS
from mmrange.app._figures.style import Panel, Truth, is_swept
from mmrange.app._figures.trend_plots import trends
from mmrange.data._findings import EVERY_FIGURE

_LINEAR_DB = 40  # a larger axial ratio is only noise to look at
_BUDGETS = (
    ("peak_gain", "the gain at the peak", ("peak_realized_gain_dbi", "peak_gain_*")),
    ("gain", "the gain on the axis", ("realized_gain_dbi", "gain_*")),
    ("level", "the level against the peak", ("level_*",)),
)


def preparation_panels(result: xr.Dataset, truth: Truth) -> list[Panel]:
    panels = []
    if "cut_prepared_db" in result:
        caption = "The cuts of each hook offset, as measured and as prepared."
        draw = partial(cut_plots.draw_stitched_cuts, result=result)
        panels.append(Panel("stitched-cuts", caption, cuts_height_in(result) + 0.2, draw))
    if "visit_time_s" in result:
        draw = partial(sweep_plots.draw_drift, result=result)
        panels.append(Panel("drift", "The drift that the revisits show.", 2.7, draw))
    return panels


def level_panels(result: xr.Dataset, truth: Truth) -> list[Panel]:
    """The cuts, and the maps unless only the axis was measured."""
    panels = [_cuts(result)] if "cut_phi_deg" in result.coords else []
    if result["theta_deg"].any():
        panels.append(_maps(result))
    return _of_the_levels(panels)


def _of_the_levels(panels: list[Panel]) -> list[Panel]:
    """The panels, of which those that name no figures of their own show the pattern's levels."""
    return [panel._replace(keys=OF_THE_LEVELS) if panel.keys == EVERY_FIGURE else panel for panel in panels]


def _power(result: xr.Dataset) -> str:
    return "The power of one component" if "component" in result.attrs else "Total power"


def _cuts(result: xr.Dataset) -> Panel:
    draw = partial(cut_plots.draw_cuts, result=result)
    return Panel("cuts", "Cuts through the axis.", cuts_height_in(result, 3.2), draw)


def _maps(result: xr.Dataset) -> Panel:
    caption = f"{_power(result)}, seen from +z: θ is the radius and φ the angle. Blank directions were not measured."
    height_in = 3.3 if result.sizes["frequency_hz"] > 1 else 4.4
    return Panel("maps", caption, height_in, partial(sky_plots.draw_maps, result=result))


def pattern_panels(result: xr.Dataset, truth: Truth) -> list[Panel]:
    """A beam that is off the axis comes first, since the cuts through the axis may miss it."""
    # About a beam on the axis, the cuts in azimuth and elevation are those at φ = 0 and 90 again.
    panels = az_el_panels(result, on_request=not beam_is_off_axis(result))
    panels += _beam_cuts(result)
    if "cut_phi_deg" in result.coords:
        draw = partial(cut_plots.draw_cuts, result=result, polar=True)
        polar = Panel("polar-cuts", "The same cuts in polar form.", cut_plots.polar_height_in(result), draw)
        panels += [_cuts(result), polar, _maps(result), *_further_cuts(result)]
    else:
        panels.append(_maps(result))
    return _of_the_levels([*panels, *_further_maps(result), *_beam_trends(result)])


def _beam_cuts(result: xr.Dataset) -> list[Panel]:
    if "beam_cut_db" not in result or result["beam_cut_db"].isnull().all():
        return []
    draw = partial(cut_plots.draw_beam_cuts, result=result)
    is_ring = "cut_az_deg" in result.coords and not result["coverage"] > 0
    caption = f"{_power(result)} in the two cuts through the beam."
    return [Panel("beam-cuts", caption, 3.7, draw, on_request=not beam_is_off_axis(result) or is_ring)]


def _beam_trends(result: xr.Dataset) -> list[Panel]:
    if not (is_swept(result) and beam_is_off_axis(result)):
        return []
    theta = "pointing_theta_deg" if result["pointing_theta_deg"].notnull().any() else "peak_theta_deg"
    groups = {"The beam's θ": [theta], "Against the peak": ["side_lobe_db", "null_depth_db"]}
    return trends("beam", "Where the beam points, and its highest side lobe.", result, groups)


def _further_cuts(result: xr.Dataset) -> list[Panel]:
    height_in = cuts_height_in(result, 2.6)
    theta_deg = result["cut_theta_deg"].values
    panels = []
    if theta_deg[0] < 0 < theta_deg[-1]:
        caption = "+θ against -θ. A symmetric antenna that is well aligned gives one curve."
        draw = partial(cut_plots.draw_mirrored_cuts, result=result)
        is_tilted = bool(planes_beside_the_beam(result))
        panels.append(Panel("symmetry", caption, height_in, draw, on_request=is_tilted))
    if is_swept(result):
        draw = partial(cut_plots.draw_over_frequency, result=result)
        panels.append(
            Panel("angle-frequency", f"{_power(result)} over angle and frequency.", height_in, draw)
        )
    if result.attrs.get("co_polar") in ("rhcp", "lhcp"):
        draw = partial(cut_plots.draw_ellipse_cuts, result=result)
        panels.append(
            Panel(
                "axial-ratio", "The axial ratio along the cuts.", height_in, draw, keys=("*axial_ratio_db",)
            )
        )
    return panels


def _further_maps(result: xr.Dataset) -> list[Panel]:
    is_sparse = not (result["coverage"] > 0 and np.unique(result["phi_deg"]).size > FEWEST_AZIMUTHS)
    flat = partial(sky_plots.draw_flat_maps, result=result)
    surface = partial(sky_plots.draw_pattern_surface, result=result)
    panels = [
        Panel(
            "flat-maps", f"{_power(result)} over θ and φ, and over u and v.", 3.2, flat, on_request=is_sparse
        ),
        Panel("3d", f"{_power(result)} in dB as the radius.", 3.8, surface, on_request=is_sparse),
    ]
    if not is_sparse and "co_phase_deg" in result and "component" not in result.attrs:
        draw = partial(sky_plots.draw_polarization_maps, result=result)
        panels.append(Panel("components", "The components, seen from +z.", 6.0, draw))
    return panels


def polarisation_panels(result: xr.Dataset, truth: Truth) -> list[Panel]:
    if not is_swept(result):
        return []
    if beam_is_off_axis(result) and "peak_axial_ratio_db" in result:
        where, axial_ratio, xpd = "at the peak", "peak_axial_ratio_db", "peak_xpd_db"
    else:
        where, axial_ratio, xpd = "on axis", "axial_ratio_db", "xpd_db"
    is_elliptical = result[axial_ratio].min() < _LINEAR_DB
    groups = {
        f"Axial ratio {where}": [axial_ratio] if is_elliptical else [],
        "XPD": [xpd, "beam_xpd_db"],
        "Efficiency": ["total_efficiency", "radiation_efficiency"],
    }
    caption = "Polarisation, and efficiency where it is known. A triangle is a bound that the noise sets."
    return trends("polarisation", caption, result, groups)


def gain_panels(result: xr.Dataset, truth: Truth) -> list[Panel]:
    """The gain on the axis, and before it that of the peak if the beam is elsewhere."""
    groups = {
        "Peak gain": ["peak_realized_gain_dbi", "peak_gain_dbi"] if beam_is_off_axis(result) else [],
        "Gain on the axis": ["realized_gain_dbi", "gain_dbi"],
    }
    return trends("gain", "Realised gain, and gain with the mismatch removed.", result, groups, truth)


def phase_cut_panels(result: xr.Dataset, truth: Truth) -> list[Panel]:
    if "cut_phase_deg" not in result:
        return []
    height_in = cuts_height_in(result, 2.3)
    draw = partial(cut_plots.draw_phase_cuts, result=result)
    before = partial(draw, name="cut_phase_deg", label="Phase as it stands (°)")
    after = partial(draw, name="cut_moved_phase_deg", label="Phase about the centre (°)")
    return [
        Panel(
            "phase-before", "The phase along the cuts, with the side lobes' signs removed.", height_in, before
        ),
        Panel("phase-after", "The same, referred to the phase centre.", height_in, after),
    ]


def group_delay_panels(result: xr.Dataset, truth: Truth) -> list[Panel]:
    caption = "The group delay with free space removed, and the impulse response."
    delay = Panel("delay", caption, 3.2, partial(sweep_plots.draw_delay, result=result))
    if not sweep_plots.planes_of(result):
        return [delay]
    if result.sizes["frequency_hz"] == 1:
        draw = partial(sweep_plots.draw_delay_cuts, result=result)
        return [delay, Panel("cuts", "The group delay over angle.", 3.0, draw)]
    caption = "The group delay over angle and frequency. Blank directions are too weak, or were not measured."
    draw = partial(sweep_plots.draw_delay_by_angle, result=result)
    return [delay, Panel("angle-frequency", caption, 3.0, draw)]


def spread_panels(result: xr.Dataset, truth: Truth) -> list[Panel]:
    if not result["theta_deg"].any():
        return []
    draw = partial(sweep_plots.draw_spread, result=result)
    return [Panel("by-angle", "The spread over the repeats.", 3.3, draw)]


def matching_panels(result: xr.Dataset, truth: Truth) -> list[Panel]:
    draw = partial(sweep_plots.draw_matching, result=result)
    return [Panel("s11", "S11 and its matched bands.", 3.6, draw)]


def budget_panels(result: xr.Dataset, truth: Truth) -> list[Panel]:
    """The budget of the peak's gain is drawn unasked only if it is not that of the axis again."""
    panels = []
    for name, subject, keys in _BUDGETS:
        if f"{name}_term_db" in result:
            caption = f"The uncertainty of {subject}, and its terms with their sources."
            draw = partial(sweep_plots.draw_budget, result=result, name=name)
            repeats = name == "peak_gain" and not beam_is_off_axis(result)
            panels.append(Panel(name.replace("_", "-"), caption, 3.2, draw, on_request=repeats, keys=keys))
    return panels
