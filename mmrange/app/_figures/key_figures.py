"""The few figures that sum up an antenna, for the top of a report, the window and a campaign's index."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._digits import error_of, has_unknown_terms
from mmrange.analysis._display import Shown, marked, shown
from mmrange.data._findings import distinct, naming, only_notes, worst_first
from mmrange.data._history import findings_of

OF_THE_LEVELS = ("peak_db", "peak_realized_gain_dbi", "directivity_dbi", "hpbw_*", "side_lobe_*")
"""The figures that are read off a plot of a pattern's levels. A warning on one of them concerns that plot."""
_BESIDE_THE_BEAM_DB = 1.0  # more than the ripple on a broad beam


class _Label(NamedTuple):
    full: str
    brief: str = ""
    """Without one, the figure is left out where there is little room."""


_LABELS = {
    "realized_gain_dbi": _Label("Realised gain on axis", "Realised gain"),
    "gain_expanded_db": _Label("Its uncertainty, 95 %", "± 95 %"),
    "gain_dbi": _Label("Gain on axis, mismatch removed"),
    "peak_realized_gain_dbi": _Label("Realised gain at the peak", "Peak realised gain"),
    "peak_gain_expanded_db": _Label("Its uncertainty, 95 %", "± 95 %"),
    "peak_gain_dbi": _Label("Gain at the peak, mismatch removed"),
    "peak_db": _Label("", "Peak"),
    "trp_dbm": _Label("Total radiated power", "TRP"),
    "peak_dbc": _Label("Peak EIRP against the fundamental's"),
    "trp_dbc": _Label("Total radiated power against the fundamental's"),
    "highest_peak_db": _Label("Peak of the strongest state", "Strongest state"),
    "lowest_peak_db": _Label("Peak of the weakest state", "Weakest state"),
    "largest_scan_loss_db": _Label("Largest scan loss", "Scan loss"),
    "highest_side_lobe_db": _Label("Highest side lobe of any state", "Side lobe"),
    "lowest_return_loss_db": _Label("Lowest return loss of any state", "Return loss"),
    "total_efficiency": _Label("Total efficiency"),
    "radiation_efficiency": _Label("Radiation efficiency"),
    "directivity_dbi": _Label("Directivity over the measured directions", "Directivity"),
    "pointing_theta_deg": _Label("The beam points to θ", "Beam θ"),
    "pointing_phi_deg": _Label("The beam points to φ", "Beam φ"),
    "peak_theta_deg": _Label("The strongest sample's θ", "Peak θ"),
    "peak_phi_deg": _Label("The strongest sample's φ", "Peak φ"),
    "hpbw_phi0_deg": _Label("Half-power width, φ = 0°", "HPBW φ = 0°"),
    "hpbw_phi90_deg": _Label("Half-power width, φ = 90°", "HPBW φ = 90°"),
    "hpbw_scan_plane_deg": _Label("Half-power width, plane of the beam and z", "HPBW scan plane"),
    "hpbw_cross_plane_deg": _Label("Half-power width, across that plane", "HPBW cross plane"),
    "hpbw_az_deg": _Label("Half-power width in azimuth", "HPBW Az"),
    "hpbw_el_deg": _Label("Half-power width in elevation", "HPBW El"),
    "side_lobe_db": _Label("Highest side lobe of all measured directions", "Side lobe"),
    "side_lobe_phi0_db": _Label("Side lobe, φ = 0°"),
    "side_lobe_phi90_db": _Label("Side lobe, φ = 90°"),
    "side_lobe_az_db": _Label("Side lobe in azimuth"),
    "side_lobe_el_db": _Label("Side lobe in elevation"),
    "null_depth_db": _Label("Depth of the null between the main lobes", "Null depth"),
    "axial_ratio_db": _Label("Axial ratio on axis", "Axial ratio"),
    "xpd_db": _Label("XPD on axis", "XPD"),
    "peak_axial_ratio_db": _Label("Axial ratio at the peak", "Axial ratio"),
    "peak_xpd_db": _Label("XPD at the peak", "XPD"),
    "return_loss_db": _Label("Return loss", "Return loss"),
    "x_m": _Label("Phase centre x", "Phase centre x"),
    "y_m": _Label("Phase centre y", "y"),
    "z_m": _Label("Phase centre z", "z"),
}
"""In the order in which they are shown."""
_ONLY_ON_AXIS = {
    "realized_gain_dbi",
    "gain_expanded_db",
    "gain_dbi",
    "hpbw_phi0_deg",
    "hpbw_phi90_deg",
    "side_lobe_phi0_db",
    "side_lobe_phi90_db",
    "axial_ratio_db",
    "xpd_db",
}
_ONLY_OFF_AXIS = {
    "peak_realized_gain_dbi",
    "peak_gain_expanded_db",
    "peak_gain_dbi",
    "pointing_theta_deg",
    "pointing_phi_deg",
    "peak_theta_deg",
    "peak_phi_deg",
    "hpbw_scan_plane_deg",
    "hpbw_cross_plane_deg",
    "peak_axial_ratio_db",
    "peak_xpd_db",
}
_GIVES_WAY_TO = {
    "peak_db": "peak_realized_gain_dbi",
    "peak_theta_deg": "pointing_theta_deg",
    "peak_phi_deg": "pointing_theta_deg",
}
_NOT_MISSED = (
    "null_depth_db",
    "side_lobe_az_db",
    "side_lobe_el_db",
    "side_lobe_phi0_db",
    "side_lobe_phi90_db",
    "gain_dbi",
    "peak_gain_dbi",
)
"""Without a value these are left out, even if a note says why."""


def beam_is_off_axis(result: xr.Dataset) -> bool:
    """Whether at some frequency the axis lies over a decibel below the peak, or was not measured."""
    if "level_db" in result and "theta_deg" in result and "direction" in result["level_db"].dims:
        level_db = result["level_db"].values
        peak_db = np.fmax.reduce(level_db)
        axis_db = np.fmax.reduce(level_db[result["theta_deg"].values == 0], initial=-np.inf)
    elif "peak_realized_gain_dbi" in result and "realized_gain_dbi" in result:
        peak_db = result["peak_realized_gain_dbi"].values
        axis_db = result["realized_gain_dbi"].fillna(-np.inf).values
    else:
        return False
    return bool((axis_db < peak_db - _BESIDE_THE_BEAM_DB).any())


def planes_beside_the_beam(result: xr.Dataset) -> list[float]:
    """The φ of each cut through the axis that misses the peak by over a decibel at some frequency."""
    if "cut_total_db" not in result or "level_db" not in result:
        return []
    highest_db = np.fmax.reduce(result["cut_total_db"].values, axis=1)
    misses = highest_db < np.fmax.reduce(result["level_db"].values) - _BESIDE_THE_BEAM_DB
    planes_deg: list[float] = result["cut_phi_deg"].values[misses.any(axis=1)].tolist()
    return planes_deg


def unsuited_figures(results: Sequence[xr.Dataset]) -> set[str]:
    """The figures of the axis if the beam is elsewhere, and otherwise the beam's own, which then repeat those."""
    return _ONLY_ON_AXIS if any(map(beam_is_off_axis, results)) else _ONLY_OFF_AXIS


def key_figures(results: Sequence[xr.Dataset], indices: Iterable[int] | None = None) -> dict[str, Shown]:
    """The key figures that these results hold, by JSON key, at every frequency or at those indices.

    They follow the beam: if it is off the axis, those of the axis and of the cuts through it give way to its own.
    """
    indices = None if indices is None else list(indices)
    found = {name: result_with(results, name) for name in _LABELS.keys() - unsuited_figures(results)}
    sources = {name: result for name, result in found.items() if result is not None}
    with_values = {name for name, source in sources.items() if source[name].notnull().any()}
    figures = {}
    for name, label in _LABELS.items():
        if name not in sources or _GIVES_WAY_TO.get(name) in with_values:
            continue
        if name.endswith("expanded_db") and has_unknown_terms(sources[name], name):
            continue  # up here, a budget with unknown terms would pass for a whole one
        figure = shown(sources[name], name, indices)
        if name in with_values:
            figure = _with_findings_of_all(figure, name, results)
        elif name in _NOT_MISSED or not only_notes(figure.findings):
            continue
        figures[name] = figure._replace(label=label.full or figure.label)
    return figures


def in_brief(result: xr.Dataset) -> dict[str, Shown]:
    """The chief of one result's key figures, under short labels."""
    figures = key_figures([result])
    # Two widths are enough: those in azimuth and elevation for a beam off the axis, and else those of its planes.
    has_az_el = "hpbw_az_deg" in figures and "hpbw_el_deg" in figures and beam_is_off_axis(result)
    spared = ("hpbw_scan_plane_deg", "hpbw_cross_plane_deg") if has_az_el else ("hpbw_az_deg", "hpbw_el_deg")
    return {
        name: figure._replace(label=_LABELS[name].brief)
        for name, figure in figures.items()
        if _LABELS[name].brief and name not in spared
    }


def result_with(results: Sequence[xr.Dataset], name: str) -> xr.Dataset | None:
    """The result to take a figure from: one that has a value, and if possible its error too."""
    holding = [result for result in results if name in result and result[name].dims == ("frequency_hz",)]

    def merit(result: xr.Dataset) -> tuple[bool, bool]:
        return bool(result[name].notnull().any()), error_of(result, name) is not None

    return max(holding, key=merit, default=None)


def _with_findings_of_all(figure: Shown, name: str, results: Sequence[xr.Dataset]) -> Shown:
    """A figure that several results hold is in doubt if any of them says so."""
    findings = [each for result in results if name in result for each in naming(findings_of(result), name)]
    return marked(figure, worst_first(distinct(findings)))
