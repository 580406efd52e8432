"""Echoes over an aperture, and their image, straight from the definitions."""

import numpy as np
import xarray as xr

from tests.support.closed_forms import C

BAND = np.linspace(220e9, 330e9, 221)  # unambiguous to 300 mm


def raster(x_mm=(-8, 8, 33), y_mm=(-6, 6, 25)):
    x, y = np.meshgrid(np.linspace(*x_mm), np.linspace(*y_mm), indexing="ij")
    return np.column_stack([x.ravel(), y.ravel(), 0 * x.ravel()]) / 1e3


def echoes(targets, positions=None, frequency_hz=BAND, fixed=()):
    """`targets` are (x, y, z in mm, amplitude). `fixed` are (distance in mm, amplitude), alike at every position."""
    positions, k = raster() if positions is None else positions, 2 * np.pi * np.asarray(frequency_hz) / C
    s11 = np.zeros((len(positions), k.size), complex)
    for *place, amplitude in targets:
        s11 += amplitude * np.exp(
            -2j * np.linalg.norm(positions - np.divide(place, 1e3), axis=1)[:, None] * k
        )
    for distance, amplitude in fixed:
        s11 += amplitude * np.exp(-2j * k * distance / 1e3)
    variables = {f"{axis}_m": ("point", values) for axis, values in zip("xyz", positions.T, strict=True)}
    variables["s11"] = ("point", "frequency_hz"), s11
    return xr.Dataset(
        variables, {"frequency_hz": np.asarray(frequency_hz, float)}, {"quantity": "transmission"}
    )


def exact_image(measurement, points_m, window=np.blackman):
    k = 2 * np.pi * measurement["frequency_hz"].values / C
    positions, weights = np.column_stack([measurement[f"{axis}_m"] for axis in "xyz"]), window(k.size)
    weighted = measurement["s11"].values * weights / weights.sum() / len(positions)
    return np.array(
        [(weighted * np.exp(2j * np.linalg.norm(positions - q, axis=1)[:, None] * k)).sum() for q in points_m]
    )
