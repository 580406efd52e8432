"""The field along a line through a quiet zone."""

import numpy as np
import xarray as xr

from mmrange.analysis._field.field import average, groups
from mmrange.analysis._result import Complex, Real
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note
from mmrange.data._measurement import require, require_frequencies, require_phase, source_of

_FEWEST = 16


def is_probed_field(measurement: xr.Dataset) -> bool:
    """Whether it is a transmission over the stage's x, with nothing turning."""
    return (
        "s21" in measurement
        and "x_m" in measurement
        and np.unique(measurement["x_m"]).size >= _FEWEST
        and not any(
            name in measurement and np.ptp(measurement[name].values) for name in ("theta_deg", "phi_deg")
        )
    )


def probed_field(measurement: xr.Dataset, findings: list[Finding]) -> tuple[Real, Complex]:
    """Ascending x, and the field over (x, frequency). Of several lines, it is the one nearest their middle."""
    require(measurement, "s21")
    if not is_probed_field(measurement):
        raise InputError(
            f"{source_of(measurement)} is no probed field",
            remedy=f'give a scan of kind = "quiet-zone", or s21 at {_FEWEST} or more values of x_m with '
            "the angles fixed",
        )
    require_frequencies(measurement)
    require_phase(measurement, "a probed field")
    values = measurement["s21"].values
    kept = np.isfinite(values).all(axis=1)
    if not kept.all():
        findings.append(
            note(
                "points-left-out",
                f"{(~kept).sum()} points of the field are left out because their s21 is not a number.",
            )
        )
    for name in ("y_m", "z_m", "feed_m"):
        if name in measurement and kept.any() and np.ptp(at_m := measurement[name].values[kept]) > 1e-5:
            chosen_m = at_m[np.abs(at_m - (at_m.min() + at_m.max()) / 2).argmin()]
            kept &= np.abs(measurement[name].values - chosen_m) <= 1e-5
            findings.append(
                note(
                    "one-line-used",
                    f"Of the field's lines, only that at {name[:-2]} = {chosen_m * 1e3:g} mm is used.",
                )
            )
    x_m = np.round(measurement["x_m"].values[kept], 7)
    if np.unique(x_m).size < _FEWEST or not values[kept].any(axis=0).all():
        raise InputError(
            f"{source_of(measurement)} has no line of {_FEWEST} points with signal", remedy="probe along x"
        )
    first, index = groups(x_m)
    return x_m[first], average(values[kept], index, first.size)[0]


def hann(x_m: Real) -> Real:
    """A Hann window over places that may be uneven, with a sum of 1."""
    window = np.cos(np.pi * (x_m - (x_m[0] + x_m[-1]) / 2) / np.ptp(x_m)) ** 2 * np.gradient(x_m)
    normalised: Real = window / window.sum()
    return normalised


def direct_wave(x_m: Real, field: Complex, k: float) -> tuple[float, complex]:
    """The sine of the direct wave's tilt, and its amplitude."""
    window = hann(x_m)
    slope = float(np.angle(np.vdot(field[:-1], field[1:])) / np.median(np.diff(x_m)))
    slope += np.polyfit(x_m, np.unwrap(np.angle(field * np.exp(-1j * slope * x_m))), 1, w=np.sqrt(window))[0]
    return slope / k, complex(window @ (field * np.exp(-1j * slope * x_m)))
