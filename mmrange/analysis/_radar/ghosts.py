"""Ghost targets from errors that repeat along a synthetic or MIMO aperture (Geiss et al. 2023)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, Protocol

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._catalogue.parameter import Parameter, quantity, whole_number
from mmrange.analysis._radar import checks, synthesis
from mmrange.analysis._radar.arrays import (
    coupling_magnitudes,
    ideal_array,
    with_elements,
    with_errors,
)
from mmrange.analysis._radar.bounds import monte_carlo, tolerances, worst_cases
from mmrange.analysis._radar.channels import SWEEP_DEG, Channels, Tolerances, sdr_db
from mmrange.analysis._radar.parameters import CENTER, RX_SPACING, TX_SPACING, value_list
from mmrange.analysis._result import Complex, Index, Real, column, new_result, scalar, without_measurement
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note, warning
from mmrange.data._history import is_simulated
from mmrange.data._units import SPEED_OF_LIGHT
from mmrange.data._wording import option, typed_or_python

_ILL_CONDITIONED = 10.0
_USUAL_RECEIVERS = 8
_LIKE_AN_ANGLE = "an angle, like " + typed_or_python("8 deg", "8")
_LIKE_A_LENGTH = "a length, like " + typed_or_python("20 um", "20e-6")
_SDR_FIGURES = ("*sdr_db", "*_tolerance*")


class Network(Protocol):
    """What is read of a scikit-rf Network."""

    @property
    def f(self) -> ArrayLike:
        """The frequencies in Hz."""

    @property
    def s(self) -> ArrayLike:
        """The S-parameters over (frequency, port, port)."""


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
    element_origin: Literal["own", "shared"] | None = None,
    coupling_row: ArrayLike | None = None,
    coupling_matrix: ArrayLike | Network | None = None,
    coupling_phases: Literal["toeplitz", "free"] | None = None,
    shots: int = 64,
    draws: int = 5000,
    seed: int = 0,
) -> xr.Dataset:
    """The ghost targets and the distortion that channel errors give a SAR or MIMO image.

    `step_m` alone makes it a SAR, `transmitters` or `tx_spacing_m` alone a MIMO shot, and both MIMO-SAR. Known errors
    give the ghosts' levels. The largest errors give the worst signal-to-distortion ratio (SDR), and a Monte Carlo.

    Parameters
    ----------
    center_frequency_hz : float
        The radar's frequency in Hz. It must be given.
    step_m : float, optional
        How far a SAR moves between shots, in metres.
    target_angle_deg : float, default 0
        The target's angle from broadside, towards the last receiver.
    max_gain_error, max_phase_error_deg, max_position_error_m : float, optional
        The largest errors of any channel: linear against the mean gain, like 0.1; in degrees; and in metres, along and
        across the array. By default zero.
    coupling : float, optional
        The linear sum of what one receiver takes from the others, with unknown phases.
    wanted_sdr_db : float, optional
        Find the tolerances that ensure this SDR.
    receivers : int, optional
        Their number. By default as many as the known errors, or else 8.
    rx_spacing_m : float, optional
        Their spacing in metres. By default that which samples evenly.
    rx_positions_m : array_like, optional
        In place of those two, each receiver's offset from the transmitter in metres.
    transmitters : int, optional
        Their number. It is 4 if only `tx_spacing_m` is given.
    tx_spacing_m : float, optional
        Their spacing in metres. By default the receivers' span.
    gain_errors, phase_errors_deg, x_errors_m, y_errors_m : array_like, optional
        The known errors of each receiver or channel: linear deviations from 1, degrees, and metres along the array and
        towards broadside.
    elements : sequence of xarray.Dataset, optional
        Each channel's measured pattern, in order, with a cut at φ = 0.
    element_origin : {"own", "shared"}, default "own"
        Whether each pattern's phase refers to its own element, or all to one point.
    coupling_row : array_like, optional
        In place of `coupling`, the linear coupling to the first, second and further neighbours.
    coupling_matrix : array_like or skrf.Network, optional
        In place of both, the receivers' known S-parameters.
    coupling_phases : {"toeplitz", "free"}, default "toeplitz"
        Whether unknown phases are drawn for each distance, or for each pair.
    shots : int, default 64
        The SAR's steps, for the image and the resampling.
    draws, seed : int, default 5000 and 0
        Of the Monte Carlo.

    Returns
    -------
    xarray.Dataset
        `ghost_order`, `ghost_angles_deg`, and `worst_case_sdr_db` over `bound`. With known errors, `sdr_db` and
        `ghost_level_db`. With the largest errors, `mean_sdr_db`, `percentile_5_sdr_db` and `lowest_sdr_db`. With a
        wanted SDR, `gain_tolerance`, `phase_tolerance_deg`, `position_tolerance_m` and `coupling_tolerance`. With
        uneven samples, `sdr_before_resampling_db`, `sdr_after_resampling_db` and `condition_number`.

    Raises
    ------
    InputError
        If the array is not described or is described twice, or the errors do not fit it.

    Examples
    --------
    >>> result = analysis.ghosts(center_frequency_hz=77e9, step_m=7.8e-3, max_phase_error_deg=8)
    >>> result["worst_case_sdr_db"].sel(bound="phase")
    """
    center_hz = checks.size("center_frequency_hz", center_frequency_hz, "Hz")
    k = 2 * math.pi * center_hz / SPEED_OF_LIGHT
    findings: list[Finding] = []
    angle_deg = target_angle_deg
    if not abs(angle_deg) <= 90:
        raise InputError(
            f"{option('target_angle_deg')} counts from broadside", remedy="give one from -90 to 90 deg"
        )
    checks.one_of("element_origin", element_origin, ("own", "shared"))
    checks.one_of("coupling_phases", coupling_phases, ("toeplitz", "free"))
    if sum(form is not None for form in (coupling, coupling_row, coupling_matrix)) > 1:
        raise InputError(
            f"{option('coupling')}, {option('coupling_row')} and {option('coupling_matrix')} each describe "
            "the coupling",
            remedy="give one",
        )
    listed = {
        "gain_errors": gain_errors,
        "phase_errors_deg": phase_errors_deg,
        "x_errors_m": x_errors_m,
        "y_errors_m": y_errors_m,
    }
    errors = {
        keyword: checks.finite(keyword, values) for keyword, values in listed.items() if values is not None
    }
    matrix = _coupling_matrix(coupling_matrix, center_hz, findings)
    counts = [0 if matrix is None else len(matrix), *map(len, errors.values()), len(elements)]
    array = ideal_array(
        k,
        step_m=step_m,
        receivers=receivers,
        default_receivers=next(filter(None, counts), _USUAL_RECEIVERS),
        rx_spacing_m=rx_spacing_m,
        rx_positions_m=rx_positions_m,
        transmitters=transmitters,
        tx_spacing_m=tx_spacing_m,
        shots=shots,
    )
    channels = with_errors(array.channels, errors, matrix)
    if element_origin == "shared" and rx_spacing_m is None and rx_positions_m is None:
        raise InputError(
            f"{option('element_origin', 'shared')} needs the elements' true places",
            remedy=f"give {option('rx_spacing_m')} or {option('rx_positions_m')}",
        )
    if elements:
        channels = with_elements(channels, elements, element_origin, center_hz, angle_deg, findings)
    limits = Tolerances(
        checks.largest_error("max_gain_error", max_gain_error, 1, "linear, like 0.1"),
        math.radians(checks.largest_error("max_phase_error_deg", max_phase_error_deg, 180, _LIKE_AN_ANGLE)),
        checks.largest_error("max_position_error_m", max_position_error_m, 0.1, _LIKE_A_LENGTH),
        coupling_magnitudes(channels.receivers, coupling, coupling_row),
        toeplitz=coupling_phases != "free",
    )
    if coupling is None:
        coupling = _coupling_sum(limits, matrix)
    variables = worst_cases(limits, k, angle_deg, coupling, findings)
    if wanted_sdr_db is not None:
        variables |= tolerances(wanted_sdr_db, k, angle_deg)
    drawn = None
    if limits.of_channels or limits.coupling is not None:
        draws = checks.count("draws", draws, 1, 200_000)
        seed = checks.count("seed", seed, 0, 2**32)
        drawn = channels.drawn(angle_deg, limits, draws, seed)
        variables |= monte_carlo(channels, limits, sdr_db(drawn), seed)
    known = bool(errors or elements) or matrix is not None
    variables |= _ghosts_and_images(channels, limits, angle_deg, array.repeats, known, drawn, findings)
    facts = _facts(array.mode, channels, angle_deg, variables, shows_draw=drawn is not None and not known)
    attrs = {
        "target_angle_deg": angle_deg,
        "max_gain_error": limits.gain,
        "max_phase_error_deg": math.degrees(limits.phase_rad),
        "simulated": int(any(map(is_simulated, elements))),
    }
    return new_result("ghosts", without_measurement(np.array([center_hz])), variables, attrs, findings, facts)


def _coupling_matrix(
    network: ArrayLike | Network | None, center_hz: float, findings: list[Finding]
) -> Complex | None:
    if network is None:
        return None
    from mmrange.analysis._radar.measured_channels import check_impedances, coupling_at

    findings += check_impedances(network)
    return coupling_at(network, center_hz)


def _coupling_sum(limits: Tolerances, matrix: Complex | None) -> float | None:
    """The rms over the receivers of what each takes from the others."""
    magnitudes = limits.coupling if matrix is None else np.abs(matrix) - np.eye(len(matrix))
    return None if magnitudes is None else math.sqrt((magnitudes.sum(axis=1) ** 2).mean())


def _ghosts_and_images(
    channels: Channels,
    limits: Tolerances,
    angle_deg: float,
    shots: int,
    known: bool,
    drawn: Complex | None,
    findings: list[Finding],
) -> dict[str, Any]:
    """The result's variables for the ghosts and the image: with the errors if any are `known`, or else with a draw."""
    if drawn is not None and (known or (limits.of_channels and limits.coupling is not None)):
        findings.append(
            note(
                "worst-cases-apart",
                "Each worst case holds for its own errors alone, so draws with all of them may fall below it.",
                ("*worst_case_sdr_db",),
            )
        )
    factors = channels.factors(np.array([angle_deg]))[0]
    variables = _ghosts(channels, factors, angle_deg, known or drawn is None or not channels.uniform)
    findings += _check_beyond_sdr(channels, factors, variables["ghost_order"].values, limits.gain)
    variables |= _images(channels, factors if known or drawn is None else drawn[0], angle_deg, shots)
    if known:
        variables["sdr_db"] = scalar(float(sdr_db(factors)), "SDR of the known errors", "dB")
        variables["sweep_sdr_db"] = column(
            "sweep_deg", sdr_db(channels.factors(SWEEP_DEG)), "Known errors", "dB"
        )
    if not channels.uniform:
        variables |= _resampling(channels, angle_deg, shots, variables["image_deg"].values, findings)
    if known or drawn is not None:
        variables["sweep_deg"] = column("sweep_deg", SWEEP_DEG, "Target angle", "deg")
    return variables


def _check_beyond_sdr(
    channels: Channels, factors: Complex, orders: Index, gain_error: float
) -> list[Finding]:
    """Findings on the distortion that the SDR does not count."""
    findings: list[Finding] = []
    if not channels.uniform:
        findings.append(
            note(
                "uneven-samples",
                "The samples are uneven, which makes ghosts even without errors. The SDR, its bounds and the "
                "tolerances count the channels' errors alone; the ghosts' levels count both, but no drawn "
                "errors.",
                _SDR_FIGURES,
            )
        )
    elif (orders % factors.size == 0).any():
        findings.append(
            warning(
                "grating-lobe",
                "The samples are so far apart that a grating lobe is as strong as the target, and the SDR "
                "does not count it; use more channels, or a smaller step.",
                _SDR_FIGURES,
            )
        )
    if abs(factors.mean()) < 1e-9:
        findings.append(
            warning(
                "target-cancelled",
                "The known errors cancel the target, so levels against it mean nothing.",
                ("ghost_*level_db", "sdr_db"),
            )
        )
    if gain_error > 0.2:
        findings.append(
            note(
                "large-gain-error",
                "Gains are drawn about the nominal one, and the bound is about their mean, so a draw may be worse.",
                ("worst_case_sdr_db",),
            )
        )
    return findings


def _level_db(amplitude: Real, against: float) -> Real:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(amplitude <= 1e-11 * against, -np.inf, 20 * np.log10(amplitude / against))


def _ghosts(channels: Channels, factors: Complex, angle_deg: float, with_levels: bool) -> dict[str, Any]:
    """The result's variables for each ghost's order and angle, and perhaps its level."""
    orders, angles_deg = synthesis.ghost_orders(channels, angle_deg)
    ghost = orders != 0
    variables = {
        "ghost_order": column("ghost", orders[ghost], "Order"),
        "ghost_angles_deg": column("ghost", angles_deg[ghost], "Angle", "deg"),
    }
    if not with_levels:
        return variables
    projected, by_dft = synthesis.amplitudes(channels, factors, angle_deg, orders)
    for name, label, values in (("", "", projected), ("dft_", " by DFT", by_dft)):
        size = np.abs(values[ghost])
        target = abs(values[~ghost].item())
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
    """The result's variables for the image, against a perfect target. Every ghost's angle is among its samples."""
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
    channels: Channels, angle_deg: float, shots: int, at_deg: Real, findings: list[Finding]
) -> dict[str, Any]:
    """The result's variables for uneven samples that are moved to even places."""
    resampled = synthesis.resampled(channels, angle_deg, shots)
    if resampled.condition > _ILL_CONDITIONED:
        how = (
            "singular, since samples coincide"
            if math.isinf(resampled.condition)
            else f"ill-conditioned ({resampled.condition:.3g})"
        )
        findings.append(
            warning(
                "resampling-ill-conditioned",
                f"The resampling is {how}: it amplifies errors and noise. Choose a step that spreads the samples.",
                ("sdr_after_resampling_db",),
            )
        )
    elif resampled.after_db < resampled.before_db:
        findings.append(
            note(
                "resampling-lowers-sdr",
                "Resampling lowers the SDR here, since it amplifies the channels' errors.",
                ("sdr_after_resampling_db",),
            )
        )
    if not resampled.in_band:
        findings.append(
            warning(
                "resampling-aliased",
                "The samples are too far apart for this target angle, so resampling cannot restore it.",
                ("sdr_after_resampling_db",),
            )
        )
    magnitude = synthesis.image(
        channels, resampled.factors, _even_m(channels), resampled.angle_deg, shots, at_deg
    )
    return {
        "condition_number": scalar(resampled.condition, "Condition number"),
        "resampled_angle_deg": scalar(resampled.angle_deg, "The nearest angle on a spectral line", "deg"),
        "sdr_before_resampling_db": scalar(resampled.before_db, "SDR before resampling", "dB"),
        "sdr_after_resampling_db": scalar(resampled.after_db, "SDR after resampling", "dB"),
        "image_resampled_db": column("image_deg", _level_db(magnitude, 1), "Resampled", "dB"),
    }


class _Figure(float):
    """A number that is written as ∞ or – if it is not finite."""

    def __format__(self, spec: str) -> str:
        if math.isnan(self):
            return "–"
        if math.isinf(self):
            return "∞" if self > 0 else "-∞"
        return super().__format__(spec)


_FACTS = (
    ("Known errors", "sdr_db", "an SDR of {sdr_db:.2f} dB"),
    (
        "Positions alone",
        "position_worst_case_sdr_db",
        "a worst-case SDR of {position_worst_case_sdr_db:.2f} dB",
    ),
    (
        "Monte Carlo",
        "mean_sdr_db",
        "mean SDR {mean_sdr_db:.2f} dB, 5 % below {percentile_5_sdr_db:.2f} dB, lowest {lowest_sdr_db:.2f} dB",
    ),
    (
        "Resampling",
        "condition_number",
        "SDR from {sdr_before_resampling_db:.2f} to {sdr_after_resampling_db:.2f} dB at "
        "{resampled_angle_deg:.3f}°, condition number {condition_number:.4g}",
    ),
    (
        "Tolerances",
        "wanted_sdr_db",
        "for {wanted_sdr_db:g} dB, a gain error of {gain_tolerance:.3g}, or {phase_tolerance_deg:.3g}°, or "
        "{position_tolerance_m:.3g} m, or a coupling sum of {coupling_tolerance:.3g}; or "
        "{combined_gain_tolerance:.3g} together with {combined_phase_tolerance_deg:.3g}°",
    ),
)
"""Each fact's label, the figure without which it is left out, and its text."""


def _facts(
    mode: str, channels: Channels, angle_deg: float, variables: Mapping[str, Any], shows_draw: bool
) -> dict[str, str]:
    facts = {
        "Array": f"{mode} with {channels.offsets_m.size} channels, which repeat every {channels.step_m * 1e3:.4g} mm "
        f"({channels.step_m * channels.k / math.tau:.3g} λ) and sample "
        f"{'evenly' if channels.uniform else 'unevenly'}",
        "Target": f"at {angle_deg:g}°",
    }
    if shows_draw:
        facts["Target"] += "; the image shows the first draw"
    figures = {name: _Figure(variable.item()) for name, variable in variables.items() if not variable.ndim}
    for label, needed, template in _FACTS:
        if needed in figures:
            facts[label] = template.format(**figures)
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
        quantity(
            "target_angle_deg",
            "--target-angle",
            "deg",
            "The target's angle from broadside, towards the last receiver.",
        ),
        quantity(
            "max_gain_error",
            "--max-gain-error",
            "1",
            "The largest gain error of any channel, as a share of the mean gain.",
            example="0.1",
        ),
        quantity(
            "max_phase_error_deg",
            "--max-phase-error",
            "deg",
            "The largest phase error of any channel.",
            example="8deg",
        ),
        quantity(
            "max_position_error_m",
            "--max-position-error",
            "m",
            "The largest displacement of any channel, along and across the array.",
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
        whole_number("receivers", "The number of receivers.", default="8, or as many as the errors"),
        replace(RX_SPACING, default="that which samples evenly"),
        value_list(
            "rx_positions_m",
            "--rx-positions",
            "m",
            "Each receiver's offset from the transmitter, in place of an even spacing.",
        ),
        whole_number(
            "transmitters", "The number of transmitters, for MIMO. With a step too, it is MIMO-SAR."
        ),
        TX_SPACING,
        value_list(
            "gain_errors",
            "--gain-errors",
            "1",
            "Each channel's known gain error, as a linear share.",
            example="0.05,-0.1",
        ),
        value_list("phase_errors_deg", "--phase-errors", "deg", "Each channel's known phase error."),
        value_list("x_errors_m", "--x-errors", "m", "Each channel's known displacement along the array."),
        value_list("y_errors_m", "--y-errors", "m", "Each channel's known displacement towards broadside."),
        Parameter(
            "elements",
            "--element",
            "measurements",
            "Each channel's measured pattern, in order.",
            label="Elements' patterns",
        ),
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
            "The linear coupling to the 1st, 2nd, … neighbour, with unknown phases.",
        ),
        Parameter("coupling_matrix", "--coupling-matrix", "network", "The receivers' Touchstone file."),
        Parameter(
            "coupling_phases",
            "--coupling-phases",
            "choice",
            "Whether the coupling's random phases are drawn for each distance (toeplitz) or each pair.",
            ("toeplitz", "free"),
            default="toeplitz",
        ),
        whole_number("shots", "The SAR's steps, for the image and the resampling."),
        whole_number("draws", "The number of random draws in the Monte Carlo simulation."),
        whole_number("seed", "The seed of the Monte Carlo simulation."),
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
