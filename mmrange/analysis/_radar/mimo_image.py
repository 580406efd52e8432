"""Point targets as a MIMO array with dispersive antennas images them, by SAR's back-projection."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mmrange.analysis._field.field import unit_vectors
from mmrange.analysis._imaging.backprojection import direct_sum
from mmrange.analysis._imaging.echoes import Echoes
from mmrange.analysis._radar.pulse import hann
from mmrange.analysis._radar.response import Response
from mmrange.analysis._result import Complex, Real
from mmrange.data._units import SPEED_OF_LIGHT

MATCHED = "matched"
_OVERSAMPLING = 32.0


class Target(NamedTuple):
    """A point target, as the array's centre sees it."""

    theta_deg: float
    phi_deg: float
    distance_m: float

    def rays(self, theta_deg: Real) -> Real:
        """Unit vectors towards these θ, in the target's own plane of φ."""
        return unit_vectors(theta_deg, np.full(theta_deg.size, self.phi_deg))[0]

    @property
    def ray(self) -> Real:
        ray: Real = self.rays(np.array([self.theta_deg]))[0]
        return ray


def grid_m(counts: tuple[int, int], spacing_m: tuple[float, float]) -> Real:
    """The places of a grid of antennas about the origin, over (antenna, xyz)."""
    x_m, y_m = (
        step * (np.arange(count) - (count - 1) / 2) for count, step in zip(counts, spacing_m, strict=True)
    )
    return np.array([(x, y, 0.0) for x in x_m for y in y_m])


class Imager:
    """A MIMO array whose antennas all have one response."""

    def __init__(self, response: Response, frequency_hz: Real, tx_m: Real, rx_m: Real) -> None:
        self._response = response
        self._hz = frequency_hz
        self._tx_m = tx_m
        self._rx_m = rx_m
        self._from_m = np.repeat(tx_m, len(rx_m), axis=0)
        self._to_m = np.tile(rx_m, (len(tx_m), 1))

    def antenna_factors(self, places_m: Real) -> Complex:
        """The factor of both antennas, each in its direction to a place, over (place, channel, frequency)."""
        sent, received = (
            self._response.toward(offsets / np.linalg.norm(offsets, axis=-1, keepdims=True), self._hz)
            for offsets in (places_m[:, None] - self._tx_m, places_m[:, None] - self._rx_m)
        )
        return (sent[:, :, None] * received[:, None]).reshape(len(places_m), -1, self._hz.size)

    def images(
        self, target: Target, filters: Mapping[str, Complex], theta_deg: Real, offsets_m: Real
    ) -> Real:
        """Magnitudes over (correction, θ, range from the target), for each of `filters` and then the matched one."""
        place_m = target.distance_m * target.ray
        rays = target.rays(theta_deg)
        path_m = np.linalg.norm(place_m - self._from_m, axis=1) + np.linalg.norm(place_m - self._to_m, axis=1)
        chirps = self.antenna_factors(place_m[None])[0] * np.exp(
            -2j * math.pi / SPEED_OF_LIGHT * np.outer(path_m, self._hz)
        )
        points = rays.T[:, :, None] * (target.distance_m + offsets_m)
        images = [self._projected(chirps * factors, points) for factors in filters.values()]
        columns = [
            self._projected(
                chirps * self.antenna_factors(target.distance_m * ray[None])[0].conj(), points[:, i]
            )
            for i, ray in enumerate(rays)
        ]
        return np.array([*images, columns])

    def _projected(self, chirps: Complex, points: Real) -> Real:
        echoes = Echoes(
            self._hz, chirps, self._from_m, "none", factor=hann(self._hz.size).astype(complex) * self._hz.size
        )
        echoes.partners_m = self._to_m
        echoes.oversampling = _OVERSAMPLING
        return (
            np.abs(direct_sum(echoes, points.reshape(3, -1).astype(np.float32)))
            .reshape(points.shape[1:])
            .astype(float)
        )
