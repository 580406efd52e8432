"""Ghost targets from errors that repeat along a synthetic or MIMO aperture (Geiss et al. 2023)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmrange.analysis._radar import _checks, _synthesis
from mmrange.analysis._radar._channels import Channels, Tolerances, sdr_db, worst_case_db, worst_coupling_db
from mmrange.analysis._result import Complex, Real, column, new_result, scalar, without_measurement
from mmrange.data._errors import InputError
from mmrange.data._measurement import is_simulated
from mmrange.data._units import SPEED_OF_LIGHT

_MOST_CHANNELS = 256
_ILL_CONDITIONED = 10.0
_SWEEP_DEG = np.linspace(-90, 90, 181)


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
    center_hz = _checks.size("--center-frequency", center_frequency_hz, "Hz")
    k, warnings = 2 * math.pi * center_hz / SPEED_OF_LIGHT, list[str]()
    if not abs(angle_deg := target_angle_deg) <= 90:
        raise InputError("--target-angle counts from broadside; give one from -90 to 90 deg.")
    _checks.one_of("--element-origin", element_origin, ("own", "shared"))
    _checks.one_of("--coupling-phases", coupling_phases, ("toeplitz", "free"))
    if sum(each is not None for each in (coupling, coupling_row, coupling_matrix)) > 1:
        raise InputError(
            "--coupling, --coupling-row and --coupling-matrix each describe the coupling; give one."
        )
    given = {
        "--gain-errors": gain_errors,
        "--phase-errors": phase_errors_deg,
        "--x-errors": x_errors_m,
        "--y-errors": y_errors_m,
    }
    errors = {
        option: _checks.finite(option, values) for option, values in given.items() if values is not None
    }
    matrix = None
    if coupling_matrix is not None:
        from mmrange.analysis._radar._measured_channels import coupling_at

        matrix = coupling_at(coupling_matrix, center_hz)
    counts = [
        *[len(matrix) for matrix in [matrix] if matrix is not None],
        *map(len, errors.values()),
        len(elements),
        8,
    ]
    mode, channels, shots = _array(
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
    channels = _with_errors(channels, errors, matrix)
    if elements:
        channels = _with_elements(channels, elements, element_origin, center_hz, angle_deg, warnings)
    within = Tolerances(
        _largest("--max-gain-error", max_gain_error, 1, "linear, like 0.1"),
        math.radians(_largest("--max-phase-error", max_phase_error_deg, 180, "an angle, like 8 deg")),
        _largest("--max-position-error", max_position_error_m, 0.1, "a length, like 20 um"),
        _magnitudes(channels.receivers, coupling, coupling_row),
        coupling_phases != "free",
    )
    magnitudes = within.coupling if matrix is None else np.abs(matrix) - np.eye(len(matrix))
    if coupling is None and magnitudes is not None:
        coupling = math.sqrt((magnitudes.sum(axis=1) ** 2).mean())
    variables = _worst_cases(within, k, angle_deg, coupling, warnings)
    if wanted_sdr_db is not None:
        variables |= _tolerances(wanted_sdr_db, k, angle_deg)
    factors, drawn = channels.factors(np.array([angle_deg]))[0], None
    if any(within[:3]) or within.coupling is not None:
        draws, seed = _checks.count("--draws", draws, 1, 200_000), _checks.count("--seed", seed, 0, 2**32)
        drawn = channels.drawn(angle_deg, within, draws, seed)
        variables |= _monte_carlo(channels, within, sdr_db(drawn), seed)
    known = bool(errors or elements) or matrix is not None
    variables |= _ghosts(channels, factors, angle_deg, known or drawn is None)
    variables |= _images(channels, factors if known or drawn is None else drawn[0], angle_deg, shots)
    if known:
        variables["sdr_db"] = scalar(float(sdr_db(factors)), "SDR of the known errors", "dB")
        variables["sweep_sdr_db"] = column(
            "sweep_deg", sdr_db(channels.factors(_SWEEP_DEG)), "Known errors", "dB"
        )
    if not channels.uniform:
        variables |= _resampling(channels, angle_deg, shots, variables["image_deg"].values, warnings)
    if "sweep_sdr_db" in variables or drawn is not None:
        variables["sweep_deg"] = column("sweep_deg", _SWEEP_DEG, "Target angle", "deg")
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


def _largest(option: str, value: float | None, most: float, kind: str) -> float:
    if not 0 <= (value or 0) <= most:
        raise InputError(f"{option}: {value:g} is not from 0 to {most:g}; it is {kind}.")
    return value or 0.0


def _array(
    k: float,
    step_m: float | None,
    receivers: int | None,
    likely: int,
    rx_spacing_m: float | None,
    rx_positions_m: ArrayLike | None,
    transmitters: int | None,
    tx_spacing_m: float | None,
    shots: int,
) -> tuple[str, Channels, int]:
    """The mode, its channels without errors, and how often they repeat."""
    mimo = transmitters is not None or tx_spacing_m is not None
    if step_m is None and not mimo:
        raise InputError(
            '--step is missing; give it for a SAR, like "2.5 mm", or --tx-spacing for a MIMO array.'
        )
    if mimo and step_m is not None and transmitters is None:
        raise InputError("MIMO-SAR needs the number of --transmitters; give it.")
    for option, value in (("--step", step_m), ("--rx-spacing", rx_spacing_m), ("--tx-spacing", tx_spacing_m)):
        if value is not None:
            _checks.size(option, value, "m")
    transmitters = (
        _checks.count("--transmitters", 4 if transmitters is None else transmitters, 1, 1024) if mimo else 1
    )
    virtual = transmitters if step_m else 1
    if rx_positions_m is not None:
        offsets_m = _checks.finite("--rx-positions", rx_positions_m)
        if rx_spacing_m or receivers not in (None, offsets_m.size) or np.abs(offsets_m).max() * k > 2e4:
            raise InputError(
                "--rx-positions are lengths with their unit, in place of --receivers and --rx-spacing; correct them."
            )
        _checks.count("--rx-positions", offsets_m.size, 2, _MOST_CHANNELS)
        span_m = float(np.ptp(offsets_m)) * offsets_m.size / (offsets_m.size - 1)
    else:
        count = _checks.count("--receivers", likely if receivers is None else receivers, 2, _MOST_CHANNELS)
        span_m = (
            rx_spacing_m * count
            if rx_spacing_m
            else tx_spacing_m or (2 * step_m / virtual if step_m else count * math.pi / k)
        )
        offsets_m = span_m * np.arange(count) / count
    tx_spacing_m = _checks.size("--tx-spacing", tx_spacing_m or span_m, "m") if mimo else 0.0
    total = _checks.count("--transmitters times --receivers", virtual * offsets_m.size, 2, _MOST_CHANNELS)
    channels = Channels(
        k,
        step_m or tx_spacing_m / 2,
        np.add.outer(tx_spacing_m * np.arange(virtual), offsets_m).ravel(),
        offsets_m.size,
        np.ones(total, complex),
        np.zeros((2, total)),
        np.eye(offsets_m.size, dtype=complex),
    )
    mode = "MIMO-SAR" if mimo and step_m else "MIMO" if mimo else "SAR"
    return mode, channels, _checks.count("--shots", shots, 2, 1024) if step_m else transmitters


def _for_each_channel(option: str, count: int, channels: Channels) -> Any:
    """Indices that repeat the receivers' values for each transmitter."""
    if count not in (channels.receivers, total := channels.offsets_m.size):
        wanted = " or ".join(map(str, dict.fromkeys((channels.receivers, total))))
        raise InputError(
            f"{option} has {count} entries, and the array needs {wanted}; give one for each channel."
        )
    return np.arange(total) % count


def _with_errors(channels: Channels, errors: Mapping[str, Real], matrix: Complex | None) -> Channels:
    whole = {option: each[_for_each_channel(option, each.size, channels)] for option, each in errors.items()}
    gain, phase_deg, x_m, y_m = (
        whole.get(f"--{name}-errors", np.zeros(channels.offsets_m.size))
        for name in ("gain", "phase", "x", "y")
    )
    if np.abs(gain).max() > 1 or (gain == -1).all():
        raise InputError("--gain-errors are linear deviations from 1, like 0.05; give them from -1 to 1.")
    if matrix is not None and len(matrix) != channels.receivers:
        raise InputError(
            f"--coupling-matrix has {len(matrix)} ports for {channels.receivers} receivers; give one each."
        )
    return replace(
        channels,
        gains=(1 + gain) * np.exp(1j * np.radians(phase_deg)),
        shifts_m=np.array([x_m, y_m]),
        coupling=channels.coupling if matrix is None else matrix,
    )


def _with_elements(
    channels: Channels,
    elements: Sequence[xr.Dataset],
    origin: str | None,
    hz: float,
    angle_deg: float,
    warnings: list[str],
) -> Channels:
    from mmrange.analysis._radar._measured_channels import element_patterns

    each, positions = (
        _for_each_channel("--element", len(elements), channels),
        channels.k * channels.offsets_m[: len(elements)],
    )
    patterns = element_patterns(elements, hz, positions * (origin == "shared"), warnings)
    if not np.isfinite(patterns(np.array([angle_deg]))).all():
        raise InputError(
            f"Not every --element has a signal at {angle_deg:g}° in φ = 0; choose another --target-angle."
        )
    seen = patterns(_SWEEP_DEG)
    other = seen * np.exp(
        (1j if origin == "shared" else -1j) * np.outer(np.sin(np.radians(_SWEEP_DEG)), positions)
    )
    if (sdr_db(other) > sdr_db(seen) + 10).sum() > np.isfinite(seen[:, 0]).sum() / 2:
        likelier = "own" if origin == "shared" else "shared"
        warnings.append(
            f"The patterns agree far better with --element-origin {likelier}; check how they were measured."
        )
    return replace(channels, patterns=lambda angles_deg: patterns(angles_deg)[:, each])


def _magnitudes(receivers: int, row_sum: float | None, row: ArrayLike | None) -> Real | None:
    """A sum alone is shared between the two nearest neighbours."""
    if row is None and not _largest("--coupling", row_sum, 100, "linear, like 0.1"):
        return None
    by_distance = _checks.finite(
        "--coupling-row", [(row_sum or 0) / min(2, receivers - 1)] if row is None else row
    )
    if by_distance.size >= receivers or by_distance.min() < 0 or (row is not None and by_distance.max() >= 1):
        raise InputError(
            f"--coupling-row has up to {receivers - 1} linear values below 1, without the receiver's own; correct it."
        )
    apart = np.abs(np.subtract.outer(*[np.arange(receivers)] * 2))
    magnitudes: Real = np.pad(by_distance, (1, receivers))[apart]
    return magnitudes


def _phase_per_m(k: float, angle_deg: float) -> float:
    return k * (abs(math.sin(math.radians(angle_deg))) + math.cos(math.radians(angle_deg)))


def _worst_cases(
    within: Tolerances, k: float, angle_deg: float, row_sum: float | None, warnings: list[str]
) -> dict[str, Any]:
    moved_rad = within.position_m * _phase_per_m(k, angle_deg)
    bounds = {
        "gain": worst_case_db(gain=within.gain),
        "phase": worst_case_db(phase_rad=within.phase_rad),
        "combined": worst_case_db(within.gain, within.phase_rad + moved_rad),
        "coupling": worst_coupling_db(row_sum or 0.0),
    }
    if math.isnan(bounds["combined"]):
        cause = "a phase error" if math.isnan(bounds["phase"]) else "phase and position errors together"
        warnings.append(
            f"No worst-case bound exists for {cause} of 90° or more: the channels can cancel the target."
        )
    if math.isnan(bounds["coupling"]):
        warnings.append(
            "No worst-case bound exists for a coupling sum of 1 or more: it can cancel the target."
        )
    variables = {
        "bound": column("bound", list(bounds), "Errors"),
        "worst_case_sdr_db": column("bound", list(bounds.values()), "Worst-case SDR", "dB"),
    }
    if moved_rad:
        variables["position_worst_case_sdr_db"] = scalar(
            worst_case_db(phase_rad=moved_rad), "Of the positions", "dB"
        )
    return variables


def _tolerances(wanted_db: float, k: float, angle_deg: float) -> dict[str, Any]:
    if not 0 <= wanted_db <= 150:
        raise InputError(
            '--wanted-sdr is how far the distortion must lie below the target; give it like "30 dB".'
        )
    ratio = 10 ** (-wanted_db / 20)
    shared = math.sqrt(math.expm1(math.log1p(ratio**2) / 2))
    return {
        "wanted_sdr_db": scalar(wanted_db, "Wanted SDR", "dB"),
        "gain_tolerance": scalar(ratio, "Gain error alone"),
        "phase_tolerance_deg": scalar(math.degrees(math.atan(ratio)), "Phase error alone", "deg"),
        "position_tolerance_m": scalar(
            math.atan(ratio) / _phase_per_m(k, angle_deg), "Position error alone", "m"
        ),
        "coupling_tolerance": scalar(ratio / math.hypot(1, ratio), "Coupling sum alone"),
        "combined_gain_tolerance": scalar(shared, "Gain error, beside the next"),
        "combined_phase_tolerance_deg": scalar(math.degrees(math.atan(shared)), "Phase error", "deg"),
    }


def _monte_carlo(channels: Channels, within: Tolerances, drawn_db: Real, seed: int) -> dict[str, Any]:
    """Means are of decibels."""
    few = max(30, 2400 // channels.offsets_m.size)
    swept = [sdr_db(channels.drawn(angle, within, few, seed)).mean() for angle in _SWEEP_DEG[::3]]
    return {
        "draw_sdr_db": column("draw", drawn_db, "SDR", "dB"),
        "mean_sdr_db": scalar(drawn_db.mean(), "Mean", "dB"),
        "lowest_sdr_db": scalar(drawn_db.min(), "Lowest", "dB"),
        "percentile_5_sdr_db": scalar(np.quantile(drawn_db, 0.05, method="lower"), "5th percentile", "dB"),
        "sweep_mean_sdr_db": column(
            "sweep_deg", np.interp(_SWEEP_DEG, _SWEEP_DEG[::3], swept), "Mean of draws", "dB"
        ),
    }


def _level_db(amplitude: Real, against: float) -> Real:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(amplitude > 1e-11 * against, 20 * np.log10(amplitude / against), -np.inf)


def _ghosts(channels: Channels, factors: Complex, angle_deg: float, with_levels: bool) -> dict[str, Any]:
    orders, angles_deg = _synthesis.ghost_orders(channels, angle_deg)
    ghost = orders != 0
    variables = {
        "ghost_order": column("ghost", orders[ghost], "Order"),
        "ghost_angles_deg": column("ghost", angles_deg[ghost], "Angle", "deg"),
    }
    ways = zip(
        ("", "dft_"),
        ("", " by DFT"),
        _synthesis.amplitudes(channels, factors, angle_deg, orders),
        strict=True,
    )
    for name, label, values in ways if with_levels else ():
        size, target = np.abs(values[ghost]), abs(values[~ghost].item())
        variables |= {
            f"ghost_{name}amplitude": column("ghost", size, f"Amplitude{label}"),
            f"ghost_{name}level_db": column(
                "ghost", _level_db(size, target), f"Against the target{label}", "dB"
            ),
            f"target_{name}amplitude": scalar(target, f"The target's amplitude{label}"),
        }
    return variables


def _even_m(channels: Channels) -> Real:
    return np.linspace(0, channels.step_m, channels.offsets_m.size, endpoint=False)


def _images(channels: Channels, factors: Complex, angle_deg: float, shots: int) -> dict[str, Any]:
    """Against a perfect target. Every ghost's own angle is among the samples."""
    count = int(np.clip(3 * shots * channels.k * channels.step_m, 721, 6001))
    at_deg = np.union1d(np.linspace(-90, 90, count), _synthesis.ghost_orders(channels, angle_deg)[1])
    images = {"image_db": ("Back-projection", factors, channels.offsets_m / 2)}
    if not channels.uniform:
        images["image_dft_db"] = (
            "DFT, as if even",
            _synthesis.as_even(channels, factors, angle_deg),
            _even_m(channels),
        )
    return {"image_deg": column("image_deg", at_deg, "Angle", "deg")} | {
        name: column(
            "image_deg",
            _level_db(_synthesis.image(channels, values, places_m, angle_deg, shots, at_deg), 1),
            label,
            "dB",
        )
        for name, (label, values, places_m) in images.items()
    }


def _resampling(
    channels: Channels, angle_deg: float, shots: int, at_deg: Real, warnings: list[str]
) -> dict[str, Any]:
    found = _synthesis.resampled(channels, angle_deg, shots)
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
    magnitude = _synthesis.image(channels, found.factors, _even_m(channels), found.angle_deg, shots, at_deg)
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
            facts[label] = text.format(**at).replace("inf", "∞").replace("nan dB", "no bound")
    return facts
