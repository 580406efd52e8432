"""The receiver at its place, and the waves that pass between it and the antenna."""

import math
from typing import NamedTuple

import numpy as np

from mmrange.sim_drivers._scene.antennas import (
    Antenna,
    Complex,
    OpenWaveguide,
    PyramidalHorn,
    Real,
    in_beam,
    radiated,
)
from mmrange.sim_drivers._scene.dipoles import DipoleArray


class Receiver(NamedTuple):
    """An antenna that faces the origin, or else a point that takes one component of the field from any side.

    What it gives is 2k S21.
    """

    position_m: Real
    axes: Real
    """Its own x, y and z as rows. It is polarised along x, if it is linear, and faces along z."""
    antenna: Antenna | None
    point_gain: float
    """As a ratio of fields, if it is a point."""

    @property
    def reflection(self) -> complex | Complex:
        return self.antenna.reflection if self.antenna else 0

    def beam_gain(self) -> float | Real:
        """Return its gain in its beam, as a ratio of fields."""
        if self.antenna is None:
            return self.point_gain
        gain: Real = np.linalg.norm(in_beam(self.antenna), axis=0)
        return gain

    def from_antenna(self, sender: Antenna, k: Real, source_m: Real) -> Complex:
        """Return the direct wave of an antenna whose origin is at `source_m`."""
        offset_m = self.position_m - source_m
        if isinstance(sender, DipoleArray) and isinstance(self.antenna, DipoleArray):
            return sender.coupling(self.antenna, offset_m, self.axes)
        if isinstance(sender, DipoleArray) and isinstance(self.antenna, OpenWaveguide | PyramidalHorn):
            return self.antenna.mouth.coupling(sender, k, offset_m, self.axes)
        field = radiated(sender, k, offset_m)
        # One of the two is a point, so the product of their fields is exact but for holding the path twice.
        distance_m = math.hypot(*offset_m)
        wave: Complex = self.from_point(field, k, source_m) * distance_m * np.exp(1j * k * distance_m)
        return wave

    def from_point(self, strength: Complex, k: Real, place_m: Real) -> Complex:
        """Return the wave of a point that sends the vector `strength` (frequency, xyz) in all directions."""
        if self.antenna is None:
            distance_m = max(math.dist(place_m, self.position_m), 1e-6)
            own_field = np.outer(self.point_gain * np.exp(-1j * k * distance_m) / distance_m, self.axes[0])
        else:
            own_field = radiated(self.antenna, k, self.axes @ (place_m - self.position_m)) @ self.axes
        # By reciprocity, it takes up what it would radiate to that point.
        wave: Complex = (strength * own_field).sum(axis=1)
        return wave
