"""Every analysis, described once. User interfaces are built from these descriptions.

This module imports no numerical library, so that ``mmrange --help`` starts quickly.
"""

import importlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

from mmrange.analysis._catalogue.methods import AUTO, DRIFT, METHOD_NAMES, PLANNER, STEERING
from mmrange.analysis._catalogue.parameter import Parameter, quantity
from mmrange.analysis._radar import parameters as radar

if TYPE_CHECKING:
    import xarray as xr

COMPONENT_NAMES = {
    "x": "Ludwig-3 x",
    "y": "Ludwig-3 y",
    "rhcp": "RHCP",
    "lhcp": "LHCP",
    "theta": "θ",
    "phi": "φ",
}
COMPONENTS = tuple(COMPONENT_NAMES)
TERMS = ("reference", "noise", "drift", "repeatability", "mismatch", "strays", "alignment", "distance")


@dataclass(frozen=True)
class Analysis:
    name: str
    module: str
    """Where its function is, below `mmrange.analysis`."""
    title: str
    summary: str
    own: tuple[Parameter, ...]
    """The arguments of its function."""
    before: tuple[Parameter, ...] = ()
    """Those of the steps that come first: the preparation, the scaling to gain and the time gate."""
    asked_by: tuple[str, ...] = ()
    """The parameters that show that a report's reader wants this very analysis."""
    arrays: tuple[str, ...] = ()
    """The result's variables that are JSON keys, beside those over frequency and the single values."""
    saves: str = ""
    """The changed measurement that it can save, if any."""
    figures: str = ""
    """Its other numeric JSON keys, so that a campaign's limits are checked beforehand. A * stands for an angle."""

    file: Literal["needed", "optional", "none"] = "needed"
    """Whether it takes a measurement."""

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.own + self.before

    @property
    def keys(self) -> list[str]:
        return ["frequency_hz", *self.arrays, *self.figures.split()]

    @property
    def function(self) -> Callable[..., "xr.Dataset"]:
        """It takes a measurement and its own parameters, and returns a result."""
        name = self.name.replace("-", "_")
        function: Callable[..., xr.Dataset] = getattr(
            importlib.import_module(f"mmrange.analysis.{self.module}"), name
        )
        return function


CORRECTIONS = (
    DRIFT,
    Parameter("stitch", "--no-stitch", "off", "Do not stitch the hook offsets through their overlap."),
    Parameter("balance", "--no-balance", "off", "Do not balance the two polarisations on the pole ring."),
)
"""These hold for a reference and for both sides of a comparison too."""
CORRECT = Parameter(
    "correct",
    "--correct",
    "choice",
    "First remove stray signals, with the method's defaults; none takes the nominal position as it is.",
    ("auto", "none", *METHOD_NAMES),
)
PREPARATION = (
    *CORRECTIONS,
    CORRECT,
    Parameter(
        "shadow", "--shadow", "sectors", "Leave out a sector, like phi=150:210,theta=30:90; repeat for more."
    ),
    Parameter("move_to_m", "--move-to", "place", "Refer the phase to this point, like -0.1mm,-0.3mm,0."),
)
_REFERENCE = Parameter("reference", "--reference", "measurement", "The reference antenna's run.")
_FEEDS = (
    Parameter(
        "feed",
        "--feed",
        "feeds",
        "The antenna's feed; repeat for a chain, like a waveguide and then a probe.",
    ),
    Parameter("reference_feed", "--reference-feed", "feeds", "The reference's feed, likewise."),
)
TO_GAIN = (
    _REFERENCE,
    Parameter(
        "reference_gain",
        "--reference-gain",
        "known_gain",
        'Its realised gain: a table of frequency and dBi, a constant like "20 dBi", or a horn like '
        "width=4.7mm,height=3.6mm,length=10mm,waveguide=WR3.4.",
    ),
    *_FEEDS,
)
_OPTIONAL_GAIN = (
    replace(_REFERENCE, help="The reference antenna's run, to show the level as gain."),
    *TO_GAIN[1:],
)
GATING = (
    quantity(
        "time_gate_s",
        "--time-gate",
        "s",
        'Remove echoes from the pattern with a gate this long, like "288 ps".',
    ),
    quantity(
        "time_gate_center_s",
        "--time-gate-center",
        "s",
        "Where the direct path is. Default: the strongest peak.",
    ),
)
_CUTS = Parameter(
    "cuts_phi_deg", "--phi", "angles", "The plane of a cut; repeat for more. Default: 0 and 90."
)
_COMPONENT = Parameter("component", "--component", "choice", "Default: the strongest.", COMPONENTS)
_SIZE = quantity("antenna_size_m", "--antenna-size", "m", "For the check of 2D²/λ. Default: from the beam.")

PREPARE = Analysis(
    "prepare",
    "_preparation.prepare",
    "Preparation",
    "Drift, stitching and polarisation balance, as every pattern analysis does them first.",
    (),
    PREPARATION,
    asked_by=("shadow", "move_to_m", "drift", "stitch", "balance"),
    saves="the prepared pattern",
    figures="drift_db drift_deg drift_rms_db drift_left_db balance_db balance_deg balance_left_db stitch_*_db "
    "stitch_*_deg flip_error_db",
)
PATTERN = Analysis(
    "pattern",
    "_antenna.pattern",
    "Pattern",
    "Cuts, beam, polarisation, directivity with its coverage, and efficiency.",
    (_CUTS, Parameter("co_polar", "--co-polar", "choice", "Default: the strongest.", COMPONENTS), _SIZE),
    _OPTIONAL_GAIN + GATING + PREPARATION,
    asked_by=("cuts_phi_deg", "co_polar", "antenna_size_m", *(each.name for each in GATING)),
    figures="peak_db peak_theta_deg peak_phi_deg pointing_theta_deg pointing_phi_deg directivity_dbi "
    "edge_level_db total_efficiency radiation_efficiency axial_ratio_db tilt_deg rhcp_to_lhcp_db xpd_db "
    "beam_xpd_db noise_db hpbw_az_deg hpbw_el_deg hpbw_phi*_deg width_10db_phi*_deg pointing_phi*_deg "
    "side_lobe_phi*_db side_lobe_phi*_deg asymmetry_phi*_db coverage",
)
GAIN = Analysis(
    "gain",
    "_antenna.gain",
    "Gain",
    "Realised gain, and gain without the mismatch, by comparison with a reference antenna.",
    (_SIZE,),
    TO_GAIN + PREPARATION,
    asked_by=("reference_gain",),
    saves="the pattern in realised gain",
    figures="realized_gain_dbi gain_dbi peak_realized_gain_dbi peak_gain_dbi mismatch_loss_db reference_gain_dbi "
    "feed_correction_db reflection_correction_db",
)
PHASE_CENTER = Analysis(
    "phase-center",
    "_antenna.phase_center",
    "Phase centre",
    "The point that leaves the flattest phase, at each frequency and in each plane.",
    (
        _COMPONENT,
        quantity("theta_max_deg", "--theta-max", "deg", "Fit within this angle of the axis. Default: 50."),
        _CUTS,
    ),
    PREPARATION,
    asked_by=("theta_max_deg",),
    saves="the pattern with its phase referred to the phase centre",
    figures="x_m y_m z_m x_error_m y_error_m z_error_m residual_deg z_phi*_m lateral_phi*_m z_error_phi*_m "
    "lateral_error_phi*_m residual_phi*_deg",
)
GROUP_DELAY = Analysis(
    "group-delay",
    "_time_domain.group_delay",
    "Group delay",
    "Group delay for each direction, free space removed.",
    (
        _COMPONENT,
        quantity("gate_s", "--gate", "s", 'The full length of a time gate, like "288 ps".'),
        quantity(
            "gate_center_s", "--gate-center", "s", "Where the direct path is. Default: the strongest peak."
        ),
        _REFERENCE,
        quantity(
            "reference_delay_s", "--reference-delay", "s", "The reference antenna's own delay. Default: 0."
        ),
        *_FEEDS,
    ),
    PREPARATION,
    asked_by=("gate_s", "gate_center_s", "reference_delay_s"),
    arrays=("theta_deg", "phi_deg", "group_delay_s"),
    figures="axis_delay_s delay_spread_s ungated_delay_s gate_s",
)
REPEATABILITY = Analysis(
    "repeatability",
    "_antenna.repeatability",
    "Repeatability",
    "The spread of level and phase over repeats, and the radial error that explains it.",
    (),
    arrays=(
        "theta_deg",
        "phi_deg",
        "polarization",
        "direction_level_std_db",
        "direction_phase_std_deg",
        "direction_radial_error_m",
    ),
    figures="level_std_db phase_std_deg radial_error_m repeats radial_share",
)
MATCHING = Analysis(
    "matching",
    "_antenna.matching",
    "Matching",
    "Return loss, matched bandwidth and a Smith chart.",
    (
        quantity("return_loss_db", "--return-loss", "dB", "What counts as matched. Default: 10 dB."),
        _FEEDS[0],
    ),
    asked_by=("return_loss_db",),
    arrays=("band_low_hz", "band_high_hz"),
    figures="return_loss_db vswr mismatch_loss_db s11_re s11_im s21_db best_match_hz bandwidth_hz "
    "fractional_bandwidth",
)
_BUDGET = (
    Parameter(
        "terms_db",
        "--term",
        "terms",
        f"A standard uncertainty, like reference=0.2dB. Of: {', '.join(TERMS)}.",
    ),
    quantity("pointing_error_deg", "--pointing-error", "deg", "The standard uncertainty of the alignment."),
    quantity(
        "distance_error_m", "--distance-error", "m", "The standard uncertainty of the antenna's position."
    ),
    quantity("stray_level_db", "--stray-level", "dB", "The range's reflectivity against the peak, like -45."),
    Parameter(
        "reflectivity",
        "--reflectivity",
        "measurement",
        "A pattern at several positions, which shows that level.",
    ),
    quantity("source_match_db", "--source-match", "dB", "The reflection of the converter's port, like -25."),
)
UNCERTAINTY = Analysis(
    "uncertainty",
    "_uncertainty.uncertainty",
    "Uncertainty",
    "An uncertainty budget for the gain and the pattern's level.",
    TO_GAIN + _BUDGET,
    PREPARATION,
    asked_by=tuple(parameter.name for parameter in _BUDGET),
    arrays=("term", "gain_source", "gain_term_db", "below_peak_db", "level_source", "level_term_db"),
    figures="realized_gain_dbi gain_standard_db gain_expanded_db gain_low_dbi gain_high_dbi level_expanded_*db_db",
)
SAR = Analysis(
    "sar",
    "_imaging.sar",
    "The range's reflections",
    "Range profiles, an image and a list of scatterers, from a SAR scan.",
    (
        Parameter(
            "x_m",
            "--x",
            "axis",
            "The pixels, like -500mm:500mm:1001, or one value. Default: the plane y = 0 or x = 0.",
        ),
        Parameter("y_m", "--y", "axis", "Likewise."),
        Parameter("z_m", "--z", "axis", "Likewise. With one z, the default is the plane across the axis."),
        Parameter(
            "subtract_mean",
            "--subtract-mean",
            "switch",
            "Remove the feed's echoes, and any flat reflector above it.",
        ),
        Parameter(
            "baseline", "--baseline", "measurement", "An earlier run, to see what an absorber has changed."
        ),
        Parameter(
            "turns", "--rotate", "turns", "Turn the grid about a fixed axis, like z=45; repeat for more."
        ),
        Parameter(
            "window", "--window", "choice", "Over frequency. Default: blackman.", ("blackman", "hann", "none")
        ),
        _FEEDS[0],
        quantity("memory_limit_bytes", "--memory-limit", "B", "For the grid. Default: 2 GB."),
    ),
    asked_by=("x_m", "y_m", "z_m", "subtract_mean", "baseline", "window"),
    arrays=(
        *(
            f"scatterer_{name}"
            for name in ("x_m", "y_m", "z_m", "theta_deg", "phi_deg", "distance_m", "label")
        ),
        *(f"scatterer_{name}_db" for name in ("level", "baseline", "change")),
        *(f"echo_{name}" for name in ("distance_m", "level_db", "max_db", "kind", "label")),
    ),
    figures="peak_x_m peak_y_m peak_z_m peak_level_db",
)
SIDE_BY_SIDE = Analysis(
    "corrections",
    "_stray_signals.corrections",
    "Corrections for strays",
    "The raw and the corrected cuts with their difference, for every method that suits the data.",
    (
        Parameter("methods", "--method", "choices", "Default: all that suit; repeat for more.", METHOD_NAMES),
        _CUTS,
        quantity("at_hz", "--at", "Hz", "The frequency that is shown. Default: the middle one."),
        *AUTO.parameters,
    ),
    asked_by=("methods", "at_hz", "field", "half_width_m", "loading", "noise_db", "taper_db"),
    arrays=tuple(
        f"method_{name}"
        for name in ("name", "change_rms_db", "change_peak_db", "noise_gain_db", "unhelped_share", "apart_db")
    ),
)
REFLECTIVITY = Analysis(
    "reflectivity",
    "_stray_signals.reflectivity",
    "Reflectivity",
    "The level of the strays by angle, from a pattern at several positions.",
    (_CUTS, STEERING, DRIFT),
    arrays=("theta_deg", "phi_deg", "direction_reflectivity_db"),
    figures="reflectivity_db reflectivity_theta_deg reflectivity_phi_deg reflectivity_rms_db",
)
QUIET_ZONE = Analysis(
    "quiet-zone",
    "_stray_signals.quiet_zone",
    "Quiet zone",
    "From a probed field: ripple, plane-wave spectrum, the strays' positions, and the pattern error to expect.",
    (
        quantity(
            "theta_max_deg",
            "--theta-max",
            "deg",
            "Look for strays within this angle. Default: 15, or as needed.",
        ),
        quantity(
            "span_m", "--span", "m", "Take the spectrum from this much of the scan's middle. Default: all."
        ),
        quantity("antenna_size_m", "--antenna-size", "m", "For the pattern error. Default: half the scan."),
        quantity("edge_taper_db", "--edge-taper", "dB", "That antenna's. Default: 12."),
    ),
    asked_by=("span_m",),
    arrays=(
        "stray_theta_deg",
        "stray_distance_m",
        "stray_level_db",
        "angle_deg",
        "spectrum_db",
        "pattern_error_db",
    ),
    figures="taper_db level_ripple_db phase_ripple_deg tilt_deg spectrum_peak_db pattern_error_rms_db "
    "pattern_error_peak_db",
)
_PULSE = ("width_6db_m", "width_20db_m", "shift_m", "level_db")
DISPERSION = Analysis(
    "dispersion",
    "_radar.dispersion",
    "Radar: dispersion",
    "What the group delay does to an FMCW pulse and image, and three corrections. Without a file, of a stand-in.",
    radar.DISPERSION + GROUP_DELAY.own,
    PREPARATION,
    asked_by=("chirp_samples", "filter_order", "targets", "rx_grid", "tx_grid", "if_samples"),
    arrays=(
        *("theta_deg", "phi_deg", "method_name", "filter_numerator", "filter_denominator"),
        *(f"target_{name}" for name in ("theta_deg", "phi_deg", "distance_m", "method")),
        *(start + name for start in ("", "phase_", "all_pass_", "method_", "target_") for name in _PULSE),
    ),
    figures="group_delay_s ideal_width_6db_m ideal_width_20db_m max_range_m range_cell_m filter_shift_m "
    "filter_largest_pole filter_error_deg",
    file="optional",
)
RANGING_BIAS = Analysis(
    "ranging-bias",
    "_radar.ranging_bias",
    "Radar: ranging bias",
    "How much too far a radar reads a flat target in its near field. A file gives the aperture's field.",
    radar.RANGING_BIAS,
    asked_by=("antenna_diameter_m", "target_diameter_m", "distance_m", "aperture", "measured"),
    arrays=(
        *("distance_m", "position_bias_m", "phase_bias_m", "closed_form_m", "far_field_quality"),
        *("phase_variation_deg", "gain_factor", "form"),
        *("measured_m", "corrected_position_m", "corrected_phase_m", "measured_bias_m"),
    ),
    figures="far_field_m effective_diameter_m resolution_m",
    file="optional",
)
GHOSTS = Analysis(
    "ghosts",
    "_radar.ghosts",
    "Radar: ghost targets",
    "The ghosts and the distortion that channel errors give a SAR or MIMO image, and the tolerances that it needs.",
    radar.GHOSTS,
    asked_by=("step_m", "transmitters", "target_angle_deg", "receivers", "elements", "wanted_sdr_db"),
    arrays=(
        "worst_case_sdr_db",
        *(
            f"ghost_{name}"
            for name in ("order", "angles_deg", "amplitude", "level_db", "dft_amplitude", "dft_level_db")
        ),
    ),
    figures="worst_case_sdr_db.gain worst_case_sdr_db.phase worst_case_sdr_db.combined worst_case_sdr_db.coupling "
    "position_worst_case_sdr_db sdr_db mean_sdr_db lowest_sdr_db percentile_5_sdr_db target_amplitude "
    "target_dft_amplitude condition_number resampled_angle_deg sdr_before_resampling_db sdr_after_resampling_db "
    "wanted_sdr_db gain_tolerance phase_tolerance_deg position_tolerance_m coupling_tolerance "
    "combined_gain_tolerance combined_phase_tolerance_deg",
    file="none",
)
COMPARE = Analysis(
    "compare",
    "_antenna.compare",
    "Beside the other file",
    "Two patterns or traces: overlays, their difference, and the figures of both.",
    (
        Parameter(
            "level",
            "--level",
            "choice",
            "Scale B to A, or not. Default: only if their levels mean different things.",
            ("align", "keep"),
        ),
        Parameter(
            "align_phase_center", "--align-phase-center", "switch", "Move B to where its phase fits A's best."
        ),
        Parameter(
            "turns", "--rotate", "turns", "Turn B about a fixed axis, like z=90; repeat for more, in order."
        ),
        Parameter(
            "magnitude", "--magnitude", "switch", "Compare total power only, and not phase or polarisation."
        ),
        quantity("theta_max_deg", "--theta-max", "deg", "Compare only within this angle of the axis."),
        _CUTS,
    ),
    _OPTIONAL_GAIN + PREPARATION,
    figures="directions stray_signal_db rms_stray_signal_db level_stray_signal_db level_offset_db shift_x_m "
    "shift_y_m shift_z_m a_* b_*",
)
"""It takes a second measurement too, so it has a command of its own. The steps before it are for A."""
ANALYSES = (
    PREPARE,
    PATTERN,
    GAIN,
    PHASE_CENTER,
    GROUP_DELAY,
    REPEATABILITY,
    MATCHING,
    UNCERTAINTY,
    SAR,
    SIDE_BY_SIDE,
    REFLECTIVITY,
    QUIET_ZONE,
    DISPERSION,
    RANGING_BIAS,
    GHOSTS,
)
REPORT_PARAMETERS = (
    *TO_GAIN,
    Parameter("compare", "--compare", "measurement", "A solver's pattern, as B, to draw beside this one."),
    *(
        parameter
        for parameter in COMPARE.own
        if parameter.name in ("level", "align_phase_center", "turns", "magnitude")
    ),
    *(
        replace(parameter, option="--sar-step")
        if parameter is radar.STEP
        else parameter  # --step is a raster's here
        for analysis in ANALYSES
        for parameter in analysis.parameters
    ),
)
"""A name may come more than once."""


def every_parameter() -> list[Parameter]:
    """Those of all analyses and of the planner of corrections. A name may come more than once."""
    return [*(each for analysis in (*ANALYSES, COMPARE) for each in analysis.parameters), *PLANNER]
