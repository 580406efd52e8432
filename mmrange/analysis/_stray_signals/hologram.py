"""The geometry of a compact range: how its beam is steered, and how far feed and frequency may go."""

import math
import numbers
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from mmrange.analysis._result import Real
from mmrange.data._errors import InputError
from mmrange.data._measurement import COMPACT_RANGE, source_of
from mmrange.data._units import SPEED_OF_LIGHT


class Hologram(NamedTuple):
    """The hologram of a compact range, with its feed. A place u on it counts from its middle, along its surface."""

    focal_length_m: float
    offset_angle_deg: float
    distance_m: float
    design_frequency_hz: float

    @classmethod
    def of(cls, measurement: xr.Dataset) -> Self | None:
        """That of a measurement, or None unless it has all four attributes."""
        values = [measurement.attrs.get(name) for name in COMPACT_RANGE]
        for name, value, (low, high) in zip(
            COMPACT_RANGE, values, ((1e-3, 100), (-80, 80), (1e-3, 100), (1e6, 1e14)), strict=True
        ):
            if value is not None and not (isinstance(value, numbers.Real) and low <= float(value) <= high):
                raise InputError(
                    f"{source_of(measurement)}: the attribute `{name}` is {value}",
                    remedy=f"give one number from {low:g} to {high:g}, in the unit of its name",
                )
        return None if any(value is None for value in values) else cls(*map(float, values))  # type: ignore[arg-type]

    def ray(self, frequency_hz: Any, feed_m: Any) -> tuple[Real, Real]:
        """The angle in radians from which the direct wave arrives, and where it leaves the hologram."""
        focus = self.focal_length_m
        offset = math.radians(self.offset_angle_deg)
        ratio = self.design_frequency_hz / frequency_hz
        u = 0 * frequency_hz * feed_m
        for _ in range(6):
            sine = ratio * (math.sin(offset) - u / np.hypot(focus, u)) + (u - feed_m) / np.hypot(
                focus, u - feed_m
            )
            leaving = np.arcsin(np.clip(sine, -0.99, 0.99))
            u = self.distance_m * (math.sin(offset) - math.cos(offset) * np.tan(leaving))
        return offset - leaving, u

    def place_m(self, angle_deg: Any) -> Real:
        """The place that the antenna sees under an angle."""
        offset = math.radians(self.offset_angle_deg)
        angle = np.radians(angle_deg)
        place: Real = self.distance_m * np.sin(angle) / np.maximum(np.cos(offset - angle), 1e-3)
        return place

    def feed_sine(self, angle_deg: Any) -> Real:
        """sin ψ, where ψ is the angle under which the feed sees that place."""
        u = self.place_m(angle_deg)
        sine: Real = u / np.hypot(self.focal_length_m, u)
        return sine

    def path_excess_m(self, u: float) -> float:
        """How much longer than the direct path that of a scatterer at the place u is."""
        offset = math.radians(self.offset_angle_deg)
        onward = math.hypot(u * math.cos(offset), self.distance_m - u * math.sin(offset))
        return math.hypot(self.focal_length_m, u) + onward - self.focal_length_m - self.distance_m

    def band_limit_hz(self, size_m: float) -> float:
        """How far from the design frequency the phase sags by 22.5° over an antenna."""
        half_m = size_m / 2 / math.cos(math.radians(self.offset_angle_deg))
        return SPEED_OF_LIGHT / 16 / (math.hypot(self.focal_length_m, half_m) - self.focal_length_m)

    def feed_error_deg(self, frequency_hz: float, feed_m: float, size_m: float) -> float:
        """The phase that a moved feed adds over an antenna, less the best straight line."""
        half_m = size_m / 2 / math.cos(math.radians(self.offset_angle_deg))
        across = np.linspace(-1, 1, 21)
        u = self.ray(frequency_hz, feed_m)[1] + across * half_m
        path = np.hypot(self.focal_length_m, u - feed_m) - np.hypot(self.focal_length_m, u)
        left = path - np.polyval(np.polyfit(across, path, 1), across)
        return float(np.ptp(left) * 360 * frequency_hz / SPEED_OF_LIGHT)
