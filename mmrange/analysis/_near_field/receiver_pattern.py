"""A receiver from its transmit pattern, which a solver has computed or a range has measured."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._field.field import Field, field_of
from mmrange.analysis._near_field.receiver import Receiver
from mmrange.analysis._preparation.prepare import prepare
from mmrange.analysis._result import Complex, Real, power_of
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, as_json, labelled, note, only_warnings, warning
from mmrange.data._history import findings_of
from mmrange.data._legendre import angular_functions
from mmrange.data._measurement import has_frequencies, require, require_phase, source_of
from mmrange.data._settings.stored_receiver import LEFT_OUT_STEP_DEG, PatternModes
from mmrange.data._states import require_one_state
from mmrange.data._units import format_frequencies
from mmrange.data._wording import option

_DEGREES = (1, 2, 3, 4, 6, 8, 11, 14, 18, 22, 27, 33, 40, 50, 65, 85, 110, 140)
"""Those at which a pattern's series may end."""
_DEGREES_OF_THE_FADE = 40
_WHOLE_FROM_DEG = 170.0
_NEAR_AXIS_DEG = 10.0
_MOST_CROSS_POLAR = 0.02
"""Of the power near the axis."""
_WEAKEST_AXIS = 0.1
"""Of the peak's power."""
_MOST_MISFIT = 1e-3
"""Of the pattern's power."""
_SAME_FREQUENCY = 1e-7
_DECIMALS = 7
_BESIDE_THE_CUTS = 0.2


class _Series(NamedTuple):
    """A pattern's modes of the order 1, over (TM or TE, n from 1), and the share of its power that they miss."""

    modes: Complex
    misfit: float

    def at(self, theta_rad: Real) -> Complex:
        """gE and gH, which are 1 on the axis."""
        pi, tau = angular_functions(1, self.modes.shape[1], np.append(0.0, theta_rad))
        answer = self.modes @ tau + self.modes[::-1] @ pi
        normalised: Complex = answer[:, 1:] / answer[0, 0]
        return normalised

    def as_rows(self) -> Any:
        """As `PatternModes` holds it, scaled to 1 on the axis and without the digits that mean nothing."""
        pi, tau = angular_functions(1, self.modes.shape[1], np.zeros(1))
        on_axis = self.modes[0] @ tau + self.modes[1] @ pi
        return np.ascontiguousarray(self.modes.T / on_axis).view(float).round(_DECIMALS).tolist()


def receiver_from_pattern(pattern: xr.Dataset, frequency_hz: Real) -> Receiver:
    """The receiver that radiates this pattern along z, for these frequencies. It may be polarised at any angle."""
    source = pattern.encoding.get("source")
    name = f"the pattern in {Path(source).name}" if source else "the given pattern"
    return receiver_from_modes(modes_of_pattern(pattern, frequency_hz), name)


def modes_of_pattern(pattern: xr.Dataset, frequency_hz: Real) -> PatternModes:
    """What a transform at these frequencies needs of a receiver's pattern."""
    require(pattern, "s21", "theta_deg")
    require_phase(pattern, "a receiver's pattern")
    require_one_state(pattern)
    pattern, findings = _around_frequencies(pattern, frequency_hz)
    # Its phase must keep referring to its own origin, so no parallax is removed.
    pattern = prepare(pattern.assign_attrs(parallax_removed=1))
    field = _checked_field(pattern)
    polarization_rad = _polarization_rad(field, source_of(pattern))
    series = _series_of(field, polarization_rad)
    findings += [labelled(each, "Receiver") for each in only_warnings(findings_of(pattern))]
    findings += _check_misfit(series)
    return PatternModes(
        frequency_hz=pattern["frequency_hz"].values.tolist(),
        series=tuple(each.as_rows() for each in series),
        reach_deg=float(field.theta_deg.max()),
        left_out=tuple(_left_out(field, polarization_rad, series).round(_DECIMALS).tolist()),
        findings=tuple(as_json(each) | {"message": each.neutral} for each in findings),
    )


def receiver_from_modes(modes: PatternModes, name: str) -> Receiver:
    own_hz, reach_deg = np.array(modes.frequency_hz), modes.reach_deg
    series = [_Series(np.array(rows).view(complex).T, 0.0) for rows in modes.series]
    is_partial = reach_deg < _WHOLE_FROM_DEG

    def answer(theta_rad: Real, hz: float) -> tuple[Complex, Complex]:
        place = float(np.interp(hz, own_hz, np.arange(own_hz.size)))
        share = np.minimum(np.degrees(theta_rad) / reach_deg, 1)
        below, above = (series[column].at(share * math.radians(reach_deg)) for column in _either_side(place))
        both = below + place % 1 * (above - below)
        if is_partial:  # a hard edge would ring through every mode
            both *= np.sin(math.pi * np.maximum(share, 0.5)) ** 2
        return both[0], both[1]

    degree = max(each.modes.shape[1] for each in series)
    if is_partial:
        degree += math.ceil(_DEGREES_OF_THE_FADE * 60 / reach_deg)
    known_to_deg = reach_deg / 2 if is_partial else 180.0
    findings = tuple(modes.stored_findings())
    return Receiver(name, answer, lambda _: degree, known_to_deg, findings, left_out=modes.left_out)


def _either_side(place: float) -> tuple[int, int]:
    return math.floor(place), math.ceil(place)


def _around_frequencies(pattern: xr.Dataset, frequency_hz: Real) -> tuple[xr.Dataset, list[Finding]]:
    """The pattern at the wanted frequencies, or on either side of one that it lacks."""
    source = source_of(pattern)
    if not has_frequencies(pattern):
        if pattern.sizes["frequency_hz"] != frequency_hz.size:
            raise InputError(
                f"{source} does not state its frequencies, and has not one pattern for each of the scan's",
                remedy=f"convert it with {option('frequency_hz')} first",
                key="receiver",
            )
        message = "The receiver's pattern does not state its frequencies, and is taken to have the scan's."
        return pattern.assign_coords(frequency_hz=np.sort(frequency_hz)), [
            note("receiver-frequency", message)
        ]
    pattern = pattern.sortby("frequency_hz")
    own_hz = pattern["frequency_hz"].values
    is_missing = np.abs(own_hz[:, None] / frequency_hz - 1).min(axis=0) > _SAME_FREQUENCY
    outside = is_missing & ((frequency_hz < own_hz[0]) | (frequency_hz > own_hz[-1]))
    if outside.any():
        raise InputError(
            f"{source} has no pattern at {format_frequencies(frequency_hz[outside])}",
            remedy=f"give one that spans the sweep, or keep the frequencies within {format_frequencies(own_hz)}",
            key="receiver",
        )
    places = np.interp(frequency_hz, own_hz, np.arange(own_hz.size))
    needed = pattern.isel(frequency_hz=np.unique([_either_side(place) for place in places]))
    if not is_missing.any():
        return needed, []
    message = f"The receiver's pattern is interpolated to {format_frequencies(frequency_hz[is_missing])}."
    return needed, [note("receiver-frequency", message)]


def _checked_field(pattern: xr.Dataset) -> Field:
    source = source_of(pattern)
    field = field_of(pattern).without_overlap().with_polarizations()
    if not field.is_vector:
        raise InputError(
            f"{source} holds one polarisation, which does not tell the receiver's E plane from its H plane",
            remedy="give both Eθ and Eφ, or co-polar cuts in those two planes",
            key="receiver",
        )
    power = field.power()
    on_axis = power[field.theta_deg <= _NEAR_AXIS_DEG / 4].max(axis=0, initial=0)
    if field.theta_deg.max() < _NEAR_AXIS_DEG or (on_axis <= _WEAKEST_AXIS * power.max(axis=0)).any():
        raise InputError(
            f"{source} holds no beam along z, as a receiver's pattern must",
            remedy="give one that points at θ = 0, and reaches 60° or more",
            key="receiver",
        )
    return field


def _polarization_rad(field: Field, source: str) -> float:
    """The angle of the field on the axis, from x towards y."""
    nearest = field.take(field.theta_deg <= field.theta_deg.min() + 1e-3)
    parts = np.array([nearest.projected(name) for name in ("x", "y")]).reshape(2, -1)
    powers, axes = np.linalg.eigh((parts @ parts.conj().T).real)
    if powers[0] > _MOST_CROSS_POLAR * powers.sum():
        raise InputError(
            f"{source} is not linearly polarised on its axis, and only such a receiver can be corrected",
            remedy="give the pattern of the receiver that measured the scan",
            key="receiver",
        )
    return math.atan2(axes[1, 1], axes[0, 1])


def _series_of(field: Field, polarization_rad: float) -> list[_Series]:
    """For each frequency, the shortest series that holds all of the pattern but its roughness.

    On whole rings this fits gE = 2 mean(Fθ cos φ) and gH = -2 mean(Fφ sin φ), and on cuts the cuts themselves.
    """
    theta_deg, ring = np.unique(field.theta_deg, return_inverse=True)
    turn_rad = np.radians(field.phi_deg) - polarization_rad
    weights, sums = [], []
    for share, values in ((np.cos(turn_rad), field.e_theta), (-np.sin(turn_rad), field.e_phi)):
        total = np.zeros((theta_deg.size, values.shape[1]), complex)
        np.add.at(total, ring, share[:, None] * values)
        weights.append(np.sqrt(np.bincount(ring, share**2)))
        sums.append(total)
    weight = np.concatenate(weights)
    used = weight > 1e-3
    if not all(each.any() for each in np.split(used & np.tile(theta_deg > 0, 2), 2)):
        raise InputError(
            "The receiver's pattern lacks its E plane or its H plane", remedy="give both", key="receiver"
        )
    observed = np.vstack(sums)[used] / weight[used, None]
    most = max(180 / np.diff(theta_deg).max() - 1, 1)
    candidates, scores = [], []
    for degree in (each for each in _DEGREES if each <= most):
        pi, tau = (each.T for each in angular_functions(1, degree, np.radians(theta_deg)))
        design = (weight[:, None] * np.block([[tau, pi], [pi, tau]]))[used]
        modes, _, rank, _ = np.linalg.lstsq(design, observed, rcond=1e-6)
        misfit = power_of(design @ modes - observed).sum(axis=0) / power_of(observed).sum(axis=0)
        spare = max(len(observed) - rank, 0.5)
        # Schwarz's criterion: a longer series must explain clearly more.
        scores.append(len(observed) * np.log(misfit / spare + 1e-14) + rank * math.log(len(observed)))
        candidates.append(
            [_Series(own.reshape(2, -1), left) for own, left in zip(modes.T, misfit, strict=True)]
        )
    return [candidates[best][column] for column, best in enumerate(np.argmin(scores, axis=0))]


def _left_out(field: Field, polarization_rad: float, series: list[_Series]) -> Real:
    """The rms of the orders 3 and 5 at the worst frequency, in bands of θ. Roughness averages out of those.

    The two principal cuts do not show them. They are then taken as a rectangular mouth has them, from the cuts'
    difference and from how far both have fallen.
    """
    field = field.take(field.theta_deg < 90 + LEFT_OUT_STEP_DEG / 2)
    band = np.round(field.theta_deg / LEFT_OUT_STEP_DEG).astype(int)
    used, band = np.unique(band, return_inverse=True)
    means = (band == np.arange(used.size)[:, None]) / np.bincount(band)[:, None]
    theta_deg, ring = np.unique(field.theta_deg, return_inverse=True)
    turn_rad = np.radians(field.phi_deg) - polarization_rad
    has_only_cuts = np.abs(np.sin(2 * turn_rad[field.theta_deg > 0])).max() < _BESIDE_THE_CUTS
    power = np.zeros((len(series), used.size))
    for column, own in enumerate(series):
        g_e, g_h = own.at(np.radians(theta_deg))[:, ring]
        if has_only_cuts:
            power[column] = means @ (power_of((g_e - g_h) / 4) + power_of((1 - np.abs(g_e * g_h)) ** 2 / 10))
            continue
        first_order = np.array([g_e * np.cos(turn_rad), -g_h * np.sin(turn_rad)])
        measured = np.array([field.e_theta[:, column], field.e_phi[:, column]])
        rest = measured * np.vdot(first_order, first_order) / np.vdot(first_order, measured) - first_order
        for order in (3, 5):
            waves = np.array([np.cos(order * turn_rad), np.sin(order * turn_rad)])
            power[column] += 2 * power_of((rest * waves) @ means.T).sum(axis=0)
    rms: Real = np.interp(np.arange(used[-1] + 1), used, np.sqrt(power.max(axis=0)))
    return rms


def _check_misfit(series: list[_Series]) -> list[Finding]:
    misfit = max(each.misfit for each in series)
    if misfit < _MOST_MISFIT:
        return []
    message = (
        f"The receiver's pattern is rough or coarse, and smoothing changed it by {10 * math.log10(misfit):.0f} dB. "
        "Give it in finer steps, with its phase referred to the point whose distance the scan states."
    )
    return [warning("receiver-pattern-rough", message)]
