"""What holds for a whole result, in words."""

import math
from collections.abc import Callable

import xarray as xr

from mmrange.analysis._catalogue.choices import COMPONENT_NAMES
from mmrange.analysis._display import NO_VALUE, doubt_mark
from mmrange.data._findings import DOUBT
from mmrange.data._units import format_frequency

Facts = list[tuple[str, str]]
"""Labels, each with its text."""

_MOST_BANDS = 6


def facts_of(result: xr.Dataset) -> Facts:
    """What holds for the whole result. These are for people to read, so nothing may depend on their words."""
    attrs = result.attrs
    facts = []
    for line in attrs.get("facts", "").splitlines():  # those that the analysis has worded itself
        label, _, text = line.partition(": ")
        facts.append((label, text))
    if facts and (doubted := _single_figures_in_doubt(result)):  # which those sentences quote unmarked
        facts.append((f"In doubt ({DOUBT})", "; ".join(doubted)))
    if "coverage" in result:
        facts.append(("Coverage", f"{100 * float(result['coverage']):.3g} % of the sphere"))
    if "co_polar" in attrs:
        facts.append(("Co-polar", COMPONENT_NAMES[attrs["co_polar"]]))
    own_facts = _FACTS_BY_ANALYSIS.get(attrs["analysis"])
    return facts + own_facts(result) if own_facts else facts


def _single_figures_in_doubt(result: xr.Dataset) -> list[str]:
    return [
        str(variable.attrs.get("long_name", name))
        for name, variable in result.data_vars.items()
        if not variable.dims and doubt_mark(result, str(name))
    ]


def shown_direction(result: xr.Dataset) -> str:
    """The direction for which a result of group-delay lists its figures."""
    return f"θ = {result.attrs['shown_theta_deg']:g}°, φ = {result.attrs['shown_phi_deg']:g}°"


def _comparison(result: xr.Dataset) -> Facts:
    facts = [("Compared", f"{int(result['directions'])} directions")] if "directions" in result else []
    return facts + [(side.upper(), result.attrs[side]) for side in "ab" if side in result.attrs]


def _pattern(result: xr.Dataset) -> Facts:
    """Why a lobe or a null has no value. That is no finding, since a sound pattern may simply have none."""

    def is_missing(name: str, beside: str) -> bool:
        return (
            name in result
            and beside in result
            and bool((result[name].isnull() & result[beside].notnull()).any())
        )

    widths = [str(name) for name in result.data_vars if str(name).startswith("hpbw_phi")]
    of_cuts = [(f"side_lobe_{name.split('_')[1]}_db", name) for name in widths]
    facts = []
    if any(is_missing(*pair) for pair in [("side_lobe_db", "peak_db"), *of_cuts]):
        facts.append(("Side lobe", f"{NO_VALUE} where the measured directions show none"))
    if is_missing("null_depth_db", "peak_db") and result["null_depth_db"].notnull().any():
        facts.append(("Null", f"{NO_VALUE} where the measured directions show none between two main lobes"))
    return facts


def _phase_center(result: xr.Dataset) -> Facts:
    attrs = result.attrs
    return [
        (
            "Fitted",
            f"{attrs['component']} component, θ ≤ {attrs['theta_max_deg']:g}°; ± is the standard error",
        )
    ]


def _group_delay(result: xr.Dataset) -> Facts:
    attrs = result.attrs
    label = "Relative delay" if attrs["relative"] else "Delay"
    gate = f"{attrs['gate_s'] * 1e12:g} ps, Hamming" if "gate_s" in attrs else "none"
    return [(label, f"{attrs['component']} component, listed for {shown_direction(result)}"), ("Gate", gate)]


def _sar(result: xr.Dataset) -> Facts:
    aperture = f"{result.attrs['positions']} positions"
    if result.attrs["mean_subtracted"]:
        aperture += ", less their mean"
    peak_mm = ", ".join(f"{float(result[f'peak_{axis}_m']) * 1e3:z.2f}" for axis in "xyz")
    level = f"{float(result['peak_level_db']):z.1f} dB{doubt_mark(result, 'peak_level_db')}"
    place = f"({peak_mm}) mm{doubt_mark(result, 'peak_?_m')}"
    return [("Aperture", aperture), ("The image's peak", f"{level}, at {place}")]


def _reflectivity(result: xr.Dataset) -> Facts:
    return [("Positions", str(result.attrs["looks"]))]


def _quiet_zone(result: xr.Dataset) -> Facts:
    attrs = result.attrs
    antenna = (
        f"{attrs['antenna_size_m'] * 1e3:.4g} mm across, with an edge taper of {attrs['edge_taper_db']:g} dB"
    )
    return [("Pattern error", f"of an antenna {antenna}, within {float(result['angle_deg'][-1]):.3g}°")]


def _repeatability(result: xr.Dataset) -> Facts:
    facts = [("Repeats", str(int(result["repeats"])))]
    share = float(result["radial_share"])
    if not math.isnan(share):
        mark = doubt_mark(result, "radial_share")
        facts.append(("A radial error explains", f"{100 * share:z.0f} %{mark} of the phase's variance"))
    return facts


def _matching(result: xr.Dataset) -> Facts:
    mark = doubt_mark(result, "band_*_hz", "bandwidth_hz")
    bands = [
        f"{low_hz / 1e9:.5g} to {high_hz / 1e9:.5g} GHz{mark}"
        for low_hz, high_hz in zip(result["band_low_hz"].values, result["band_high_hz"].values, strict=True)
    ]
    matched = ", ".join(bands[:_MOST_BANDS]) or "nowhere"
    if len(bands) > _MOST_BANDS:
        matched += f", and {len(bands) - _MOST_BANDS} more"
    facts = [("Plane", result.attrs["plane"]), (f"Matched to {result.attrs['limit_db']:g} dB", matched)]
    width_hz = float(result["bandwidth_hz"])
    if not math.isnan(width_hz):
        best = format_frequency(float(result["best_match_hz"])) + doubt_mark(result, "best_match_hz")
        width = f"{width_hz / 1e9:.3g} GHz{mark} or {100 * float(result['fractional_bandwidth']):.3g} %{mark}"
        facts.append(("Bandwidth", f"{width}, about the best match at {best}"))
    return facts


_FACTS_BY_ANALYSIS: dict[str, Callable[[xr.Dataset], Facts]] = {
    "compare": _comparison,
    "pattern": _pattern,
    "phase-center": _phase_center,
    "group-delay": _group_delay,
    "sar": _sar,
    "reflectivity": _reflectivity,
    "quiet-zone": _quiet_zone,
    "repeatability": _repeatability,
    "matching": _matching,
}
