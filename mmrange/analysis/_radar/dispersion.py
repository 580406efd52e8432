"""What an antenna's group delay does to an FMCW pulse and image, and three corrections (Wittemeier et al. 2022)."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._catalogue.parameter import Parameter, whole_number
from mmrange.analysis._catalogue.shared import PREPARATION
from mmrange.analysis._preparation.feed import Feeds
from mmrange.analysis._radar import checks
from mmrange.analysis._radar.all_pass import AllPass, design
from mmrange.analysis._radar.mimo_image import MATCHED, Imager, Target, grid_m
from mmrange.analysis._radar.own_chirps import checked_chirps, corrected_chirps
from mmrange.analysis._radar.parameters import BANDWIDTH, CENTER, CORRECTIONS, RX_SPACING, TX_SPACING
from mmrange.analysis._radar.pulse import PADDING, Pulse, profile, pulse_of, pulses
from mmrange.analysis._radar.response import Response, measured_response, stand_in
from mmrange.analysis._result import Complex, Real, column, decibels, figure, new_result, scalar
from mmrange.analysis._time_domain.group_delay import GROUP_DELAY
from mmrange.data._errors import InputError
from mmrange.data._units import SPEED_OF_LIGHT

_USUAL_SAMPLES = 2048
_USUAL_ORDER = 14
_SHOWN = 8  # samples in a range cell
_PAPERS_TARGETS = (Target(0, 0, 1), Target(30, 0, 1), Target(-45, -45, 1))
_NEAR_DEG, _FAR_DEG = 3.0, 10.0
_MOST_TARGETS, _MOST_CHANNELS = 12, 1024
_NAMES = {"none": "", "phase": "phase_", "all-pass": "all_pass_"}
_LABELS = ("Half-width, -6 dB", "Half-width, -20 dB", "Shift", "Peak")


def dispersion(
    measurement: xr.Dataset | None = None,
    *,
    center_frequency_hz: float | None = None,
    bandwidth_hz: float | None = None,
    chirp_samples: int | None = None,
    filter_order: int | None = None,
    targets: Sequence[Sequence[float]] = (),
    rx_grid: tuple[int, int] = (4, 4),
    rx_spacing_m: float | None = None,
    tx_grid: tuple[int, int] = (1, 1),
    tx_spacing_m: float | None = None,
    if_samples: ArrayLike | None = None,
    apply: str | None = None,
    beat: str | None = None,
    component: str | None = None,
    gate_s: float | None = None,
    gate_center_s: float | None = None,
    reference: xr.Dataset | None = None,
    reference_delay_s: float | None = None,
    feed: Feeds = None,
    reference_feed: Feeds = None,
) -> xr.Dataset:
    """Both of the radar's antennas are the measured one, or else the stand-in. Only their phase counts.

    Each target is (θ, φ, distance), and is imaged alone. `if_samples` are over sample or (chirp, sample), with the
    frequency rising. The arguments from `component` on are those of `group_delay`.
    """
    options: dict[str, Any] = {
        "component": component,
        "gate_s": gate_s,
        "gate_center_s": gate_center_s,
        "reference": reference,
    }
    options |= {"reference_delay_s": reference_delay_s, "feed": feed, "reference_feed": reference_feed}
    if measurement is not None:
        response = measured_response(measurement, center_frequency_hz, bandwidth_hz, options)
    elif any(each is not None for each in options.values()):
        raise InputError(
            "A component, gate, reference or feed belongs to a measurement", remedy="give its file too"
        )
    else:
        response = stand_in(center_frequency_hz, bandwidth_hz)
    checks.one_of("--apply", apply, CORRECTIONS)
    checks.one_of("--beat", beat, ("negative", "positive"))
    if if_samples is None and (apply or beat):
        raise InputError("--apply and --beat are for your own chirps", remedy="give --if-samples too")
    chirps, warnings = None if if_samples is None else checked_chirps(if_samples), list(response.warnings)
    if chirps is not None and chirp_samples not in (None, chirps.shape[1]):
        raise InputError(
            f"--if-samples has {chirps.shape[1]} samples in a chirp", remedy="leave out --chirp-samples"
        )
    count = (
        chirps.shape[1] if chirps is not None else _USUAL_SAMPLES if chirp_samples is None else chirp_samples
    )
    chirp_hz, cell_m = (
        response.chirp_hz(checks.count("--chirp-samples", count, 16, 2**17)),
        SPEED_OF_LIGHT / 2 / response.bandwidth_hz,
    )
    one_way = response.phases(chirp_hz, 0)
    all_pass = _stable_filter(2 * one_way, response.bandwidth_hz, filter_order, apply == "all-pass", warnings)

    # A pulse needs only as many samples as its antenna's phase has detail.
    longest = (
        np.abs(np.diff(response.phase_rad) / np.diff(response.frequency_hz)).max()
        * response.bandwidth_hz
        / math.pi
    )
    few_hz = response.chirp_hz(
        1 << min(math.ceil(math.log2(max(128, 2 * response.frequency_hz.size, 4 * longest))), 12)
    )
    filters = {"none": np.ones(few_hz.size, complex), "phase": np.exp(-2j * response.phases(few_hz, 0))}
    if all_pass:
        filters["all-pass"] = all_pass.factors(few_hz.size, response.bandwidth_hz)
    variables = _by_direction(response, few_hz, filters, cell_m)
    imager, antennas_m = _imager(response, few_hz, rx_grid, rx_spacing_m, tx_grid, tx_spacing_m)
    chosen = _targets(response, targets, count * cell_m, antennas_m, warnings)
    variables |= _images(
        imager,
        chosen,
        filters,
        variables["range_m"].values,
        cell_m,
        antennas_m * response.center_hz / SPEED_OF_LIGHT,
    )
    variables |= {
        "group_delay_s": figure(
            -response.phases(response.frequency_hz, 0, 1) / (2 * np.pi), "Group delay", "s"
        ),
        "chirp_frequency_hz": column("chirp_frequency_hz", chirp_hz, "Frequency", "Hz"),
        "one_way_phase_deg": column("chirp_frequency_hz", np.degrees(one_way), "One-way phase", "deg"),
        "correction_re": column("chirp_frequency_hz", np.cos(2 * one_way), "Factor, real"),
        "correction_im": column("chirp_frequency_hz", -np.sin(2 * one_way), "Factor, imaginary"),
        "max_range_m": scalar(count * cell_m, "The unambiguous range of complex samples", "m"),
        "range_cell_m": scalar(cell_m, "c / 2B", "m"),
    }
    del variables["group_delay_s"].attrs["units"]  # it is drawn, and not listed
    facts = {
        "Antenna": response.description,
        "Radar": f"{response.center_hz / 1e9:.6g} GHz, {response.bandwidth_hz / 1e9:.6g} GHz wide, "
        f"{count} samples, Hann window",
        "Ideal half-widths": " and ".join(
            f"{variables[f'ideal_width_{db}db_m'].item() * 1e3:.2f}" for db in (6, 20)
        )
        + " mm",
    }
    if all_pass:
        variables |= _filter_variables(all_pass)
        facts["All-pass"] = (
            f"order {all_pass.denominator.size - 1}, largest pole {all_pass.largest_pole:.2f}, rms error "
            f"{all_pass.error_deg:.2f}°; it shows targets {all_pass.shift_m * 1e3:.3f} mm too far, "
            "which is taken out here"
        )
    if chirps is not None:
        factors: Complex = np.exp(-2j * one_way)
        if apply == MATCHED:
            if not len(targets):
                raise InputError("--apply matched corrects for one direction", remedy="give it as --target")
            factors = response.toward(chosen[0].ray, chirp_hz).conj() ** 2
        elif apply == "all-pass" and all_pass:
            factors = all_pass.factors(count, response.bandwidth_hz)
        variables |= corrected_chirps(chirps, factors, beat, cell_m)
        facts["Your samples"] = f"{len(chirps)} chirp(s) of {count} samples, corrected by {apply or 'phase'}"
    return new_result("dispersion", response.origin, variables, {}, warnings, facts)


def _stable_filter(
    two_way: Real, bandwidth_hz: float, order: int | None, needed: bool, warnings: list[str]
) -> AllPass | None:
    most = min(200, two_way.size // 2)
    tried = checks.count("--filter-order", min(_USUAL_ORDER, most) if order is None else order, 1, most)
    if not (found := design(two_way, bandwidth_hz, tried)).stable:
        others = (each for each in (1, 2, 4, 8, 14, 20, 30, 45, 70, 100) if each <= most)
        good = next(
            (
                each
                for each in others
                if (other := design(two_way, bandwidth_hz, each)).stable and other.error_deg < 5
            ),
            None,
        )
        remedy = f"try --filter-order {good}" if good else "use the phase correction"
        problem = f"The all-pass of order {tried} is unstable, with a pole at {found.largest_pole:.3g}"
        if needed or order is not None:
            raise InputError(problem, remedy=remedy)
        warnings.append(f"{problem}, and is left out; {remedy}.")
        return None
    if found.error_deg > 5:
        warnings.append(
            f"The all-pass leaves a phase error of {found.error_deg:.0f}° rms; raise --filter-order."
        )
    return found


def _filter_variables(all_pass: AllPass) -> dict[str, Any]:
    return {
        "tap": np.arange(all_pass.denominator.size),
        "filter_numerator": column("tap", all_pass.denominator[::-1], "b"),
        "filter_denominator": column("tap", all_pass.denominator, "a"),
        "filter_shift_m": scalar(all_pass.shift_m, "The filter's range shift", "m"),
        "filter_largest_pole": scalar(all_pass.largest_pole, "Its largest pole"),
        "filter_error_deg": scalar(all_pass.error_deg, "Its rms phase error", "deg"),
    }


def _figures(pulse: Pulse, dim: str, prefix: str) -> dict[str, xr.Variable]:
    return {
        prefix + name: column(dim, values, label, *(("dB",) if name == "level_db" else ("m", "mm")))
        for name, values, label in zip(Pulse._fields, pulse, _LABELS, strict=True)
    }


def _by_direction(
    response: Response, frequency_hz: Real, filters: Mapping[str, Complex], cell_m: float
) -> dict[str, Any]:
    chirps = np.exp(2j * response.phases(frequency_hz))
    found = {name: pulses(chirps * factors, cell_m) for name, factors in filters.items()}
    ideal, plain = pulses(filters["none"][None], cell_m), found["none"]
    variables: dict[str, Any] = {
        "theta_deg": column("direction", response.theta_deg, "θ", "deg"),
        "phi_deg": column("direction", response.phi_deg, "φ", "deg"),
        "ideal_width_6db_m": scalar(ideal.width_6db_m[0], _LABELS[0], "m"),
        "ideal_width_20db_m": scalar(ideal.width_20db_m[0], _LABELS[1], "m"),
        "method_name": column("method", list(found), "At broadside, corrected by"),
    }
    variables |= _figures(Pulse(*np.array(list(found.values()))[:, :, 0].T), "method", "method_")
    for name, pulse in found.items():
        variables |= _figures(pulse, "direction", _NAMES[name])
    range_m = (np.arange(_SHOWN * frequency_hz.size) / _SHOWN - frequency_hz.size / 2) * cell_m
    reach_m = max(8 * cell_m, 2.5 * np.nan_to_num(plain.width_20db_m[0], nan=np.inf))
    shown = (range_m > min(plain.shift_m[0], 0) - reach_m) & (range_m < max(plain.shift_m[0], 0) + reach_m)
    centred = chirps * (-1) ** np.arange(frequency_hz.size)
    broadside = np.array([centred[0] * factors for factors in filters.values()])
    return variables | {
        "range_m": column("range_m", range_m[shown], "Range from the target", "m"),
        "method_profile_db": xr.Variable(
            ("method", "range_m"), decibels(profile(broadside, _SHOWN)[:, shown] ** 2)
        ),
        "profile_db": xr.Variable(
            ("direction", "range_m"), decibels(profile(centred, _SHOWN)[:, shown] ** 2)
        ),
    }


def _imager(
    response: Response,
    frequency_hz: Real,
    rx_grid: Any,
    rx_spacing_m: float | None,
    tx_grid: Any,
    tx_spacing_m: float | None,
) -> tuple[Imager, float]:
    """Also how far the array reaches from its centre."""
    for option, grid in (("--rx-grid", rx_grid), ("--tx-grid", tx_grid)):
        if np.shape(grid) != (2,) or not all(
            isinstance(each, numbers.Integral) and int(each) > 0 for each in grid
        ):
            raise InputError(
                f"{option} counts the antennas along x and y", remedy="give two numbers above zero, like 4x4"
            )
    checks.count("--rx-grid times --tx-grid", math.prod([*rx_grid, *tx_grid]), 1, _MOST_CHANNELS)
    rx_m = (
        SPEED_OF_LIGHT / response.center_hz / 2
        if rx_spacing_m is None
        else checks.size("--rx-spacing", rx_spacing_m, "m", 1)
    )
    tx_m = (
        (rx_grid[0] * rx_m, rx_grid[1] * rx_m)
        if tx_spacing_m is None
        else (checks.size("--tx-spacing", tx_spacing_m, "m", 1),) * 2
    )
    places = grid_m(tx_grid, tx_m), grid_m(rx_grid, (rx_m, rx_m))
    return Imager(response, frequency_hz, *places), float(
        sum(np.linalg.norm(each, axis=1).max() for each in places)
    )


def _targets(
    response: Response,
    given: Sequence[Sequence[float]],
    max_range_m: float,
    antennas_m: float,
    warnings: list[str],
) -> list[Target]:
    if not len(given):
        distance_m = max(
            1.0, math.ceil(20 * SPEED_OF_LIGHT / response.bandwidth_hz), math.ceil(2 * antennas_m)
        )
        usual = [each._replace(distance_m=distance_m) for each in _PAPERS_TARGETS]
        return [each for i, each in enumerate(usual) if not i or response.gap_deg(each.ray) <= _NEAR_DEG]
    if checks.array("--target", given).shape[1:] != (3,) or len(given) > _MOST_TARGETS:
        raise InputError(f"--target: give up to {_MOST_TARGETS}, each with its θ, φ and distance.")
    targets = [Target(*row) for row in checks.finite("--target", given).reshape(-1, 3).tolist()]
    for target in targets:
        name = f"The target at θ = {target.theta_deg:g}°, φ = {target.phi_deg:g}°"
        if abs(target.theta_deg) >= 90 or not antennas_m < checks.size(
            "--target", target.distance_m, "m", 50
        ):
            raise InputError(
                f"{name} is not before the array", remedy="give --target a θ under 90° and a larger distance"
            )
        if (gap_deg := response.gap_deg(target.ray)) > _FAR_DEG:
            raise InputError(
                f"{name} is {gap_deg:.0f}° from any direction with a phase",
                remedy="measure there, or move --target",
            )
        if gap_deg > _NEAR_DEG:
            warnings.append(f"{name} is {gap_deg:.0f}° from the nearest direction with a phase.")
        if target.distance_m > max_range_m:
            warnings.append(f"{name} lies beyond the chirp's unambiguous range of {max_range_m:.3g} m.")
    return targets


def _images(
    imager: Imager,
    targets: list[Target],
    filters: Mapping[str, Complex],
    range_m: Real,
    cell_m: float,
    wavelengths: float,
) -> dict[str, Any]:
    """The angles span a few beamwidths about each target, in its plane of φ."""
    names, step_m = [*filters, MATCHED], cell_m / PADDING
    fine_m, reach_deg = (
        np.arange(2 * range_m[0], 2 * range_m[-1], step_m),
        min(60.0, 100 / max(wavelengths, 1e-3)),
    )
    across_deg, images, found = np.linspace(-reach_deg, reach_deg, 61), [], []
    for target in targets:
        ahead_m = fine_m[fine_m > -target.distance_m]
        radial = imager.images(target, filters, np.array([target.theta_deg]), ahead_m)[:, 0]
        found.append(pulse_of(radial, ahead_m[0], step_m))
        image = decibels(imager.images(target, filters, target.theta_deg + across_deg, range_m) ** 2)
        image[:, (np.abs(target.theta_deg + across_deg) > 90)[:, None] | (range_m <= -target.distance_m)] = (
            np.nan
        )
        images.append(image)
    theta_deg, phi_deg, distance_m = np.repeat(targets, len(names), axis=0).T.astype(float)
    return {
        "target_theta_deg": column("target", theta_deg, "θ", "deg"),
        "target_phi_deg": column("target", phi_deg, "φ", "deg"),
        "target_distance_m": column("target", distance_m, "Distance", "m", "m"),
        "target_method": column("target", names * len(targets), "Corrected by"),
        **_figures(Pulse(*np.concatenate(found, axis=1)), "target", "target_"),
        "across_deg": column("across_deg", across_deg, "θ from the target", "deg"),
        "image_db": xr.Variable(("target", "across_deg", "range_m"), np.concatenate(images)),
    }


_PULSE_KEYS = ("width_6db_m", "width_20db_m", "shift_m", "level_db")
DISPERSION = Analysis(
    name="dispersion",
    function=dispersion,
    title="Radar: dispersion",
    summary="What the group delay does to an FMCW pulse and image, and three corrections. Without a file, "
    "of a stand-in.",
    own=(
        replace(CENTER, example="", default="the middle of the file's band, or for the stand-in 240 GHz"),
        replace(BANDWIDTH, example="", default="all that the file covers, or for the stand-in 40 GHz"),
        whole_number("chirp_samples", "The samples of one chirp.", default=str(_USUAL_SAMPLES)),
        whole_number("filter_order", "Of the all-pass.", default=str(_USUAL_ORDER)),
        Parameter("targets", "--target", "targets", "To be imaged.", example="theta=30,phi=0,distance=1m"),
        Parameter("rx_grid", "--rx-grid", "grid", "The receivers along x and y."),
        RX_SPACING,
        Parameter("tx_grid", "--tx-grid", "grid", "The transmitters likewise."),
        TX_SPACING,
        Parameter(
            "if_samples",
            "--if-samples",
            "samples",
            "Your own chirps, to be corrected: a table or .npy.",
            label="IF samples",
        ),
        Parameter("apply", "--apply", "choice", "The correction for them.", CORRECTIONS, default="phase"),
        Parameter(
            "beat",
            "--beat",
            "choice",
            "The sign of a near target's frequency in them.",
            ("negative", "positive"),
        ),
        *GROUP_DELAY.own,
    ),
    before=PREPARATION,
    file="optional",
    figures=(
        "group_delay_s",
        "ideal_width_6db_m",
        "ideal_width_20db_m",
        "max_range_m",
        "range_cell_m",
        "filter_shift_m",
        "filter_largest_pole",
        "filter_error_deg",
    ),
    arrays=(
        "theta_deg",
        "phi_deg",
        "method_name",
        "filter_numerator",
        "filter_denominator",
        "target_theta_deg",
        "target_phi_deg",
        "target_distance_m",
        "target_method",
        *(
            prefix + key
            for prefix in ("", "phase_", "all_pass_", "method_", "target_")
            for key in _PULSE_KEYS
        ),
    ),
    in_report=lambda subject: "bandwidth_hz" in subject.arguments,
    asked_by=("chirp_samples", "filter_order", "targets", "rx_grid", "tx_grid", "if_samples"),
    panels=(Special("dispersion"),),
)
