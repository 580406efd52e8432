"""The spread of level and phase over repeats, and the radial error that would explain it."""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.panels import OverFrequency, Special
from mmrange.analysis._field.field import (
    directions_of,
    groups,
    require_one_position,
    with_direction,
    wrap_phi,
)
from mmrange.analysis._field.phase_fit import wavenumber
from mmrange.analysis._result import Real, by_direction, decibels, figure, new_result, scalar
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note, warning
from mmrange.data._measurement import has_phase, require, source_of

_STRONG = 0.01  # of the peak power
_FEW = 10
_STILL_RAD = 1e-6  # a spread below this is rounding
_RADIAL_ERROR = ("radial_error_m", "direction_radial_error_m")


def repeatability(measurement: xr.Dataset) -> xr.Dataset:
    """Standard deviations over the repeats of each point, of the data as it was measured.

    Parameters
    ----------
    measurement : xarray.Dataset
        From `mmrange.load`: a scan with `repeats`, or any that holds points twice. It is not prepared.

    Returns
    -------
    xarray.Dataset
        Over `frequency_hz`, as the rms over the points within 20 dB of the peak: `level_std_db`, `phase_std_deg`,
        and `radial_error_m`, which is the change of distance that would explain the phase. `radial_share` is how
        much of the phase's variance it explains. Each point's own are `direction_level_std_db`,
        `direction_phase_std_deg` and `direction_radial_error_m`, with `theta_deg`, `phi_deg` and `polarization`.

    Raises
    ------
    InputError
        If no point was measured twice, or the antenna stood at several positions.

    Examples
    --------
    >>> result = analysis.repeatability(mmrange.load("repeats.mmrun"))
    >>> result["phase_std_deg"].max().item()
    """
    require(measurement, "s21")
    require_one_position(measurement)
    frequency_hz = measurement["frequency_hz"].values
    repeats = _Repeats(measurement)
    s21 = repeats.s21
    power = repeats.mean(np.abs(s21) ** 2)
    strong = power >= _STRONG * power.max(axis=0)

    def overall(variance: Real) -> Real:
        weights = strong * (repeats.count - 1)[:, None]
        rms: Real = np.sqrt((variance * weights).sum(axis=0) / weights.sum(axis=0))
        return rms

    level_variance = repeats.variance(decibels(np.abs(s21) ** 2))
    phase = _unwrapped(repeats) if has_phase(measurement) else np.full(s21.shape, np.nan)
    phase_variance = repeats.variance(phase)
    k = wavenumber(1.0) * frequency_hz
    # A radial error turns the phase in proportion to frequency, which noise does not.
    weights = strong[repeats.group] + 1e-9
    radial_m = ((weights * phase) @ k / (weights @ k**2))[:, None]
    strong_variance = (phase_variance * strong).sum()
    not_radial = (repeats.variance(phase - radial_m * k) * strong).sum() / max(strong_variance, 1e-300)
    findings = _check_repeats(repeats, phase, strong_variance, strong)
    flat = (weights * phase).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
    not_flat_variance = (repeats.variance(phase - flat) * strong).sum()
    if (
        k.size > 2
        and strong_variance > _STILL_RAD**2
        and not_flat_variance < 0.8 * not_radial * strong_variance
    ):
        message = (
            "The phase varies alike at all frequencies, and not in proportion to them, so its cause is not a radial "
            "error; look at the converters' LO."
        )
        findings.append(warning("phase-not-radial", message, _RADIAL_ERROR))
    if not has_phase(measurement):
        message = "The data has no phase, so there is only the spread of the level."
        findings.append(note("no-phase", message, ["*phase_std_deg", *_RADIAL_ERROR]))
    variables: dict[str, Any] = {
        "level_std_db": figure(overall(level_variance), "Level, standard deviation", "dB"),
        "phase_std_deg": figure(np.degrees(overall(phase_variance)), "Phase, standard deviation", "deg"),
        "radial_error_m": figure(overall(phase_variance) / k, "Radial error", "m"),
        "repeats": scalar(int(repeats.count.min()), "Repeats"),
        "radial_share": scalar(
            1 - not_radial if k.size > 2 else math.nan, "Share of the phase variance that is radial"
        ),
        "theta_deg": ("direction", repeats.theta_deg),
        "phi_deg": ("direction", repeats.phi_deg),
        "polarization": ("direction", repeats.polarization),
        "direction_radial_error_m": ("direction", np.sqrt(repeats.variance(radial_m))[:, 0], {"units": "m"}),
        "direction_level_std_db": by_direction(np.sqrt(level_variance), "Level, standard deviation", "dB"),
        "direction_phase_std_deg": by_direction(
            np.degrees(np.sqrt(phase_variance)), "Phase, standard deviation", "deg"
        ),
        "level_db": by_direction(decibels(power), "Level", "dB"),
    }
    return new_result("repeatability", measurement, variables, {}, findings)


class _Repeats:
    """The points that were measured more than once, sorted by direction and mounting, and then by time."""

    def __init__(self, measurement: xr.Dataset) -> None:
        def column(name: str, absent: object) -> NDArray[Any]:
            return (
                measurement[name].values
                if name in measurement
                else np.full(measurement.sizes["point"], absent)
            )

        theta, phi = directions_of(with_direction(measurement))
        polarization = column("polarization", "")
        s21 = measurement["s21"].values
        _, group = groups(
            1.0 * (polarization == "phi"), column("hook_deg", 0.0), wrap_phi(phi), theta.round(4)
        )
        usable = np.isfinite(s21).all(axis=1) & (s21 != 0).any(axis=1)
        usable &= np.bincount(group, usable)[group] > 1
        if not usable.any():
            raise InputError(
                f"{source_of(measurement)} holds no point twice", remedy="measure a scan with `repeats`"
            )
        order = np.lexsort((column("repeat", 0), column("time_s", 0.0), group))
        order = order[usable[order]]
        _, self.first, self.group, self.count = np.unique(
            group[order], return_index=True, return_inverse=True, return_counts=True
        )
        self.s21 = s21[order]
        firsts = order[self.first]
        self.theta_deg, self.phi_deg = theta[firsts], phi[firsts]
        self.polarization = polarization[firsts]

    def mean(self, values: NDArray[Any]) -> NDArray[Any]:
        mean: NDArray[Any] = np.add.reduceat(values, self.first) / self.count[:, None]
        return mean

    def variance(self, values: Real) -> Real:
        variance: Real = self.mean((values - self.mean(values)[self.group]) ** 2)
        return variance * (self.count / (self.count - 1))[:, None]


def _unwrapped(repeats: _Repeats) -> Real:
    """The phase about each point's mean: unwrapped in time if it drifts, and otherwise within half a turn."""
    about_mean = np.angle(repeats.s21 * repeats.mean(repeats.s21)[repeats.group].conj())
    in_time = np.unwrap(about_mean, axis=0)

    def roughness(phase: Real) -> Real:
        return repeats.mean(_steps(repeats, phase) ** 2)

    drifting = roughness(in_time) < np.minimum(roughness(about_mean), 1)
    phase: Real = np.where(drifting[repeats.group], in_time, about_mean)
    phase -= repeats.mean(phase)[repeats.group]
    return phase


def _steps(repeats: _Repeats, phase: Real) -> Real:
    steps = np.diff(phase, axis=0, prepend=0)
    steps[repeats.first] = 0
    return steps


def _check_repeats(repeats: _Repeats, phase: Real, strong_variance: float, strong: Real) -> list[Finding]:
    """Check that the repeats are many, and that they differ by chance and not by drift."""
    findings = []
    fewest = int(repeats.count.min())
    if fewest < _FEW:
        message = (
            f"With {fewest} repeats, each point's standard deviation is itself uncertain by about "
            f"{100 / math.sqrt(2 * (fewest - 1)):.0f} %."
        )
        findings.append(note("few-repeats", message, ["direction_*"]))
    successive = (
        repeats.mean(_steps(repeats, phase) ** 2) * (repeats.count / (repeats.count - 1))[:, None] / 2
    )
    # By chance alone the two agree, within 1 / √N of N readings. The frequencies of a reading may move as one.
    readings = repeats.count[strong.any(axis=1)].sum()
    drifting_below = min(0.5, 1 - 2 / math.sqrt(readings))
    if strong_variance > _STILL_RAD**2 and (successive * strong).sum() < drifting_below * strong_variance:
        message = (
            "Most of the phase's spread is slow drift and not chance, so the radial error reads high; let the "
            "converters warm up."
        )
        findings.append(warning("phase-drift", message, _RADIAL_ERROR))
    return findings


REPEATABILITY = Analysis(
    name="repeatability",
    function=repeatability,
    title="Repeatability",
    summary="The spread of level and phase over repeats, and the radial error that explains it.",
    figures=("level_std_db", "phase_std_deg", "radial_error_m", "repeats", "radial_share"),
    arrays=(
        "theta_deg",
        "phi_deg",
        "polarization",
        "direction_level_std_db",
        "direction_phase_std_deg",
        "direction_radial_error_m",
    ),
    panels=(
        Special("spread"),
        OverFrequency(
            "figures",
            "Standard deviations, as the rms over the points within 20 dB of the peak.",
            {
                "Phase, standard deviation": ("phase_std_deg",),
                "Level, standard deviation": ("level_std_db",),
                "Radial error": ("radial_error_m",),
            },
        ),
    ),
)
