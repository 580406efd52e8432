"""What a correction works on, and what each method hands back."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._result import Complex, Index, Mask, Real
from mmrange.analysis._stray_signals.hologram import Hologram
from mmrange.analysis._stray_signals.pattern_stack import PatternStack
from mmrange.data._findings import Finding
from mmrange.data._measurement import source_of
from mmrange.data._units import SPEED_OF_LIGHT

_BEAMWIDTH_FACTOR = 1.2  # the half-power width of a tapered aperture, in λ / D


class Beam(NamedTuple):
    """The main beam, in the cut through the peak."""

    share: float
    """Of the strongest cut's samples, those within 10 dB of the peak."""
    width_deg: float
    """Between the half-power points; the whole cut if it has none."""
    step_deg: float
    whole: bool = True
    """Whether the cut goes on beyond both half-power points."""

    @property
    def directive(self) -> bool:
        return self.share <= 0.25


@dataclass
class CorrectionInputs:
    """A measurement that is ready to be corrected, with the options that the user gave."""

    measurement: xr.Dataset
    stack: PatternStack
    options: dict[str, Any]
    """By their keywords in `correct`. One that was not given is absent."""
    findings: list[Finding]
    """Each step adds its own."""
    wanted_columns: Index | None = None
    """The frequencies of the result, for a method that reads the whole sweep. None stands for all."""

    @property
    def source(self) -> str:
        return source_of(self.measurement)

    @cached_property
    def hologram(self) -> Hologram | None:
        return Hologram.of(self.measurement)

    @property
    def radius_m(self) -> float | None:
        """The radius of a spherical range. None on a compact range."""
        return None if self.hologram else self.measurement.attrs.get("radius_m")

    @property
    def k(self) -> Real:
        """The wavenumber at each frequency."""
        return 2 * math.pi * self.stack.frequency_hz / SPEED_OF_LIGHT

    @cached_property
    def beam(self) -> Beam:
        stack = self.stack
        power = np.abs(stack.traces[stack.nominal, :, stack.centre]) ** 2
        on_cut = stack.cut == stack.cut[power.argmax()]
        theta_deg = stack.theta_deg[on_cut]
        power = power[on_cut]
        if theta_deg.size < 8:
            return Beam(1.0, 180.0, 180.0)
        steps_deg = np.gradient(theta_deg)
        above_half = power >= power.max() / 2
        width_deg = steps_deg[above_half].sum()
        if above_half[0] != above_half[-1]:  # at an end, half the beam was measured
            width_deg *= 2
        share = steps_deg[power >= power.max() / 10].sum() / steps_deg.sum()
        whole = not (above_half[0] or above_half[-1])
        return Beam(float(share), float(width_deg), float(np.median(steps_deg)), whole)

    @property
    def size_m(self) -> float:
        """The antenna's size, as given or as its beam implies."""
        implied_m = (
            _BEAMWIDTH_FACTOR * 2 * math.pi / self.k[self.stack.centre] / math.radians(self.beam.width_deg)
        )
        return float(self.options.get("antenna_size_m") or implied_m)


@dataclass
class CorrectedPattern:
    """What a method returns."""

    stack: PatternStack
    """The patterns that were combined, with the samples and frequencies of `values`."""
    values: Complex
    """Over (sample, frequency)."""
    raw: Complex
    """The pattern at the nominal position, steered and aligned like `values`."""
    noise_gain: Real
    """In power, over (sample, frequency) or a part of that shape."""
    unhelped: Mask
    """The samples at which strays may be left, judged at the centre frequency."""
    parameters: dict[str, Any] = field(default_factory=dict)
    reflectivity: Real | None = None
    """At each frequency, the largest rms spread of the positions, against the peak."""
    left: Real | None = None
    """The size of the strays that may be left, over (sample, frequency). None if the method cannot tell."""
    helps: bool = True
    """False if the data shows no stray that the method could remove."""
