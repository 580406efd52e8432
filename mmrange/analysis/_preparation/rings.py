"""Filling in the rings of a thinned scan, by Fourier interpolation in φ."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._field import figure_keys
from mmrange.analysis._field.field import groups
from mmrange.analysis._field.noise import noise_rms
from mmrange.analysis._result import Complex, Index, Real, decibels, where
from mmrange.data._findings import Finding, warning
from mmrange.data._history import PreparationStep, add_findings, add_steps
from mmrange.data._measurement import POSITIONS, has_phase

_ALIASED = 10 ** (-50 / 10)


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
    if "ring_points" not in measurement or "phi_deg" not in measurement or not has_phase(measurement):
        return measurement
    wanted, s21, phi_deg = (measurement[name].values for name in ("ring_points", "s21", "phi_deg"))
    ring = _ring_numbers(measurement)
    kept = np.flatnonzero(~((wanted > 0) & (wanted <= 100_000)))
    parts = [_Points(kept, phi_deg[kept], s21[kept])]
    noise = noise_rms(measurement)
    highest_order_power = np.zeros(s21.shape[1])
    incomplete_rings = 0
    for number in np.setdiff1d(ring, ring[kept]):
        members = np.flatnonzero(ring == number)
        members = members[np.argsort(phi_deg[members])]
        measured = _Points(members, phi_deg[members], s21[members])
        if not _is_whole(measured):
            incomplete_rings += 1
            parts.append(measured)
            continue
        filled, outermost_power = _filled_ring(measured, int(wanted[members[0]]))
        parts.append(filled)
        noise_power = 0 if noise is None else 10 * noise**2 / members.size
        highest_order_power = np.maximum(highest_order_power, outermost_power - noise_power)

    points = _Points(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    result = measurement.drop_vars(["s21", "ring_points", "phi_readback_deg"], errors="ignore")
    result = result.isel(point=points.nearest)
    result = result.assign(s21=(("point", "frequency_hz"), points.s21), phi_deg=("point", points.phi_deg))
    result.encoding = measurement.encoding
    findings = []
    if incomplete_rings:
        message = f"{incomplete_rings} thinned rings are not whole, and are left as measured."
        findings.append(warning("rings-incomplete", message, figure_keys.PATTERN))
    findings += _check_aliasing(measurement, highest_order_power)
    step = PreparationStep(
        "rings", True, f"Thinned rings: {len(s21)} points filled in to {result.sizes['point']}."
    )
    return add_findings(add_steps(result, [step]), findings)


def _ring_numbers(measurement: xr.Dataset) -> Index:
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
    """The ring at `full_count` azimuths, and the power of its highest order over frequency."""
    count = ring.phi_deg.size
    orders = np.fft.fftfreq(count, 1 / count).round()
    amplitudes = np.fft.fft(ring.s21, axis=0, norm="forward")
    turns = np.arange(full_count) / full_count
    filled = _Points(
        nearest=ring.nearest[np.round(turns * count).astype(int) % count],
        phi_deg=np.round(ring.phi_deg[0] + 360 * turns, 9),
        s21=np.exp(2j * np.pi * np.outer(turns, orders)) @ amplitudes,
    )
    return filled, (np.abs(amplitudes[np.abs(orders) == count // 2]) ** 2).mean(axis=0)


def _check_aliasing(measurement: xr.Dataset, highest_order_power: Real) -> list[Finding]:
    peak_power = np.nan_to_num(np.abs(measurement["s21"].values)).max(axis=0) ** 2
    share = highest_order_power / np.maximum(peak_power, 1e-300)
    aliased = share > _ALIASED
    if not aliased.any():
        return []
    message = (
        f"The thinned rings are too sparse{where(measurement['frequency_hz'].values, aliased)}: their highest "
        f"order holds up to {decibels(share.max()):.0f} dB of the peak, so the filled-in pattern errs by more. "
        "The antenna reaches further from the axis than `antenna_radius`, or there are strays; measure with a "
        "larger radius."
    )
    return [warning("rings-too-sparse", message)]
