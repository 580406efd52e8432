"""The JSON keys of the figures that one cause puts in doubt together, for the `keys` of findings.

A finding travels with its measurement into every later analysis, so a group spans all of them.
"""

from collections.abc import Iterable

from mmrange.data._findings import SIMULATED, Finding, among, labelled

EFFICIENCY = ("total_efficiency", "radiation_efficiency")
AXIS_GAIN = ("realized_gain_dbi", "gain_dbi", "gain_low_dbi", "gain_high_dbi")
TRP = ("trp_dbm", "trp_dbc")
PEAK_LEVEL = ("peak_db", "peak_dbc", "peak_realized_gain_dbi", "peak_gain_*dbi")
GAIN = (*AXIS_GAIN, *PEAK_LEVEL, *EFFICIENCY, *TRP, "axis_db", "level_offset_db")
"""All that an error of the absolute level moves."""
DIRECTIVITY = ("directivity_dbi", *EFFICIENCY, *TRP)
BEAM = (
    "peak_theta_deg",
    "peak_phi_deg",
    "pointing_*",
    "hpbw_*",
    "width_10db_*",
    "side_lobe_*",
    "asymmetry_*",
    "null_*",
)
THROUGH_BEAM = (
    "peak_theta_deg",
    "peak_phi_deg",
    "pointing_theta_deg",
    "pointing_phi_deg",
    "hpbw_*_plane_deg",
    "hpbw_az_deg",
    "hpbw_el_deg",
    "side_lobe_db",
    "side_lobe_az_*",
    "side_lobe_el_*",
    "null_*",
)
"""Those of the beam itself, and not of a cut at constant φ."""
PATTERN = (*PEAK_LEVEL, *DIRECTIVITY, *BEAM)
"""All that needs the pattern's level in every direction."""
POLARIZATION = ("*axial_ratio_db", "*tilt_deg", "*rhcp_to_lhcp_db", "*xpd_db")
"""On the axis, at the peak and within the beam."""
PEAK_POLARIZATION = ("peak_axial_ratio_db", "peak_tilt_deg", "peak_rhcp_to_lhcp_db", "peak_xpd_db")
PHASE_CENTER = ("x_m", "y_m", "z_m", "z_phi*_m", "lateral_phi*_m")
DELAY = ("group_delay_s", "axis_delay_s", "ungated_delay_s", "shift_m", "width_6db_m", "width_20db_m")
"""The group delay, and what it does to a radar's pulse."""
MATCHED_BAND = ("bandwidth_hz", "fractional_bandwidth", "band_low_hz", "band_high_hz")
MATCHING = ("return_loss_db", "vswr", "mismatch_loss_db", "s11_re", "s11_im", "best_match_hz", *MATCHED_BAND)
DIFFERENCE = (
    "stray_signal_db",
    "rms_stray_signal_db",
    "level_stray_signal_db",
    "level_offset_db",
    "shift_x_m",
    "shift_y_m",
    "shift_z_m",
)
"""Between two patterns."""
AGAINST_REFERENCE = (*GAIN, *DELAY)
BEHIND_FEED = (*GAIN, *DELAY, *MATCHING, "peak_?_m", "peak_level_db", "scatterer_*", "echo_*")
"""The last four are those of a SAR image."""


def angle_in_key(angle_deg: float) -> str:
    """An angle as a key spells it, like "minus22p5"."""
    return f"{angle_deg:g}".replace("-", "minus").replace(".", "p")


def plane_name(plane_deg: float) -> str:
    """A plane as a key spells it, like "phi90"."""
    return f"phi{angle_in_key(plane_deg)}"


def passed_on(findings: Iterable[Finding], label: str, keys: Iterable[str]) -> list[Finding]:
    """The findings of another file, like a reference, under its label. They concern only the `keys` that it feeds."""
    keys = tuple(keys)
    return [labelled(among(finding, keys), label) for finding in findings if finding.code != SIMULATED.code]


# A corrected pattern is a measurement, so its findings pass on to the analyses that follow, and name their keys.

LOW_LEVELS = (
    "side_lobe_*",
    "null_depth_db",
    "edge_level_db",
    "*xpd_db",
    "*axial_ratio_db",
    "*rhcp_to_lhcp_db",
)
"""What rests on levels far below the peak, which strays and noise reach first."""

BEAM_SHAPE = ("hpbw_*", "width_10db_*", "asymmetry_*", "directivity_dbi")

DIRECTIONS = ("pointing_*", "peak_theta_deg", "peak_phi_deg", "side_lobe_*_deg")
"""What changes if the whole pattern is turned."""
