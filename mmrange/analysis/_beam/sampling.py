"""Lobes that are too narrow for the steps between the samples."""

import numpy as np

from mmrange.analysis._beam.power_surface import PowerSurface
from mmrange.analysis._beam.reading import Reading
from mmrange.analysis._result import Index, Mask, Real, decibels
from mmrange.data._blocks import stacked

_FEWEST_SAMPLES = 2.12  # as in a Gaussian beam whose half-power width is 1.45 steps
_FEWEST_STEPS_OF_POWER = 2.5  # to a beamwidth, at which the steps are about λ / 2D
_FEWEST_SIDES = 1.8  # of a mesh's triangles, to a beamwidth
_STEEP = 0.2  # of the peak power, for its neighbours on a mesh


def is_aliased(window: Real) -> Mask:
    """Whether the maxima in the middle of five samples' power, along the first axis, fill too few of them.

    The count (Σ P)² / Σ P² hardly depends on where a lobe's top lies between the samples.
    """
    window = np.minimum(window, window[2])
    aliased: Mask = window.sum(axis=0) ** 2 < _FEWEST_SAMPLES * (window**2).sum(axis=0)
    return aliased


def highest_aliased_db(power: PowerSurface, reading: Reading) -> Real:
    """At each frequency, the level against the largest sample of the highest lobe that the steps do not resolve."""
    peak = np.maximum(power.samples.max(axis=1), 1e-300)
    if not power.surface.on_rings and (power.surface.along_axes < 0).all():
        longest_deg = np.degrees(power.surface.steps_rad[1, reading.lobes.top_sample])
        is_narrow = reading.narrowest_deg < _FEWEST_SIDES * longest_deg
        return np.where(_peak_is_lone(power) | is_narrow, 0, -np.inf)
    axes = _windows(power)
    highest = stacked(lambda columns: _highest_aliased(power.samples[columns], axes), *power.samples.shape)
    return decibels(highest / peak)


def _highest_aliased(samples: Real, axes: list[Index]) -> Real:
    """The power of the highest aliased maximum, or zero, for samples over (frequency, sample)."""
    highest = np.zeros(len(samples))
    padded = np.ascontiguousarray(np.vstack([samples.T, highest]))
    for windows in axes:
        before, middle, after = padded.take(windows[1:4], axis=0)
        maxima, columns = np.divmod(np.flatnonzero((middle >= before) & (middle >= after)), len(samples))
        about = padded[windows[:, maxima], columns]
        aliased = is_aliased(about)
        np.maximum.at(highest, columns[aliased], about[2, aliased])
    return highest


def power_is_aliased(power: PowerSurface, reading: Reading) -> Mask:
    """Where the power is interpolated, and the steps are too wide for that to show the side lobes."""
    surface = power.surface
    top = reading.lobes.top_sample
    if surface.on_rings:
        width_deg, step_rad = reading.through_beam[0].hpbw_deg, power.surface.steps_rad[0, top]
    else:
        beside = surface.along_axes[..., top]
        steps_rad = np.linalg.norm(surface.rays[beside] - surface.rays[top], axis=-1)
        step_rad = np.where(beside < 0, 0, steps_rad).max(axis=(0, 1))
        width_deg, step_rad = (
            reading.narrowest_deg,
            np.where(step_rad > 0, step_rad, power.surface.steps_rad[0, top]),
        )
    aliased: Mask = ~power.by_field & (width_deg < _FEWEST_STEPS_OF_POWER * np.degrees(step_rad))
    return aliased


def _windows(power: PowerSurface) -> list[Index]:
    """For each axis, the five samples about each that has both its neighbours, over (5, sample). One may be -1."""
    theta_deg = power.surface.field.theta_deg
    windows = []
    for on_meridian, axis in zip((power.surface.on_rings, False), power.surface.along_axes, strict=True):
        inner = np.flatnonzero((axis >= 0).all(axis=0))
        before, after = axis[:, inner]
        # Across a pole, the way onward leads away from that pole.
        first = np.where(
            on_meridian & (theta_deg[before] >= theta_deg[inner]), axis[1, before], axis[0, before]
        )
        last = np.where(on_meridian & (theta_deg[after] <= theta_deg[inner]), axis[0, after], axis[1, after])
        windows.append(np.array([first, before, inner, after, last]))
    return windows


def _peak_is_lone(power: PowerSurface) -> Mask:
    """Whether the level on a mesh falls steeply from the largest sample to two of its neighbours."""
    first, second = power.surface.pairs.T
    lone = np.zeros(power.count, bool)
    for i, own in enumerate(power.samples):
        peak = own.argmax()
        neighbours = np.append(second[first == peak], first[second == peak])
        lone[i] = (own[neighbours] < _STEEP * own[peak]).sum() >= 2
    return lone
