"""A user's own IF samples, corrected."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmrange.analysis._radar import checks
from mmrange.analysis._radar.pulse import profile
from mmrange.analysis._result import Complex, column, decibels
from mmrange.data._errors import InputError
from mmrange.data._wording import option

_FEWEST = 16
_MOST = 2**17


def checked_chirps(samples: ArrayLike) -> np.ndarray[Any, Any]:
    """The samples over (chirp, sample)."""
    chirps = np.atleast_2d(checks.array("if_samples", samples))
    if chirps.ndim > 2 or chirps.dtype.kind not in "iufc" or not (np.isfinite(chirps).all() and chirps.any()):
        raise InputError(
            f"{option('if_samples')} must be finite numbers, not all zero, over sample or (chirp, sample)",
            remedy="correct them",
        )
    if not _FEWEST <= chirps.shape[1] <= _MOST:
        raise InputError(
            f"{option('if_samples')} has {chirps.shape[1]} samples in a chirp",
            remedy=f"give {_FEWEST} to {_MOST:,}",
        )
    return chirps


def corrected_chirps(
    chirps: np.ndarray[Any, Any], factors: Complex, beat: str | None, cell_m: float
) -> dict[str, Any]:
    """The result's variables for the corrected samples, and the first chirp's range profile.

    They come back in their own convention. Here a target at r gives exp(-2jkr), which is a negative beat.
    """
    count = chirps.shape[1]
    real = not np.iscomplexobj(chirps)
    if not (real or beat):
        raise InputError(
            f"Complex {option('if_samples')} do not show their own convention, and the wrong one doubles the "
            "dispersion",
            remedy=f"give {option('beat', 'negative')} or {option('beat', 'positive')}, for the sign of a "
            "near target's frequency",
        )
    offset = chirps.mean(axis=1, keepdims=True)  # a converter's, and no target's
    analytic = (chirps - offset).conj() if beat == "positive" else chirps - offset + 0j
    if real:
        spectrum = np.fft.ifft(analytic)
        spectrum[:, 1 : (count + 1) // 2] *= 2
        spectrum[:, count // 2 + 1 :] = 0
        analytic = np.fft.fft(spectrum)
    corrected = analytic * factors
    returned = offset + (corrected.conj() if beat == "positive" else corrected)
    padding = max(1, min(8, 2**16 // count))
    dims = ("chirp", "sample")
    samples = count * padding // 2 if real else count * padding  # real samples tell half the ranges apart
    shown = decibels(profile(np.array([analytic[0], corrected[0]]), padding)[:, :samples] ** 2)
    parts = {"re": returned.real} if real else {"re": returned.real, "im": returned.imag}
    return {
        f"corrected_{name}": xr.Variable(dims, part, {"long_name": name, "units": ""})
        for name, part in parts.items()
    } | {
        "chirp": np.arange(len(chirps)),
        "sample": np.arange(count),
        "own_range_m": column("own_range_m", np.arange(shown.shape[1]) * cell_m / padding, "Range", "m"),
        "own_db": column("own_range_m", shown[0], "As given", "dB"),
        "own_corrected_db": column("own_range_m", shown[1], "Corrected", "dB"),
    }
