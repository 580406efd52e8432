"""Ghost targets from errors that repeat along a synthetic or MIMO aperture (Geiss et al. 2023)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._catalogue.parameter import Parameter, quantity, whole_number
from mmrange.analysis._radar import checks, synthesis
from mmrange.analysis._radar.arrays import (
    coupling_magnitudes,
    ideal_channels,
    largest,
    with_elements,
    with_errors,
)
from mmrange.analysis._radar.bounds import monte_carlo, tolerances, worst_cases
from mmrange.analysis._radar.channels import SWEEP_DEG, Channels, Tolerances, sdr_db
from mmrange.analysis._radar.parameters import CENTER, RX_SPACING, TX_SPACING, value_list
from mmrange.analysis._result import Complex, Index, Real, column, new_result, scalar, without_measurement
from mmrange.data._errors import InputError
from mmrange.data._history import is_simulated
from mmrange.data._units import SPEED_OF_LIGHT

_ILL_CONDITIONED = 10.0


def ghosts(
    *,
    center_frequency_hz: float | None = None,
    step_m: float | None = None,
    target_angle_deg: float = 0.0,
    max_gain_error: float | None = None,
    max_phase_error_deg: float | None = None,
    max_position_error_m: float | None = None,
    coupling: float | None = None,
    wanted_sdr_db: float | None = None,
    receivers: int | None = None,
    rx_spacing_m: float | None = None,
    rx_positions_m: ArrayLike | None = None,
    transmitters: int | None = None,
    tx_spacing_m: float | None = None,
    gain_errors: ArrayLike | None = None,
    phase_errors_deg: ArrayLike | None = None,
    x_errors_m: ArrayLike | None = None,
    y_errors_m: ArrayLike | None = None,
    elements: Sequence[xr.Dataset] = (),
    element_origin: str | None = None,
    coupling_row: ArrayLike | None = None,
    coupling_matrix: Any = None,
    coupling_phases: str | None = None,
    shots: int = 64,
    draws: int = 5000,
    seed: int = 0,
) -> xr.Dataset:
    """`step_m` alone makes it a SAR, `transmitters` or `tx_spacing_m` alone a MIMO shot, and both MIMO-SAR.

    Known errors give the ghosts' levels; the largest errors give worst cases and a Monte Carlo.
    """
    center_hz = checks.size("--center-frequency", center_frequency_hz, "Hz")
    k, warnings = 2 * math.pi * center_hz / SPEED_OF_LIGHT, list[str]()
    if not abs(angle_deg := target_angle_deg) <= 90:
        raise InputError("--target-angle counts from broadside", remedy="give one from -90 to 90 deg")
    checks.one_of("--element-origin", element_origin, ("own", "shared"))
    checks.one_of("--coupling-phases", coupling_phases, ("toeplitz", "free"))
    if sum(each is not None for each in (coupling, coupling_row, coupling_matrix)) > 1:
        raise InputError(
            "--coupling, --coupling-row and --coupling-matrix each describe the coupling", remedy="give one"
        )
    given = {
        "--gain-errors": gain_errors,
        "--phase-errors": phase_errors_deg,
        "--x-errors": x_errors_m,
        "--y-errors": y_errors_m,
    }
    errors = {option: checks.finite(option, values) for option, values in given.items() if values is not None}
    matrix = None
    if coupling_matrix is not None:
        from mmrange.analysis._radar.measured_channels import coupling_at

        matrix = coupling_at(coupling_matrix, center_hz)
    counts = [0 if matrix is None else len(matrix), *map(len, errors.values()), len(elements), 8]
    mode, channels, shots = ideal_channels(
        k,
        step_m,
        receivers,
        next(filter(None, counts)),
        rx_spacing_m,
        rx_positions_m,
        transmitters,
        tx_spacing_m,
        shots,
    )
    channels = with_errors(channels, errors, matrix)
    if element_origin == "shared" and rx_spacing_m is None and rx_positions_m is None:
        raise InputError(
            "--element-origin shared needs the elements' true places",
            remedy="give --rx-spacing or --rx-positions",
        )
    if elements:
        channels = with_elements(channels, elements, element_origin, center_hz, angle_deg, warnings)
    within = Tolerances(
        largest("--max-gain-error", max_gain_error, 1, "linear, like 0.1"),
        math.radians(largest("--max-phase-error", max_phase_error_deg, 180, "an angle, like 8 deg")),
        largest("--max-position-error", max_position_error_m, 0.1, "a length, like 20 um"),
        coupling_magnitudes(channels.receivers, coupling, coupling_row),
        coupling_phases != "free",
    )
    magnitudes = within.coupling if matrix is None else np.abs(matrix) - np.eye(len(matrix))
    if coupling is None and magnitudes is not None:
        coupling = math.sqrt((magnitudes.sum(axis=1) ** 2).mean())
    variables = worst_cases(within, k, angle_deg, coupling, warnings)
    if wanted_sdr_db is not None:
        variables |= tolerances(wanted_sdr_db, k, angle_deg)
    factors, drawn = channels.factors(np.array([angle_deg]))[0], None
    if any(within[:3]) or within.coupling is not None:
        draws, seed = checks.count("--draws", draws, 1, 200_000), checks.count("--seed", seed, 0, 2**32)
        drawn = channels.drawn(angle_deg, within, draws, seed)
        variables |= monte_carlo(channels, within, sdr_db(drawn), seed)
    known = bool(errors or elements) or matrix is not None
    if drawn is not None and (known or (any(within[:3]) and within.coupling is not None)):
        warnings.append(
            "Each worst case holds for its own errors alone, so draws with all of them may fall below it."
        )
    variables |= _ghosts(channels, factors, angle_deg, known or drawn is None or not channels.uniform)
    warnings += _beyond_the_sdr(channels, factors, variables["ghost_order"].values, within.gain)
    variables |= _images(channels, factors if known or drawn is None else drawn[0], angle_deg, shots)
    if known:
        variables["sdr_db"] = scalar(float(sdr_db(factors)), "SDR of the known errors", "dB")
        variables["sweep_sdr_db"] = column(
            "sweep_deg", sdr_db(channels.factors(SWEEP_DEG)), "Known errors", "dB"
        )
    if not channels.uniform:
        variables |= _resampling(channels, angle_deg, shots, variables["image_deg"].values, warnings)
    if "sweep_sdr_db" in variables or drawn is not None:
        variables["sweep_deg"] = column("sweep_deg", SWEEP_DEG, "Target angle", "deg")
    facts = _facts(
        mode, channels, angle_deg, variables, "the first draw" if drawn is not None and not known else ""
    )
    attrs = {
        "target_angle_deg": angle_deg,
        "max_gain_error": within.gain,
        "max_phase_error_deg": math.degrees(within.phase_rad),
        "simulated": int(any(map(is_simulated, elements))),
    }
    return new_result("ghosts", without_measurement(np.array([center_hz])), variables, attrs, warnings, facts)


def _beyond_the_sdr(channels: Channels, factors: Complex, orders: Index, gain_error: float) -> list[str]:
    warnings = []
    if not channels.uniform:
        warnings.append(
            "The samples are uneven, which makes ghosts even without errors. The SDR, its bounds and the tolerances "
            "count the channels' errors alone; the ghosts' levels count both, but no drawn errors."
        )
    elif (orders % factors.size == 0).any():
        warnings.append(
            "The samples are so far apart that a grating lobe is as strong as the target, and the SDR does not count "
            "it; use more channels, or a smaller step."
        )
    if abs(factors.mean()) < 1e-9:
        warnings.append("The known errors cancel the target, so levels against it mean nothing.")
    if gain_error > 0.2:
        warnings.append(
            "Gains are drawn about the nominal one, and the bound is about their mean, so a draw may be worse."
        )
    return warnings


def _level_db(amplitude: Real, against: float) -> Real:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(amplitude <= 1e-11 * against, -np.inf, 20 * np.log10(amplitude / against))


def _ghosts(channels: Channels, factors: Complex, angle_deg: float, with_levels: bool) -> dict[str, Any]:
    orders, angles_deg = synthesis.ghost_orders(channels, angle_deg)
    ghost = orders != 0
    variables = {
        "ghost_order": column("ghost", orders[ghost], "Order"),
        "ghost_angles_deg": column("ghost", angles_deg[ghost], "Angle", "deg"),
    }
    ways = zip(
        ("", "dft_"),
        ("", " by DFT"),
        synthesis.amplitudes(channels, factors, angle_deg, orders),
        strict=True,
    )
    for name, label, values in ways if with_levels else ():
        size, target = np.abs(values[ghost]), abs(values[~ghost].item())
        variables |= {
            f"ghost_{name}amplitude": column("ghost", size, f"Amplitude{label}"),
            f"ghost_{name}level_db": column(
                "ghost",
                _level_db(size, target if target > 1e-9 else math.nan),
                f"Against the target{label}",
                "dB",
            ),
            f"ghost_{name}phase_deg": xr.Variable("ghost", np.degrees(np.angle(values[ghost]))),
            f"target_{name}amplitude": scalar(target, f"The target's amplitude{label}"),
        }
    return variables


def _even_m(channels: Channels) -> Real:
    return np.linspace(0, channels.step_m, channels.offsets_m.size, endpoint=False)


def _images(channels: Channels, factors: Complex, angle_deg: float, shots: int) -> dict[str, Any]:
    """Against a perfect target. Every ghost's own angle is among the samples."""
    count = int(np.clip(3 * shots * channels.k * channels.step_m, 721, 6001))
    at_deg = np.union1d(np.linspace(-90, 90, count), synthesis.ghost_orders(channels, angle_deg)[1])
    images = {"image_db": ("Back-projection", factors, channels.offsets_m / 2)}
    if not channels.uniform:
        images["image_dft_db"] = (
            "DFT, as if even",
            synthesis.as_even(channels, factors, angle_deg),
            _even_m(channels),
        )
    return {"image_deg": column("image_deg", at_deg, "Angle", "deg")} | {
        name: column(
            "image_deg",
            _level_db(synthesis.image(channels, values, places_m, angle_deg, shots, at_deg), 1),
            label,
            "dB",
        )
        for name, (label, values, places_m) in images.items()
    }


def _resampling(
    channels: Channels, angle_deg: float, shots: int, at_deg: Real, warnings: list[str]
) -> dict[str, Any]:
    found = synthesis.resampled(channels, angle_deg, shots)
    if found.condition > _ILL_CONDITIONED:
        how = (
            "singular, since samples coincide"
            if math.isinf(found.condition)
            else f"ill-conditioned ({found.condition:.3g})"
        )
        warnings.append(
            f"The resampling is {how}: it amplifies errors and noise. Choose a step that spreads the samples."
        )
    elif found.after_db < found.before_db:
        warnings.append("Resampling lowers the SDR here, since it amplifies the channels' errors.")
    if not found.in_band:
        warnings.append(
            "The samples are too far apart for this target angle, so resampling cannot restore it."
        )
    magnitude = synthesis.image(channels, found.factors, _even_m(channels), found.angle_deg, shots, at_deg)
    return {
        "condition_number": scalar(found.condition, "Condition number"),
        "resampled_angle_deg": scalar(found.angle_deg, "The nearest angle on a spectral line", "deg"),
        "sdr_before_resampling_db": scalar(found.before_db, "SDR before resampling", "dB"),
        "sdr_after_resampling_db": scalar(found.after_db, "SDR after resampling", "dB"),
        "image_resampled_db": column("image_deg", _level_db(magnitude, 1), "Resampled", "dB"),
    }


def _facts(
    mode: str, channels: Channels, angle_deg: float, variables: Mapping[str, Any], shown: str
) -> dict[str, str]:
    at = {name: each.item() for name, each in variables.items() if not each.ndim}
    facts = {
        "Array": f"{mode} with {channels.offsets_m.size} channels, which repeat every {channels.step_m * 1e3:.4g} mm "
        f"({channels.step_m * channels.k / math.tau:.3g} λ) and sample {'evenly' if channels.uniform else 'unevenly'}",
        "Target": f"at {angle_deg:g}°" + f"; the image shows {shown}" * bool(shown),
    }
    texts = {
        "Known errors": "an SDR of {sdr_db:.2f} dB",
        "Positions alone": "a worst-case SDR of {position_worst_case_sdr_db:.2f} dB",
        "Monte Carlo": "mean SDR {mean_sdr_db:.2f} dB, 5 % below {percentile_5_sdr_db:.2f} dB, "
        "lowest {lowest_sdr_db:.2f} dB",
        "Resampling": "SDR from {sdr_before_resampling_db:.2f} to {sdr_after_resampling_db:.2f} dB at "
        "{resampled_angle_deg:.3f}°, condition number {condition_number:.4g}",
        "Tolerances": "for {wanted_sdr_db:g} dB, a gain error of {gain_tolerance:.3g}, or "
        "{phase_tolerance_deg:.3g}°, or {position_tolerance_m:.3g} m, or a coupling sum of "
        "{coupling_tolerance:.3g}; or {combined_gain_tolerance:.3g} together with {combined_phase_tolerance_deg:.3g}°",
    }
    for label, text in texts.items():
        if text.partition("{")[2].partition(":")[0] in at:
            facts[label] = text.format(**at).replace("inf", "∞").replace("nan", "–")
    return facts


GHOSTS = Analysis(
    name="ghosts",
    function=ghosts,
    title="Radar: ghost targets",
    summary="The ghosts and the distortion that channel errors give a SAR or MIMO image, and the tolerances "
    "that it needs.",
    own=(
        CENTER,
        quantity("step_m", "--step", "m", "How far a SAR moves between shots.", example="7.8mm"),
        quantity("target_angle_deg", "--target-angle", "deg", "From broadside, towards the last receiver."),
        quantity("max_gain_error", "--max-gain-error", "1", "Linear, against the mean gain.", example="0.1"),
        quantity("max_phase_error_deg", "--max-phase-error", "deg", "Of any channel.", example="8deg"),
        quantity(
            "max_position_error_m", "--max-position-error", "m", "Of any channel, along and across the array."
        ),
        quantity(
            "coupling",
            "--coupling",
            "1",
            "Linear: the sum of what one receiver takes from the others.",
            example="0.1",
        ),
        quantity(
            "wanted_sdr_db",
            "--wanted-sdr",
            "dB",
            "Give the tolerances that ensure this signal-to-distortion ratio.",
            example="25dB",
            label="Wanted SDR",
        ),
        whole_number("receivers", default="8, or as many as the errors"),
        replace(RX_SPACING, default="that which samples evenly"),
        value_list(
            "rx_positions_m", "--rx-positions", "m", "Or each receiver's offset from the transmitter."
        ),
        whole_number("transmitters", "For MIMO; with a step too, for MIMO-SAR."),
        TX_SPACING,
        value_list(
            "gain_errors", "--gain-errors", "1", "Each channel's known one, linear.", example="0.05,-0.1"
        ),
        value_list("phase_errors_deg", "--phase-errors", "deg", "Each channel's known one."),
        value_list("x_errors_m", "--x-errors", "m", "Each channel's known displacement along the array."),
        value_list("y_errors_m", "--y-errors", "m", "Likewise, towards broadside."),
        Parameter("elements", "--element", "measurements", "Each channel's measured pattern, in order."),
        Parameter(
            "element_origin",
            "--element-origin",
            "choice",
            "Whether each pattern's phase refers to its own element, or all to one point.",
            ("own", "shared"),
            default="own",
        ),
        value_list(
            "coupling_row",
            "--coupling-row",
            "1",
            "Linear, to the 1st, 2nd, … neighbour, with unknown phases.",
        ),
        Parameter("coupling_matrix", "--coupling-matrix", "network", "The receivers' Touchstone file."),
        Parameter(
            "coupling_phases",
            "--coupling-phases",
            "choice",
            "Drawn for each distance (toeplitz), or for each pair.",
            ("toeplitz", "free"),
            default="toeplitz",
        ),
        whole_number("shots", "The SAR's steps, for the image and the resampling."),
        whole_number("draws", "Of the Monte Carlo."),
        whole_number("seed", "Of the Monte Carlo."),
    ),
    file="none",
    figures=(
        "worst_case_sdr_db.gain",
        "worst_case_sdr_db.phase",
        "worst_case_sdr_db.combined",
        "worst_case_sdr_db.coupling",
        "position_worst_case_sdr_db",
        "sdr_db",
        "mean_sdr_db",
        "lowest_sdr_db",
        "percentile_5_sdr_db",
        "target_amplitude",
        "target_dft_amplitude",
        "condition_number",
        "resampled_angle_deg",
        "sdr_before_resampling_db",
        "sdr_after_resampling_db",
        "wanted_sdr_db",
        "gain_tolerance",
        "phase_tolerance_deg",
        "position_tolerance_m",
        "coupling_tolerance",
        "combined_gain_tolerance",
        "combined_phase_tolerance_deg",
    ),
    arrays=(
        "worst_case_sdr_db",
        "ghost_order",
        "ghost_angles_deg",
        "ghost_amplitude",
        "ghost_level_db",
        "ghost_dft_amplitude",
        "ghost_dft_level_db",
    ),
    named_rows={"worst_case_sdr_db": "bound"},
    in_report=lambda subject: "tx_spacing_m" in subject.arguments and "tx_grid" not in subject.arguments,
    asked_by=("step_m", "transmitters", "target_angle_deg", "receivers", "elements", "wanted_sdr_db"),
    panels=(Special("ghosts"),),
)
