"""Filling in the rings of a thinned scan, by Fourier interpolation in φ."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._field import figure_keys
from mmrange.analysis._field.field import groups
from mmrange.analysis._field.noise import noise_rms
from mmrange.analysis._preparation.joints.consequences import Consequences
from mmrange.analysis._preparation.joints.passes import Points
from mmrange.analysis._result import Complex, Index, Real, decibels, where
from mmrange.data._findings import Finding, warning
from mmrange.data._history import PreparationStep, add_findings, add_steps
from mmrange.data._measurement import POSITIONS, has_phase

_HARMLESS_DB = -51.0  # it moves a lobe of -30 dB by half its tolerance
_NOISE_MARGIN = 10.0
_MOST_NOISE = 1e-4  # of the peak power, if only the rings themselves show it
_QUIET_RINGS = 0.1
_QUIET_SHARE = 0.27  # so much of the mean, the quietest tenth of rings have at most if they hold only noise


class _Points(NamedTuple):
    nearest: Index
    """The measured point that each is, or is nearest to."""
    phi_deg: Real
    s21: Complex


def fill_rings(measurement: xr.Dataset) -> xr.Dataset:
    """The measurement with each thinned ring filled in.

    A point's `ring_points` is the count that its ring is filled to, or zero. A new point takes all but its S21 and φ
    from the nearest measured one.
    """
    if any(name not in measurement for name in ("ring_points", "theta_deg", "phi_deg")):
        return measurement
    if not has_phase(measurement):
        message = "Without the phase, the thinned rings cannot be filled in, and are left as measured."
        findings = [warning("rings-incomplete", message, figure_keys.PATTERN)]
        return add_findings(measurement, findings) if measurement["ring_points"].values.any() else measurement
    wanted, s21, phi_deg = (measurement[name].values for name in ("ring_points", "s21", "phi_deg"))
    ring = ring_numbers(measurement)
    kept = np.flatnonzero(~((wanted > 0) & (wanted <= 100_000)))
    parts = [_Points(kept, phi_deg[kept], s21[kept])]
    spills = {}
    incomplete_rings = 0
    for number in np.setdiff1d(ring, ring[kept]):
        members = np.flatnonzero(ring == number)
        members = members[np.argsort(phi_deg[members])]
        measured = _Points(members, phi_deg[members], s21[members])
        if not _is_whole(measured):
            incomplete_rings += 1
            parts.append(measured)
            continue
        filled, spill = _filled_ring(measured, int(wanted[members[0]]))
        if filled.phi_deg.size > members.size:
            spills[len(parts)] = spill
        parts.append(filled)

    points = _Points(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    result = measurement.drop_vars(["s21", "ring_points", "phi_readback_deg"], errors="ignore")
    result = result.isel(point=points.nearest)
    result = result.assign(s21=(("point", "frequency_hz"), points.s21), phi_deg=("point", points.phi_deg))
    result.encoding = measurement.encoding
    findings = []
    if incomplete_rings:
        message = f"{incomplete_rings} thinned rings are not whole, and are left as measured."
        findings.append(warning("rings-incomplete", message, figure_keys.PATTERN))
    if spills:
        variance = np.zeros((len(parts), s21.shape[1]))
        variance[list(spills)] = _beyond_noise(measurement, np.array(list(spills.values())))
        findings += _check_aliasing(
            result, np.repeat(variance, [part.phi_deg.size for part in parts], axis=0)
        )
    step = PreparationStep(
        "rings", True, f"Thinned rings: {len(s21)} points filled in to {result.sizes['point']}."
    )
    return add_findings(add_steps(result, [step]), findings)


def ring_numbers(measurement: xr.Dataset) -> Index:
    """The ring of each point. Those of one ring differ only in φ."""
    names = ("theta_deg", "hook_deg", "repeat", *POSITIONS)
    keys = [measurement[name].values for name in names if name in measurement]
    if "polarization" in measurement:
        keys.append(measurement["polarization"].values == "phi")
    return groups(measurement["ring_points"].values * 1.0, *(np.round(1.0 * key, 5) for key in keys))[1]


def _is_whole(ring: _Points) -> bool:
    """Whether a ring has enough points, evenly all the way round, and each with a value."""
    count = ring.phi_deg.size
    if count < 5 or np.abs(np.diff(ring.phi_deg) - 360 / count).max() > 1e-3:
        return False
    return bool(np.isfinite(ring.s21).all())


def _filled_ring(ring: _Points, full_count: int) -> tuple[_Points, Real]:
    """The ring at `full_count` azimuths, and its spill over frequency.

    The spill is the power that the ring would have if every order were as strong as its highest. As much may lie
    in the orders beyond, which are aliased.
    """
    count = ring.phi_deg.size
    orders = np.fft.fftfreq(count, 1 / count).round()
    amplitudes = np.fft.fft(ring.s21, axis=0, norm="forward")
    turns = np.arange(full_count) / full_count
    waves = np.exp(2j * np.pi * np.outer(turns, orders))
    if count % 2 == 0:  # the samples cannot tell which way the highest order turns
        waves[:, count // 2] = waves[:, count // 2].real
    filled = _Points(
        nearest=ring.nearest[np.round(turns * count).astype(int) % count],
        phi_deg=np.round(ring.phi_deg[0] + 360 * turns, 9),
        s21=waves @ amplitudes,
    )
    return filled, count * (np.abs(amplitudes[np.abs(orders) == count // 2]) ** 2).mean(axis=0)


def _beyond_noise(measurement: xr.Dataset, spills: Real) -> Real:
    """What noise does not explain of the spills, which are over (ring, frequency)."""
    if (rms := noise_rms(measurement)) is not None:
        noise = rms**2
    else:
        peak = np.nan_to_num(np.abs(measurement["s21"].values)).max(axis=0) ** 2
        noise = np.minimum(np.quantile(spills, _QUIET_RINGS, axis=0) / _QUIET_SHARE, _MOST_NOISE * peak)
    return np.where(spills > _NOISE_MARGIN * noise, spills, 0)


def _check_aliasing(filled: xr.Dataset, variance: Real) -> list[Finding]:
    """`variance` is that of the error which each point may have."""
    s21 = filled["s21"].values
    usable = np.isfinite(s21).all(axis=1)
    if not variance.any():
        return []
    keys = Consequences(Points.of(filled)._replace(usable=usable), s21).of_scatter(variance)
    error_db = decibels(variance.max(axis=0)) - decibels(np.abs(s21[usable]).max(axis=0) ** 2)
    if not keys or error_db.max() <= _HARMLESS_DB:
        return []
    message = (
        f"The thinned rings are too sparse{where(filled['frequency_hz'].values, error_db > _HARMLESS_DB)}: their "
        f"highest orders show that the filled-in pattern may err by {error_db.max():.0f} dB against the peak. "
        "The antenna reaches further from the axis than `antenna_radius`, or there are strays; measure with a "
        "larger radius."
    )
    return [warning("rings-too-sparse", message, [*keys, *figure_keys.DIFFERENCE])]
