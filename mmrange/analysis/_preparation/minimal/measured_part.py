"""A filled grid brought back to the samples that were measured, for a fit that counts them as independent."""

import numpy as np
import xarray as xr

from mmrange.analysis._field.field import groups, values_or_zeros
from mmrange.data._measurement import POSITIONS
from mmrange.data._settings.minimal_grid import MEASURED_SHARE, goes_all_round

_SAME_DEG = 1e-4


def measured_part(filled: xr.Dataset) -> xr.Dataset:
    """The points that were measured, with all that the preparation has done to their values.

    A whole ring was measured between its planned azimuths, where its Fourier series gives the values back.
    """
    if MEASURED_SHARE not in filled:
        return filled
    share = filled[MEASURED_SHARE].values
    s21, phi_deg = filled["s21"].values.copy(), filled["phi_deg"].values.astype(float)
    is_kept = share > 0
    keys = (1.0 * values_or_zeros(filled, name) for name in ("theta_deg", "hook_deg", "repeat", *POSITIONS))
    _, ring_of_point = groups(share, 1.0 * (filled["polarization"].values == "phi"), *keys)
    for number in np.unique(ring_of_point[is_kept & (share < 1)]):
        members = np.flatnonzero(ring_of_point == number)
        # Two regions may have the same ring, and then the second begins where φ falls back.
        for ring in np.split(members, np.flatnonzero(np.diff(phi_deg[members]) < _SAME_DEG) + 1):
            count = round(share[ring[0]] * ring.size)
            if not (count and goes_all_round(phi_deg[ring].tolist())):  # a script has cut it
                continue
            turns = np.arange(count) / count
            waves = np.exp(2j * np.pi * np.outer(turns, np.fft.fftfreq(ring.size, 1 / ring.size)))
            nearest = ring[np.round(turns * ring.size).astype(int)]
            s21[nearest] = waves @ np.fft.fft(s21[ring], axis=0, norm="forward")
            phi_deg[nearest] = np.round(phi_deg[ring[0]] + 360 * turns, 9)
            is_kept[np.setdiff1d(ring, nearest)] = False
    thinned = filled.assign(s21=filled["s21"].copy(data=s21), phi_deg=("point", phi_deg))
    result = thinned.drop_vars(MEASURED_SHARE).isel(point=is_kept)
    result.encoding = filled.encoding
    return result
