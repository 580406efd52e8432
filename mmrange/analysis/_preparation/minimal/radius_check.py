"""Whether the points of a minimal scan bear out the radius from which its grid is filled in."""

import math

import numpy as np
import xarray as xr
from scipy.ndimage import uniform_filter1d

from mmrange.analysis._field import figure_keys
from mmrange.analysis._field.field import groups, values_or_zeros
from mmrange.analysis._field.noise import FILL_NOISE, FILL_SCATTER, even_step_hz, noise_rms
from mmrange.analysis._preparation.joints.consequences import Consequences
from mmrange.analysis._preparation.joints.passes import Points
from mmrange.analysis._preparation.minimal.misfits import Misfit, Misfits, pooled
from mmrange.analysis._preparation.minimal.reach import likely_radius_m
from mmrange.analysis._result import Real, decibels, figure, power_of, where
from mmrange.data._findings import warning
from mmrange.data._history import add_findings, steps_of
from mmrange.data._measurement import POSITIONS
from mmrange.data._settings.minimal_grid import MEASURED_SHARE, MinimalGrid
from mmrange.data._wording import command

TOO_SMALL = "radius-too-small"
_TABLE = "Minimal sampling"
_FREQUENCIES_POOLED = 5
_ENOUGH_TO_BOUND_NOISE = 8
_FEWEST_TO_GATE = 16
_NOISE_DOUBT = 2.0
"""By this factor the noise may exceed its estimate."""
_ALIASED = 2.0
"""The error of a filled ring against the misfit. An order beyond the series is both missing and in the wrong place."""
_FEW_VALUES = 20
"""With only so many spare values, the misfit may by chance be half of what it should be."""
_CREST = 10.0
"""The largest error of a value that is filled in, against the worst ring's mean misfit."""
_NO_PATTERN = 10 ** (-25 / 10)
"""A misfit at which whole lobes may lie between the samples, so that no figure of the pattern is safe."""


def checked(filled: xr.Dataset, misfits: Misfits, grid: MinimalGrid) -> xr.Dataset:
    """The filled measurement with the figures of its check, and a warning if it fails."""
    of_rings = list(misfits.of_each_ring())
    if not of_rings:
        return filled
    peak = _peak_power(filled)
    shown_noise = _noise_power(filled)
    if (along_rings := misfits.of_all_azimuths()) and along_rings.independent >= _ENOUGH_TO_BOUND_NOISE:
        shown_noise = np.minimum(shown_noise, along_rings.of_one_sample)
    noise = np.nan_to_num(shown_noise)
    margin = _ALIASED * (1 + _FEW_VALUES / (pooled(of_rings).independent * peak.size))
    allowed = 10 ** (grid.tolerance_db / 10) * peak / margin
    is_beyond = np.any(
        [each.of_one_sample > allowed + _most_of_noise(each) * noise for each in of_rings], axis=0
    )
    worst = np.max([each.of_one_sample for each in of_rings], axis=0) / peak
    scatter = np.maximum(pooled(of_rings).of_one_sample, noise) / peak
    figures = {
        "fill_misfit_db": (worst, "Misfit of the worst ring"),
        FILL_SCATTER: (scatter, "Scatter of the measured points"),
        FILL_NOISE: (np.fmin(scatter, shown_noise / peak), "Of which noise"),
    }
    result = filled.assign(
        {name: figure(decibels(share), title, "dB", _TABLE) for name, (share, title) in figures.items()}
    )
    if not is_beyond.any():
        return result
    failing = np.where(is_beyond, worst, 0)
    message = _too_small(filled, grid, failing)
    if np.isnan(shown_noise).all():
        message += " Neither the sweep nor a ring on the pole shows the noise; if it is that high, raise `tolerance`."
    return add_findings(result, [warning(TOO_SMALL, message, _figures_in_doubt(filled, failing, peak))])


def with_noise_of_the_pole(filled: xr.Dataset) -> xr.Dataset:
    """For a filled pattern whose file has not kept the figures of its check, and whose smoothness hides its noise."""
    noise_db = decibels(np.nan_to_num(_noise_power(filled)) / _peak_power(filled))
    return filled.assign(dict.fromkeys((FILL_SCATTER, FILL_NOISE), figure(noise_db, "Noise", "dB", _TABLE)))


def _peak_power(filled: xr.Dataset) -> Real:
    peak: Real = np.nan_to_num(power_of(filled["s21"].values), posinf=0).max(axis=0)
    return np.maximum(peak, 1e-300)


def _most_of_noise(misfit: Misfit) -> float:
    """The factor on its mean that noise reaches about once in 100,000 times."""
    count = max(misfit.independent, 1)
    return _NOISE_DOUBT * (1 + 4 / math.sqrt(count) + 7 / count)


def _noise_power(filled: xr.Dataset) -> Real:
    """That of one sweep, or NaN if nothing shows it. Either estimate may be too high, so the lower counts."""
    of_sweep = noise_rms(filled.isel(point=filled[MEASURED_SHARE].values > 0))
    noise = _scatter_on_the_pole(filled)
    return noise if of_sweep is None else np.fmin(noise, of_sweep**2)


def _scatter_on_the_pole(filled: xr.Dataset) -> Real:
    """On the pole, an antenna of any size has only the orders ±1. NaN if it is measured at too few azimuths."""
    pole = filled.isel(
        point=(filled["theta_deg"].values == 0) & np.isfinite(filled["s21"].values).all(axis=1)
    )
    power, spare = np.zeros(filled.sizes["frequency_hz"]), 0.0
    if pole.sizes["point"]:
        keys = (1.0 * values_or_zeros(pole, name) for name in ("hook_deg", "repeat", *POSITIONS))
        _, ring_of_point = groups(1.0 * (pole["polarization"].values == "phi"), *keys)
        for number in np.unique(ring_of_point):
            ring = pole.isel(point=ring_of_point == number)
            weights = np.sqrt(ring[MEASURED_SHARE].values)[:, None]
            waves = weights * np.exp(1j * np.outer(np.radians(ring["phi_deg"].values), [1, -1]))
            samples = weights * ring["s21"].values
            amplitudes, _, rank, _ = np.linalg.lstsq(waves, samples, rcond=1e-6)
            power += power_of(samples - waves @ amplitudes).sum(axis=0)
            spare += float((weights**2).sum() - rank)
    if spare < 0.5:
        return np.nan * power
    smooth: Real = uniform_filter1d(power / spare, _FREQUENCIES_POOLED, mode="reflect")
    return smooth


def _too_small(filled: xr.Dataset, grid: MinimalGrid, failing: Real) -> str:
    """`failing` is the misfit against the peak, at the frequencies where it is too large."""
    radius_m = max(region.radius_m for region in grid.regions)
    key = "`antenna.radius`"
    if any(region.ring_radius_m != radius_m for region in grid.regions):
        key += " and as each region's `antenna_radius`"
    if needed_m := likely_radius_m(filled, radius_m, failing):
        remedy = f"A radius of {needed_m * 1e3:g} mm holds the sources that they show; "
        remedy += f"measure again with it as {key}."
    else:
        remedy = 'They are too few to show a radius that would do; measure again with sampling = "full".'
    message = (
        f"The measured points do not fit an antenna within {radius_m * 1e3:g} mm of the origin"
        f"{where(filled['frequency_hz'].values, failing > 0)}, as if a probe, a mounting or an offset reached further. "
        f"They miss by up to {decibels(failing.max()):.0f} dB of the peak, and the points between them by more. "
        f"`tolerance` is {grid.tolerance_db:g} dB, so the pattern that is filled in may be wrong. {remedy}"
    )
    if zero_deg := _uncorrected_zero_deg(filled):
        message += (
            f" The cause may also be the elevation's zero, which seems {zero_deg:+.2f}° off and is left so."
        )
    frequency_hz = filled["frequency_hz"].values
    if (
        frequency_hz.size >= _FEWEST_TO_GATE
        and even_step_hz(frequency_hz)
        and "correction" not in filled.attrs
    ):
        message += f" If the cause is an echo, {command('correct', 'gate')} can remove it before this check."
    return message


def _uncorrected_zero_deg(filled: xr.Dataset) -> float:
    """It leaves a kink in each cut through the pole. Zero unless it exceeds two standard errors."""
    is_corrected = any(step.code == "elevation-zero" and step.applied for step in steps_of(filled))
    if is_corrected or "elevation_zero_deg" not in filled:
        return 0.0
    zero_deg, error_deg = (
        float(filled[name][0]) for name in ("elevation_zero_deg", "elevation_zero_error_deg")
    )
    return zero_deg if abs(zero_deg) > 2 * error_deg else 0.0


def _figures_in_doubt(filled: xr.Dataset, worst: Real, peak: Real) -> list[str]:
    """The axis was measured, so its own figures stand."""
    keys = [*figure_keys.DIFFERENCE, "side_lobe_*", "null_*", "edge_level_db"]
    points = Points.of(filled)
    if worst.max() > _NO_PATTERN or not points.usable.any():
        keys += [*figure_keys.PATTERN, *figure_keys.POLARIZATION, *figure_keys.PHASE_CENTER]
    else:
        variance = np.outer(points.theta_deg != 0, _CREST * worst * peak)
        keys += Consequences(points, filled["s21"].values).of_scatter(variance)
    return list(dict.fromkeys(keys))
