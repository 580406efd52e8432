"""What a correction works on, and what each method hands back."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._result import Complex, Mask, Real
from mmrange.analysis._stray_signals.hologram import Hologram
from mmrange.analysis._stray_signals.pattern_stack import PatternStack
from mmrange.data._measurement import source_of
from mmrange.data._units import SPEED_OF_LIGHT

_WIDTH = 1.2  # the half-power width of a tapered aperture, in λ / D


class Beam(NamedTuple):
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
class Job:
    measurement: xr.Dataset
    looks: PatternStack
    options: dict[str, Any]
    warnings: list[str]

    @property
    def source(self) -> str:
        return source_of(self.measurement)

    @cached_property
    def hologram(self) -> Hologram | None:
        return Hologram.of(self.measurement)

    @property
    def radius_m(self) -> float | None:
        """None on a compact range."""
        return None if self.hologram else self.measurement.attrs.get("radius_m")

    @property
    def k(self) -> Real:
        return 2 * math.pi * self.looks.frequency_hz / SPEED_OF_LIGHT

    @cached_property
    def beam(self) -> Beam:
        looks = self.looks
        power = np.abs(looks.traces[looks.middle, :, looks.centre]) ** 2
        on_line = looks.line == looks.line[power.argmax()]
        theta_deg, power = looks.theta_deg[on_line], power[on_line]
        if theta_deg.size < 8:
            return Beam(1.0, 180.0, 180.0)
        steps, top = np.gradient(theta_deg), power >= power.max() / 2
        width_deg = steps[top].sum() * (1 + (top[0] != top[-1]))  # at an end, half the beam was measured
        share = steps[power >= power.max() / 10].sum() / steps.sum()
        return Beam(float(share), float(width_deg), float(np.median(steps)), not (top[0] or top[-1]))

    @property
    def size_m(self) -> float:
        """The antenna's, as given or as its beam implies."""
        implied_m = _WIDTH * 2 * math.pi / self.k[self.looks.centre] / math.radians(self.beam.width_deg)
        return float(self.options.get("antenna_size_m") or implied_m)


@dataclass
class Combined:
    looks: PatternStack
    """Those that were combined, with the samples and frequencies of `values`."""
    values: Complex
    """Over (sample, frequency)."""
    raw: Complex
    """The nominal look, steered and aligned like `values`."""
    noise_gain: Real
    """In power, over (sample, frequency) or a part of that shape."""
    unhelped: Mask
    """The samples at which strays may be left, judged at the centre frequency."""
    parameters: dict[str, Any] = field(default_factory=dict)
    reflectivity: Real | None = None
    """At each frequency, the largest rms spread of the looks, against the peak."""
