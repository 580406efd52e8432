"""The space that holds an antenna's currents, and the modes that such currents can radiate."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import roots_legendre, spherical_jn

from mmrange.analysis._near_field.translation import quadrature
from mmrange.analysis._result import Complex, Real
from mmrange.data._legendre import angular_functions_from, legendre_table
from mmrange.data._settings.band_limit import degree_for

_NODES_PER_WAVELENGTH = 3.2
_NEGLIGIBLE_POWER = 1e-13
"""Of the strongest current's of its order."""


class Extent(NamedTuple):
    """Where an antenna's currents lie: in a cylinder about the z axis, or without heights in a ball."""

    radius_m: float
    z_m: tuple[float, float] | None = None
    """The cylinder's lowest and highest z. They are equal for a flat antenna."""

    @property
    def reach_m(self) -> float:
        """The largest distance from the origin."""
        return math.hypot(self.radius_m, max(map(abs, self.z_m or [0])))

    def max_degree(self, k: float) -> int:
        return degree_for(k * self.reach_m)

    def max_order(self, k: float) -> int:
        return degree_for(k * self.radius_m)

    def __str__(self) -> str:
        radius = (
            f"{self.radius_m * 1e3:.3g} mm radius" if self.radius_m < 1 else f"{self.radius_m:.3g} m radius"
        )
        if self.z_m is None:
            return f"a sphere of {radius}"
        low_mm, high_mm = (1e3 * z_m for z_m in self.z_m)
        if low_mm == high_mm:
            return f"a disc of {radius} at z = {low_mm:z.3g} mm"
        return f"a cylinder of {radius} from z = {low_mm:z.3g} to {high_mm:z.3g} mm"


class AngularTable:
    """π and τ at fixed angles, for every order m ≥ 0. All frequencies share it, and each takes the degrees it needs."""

    def __init__(self, theta_rad: Real, max_order: int, max_degree: int) -> None:
        self.theta_rad = theta_rad
        table = legendre_table(range(1, max_order + 1), max_degree, theta_rad)
        self._functions = [
            angular_functions_from(table[:, max(order, 1) - 1], order, theta_rad)
            for order in range(max_order + 1)
        ]

    def at(self, order: int, max_degree: int) -> tuple[Real, Real]:
        """π and τ over (n from max(m, 1), θ)."""
        pi, tau = self._functions[order]
        count = max_degree - max(order, 1) + 1
        return pi[:count], tau[:count]


class Sources:
    """Equivalent currents within an extent, at any wavenumber up to `top_k`.

    Unit random weights on the columns of `radiated` stand for an antenna of which nothing is known but its extent.
    """

    def __init__(self, extent: Extent, top_k: float) -> None:
        self.extent = extent
        if extent.z_m:
            max_degree = extent.max_degree(top_k)
            theta_rad, self._weights = quadrature(max_degree + 8)
            self._table = AngularTable(theta_rad, extent.max_order(top_k), max_degree)

    def radiated(self, k: float) -> Iterator[Complex]:
        """For each m from 0, the modes of each current, over (n from max(m, 1), TM or TE, current).

        Those of -m are the same, with TE negated.
        """
        return self._of_cylinder(k, self.extent.z_m) if self.extent.z_m else self._of_ball(k)

    def _of_ball(self, k: float) -> Iterator[Complex]:
        """Each mode by itself, as strong as random currents throughout the ball make it."""
        max_degree = self.extent.max_degree(k)
        bessel = spherical_jn(np.arange(-1, max_degree + 3).clip(0), k * self.extent.radius_m)
        power = bessel[1:-1] ** 2 - bessel[:-2] * bessel[2:]  # ∫ j² r² dr, for n from 0
        strength = np.sqrt(np.maximum(power[:-2], power[1:-1]))  # a TM mode also draws on n - 1
        for order in range(max_degree + 1):
            own = np.repeat(strength[max(order, 1) - 1 :], 2)
            yield np.diag(own + 0j).reshape(-1, 2, own.size)

    def _of_cylinder(self, k: float, z_m: tuple[float, float]) -> Iterator[Complex]:
        max_degree = self.extent.max_degree(k)
        theta_rad = self._table.theta_rad
        cos, sin = np.cos(theta_rad), np.sin(theta_rad)
        radii_m, radial_weights = _nodes(0, self.extent.radius_m, k, spare=3)
        heights_m, height_weights = _nodes(*z_m, k, spare=2)
        bessel = _bessel_table(k * np.outer(sin, radii_m), self.extent.max_order(k) + 1)
        bessel *= self._weights[:, None] * np.sqrt(radii_m * radial_weights)
        of_heights = np.exp(1j * k * np.outer(cos, heights_m)) * np.sqrt(height_weights)
        for order in range(self.extent.max_order(k) + 1):
            pi, tau = self._table.at(order, max_degree)
            hands = []
            for hand in (1, -1):
                # Currents that turn with φ, stand along z, and turn against φ.
                patterns = np.hstack(
                    [
                        bessel[abs(order - 1)] * (cos + hand)[:, None] / 2,
                        bessel[order] * sin[:, None] / math.sqrt(2),
                        bessel[order + 1] * (cos - hand)[:, None] / 2,
                    ]
                )
                of_hand = _modes_of_currents(tau + hand * pi, patterns, of_heights)
                hands.append(np.stack([of_hand, hand * of_hand], axis=1))
            yield np.concatenate(hands, axis=2)


def most_currents(extent: Extent, k: float) -> int:
    """The most columns that `Sources.radiated` gives for one order."""
    if extent.z_m and extent.z_m[0] == extent.z_m[1]:
        return 6 * _node_count(extent.radius_m, k, spare=3)
    return 2 * extent.max_degree(k)


def _modes_of_currents(projection: Real, patterns: Real, of_heights: Complex) -> Complex:
    """The modes of each pattern at each height, over (n, current). A deep cylinder's are merged into fewer."""
    if of_heights.shape[1] == 1:
        return (projection * of_heights[:, 0]) @ patterns
    covariance = projection @ ((patterns @ patterns.T) * (of_heights @ of_heights.conj().T)) @ projection.T
    power, shapes = np.linalg.eigh(covariance)
    kept = power > _NEGLIGIBLE_POWER * power[-1]
    merged: Complex = shapes[:, kept] * np.sqrt(power[kept])
    return merged


def _node_count(span_m: float, k: float, spare: int) -> int:
    return math.ceil(_NODES_PER_WAVELENGTH * span_m * k / (2 * math.pi)) + spare if span_m else 1


def _nodes(low_m: float, high_m: float, k: float, spare: int) -> tuple[Real, Real]:
    """Gauss-Legendre nodes over a span, with weights that sum to one."""
    nodes, weights = roots_legendre(_node_count(high_m - low_m, k, spare))
    return low_m + (high_m - low_m) * (nodes + 1) / 2, weights / 2


def _bessel_table(arguments: Real, max_order: int) -> Real:
    """J of the orders 0 to `max_order`, along a new first axis. They are the Fourier series of exp(jx sin t)."""
    count = fft.next_fast_len(2 * max_order + 24)
    phase = np.sin(2 * np.pi * np.arange(count) / count)[:, None, None] * arguments
    # Its real part holds the even orders and its imaginary part the odd ones, so one real transform gives both.
    series = fft.rfft(np.cos(phase) + np.sin(phase), axis=0, norm="forward")[: max_order + 1]
    table: Real = series.real - series.imag
    return table
