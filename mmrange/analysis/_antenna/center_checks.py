"""The reasons to doubt a phase centre."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from mmrange.analysis._antenna.center_fits import CenterFits, Fitter
from mmrange.analysis._field import figure_keys, tolerances
from mmrange.analysis._field.validity import TRANSFORM_IT, WIDER_OR_FINER
from mmrange.analysis._result import DB_PER_NEPER, Mask, Real, where
from mmrange.data._findings import Finding, note, warning
from mmrange.data._history import steps_of
from mmrange.data._transformed import ERROR, error_in_the_beam, left_out
from mmrange.data._units import SPEED_OF_LIGHT
from mmrange.data._wording import in_a_row, option

_UNEVEN_RAD = math.radians(20)
_RANDOM_RAD = math.radians(40)  # a phase that is all noise leaves 52°
_EXACT_RAD = math.radians(0.5)
_COARSE_STEP_RAD = math.radians(135)
_STANDARD_ERRORS = 2.5
_TRANSFORM_ERRORS = 2.0  # the beam's flanks are weaker than its top, and have as much error
_SLOW_RAD = math.radians(1)
_FINER = "centre the antenna, or halve the steps"


def axes_with(flags: Mask) -> list[str]:
    """The axes that have a flag at any frequency, from flags over (frequency, xyz)."""
    return [axis for axis, column in zip("xyz", flags.T, strict=True) if column.any()]


def check_location(fitter: Fitter, fits: CenterFits, frequency_hz: Real) -> list[Finding]:
    """Check that the centre is no alias, and that it is that of the far field."""
    findings = []
    location = fitter.location
    keys = figure_keys.PHASE_CENTER
    coarse = fits.step_rad > _COARSE_STEP_RAD
    if location is None or not location.found:
        doubtful = coarse if location is None else coarse | (fits.residual_rad > _EXACT_RAD) | fitter.too_near
        if doubtful.any():
            message = (
                f"The phase changes too much from one sample to the next{where(frequency_hz, doubtful)}, so the phase "
                f"centre may be an alias, or biased by the distance; {_FINER}, or measure with less noise."
            )
            findings.append(warning("phase-center-alias", message, keys))
        return findings
    apart_mm = location.alias_distance_m * 1e3
    if location.alias == "undecided":
        message = (
            f"The phase centre may be an alias: a point {apart_mm:.0f} mm away fits about as well; {_FINER}."
        )
        findings.append(warning("phase-center-alias", message, keys))
    elif location.alias == "assumed":
        message = (
            f"These steps cannot tell the phase centre from an alias {apart_mm:.0f} mm away, so it is taken to lie "
            f"within {apart_mm / 2:.0f} mm of the axis; half the steps would settle that."
        )
        findings.append(note("phase-center-alias", message, keys))
    elif coarse.any():
        message = (
            f"The θ step is coarse for so large an offset{where(frequency_hz, coarse)}, but each alias of the phase "
            "centre fits far worse."
        )
        findings.append(note("phase-center-alias", message, keys))
    if fitter.too_near:
        message = (
            "The receiver is so near that the phase has a curvature of its own, which puts the phase centre too far "
            f"back, by an amount that cannot be found; {TRANSFORM_IT}, or measure at a larger radius."
        )
        findings.append(warning("near-field", message, keys))
    return findings


def check_fits(measurement: xr.Dataset, fits: CenterFits) -> list[Finding]:
    """Check the fits in space."""
    frequency_hz = measurement["frequency_hz"].values
    findings = []
    free = np.isnan(fits.center_m) & ~(fits.residual_rad > _UNEVEN_RAD)[:, None]
    if axes := axes_with(free):
        message = (
            f"The directions with signal cannot fix {' and '.join(axes)}{where(frequency_hz, free.max(axis=1))}; add a "
            "cut across them, in the polarisation that is strong there."
        )
        findings.append(note("phase-center-not-fixed", message, [f"{axis}_m" for axis in axes]))
    checks = _Checks(measurement, fits, "The phase centre's", "xyz", ("x_m", "y_m", "z_m"))
    return findings + checks.of_residual("") + checks.of_errors() + checks.of_conditioning()


def checked_plane(
    measurement: xr.Dataset, plane_deg: float, fits: CenterFits
) -> tuple[CenterFits, list[Finding]]:
    """The fits of one cut, without a coordinate in which another point fits as well; and the findings."""
    frequency_hz = measurement["frequency_hz"].values
    name = figure_keys.plane_name(plane_deg)
    keys = f"lateral_{name}_m", "", f"z_{name}_m"
    place = f"φ = {plane_deg:g}°"
    findings = []
    missing = np.isnan(fits.center_m[:, [0, 2]]).max(axis=1)
    if missing.any():
        message = (
            f"The cut at {place} has too few directions with signal"
            f"{where(frequency_hz, missing)} to fix a phase centre of its own."
        )
        findings.append(note("phase-center-not-fixed", message, keys[::2]))
    twofold = (fits.rival_m > _tolerance_m(frequency_hz)) & np.isfinite(fits.center_m) & [True, False, True]
    if twofold.any():
        message = (
            f"The cut at {place} has no one phase centre{where(frequency_hz, twofold.max(axis=1))}, since points up to "
            f"{fits.rival_m[twofold].max() * 1e3:.2g} mm apart fit it equally well; narrow "
            f"{option('theta_max_deg')} to the main beam."
        )
        withheld = [key for key, column in zip(keys, twofold.T, strict=True) if column.any()]
        findings.append(note("phase-center-not-fixed", message, withheld))
        fits = fits._replace(
            center_m=np.where(twofold, np.nan, fits.center_m), error_m=np.where(twofold, np.nan, fits.error_m)
        )
    checks = _Checks(measurement, fits, f"At {place}, the phase centre's", ("offset", "", "z"), keys)
    return fits, findings + checks.of_residual(f" of the cut at {place}") + checks.of_errors()


def _tolerance_m(frequency_hz: Real) -> Real:
    """Over (frequency, 1)."""
    return tolerances.PHASE_CENTER_WAVELENGTHS * SPEED_OF_LIGHT / frequency_hz[:, None]


class _Checks:
    """The checks that the fits in space and in a plane share. Their coordinates have `names` and `keys`."""

    def __init__(
        self, measurement: xr.Dataset, fits: CenterFits, whose: str, names: Sequence[str], keys: Sequence[str]
    ) -> None:
        self._measurement = measurement
        self._frequency_hz = measurement["frequency_hz"].values
        self._fits = fits
        self._whose = whose
        self._names = names
        self._keys = keys
        self._tolerance_m = _tolerance_m(self._frequency_hz)

    def of_residual(self, of_what: str) -> list[Finding]:
        """An antenna may have no clear centre, which is no error of the fit until the phase is nearly random."""
        residual_rad = self._fits.residual_rad
        uneven = residual_rad > _UNEVEN_RAD
        if not uneven.any():
            return []
        message = (
            f"No point flattens the phase{of_what}{where(self._frequency_hz, uneven)}: up to "
            f"{np.degrees(residual_rad[uneven].max()):.0f}° rms is left, so the phase centre means little; "
            f"narrow {option('theta_max_deg')} to the main beam, or check the level."
        )
        severity = warning if (residual_rad > _RANDOM_RAD).any() else note
        return [severity("phase-not-spherical", message, [key for key in self._keys if key])]

    def of_errors(self) -> list[Finding]:
        fits = self._fits
        wider = f"fit a wider {option('theta_max_deg')}"
        causes = (
            (
                "phase-center-uncertain",
                _STANDARD_ERRORS * fits.noise_m,
                f"; {wider}, or measure with less noise",
            ),
            (
                "phase-center-uncertain",
                fits.rival_m,
                f", since another point fits as well; narrow {option('theta_max_deg')} to the main beam",
            ),
            (
                "near-field",
                fits.distance_error_m,
                f", since these directions do not show well how the distance bends the phase; {TRANSFORM_IT}, or "
                "measure a finer and wider grid, or at a larger radius",
            ),
            (
                "transform-error",
                fits.sensitivity_m * self._transform_error_rad()[:, None],
                f", from the transform's predicted error; {wider}, or {WIDER_OR_FINER}",
            ),
            (
                "phase-center-slow-error",
                1.5 * fits.slow_error_m,
                ", since the phase that is left is that of an error in θ, or of a drift; check the zero of the "
                "elevation axis and the hook's angle, and measure with revisits",
            ),
            (
                "phase-center-slow-error",
                fits.sensitivity_m * self._drift_left_rad()[:, None],
                f", from the drift that its correction leaves; {wider}, or revisit more often",
            ),
        )
        findings = []
        for code, error_m, cause in causes:
            if beyond := self._beyond_tolerance(error_m):
                what, keys = beyond
                findings.append(warning(code, f"{what[0]} is uncertain by {what[1]}{cause}.", keys))
        return findings

    def of_conditioning(self) -> list[Finding]:
        """The standard error leaves out slow errors, which the data cannot tell from the antenna's own phase."""
        beyond = self._beyond_tolerance(_SLOW_RAD * self._fits.sensitivity_m)
        if not beyond:
            return []
        what, keys = beyond
        message = (
            f"{what[0]} would move by {what[1]} with a slow error of 1° rms in the phase, as from a flexing cable. "
            "None is assumed; a scan of a small antenna would show it."
        )
        return [note("phase-center-sensitive", message, keys)]

    def _transform_error_rad(self) -> Real:
        """Its error is smooth from one sample to the next, so it neither averages out nor shows in the residual."""
        if ERROR not in self._measurement:
            return np.zeros(self._frequency_hz.size)
        peak = np.abs(self._measurement["s21"].values[~left_out(self._measurement)]).max(axis=0)
        error_rad: Real = _TRANSFORM_ERRORS * error_in_the_beam(self._measurement) / np.maximum(peak, 1e-300)
        return error_rad

    def _drift_left_rad(self) -> Real:
        """The visits' scatter, which is taken to be the same in phase as in level."""
        removed = any(step.code == "drift" and step.applied for step in steps_of(self._measurement))
        if not (removed and "drift_left_db" in self._measurement):
            return np.zeros(self._frequency_hz.size)
        left_rad: Real = self._measurement["drift_left_db"].values / DB_PER_NEPER
        return left_rad

    def _beyond_tolerance(self, error_m: Real) -> tuple[tuple[str, str], list[str]] | None:
        """Which coordinates an error takes beyond their tolerance and by how much, in words; and their keys."""
        beyond = (error_m > self._tolerance_m) & np.isfinite(self._fits.center_m)
        axes = [i for i in range(3) if beyond[:, i].any() and self._keys[i]]
        if not axes:
            return None
        names = in_a_row([self._names[i] for i in axes])
        amount = f"up to {error_m[beyond].max() * 1e3:.2g} mm{where(self._frequency_hz, beyond.max(axis=1))}"
        return (f"{self._whose} {names}", amount), [self._keys[i] for i in axes]
