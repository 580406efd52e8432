"""An array of like elements, each an electric and a magnetic dipole, whose field is exact at any distance.

With q = 1 / (jkr), the moments p and m give, at the distance r in the direction n:

    E = [(1 + q + q²) p - (1 + 3q + 3q²)(n·p) n - (1 + q) n × m] exp(-jkr) / r

For ηH, m takes the place of p, and -p that of m.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmrange.sim_drivers._scene.waves import summed_waves, unit_vectors

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]

_PAIRS_AT_ONCE = 20_000


class Element(NamedTuple):
    """The moments of an electric and a magnetic dipole at one place."""

    electric: Complex
    magnetic: Complex

    def far_field(self, ray: Real) -> Complex:
        field: Complex = self.electric - (ray @ self.electric) * ray - np.cross(ray, self.magnetic)
        return field

    def near_terms(self, offsets_m: Real) -> Complex:
        """Return E exp(+jkr) over (offset, power of 1 / jk, xyz). It is zero at the element itself."""
        distance_m = np.linalg.norm(offsets_m, axis=1, keepdims=True)
        inverse = (distance_m > 1e-9) / np.maximum(distance_m, 1e-9)
        ray = offsets_m * inverse
        radial = (ray @ self.electric)[:, None] * ray
        across = np.cross(ray, self.magnetic)
        static = self.electric - 3 * radial
        terms = [
            (self.electric - radial - across) * inverse,
            (static - across) * inverse**2,
            static * inverse**3,
        ]
        return np.stack(terms, axis=1)

    def reaction_terms(self, offsets_m: Real, other: "Element") -> Complex:
        """Return p·E + m·ηH likewise, for the moments of another element at each offset."""
        distance_m = np.sqrt(np.einsum("ic,ic->i", offsets_m, offsets_m))
        inverse = (distance_m > 1e-9) / np.maximum(distance_m, 1e-9)
        crossed = np.cross(self.magnetic, other.electric) - np.cross(self.electric, other.magnetic)
        moments = np.array([*self, *other, crossed])
        if not moments.imag.any():  # linear polarisations take half the time
            moments = moments.real
        own_p, own_m, other_p, other_m, across = (moments @ offsets_m.T) * inverse
        parallel = moments[0] @ moments[2] + moments[1] @ moments[3]
        radial = own_p * other_p + own_m * other_m
        static = (parallel - 3 * radial) * inverse
        across *= inverse
        terms = [(parallel - radial) * inverse - across, (static - across) * inverse, static * inverse**2]
        return np.transpose(terms)

    def receiving(self, axes: Real) -> "Element":
        """Return the moments with which it takes up p·E - m·ηH, if its x, y and z are the rows of `axes`."""
        return Element(self.electric @ axes, -self.magnetic @ axes)


class Lattice(NamedTuple):
    """Like elements on a flat lattice about a centre, which a travelling wave feeds."""

    element: Element
    amplitudes: Complex
    """Over the lattice's two axes. Zero leaves a place empty."""
    steps_m: Real
    """The vector of one step along each axis."""
    beam: tuple[float, float]
    """The θ and φ, in radians, towards which it is built to radiate."""
    slowness: Real
    """The feed's path to an element grows by this vector times the element's place."""
    feed_m: float = 0.0
    """The feed's path to the centre."""


class DipoleArray:
    """A lattice as an antenna, scaled so that it radiates all the power that it does not reflect.

    Attributes
    ----------
    places_m
        Of its elements, against the antenna's own origin.
    """

    def __init__(
        self, lattice: Lattice, k: Real, center_m: Real, reflection: Complex, through: Complex
    ) -> None:
        """`reflection` and `through` are the S11 and S21 of a lossless network before the elements."""
        self.reflection = reflection
        self.element = lattice.element
        self._lattice = lattice
        self._k = k
        self._orders = (1j * k[:, None]) ** -np.arange(3)
        filled = lattice.amplitudes != 0
        about_center_m = (np.argwhere(filled) - (np.array(filled.shape) - 1) / 2) @ lattice.steps_m
        self.places_m = about_center_m + center_m
        self._amplitudes = lattice.amplitudes[filled]
        self._feeds_m = lattice.feed_m + about_center_m @ lattice.slowness
        self._scale = through / np.sqrt(self._mean_power())

    def field(self, theta: float, phi: float) -> tuple[Complex, Complex]:
        """Return the far field's Eθ and Eφ over frequency, in any direction of the sphere."""
        ray, theta_hat, phi_hat = unit_vectors(theta, phi)
        factor = summed_waves(self._k, self._feeds_m - self.places_m @ ray, self._amplitudes[:, None])[:, 0]
        vector = self.element.far_field(ray)
        return self._scale * factor * (vector @ theta_hat), self._scale * factor * (vector @ phi_hat)

    def near_field(self, offset_m: Real) -> Complex:
        """Return the field vector (frequency, xyz) at `offset_m` from the antenna's origin."""
        offsets_m = offset_m - self.places_m
        terms = self.element.near_terms(offsets_m) * self._amplitudes[:, None, None]
        paths_m = self._feeds_m + np.linalg.norm(offsets_m, axis=1)
        by_order = summed_waves(self._k, paths_m, terms.reshape(-1, 9)).reshape(-1, 3, 3)
        field: Complex = np.einsum("f,fo,foc->fc", self._scale, self._orders, by_order)
        return field

    def in_beam(self) -> tuple[Complex, Complex]:
        """Return Ludwig's Ex and Ey in the direction of the beam, with all elements in phase."""
        theta, phi = self._lattice.beam
        ray, theta_hat, phi_hat = unit_vectors(theta, phi)
        vector = self.element.far_field(ray)
        e_theta, e_phi = vector @ theta_hat, vector @ phi_hat
        size = self._scale * np.abs(self._amplitudes).sum() * np.exp(-1j * self._k * self._lattice.feed_m)
        cos, sin = math.cos(phi), math.sin(phi)
        return size * (e_theta * cos - e_phi * sin), size * (e_theta * sin + e_phi * cos)

    def weighted_sum(self, wave: Complex) -> Complex:
        """Return what the feed makes of a wave that is given over (element, frequency)."""
        total: Complex = self._amplitudes @ (wave * np.exp(-1j * np.outer(self._feeds_m, self._k)))
        return self._scale * total

    def coupling(self, other: "DipoleArray", offset_m: Real, axes: Real) -> Complex:
        """Return 2k S21 to another array, whose origin is at `offset_m` and whose x, y and z are the rows of `axes`.

        It is the reaction p·E - m·ηH of every pair of elements.
        """
        places_m = offset_m + other.places_m @ axes
        receiving = other.element.receiving(axes)
        return other._scale * self.taken_up(receiving, places_m, other._amplitudes, other._feeds_m)

    def taken_up(self, receiving: Element, places_m: Real, weights: Real | Complex, lags_m: Real) -> Complex:
        """Return the sum of what like elements at these places receive, each with its weight and its further path."""
        total = np.zeros(self._k.size, complex)
        block = max(1, _PAIRS_AT_ONCE // len(self.places_m))
        for start in range(0, len(places_m), block):
            part = slice(start, start + block)
            offsets_m = (places_m[part, None] - self.places_m).reshape(-1, 3)
            amplitudes = np.outer(weights[part], self._amplitudes).ravel()
            feeds_m = np.add.outer(lags_m[part], self._feeds_m).ravel()
            total += self._reaction(offsets_m, receiving, amplitudes, feeds_m)
        return self._scale * total

    def _reaction(self, offsets_m: Real, other: Element, amplitudes: Complex, feeds_m: Real) -> Complex:
        terms = self.element.reaction_terms(offsets_m, other) * amplitudes[:, None]
        distance_m = np.sqrt(np.einsum("ic,ic->i", offsets_m, offsets_m))
        by_order = summed_waves(self._k, feeds_m + distance_m, terms)
        reaction: Complex = (by_order * self._orders).sum(axis=1)
        return reaction

    def _mean_power(self) -> Real:
        """Return the far field's mean power over the sphere, from the work of each element against all fields.

        Pairs that lie equally far apart share one term, whose weight is the amplitudes' autocorrelation.
        """
        lattice = self._lattice
        shape = [2 * size - 1 for size in lattice.amplitudes.shape]
        spectrum = np.abs(np.fft.fft2(lattice.amplitudes, shape)) ** 2
        weights = np.fft.fftshift(np.fft.ifft2(spectrum)).conj().ravel()
        apart_m = (np.indices(shape).reshape(2, -1).T - np.array(shape) // 2) @ lattice.steps_m
        conjugate = Element(self.element.electric.conj(), self.element.magnetic.conj())
        mutual = -self._reaction(apart_m, conjugate, weights, -apart_m @ lattice.slowness).imag / self._k
        own = 2 / 3 * np.sum(np.abs(self.element) ** 2) * np.sum(np.abs(self._amplitudes) ** 2)
        power: Real = own + mutual
        return power
