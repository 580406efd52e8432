"""Filling in the rings of a thinned scan, by Fourier interpolation in φ."""

import numpy as np
import xarray as xr

from mmrange.analysis._field.field import groups
from mmrange.analysis._field.noise import noise_rms
from mmrange.analysis._result import decibels, where
from mmrange.data._history import PreparationStep, add_findings, add_steps
from mmrange.data._measurement import POSITIONS, has_phase

_ALIASED = 10 ** (-50 / 10)


def filled_in(measurement: xr.Dataset) -> xr.Dataset:
    """A point's `ring_points` is the count that its ring is filled to, or zero. All else is the nearest point's."""
    if "ring_points" not in measurement or "phi_deg" not in measurement or not has_phase(measurement):
        return measurement
    wanted, s21, phi_deg = (measurement[name].values for name in ("ring_points", "s21", "phi_deg"))
    keys = [
        measurement[name].values
        for name in ("theta_deg", "hook_deg", "repeat", *POSITIONS)
        if name in measurement
    ]
    keys += [measurement["polarization"].values == "phi"] if "polarization" in measurement else []
    ring = groups(wanted * 1.0, *(np.round(1.0 * key, 5) for key in keys))[1]
    kept = np.flatnonzero(~((wanted > 0) & (wanted <= 100_000)))
    sources, angles, values = [kept], [phi_deg[kept]], [s21[kept]]
    noise, highest, broken = noise_rms(measurement), np.zeros(s21.shape[1]), 0
    for each in np.setdiff1d(ring, ring[kept]):
        points = (members := np.flatnonzero(ring == each))[np.argsort(phi_deg[members])]
        count, full, ring_deg = points.size, int(wanted[points[0]]), phi_deg[points]
        if (
            count < 5
            or np.abs(np.diff(ring_deg) - 360 / count).max() > 1e-3
            or not np.isfinite(s21[points]).all()
        ):
            broken += 1
            sources, angles, values = [*sources, points], [*angles, ring_deg], [*values, s21[points]]
            continue
        orders, amounts = (
            np.fft.fftfreq(count, 1 / count).round(),
            np.fft.fft(s21[points], axis=0, norm="forward"),
        )
        outermost = (np.abs(amounts[np.abs(orders) == count // 2]) ** 2).mean(axis=0)
        highest = np.maximum(highest, outermost - (0 if noise is None else 10 * noise**2 / count))
        turns = np.arange(full) / full
        sources.append(points[np.round(turns * count).astype(int) % count])
        angles.append(np.round(ring_deg[0] + 360 * turns, 9))
        values.append(np.exp(2j * np.pi * np.outer(turns, orders)) @ amounts)
    result = measurement.drop_vars(["s21", "ring_points", "phi_readback_deg"], errors="ignore").isel(
        point=np.concatenate(sources)
    )
    result = result.assign(
        s21=(("point", "frequency_hz"), np.concatenate(values)), phi_deg=("point", np.concatenate(angles))
    )
    result.encoding = measurement.encoding
    warnings = [f"{broken} thinned rings are not whole, and are left as measured."] * bool(broken)
    share = highest / np.maximum(np.nan_to_num(np.abs(s21)).max(axis=0) ** 2, 1e-300)
    if (aliased := share > _ALIASED).any():
        warnings.append(
            f"The thinned rings are too sparse{where(measurement['frequency_hz'].values, aliased)}: their highest "
            f"order holds up to {decibels(share.max()):.0f} dB of the peak, so the filled-in pattern errs by more. "
            "The antenna reaches further from the axis than `antenna_radius`, or there are strays; measure with a "
            "larger radius."
        )
    return add_findings(
        add_steps(
            result,
            [
                PreparationStep(
                    "rings", True, f"Thinned rings: {len(s21)} points filled in to {result.sizes['point']}."
                )
            ],
        ),
        warnings,
    )
