"""A user's own IF samples, corrected."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmrange.analysis._radar import checks
from mmrange.analysis._radar.pulse import profile
from mmrange.analysis._result import Complex, column, decibels
from mmrange.data._errors import InputError

_FEWEST, _MOST = 16, 2**17


def checked_chirps(samples: ArrayLike) -> np.ndarray[Any, Any]:
    """Over (chirp, sample)."""
    chirps = np.atleast_2d(checks.array("--if-samples", samples))
    if chirps.ndim > 2 or chirps.dtype.kind not in "iufc" or not (np.isfinite(chirps).all() and chirps.any()):
        raise InputError(
            "--if-samples must be finite numbers, not all zero, over sample or (chirp, sample)",
            remedy="correct them",
        )
    if not _FEWEST <= chirps.shape[1] <= _MOST:
        raise InputError(
            f"--if-samples has {chirps.shape[1]} samples in a chirp", remedy=f"give {_FEWEST} to {_MOST:,}"
        )
    return chirps


def corrected_chirps(
    chirps: np.ndarray[Any, Any], factors: Complex, beat: str | None, cell_m: float
) -> dict[str, Any]:
    """They come back in their own convention. Here a target at r gives exp(-2jkr), which is a negative beat."""
    count, real = chirps.shape[1], not np.iscomplexobj(chirps)
    if not (real or beat):
        raise InputError(
            "Complex --if-samples do not show their own convention, and the wrong one doubles the dispersion",
            remedy="give --beat negative or --beat positive, for the sign of a near target's frequency",
        )
    offset = chirps.mean(axis=1, keepdims=True)  # a converter's, and no target's
    ours = (chirps - offset).conj() if beat == "positive" else chirps - offset + 0j
    if real:
        spectrum = np.fft.ifft(ours)
        spectrum[:, 1 : (count + 1) // 2] *= 2
        spectrum[:, count // 2 + 1 :] = 0
        ours = np.fft.fft(spectrum)
    mended = ours * factors
    theirs = offset + (mended.conj() if beat == "positive" else mended)
    padding, dims = max(1, min(8, 2**16 // count)), ("chirp", "sample")
    shown = decibels(
        profile(np.array([ours[0], mended[0]]), padding)[:, : count * padding // (1 + real)] ** 2
    )
    parts = {"re": theirs.real} if real else {"re": theirs.real, "im": theirs.imag}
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
