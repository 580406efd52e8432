"""What an antenna's group delay does to an FMCW pulse and image, and three corrections (Wittemeier et al. 2022)."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from mmrange.analysis._catalogue.choices import Component
from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.near_field import TRANSFORMING
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._catalogue.parameter import Parameter, whole_number
from mmrange.analysis._catalogue.shared import PREPARATION
from mmrange.analysis._preparation.feed import Feeds
from mmrange.analysis._radar import checks
from mmrange.analysis._radar.all_pass import AllPass, design
from mmrange.analysis._radar.mimo_image import MATCHED, Imager, Target, grid_m
from mmrange.analysis._radar.own_chirps import checked_chirps, corrected_chirps
from mmrange.analysis._radar.parameters import (
    BANDWIDTH,
    CENTER,
    CORRECTIONS,
    RX_SPACING,
    TX_SPACING,
    Correction,
)
from mmrange.analysis._radar.pulse import PADDING, Pulse, profile, pulse_of, pulses
from mmrange.analysis._radar.response import Response, measured_response, stand_in
from mmrange.analysis._result import Complex, Real, column, decibels, figure, new_result, scalar
from mmrange.analysis._time_domain.group_delay import GROUP_DELAY
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note, warning
from mmrange.data._units import SPEED_OF_LIGHT
from mmrange.data._wording import option, typed_or_python

_USUAL_SAMPLES = 2048
_USUAL_ORDER = 14
_FIT_DEG = 5.0  # the rms phase error of an all-pass that fits
_SHOWN = 8  # samples in a range cell
_PAPERS_TARGETS = (Target(0, 0, 1), Target(30, 0, 1), Target(-45, -45, 1))
_NEAR_DEG = 3.0
_FAR_DEG = 10.0
_MOST_TARGETS = 12
_MOST_CHANNELS = 1024
_PREFIXES = {"none": "", "phase": "phase_", "all-pass": "all_pass_"}
_LABEL_6DB = "Half-width, -6 dB"
_LABEL_20DB = "Half-width, -20 dB"

Targets = Sequence[Sequence[float]] | NDArray[np.floating] | NDArray[np.integer]
"""Rows of θ and φ in degrees, and the distance in metres."""
Grid = Sequence[int] | NDArray[np.integer]
"""The numbers of antennas along x and y."""


def dispersion(
    measurement: xr.Dataset | None = None,
    *,
    center_frequency_hz: float | None = None,
    bandwidth_hz: float | None = None,
    chirp_samples: int | None = None,
    filter_order: int | None = None,
    targets: Targets = (),
    rx_grid: Grid = (4, 4),
    rx_spacing_m: float | None = None,
    tx_grid: Grid = (1, 1),
    tx_spacing_m: float | None = None,
    if_samples: ArrayLike | None = None,
    apply: Correction | None = None,
    beat: Literal["negative", "positive"] | None = None,
    component: Component | None = None,
    gate_s: float | None = None,
    gate_center_s: float | None = None,
    reference: xr.Dataset | None = None,
    reference_delay_s: float | None = None,
    feed: Feeds = None,
    reference_feed: Feeds = None,
) -> xr.Dataset:
    """What an antenna's group delay does to an FMCW radar's pulse and image, and three corrections for it.

    Both of the radar's antennas are the measured one, or else a stand-in. Only their phase counts.

    Parameters
    ----------
    measurement : xarray.Dataset, optional
        A sweep with phase at broadside, and perhaps in other directions. Without it, the stand-in is used.
    center_frequency_hz, bandwidth_hz : float, optional
        The radar's band, in Hz. By default all that the measurement covers, or for the stand-in 240 GHz and 40 GHz.
    chirp_samples : int, default 2048
        The samples of one chirp.
    filter_order : int, default 14
        The order of the all-pass.
    targets : sequence of (float, float, float), optional
        Up to 12 point targets, each as θ and φ in degrees and its distance in metres. Each is imaged alone. By default
        (0, 0), (30, 0) and (-45, -45), as far as those directions were measured.
    rx_grid, tx_grid : (int, int), default (4, 4) and (1, 1)
        The numbers of receivers and of transmitters along x and y.
    rx_spacing_m, tx_spacing_m : float, optional
        Their spacings in metres. By default λ/2, and the receivers' span.
    if_samples : array_like, optional
        Your own chirps to correct, real or complex, over sample or (chirp, sample), with the frequency rising.
    apply : {"phase", "all-pass", "matched"}, default "phase"
        The correction for them. "matched" corrects for the direction of the first of `targets`.
    beat : {"negative", "positive"}, optional
        The sign of a near target's frequency in them. Complex samples need it.
    component : {"x", "y", "rhcp", "lhcp", "theta", "phi"}, optional
        The field component. By default the strongest.
    gate_s, gate_center_s : float, optional
        The length and the centre of a time gate, in seconds. By default a gate lies on the strongest path.
    reference : xarray.Dataset, optional
        A reference antenna's measurement, which removes the cables and converters.
    reference_delay_s : float, optional
        That antenna's own delay in seconds. By default zero.
    feed, reference_feed : xarray.Dataset or sequence of them, optional
        The two-ports before each antenna, from `mmrange.load_feed`.

    Returns
    -------
    xarray.Dataset
        Over `direction`, the pulse's half-widths `width_6db_m` and `width_20db_m`, its `shift_m` and `level_db`. The
        same four have the prefix `phase_` or `all_pass_` once corrected, `method_` at broadside, and `target_` in the
        image. `correction_re` and `correction_im` are the factors for a chirp, and `filter_numerator` and
        `filter_denominator` the all-pass. Your own chirps return as `corrected_re` and, if complex, `corrected_im`.

    Raises
    ------
    InputError
        If the sweep does not cover the band or is too coarse to unwrap, or an all-pass that was asked for is unstable.

    Examples
    --------
    >>> result = analysis.dispersion(center_frequency_hz=240e9, bandwidth_hz=40e9, targets=[(30, 0, 1.0)])
    >>> result["method_width_6db_m"].values
    """
    options: dict[str, Any] = {
        "component": component,
        "gate_s": gate_s,
        "gate_center_s": gate_center_s,
        "reference": reference,
        "reference_delay_s": reference_delay_s,
        "feed": feed,
        "reference_feed": reference_feed,
    }
    if measurement is not None:
        response = measured_response(measurement, center_frequency_hz, bandwidth_hz, options)
    elif any(value is not None for value in options.values()):
        raise InputError(
            "A component, gate, reference or feed belongs to a measurement", remedy="give its file too"
        )
    else:
        response = stand_in(center_frequency_hz, bandwidth_hz)
    chirps = _own_chirps(if_samples, apply, beat)
    count = _sample_count(chirps, chirp_samples)
    chirp_hz = response.chirp_hz(count)
    cell_m = SPEED_OF_LIGHT / 2 / response.bandwidth_hz
    findings = list(response.findings)
    one_way = response.phases(chirp_hz, 0)
    all_pass = _stable_filter(2 * one_way, response.bandwidth_hz, filter_order, apply == "all-pass", findings)

    pulse_hz = _pulse_frequencies_hz(response)
    filters = {"none": np.ones(pulse_hz.size, complex), "phase": np.exp(-2j * response.phases(pulse_hz, 0))}
    if all_pass:
        filters["all-pass"] = all_pass.factors(pulse_hz.size, response.bandwidth_hz)
    variables = _by_direction(response, pulse_hz, filters, cell_m)
    imager, antennas_m = _imager(response, pulse_hz, rx_grid, rx_spacing_m, tx_grid, tx_spacing_m)
    chosen = _targets(response, targets, count * cell_m, antennas_m, findings)
    wavelengths = antennas_m * response.center_hz / SPEED_OF_LIGHT
    variables |= _images(imager, chosen, filters, variables["range_m"].values, cell_m, wavelengths)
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
    if all_pass:
        variables |= _filter_variables(all_pass)
    facts = _facts(response, count, variables, all_pass)
    if chirps is not None:
        factors: Complex = np.exp(-2j * one_way)
        if apply == MATCHED:
            if not len(targets):
                raise InputError(
                    f"{option('apply', MATCHED)} corrects for one direction",
                    remedy=f"give it as {option('targets')}",
                )
            factors = response.toward(chosen[0].ray, chirp_hz).conj() ** 2
        elif apply == "all-pass" and all_pass:
            factors = all_pass.factors(count, response.bandwidth_hz)
        variables |= corrected_chirps(chirps, factors, beat, cell_m)
        facts["Your samples"] = f"{len(chirps)} chirp(s) of {count} samples, corrected by {apply or 'phase'}"
    return new_result("dispersion", response.origin, variables, {}, findings, facts)


def _own_chirps(samples: ArrayLike | None, apply: str | None, beat: str | None) -> NDArray[Any] | None:
    """The user's chirps, if there are any, once their options are checked."""
    checks.one_of("apply", apply, CORRECTIONS)
    checks.one_of("beat", beat, ("negative", "positive"))
    if samples is not None:
        return checked_chirps(samples)
    if apply or beat:
        raise InputError(
            f"{option('apply')} and {option('beat')} are for your own chirps",
            remedy=f"give {option('if_samples')} too",
        )
    return None


def _sample_count(chirps: NDArray[Any] | None, asked: int | None) -> int:
    """The samples in a chirp, which the user's own chirps decide."""
    if chirps is None:
        return checks.count("chirp_samples", _USUAL_SAMPLES if asked is None else asked, 16, 2**17)
    count: int = chirps.shape[1]
    if asked not in (None, count):
        raise InputError(
            f"{option('if_samples')} has {count} samples in a chirp",
            remedy=f"leave out {option('chirp_samples')}",
        )
    return count


def _pulse_frequencies_hz(response: Response) -> Real:
    """A short chirp, since a pulse needs only as many samples as its antenna's phase has detail."""
    steepest = np.abs(np.diff(response.phase_rad) / np.diff(response.frequency_hz)).max()
    longest_cells = steepest * response.bandwidth_hz / math.pi
    needed = max(128, 2 * response.frequency_hz.size, 4 * longest_cells)
    return response.chirp_hz(1 << min(math.ceil(math.log2(needed)), 12))


def _facts(
    response: Response, count: int, variables: Mapping[str, Any], all_pass: AllPass | None
) -> dict[str, str]:
    ideal_6db_mm, ideal_20db_mm = (variables[f"ideal_width_{db}db_m"].item() * 1e3 for db in (6, 20))
    facts = {
        "Antenna": response.description,
        "Radar": f"{response.center_hz / 1e9:.6g} GHz, {response.bandwidth_hz / 1e9:.6g} GHz wide, "
        f"{count} samples, Hann window",
        "Ideal half-widths": f"{ideal_6db_mm:.2f} and {ideal_20db_mm:.2f} mm",
    }
    if all_pass:
        facts["All-pass"] = (
            f"order {all_pass.denominator.size - 1}, largest pole {all_pass.largest_pole:.2f}, rms error "
            f"{all_pass.error_deg:.2f}°; it shows targets {all_pass.shift_m * 1e3:.3f} mm too far, "
            "which is taken out here"
        )
    return facts


def _good_order(two_way: Real, bandwidth_hz: float, most: int) -> int | None:
    """The lowest of some orders whose all-pass is stable and fits."""
    for order in (1, 2, 4, 8, 14, 20, 30, 45, 70, 100):
        if order > most:
            break
        all_pass = design(two_way, bandwidth_hz, order)
        if all_pass.stable and all_pass.error_deg < _FIT_DEG:
            return order
    return None


def _stable_filter(
    two_way: Real, bandwidth_hz: float, order: int | None, needed: bool, findings: list[Finding]
) -> AllPass | None:
    """The all-pass. An unstable one is refused if it is `needed` or its order was given, and else left out."""
    most = min(200, two_way.size // 2)
    tried = checks.count("filter_order", min(_USUAL_ORDER, most) if order is None else order, 1, most)
    found = design(two_way, bandwidth_hz, tried)
    if not found.stable:
        good = _good_order(two_way, bandwidth_hz, most)
        remedy = f"try {option('filter_order', str(good), str(good))}" if good else "use the phase correction"
        problem = f"The all-pass of order {tried} is unstable, with a pole at {found.largest_pole:.3g}"
        if needed or order is not None:
            raise InputError(problem, remedy=remedy)
        findings.append(note("all-pass-unstable", f"{problem}, and is left out; {remedy}."))
        return None
    if found.error_deg > _FIT_DEG:
        findings.append(
            note(
                "all-pass-error",
                f"The all-pass leaves a phase error of {found.error_deg:.0f}° rms; raise {option('filter_order')}.",
                ("all_pass_*", "filter_*"),
            )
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
    """The result's variables for a pulse."""
    return {
        f"{prefix}width_6db_m": column(dim, pulse.width_6db_m, _LABEL_6DB, "m", "mm"),
        f"{prefix}width_20db_m": column(dim, pulse.width_20db_m, _LABEL_20DB, "m", "mm"),
        f"{prefix}shift_m": column(dim, pulse.shift_m, "Shift", "m", "mm"),
        f"{prefix}level_db": column(dim, pulse.level_db, "Peak", "dB"),
    }


def _by_direction(
    response: Response, frequency_hz: Real, filters: Mapping[str, Complex], cell_m: float
) -> dict[str, Any]:
    """The result's variables for the pulse in each direction, with each correction."""
    chirps = np.exp(2j * response.phases(frequency_hz))
    found = {name: pulses(chirps * factors, cell_m) for name, factors in filters.items()}
    ideal = pulses(filters["none"][None], cell_m)
    plain = found["none"]
    variables: dict[str, Any] = {
        "theta_deg": column("direction", response.theta_deg, "θ", "deg"),
        "phi_deg": column("direction", response.phi_deg, "φ", "deg"),
        "ideal_width_6db_m": scalar(ideal.width_6db_m[0], _LABEL_6DB, "m"),
        "ideal_width_20db_m": scalar(ideal.width_20db_m[0], _LABEL_20DB, "m"),
        "method_name": column("method", list(found), "At broadside, corrected by"),
    }
    variables |= _figures(Pulse(*np.array(list(found.values()))[:, :, 0].T), "method", "method_")
    for name, pulse in found.items():
        variables |= _figures(pulse, "direction", _PREFIXES[name])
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
    rx_grid: Grid,
    rx_spacing_m: float | None,
    tx_grid: Grid,
    tx_spacing_m: float | None,
) -> tuple[Imager, float]:
    """The MIMO array, and how far it reaches from its centre."""
    rx_counts = _grid_counts("rx_grid", rx_grid)
    tx_counts = _grid_counts("tx_grid", tx_grid)
    checks.count("rx_grid", math.prod([*rx_counts, *tx_counts]), 1, _MOST_CHANNELS, times="tx_grid")
    if rx_spacing_m is None:
        rx_step_m = SPEED_OF_LIGHT / response.center_hz / 2
    else:
        rx_step_m = checks.size("rx_spacing_m", rx_spacing_m, "m", 1)
    if tx_spacing_m is None:
        tx_steps_m = rx_counts[0] * rx_step_m, rx_counts[1] * rx_step_m
    else:
        tx_step_m = checks.size("tx_spacing_m", tx_spacing_m, "m", 1)
        tx_steps_m = tx_step_m, tx_step_m
    tx_m = grid_m(tx_counts, tx_steps_m)
    rx_m = grid_m(rx_counts, (rx_step_m, rx_step_m))
    reach_m = np.linalg.norm(tx_m, axis=1).max() + np.linalg.norm(rx_m, axis=1).max()
    return Imager(response, frequency_hz, tx_m, rx_m), float(reach_m)


def _grid_counts(keyword: str, grid: Grid) -> tuple[int, int]:
    if np.shape(grid) != (2,) or not all(
        isinstance(count, numbers.Integral) and int(count) > 0 for count in grid
    ):
        raise InputError(
            f"{option(keyword)} counts the antennas along x and y",
            remedy=f"give two numbers above zero, like {typed_or_python('4x4', '(4, 4)')}",
        )
    return int(grid[0]), int(grid[1])


def _targets(
    response: Response,
    asked: Targets,
    max_range_m: float,
    antennas_m: float,
    findings: list[Finding],
) -> list[Target]:
    """The targets that were given, or else the usual ones in the directions that were measured."""
    if not len(asked):
        distance_m = max(
            1.0, math.ceil(20 * SPEED_OF_LIGHT / response.bandwidth_hz), math.ceil(2 * antennas_m)
        )
        usual = [target._replace(distance_m=distance_m) for target in _PAPERS_TARGETS]
        return [usual[0], *(target for target in usual[1:] if response.gap_deg(target.ray) <= _NEAR_DEG)]
    if checks.array("targets", asked).shape[1:] != (3,) or len(asked) > _MOST_TARGETS:
        raise InputError(f"{option('targets')}: give up to {_MOST_TARGETS}, each with its θ, φ and distance.")
    targets = [Target(*row) for row in checks.finite("targets", asked).reshape(-1, 3).tolist()]
    for target in targets:
        name = f"The target at θ = {target.theta_deg:g}°, φ = {target.phi_deg:g}°"
        if abs(target.theta_deg) >= 90 or not antennas_m < checks.size("targets", target.distance_m, "m", 50):
            raise InputError(
                f"{name} is not before the array",
                remedy=f"give {option('targets')} a θ under 90° and a larger distance",
            )
        gap_deg = response.gap_deg(target.ray)
        if gap_deg > _FAR_DEG:
            raise InputError(
                f"{name} is {gap_deg:.0f}° from any direction with a phase",
                remedy=f"measure there, or move {option('targets')}",
            )
        if gap_deg > _NEAR_DEG:
            findings.append(
                warning(
                    "target-direction-unmeasured",
                    f"{name} is {gap_deg:.0f}° from the nearest direction with a phase.",
                    ("target_width_*", "target_shift_m", "target_level_db"),
                )
            )
        if target.distance_m > max_range_m:
            findings.append(
                note(
                    "target-beyond-range",
                    f"{name} lies beyond the chirp's unambiguous range of {max_range_m:.3g} m.",
                    ("target_distance_m",),
                )
            )
    return targets


def _images(
    imager: Imager,
    targets: list[Target],
    filters: Mapping[str, Complex],
    range_m: Real,
    cell_m: float,
    wavelengths: float,
) -> dict[str, Any]:
    """The result's variables for each target's image, over a few beamwidths about it in its plane of φ."""
    names = [*filters, MATCHED]
    step_m = cell_m / PADDING
    fine_m = np.arange(2 * range_m[0], 2 * range_m[-1], step_m)
    reach_deg = min(60.0, 100 / max(wavelengths, 1e-3))
    across_deg = np.linspace(-reach_deg, reach_deg, 61)
    images = []
    found = []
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
        whole_number(
            "filter_order", "The order of the correcting all-pass filter.", default=str(_USUAL_ORDER)
        ),
        Parameter(
            "targets",
            "--target",
            "targets",
            "A target to be imaged.",
            example="theta=30,phi=0,distance=1m",
            label="Targets",
        ),
        Parameter("rx_grid", "--rx-grid", "grid", "The receivers along x and y."),
        RX_SPACING,
        Parameter("tx_grid", "--tx-grid", "grid", "The transmitters along x and y."),
        TX_SPACING,
        Parameter(
            "if_samples",
            "--if-samples",
            "samples",
            "Your own chirps, to be corrected: a table or .npy.",
            label="IF samples",
        ),
        Parameter(
            "apply",
            "--apply",
            "choice",
            "The correction to apply to your own chirps.",
            CORRECTIONS,
            default="phase",
            label="Correct the chirps by",
        ),
        Parameter(
            "beat",
            "--beat",
            "choice",
            "The sign of a near target's beat frequency in your own chirps.",
            ("negative", "positive"),
            label="Beat frequency's sign",
        ),
        *GROUP_DELAY.own,
    ),
    before=PREPARATION + TRANSFORMING,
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
