"""The arguments of the radar analyses. Like the catalogue, this imports no numerical library."""

from dataclasses import replace

from mmrange.analysis._catalogue.parameter import Parameter, quantity

CORRECTIONS = ("phase", "all-pass", "matched")
APERTURES = ("uniform", "parabolic", "gaussian")

CENTER = quantity("center_frequency_hz", "--center-frequency", "Hz", "The radar's, like 154GHz.")
BANDWIDTH = quantity("bandwidth_hz", "--bandwidth", "Hz", "The radar's, like 56GHz.")


def _count(name: str, help: str) -> Parameter:
    return Parameter(name, f"--{name.replace('_', '-')}", "count", help)


def _values(name: str, option: str, unit: str, help: str) -> Parameter:
    return Parameter(name, option, "values", help, unit=unit)


_RX_SPACING = quantity("rx_spacing_m", "--rx-spacing", "m", "Between receivers. Default: λ/2.")
_TX_SPACING = quantity(
    "tx_spacing_m", "--tx-spacing", "m", "Between transmitters. Default: the receivers' span."
)

DISPERSION = (
    replace(CENTER, help="The radar's. Default: the middle of the file's band, or for the stand-in 240 GHz."),
    replace(BANDWIDTH, help="The radar's. Default: all that the file covers, or for the stand-in 40 GHz."),
    _count("chirp_samples", "The samples of one chirp. Default: 2048."),
    _count("filter_order", "Of the all-pass. Default: 14."),
    Parameter(
        "targets", "--target", "targets", "To be imaged, like theta=30,phi=0,distance=1m; repeat for more."
    ),
    Parameter("rx_grid", "--rx-grid", "grid", "The receivers along x and y. Default: 4x4."),
    _RX_SPACING,
    Parameter("tx_grid", "--tx-grid", "grid", "The transmitters likewise. Default: 1x1."),
    _TX_SPACING,
    Parameter("if_samples", "--if-samples", "samples", "Your own chirps, to be corrected: a table or .npy."),
    Parameter("apply", "--apply", "choice", "The correction for them. Default: phase.", CORRECTIONS),
    Parameter(
        "beat", "--beat", "choice", "The sign of a near target's frequency in them.", ("negative", "positive")
    ),
)
RANGING_BIAS = (
    CENTER,
    BANDWIDTH,
    quantity(
        "antenna_diameter_m",
        "--antenna-diameter",
        "m",
        "The aperture's, or that which holds the file's, like 32.5mm.",
    ),
    quantity("target_diameter_m", "--target-diameter", "m", "The flat disc's, like 50mm."),
    _values("distance_m", "--distance", "m", "One, a list, or START:STOP:COUNT."),
    Parameter("aperture", "--aperture", "choice", "Default: the file's field, or else uniform.", APERTURES),
    quantity(
        "edge_taper_db", "--edge-taper", "dB", "Of a tapered aperture. Default: zero field; gaussian, 10 dB."
    ),
    Parameter("form", "--form", "choice", "Default: fast where it holds.", ("fast", "vector")),
    _count("band_points", "The frequencies that are fitted. Default: 9."),
    Parameter(
        "measured",
        "--measured",
        "distances",
        "Your distances, to be corrected; with true ones, they are drawn.",
    ),
)
STEP = quantity("step_m", "--step", "m", "How far a SAR moves between shots, like 7.8mm.")
GHOSTS = (
    CENTER,
    STEP,
    quantity(
        "target_angle_deg", "--target-angle", "deg", "From broadside, towards the last receiver. Default: 0."
    ),
    quantity("max_gain_error", "--max-gain-error", "1", "Linear, against the mean gain, like 0.1."),
    quantity("max_phase_error_deg", "--max-phase-error", "deg", "Of any channel, like 8deg."),
    quantity(
        "max_position_error_m", "--max-position-error", "m", "Of any channel, along and across the array."
    ),
    quantity(
        "coupling", "--coupling", "1", "Linear: the sum of what one receiver takes from the others, like 0.1."
    ),
    quantity(
        "wanted_sdr_db",
        "--wanted-sdr",
        "dB",
        "Give the tolerances that ensure this signal-to-distortion ratio, like 25dB.",
    ),
    _count("receivers", "Default: 8, or as many as the errors."),
    replace(_RX_SPACING, help="Between receivers. Default: that which samples evenly."),
    _values("rx_positions_m", "--rx-positions", "m", "Or each receiver's offset from the transmitter."),
    _count("transmitters", "For MIMO; with --step, for MIMO-SAR."),
    _TX_SPACING,
    _values("gain_errors", "--gain-errors", "1", "Each channel's known one, linear, like 0.05,-0.1."),
    _values("phase_errors_deg", "--phase-errors", "deg", "Each channel's known one."),
    _values("x_errors_m", "--x-errors", "m", "Each channel's known displacement along the array."),
    _values("y_errors_m", "--y-errors", "m", "Likewise, towards broadside."),
    Parameter(
        "elements", "--element", "measurements", "A channel's measured pattern; repeat for each, in order."
    ),
    Parameter(
        "element_origin",
        "--element-origin",
        "choice",
        "Whether each pattern's phase refers to its own element (default), or all to one point.",
        ("own", "shared"),
    ),
    _values(
        "coupling_row", "--coupling-row", "1", "Linear, to the 1st, 2nd, … neighbour, with unknown phases."
    ),
    Parameter("coupling_matrix", "--coupling-matrix", "network", "The receivers' Touchstone file."),
    Parameter(
        "coupling_phases",
        "--coupling-phases",
        "choice",
        "Drawn for each distance (default), or for each pair.",
        ("toeplitz", "free"),
    ),
    _count("shots", "The SAR's steps, for the image and the resampling. Default: 64."),
    _count("draws", "Of the Monte Carlo. Default: 5000."),
    _count("seed", "Of the Monte Carlo. Default: 0."),
)
