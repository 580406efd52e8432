"""A pattern from a file, interpolated along its rings and then across them."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mmrange.data._errors import InputError
from mmrange.data._measurement import POSITIONS, has_phase, require, require_frequencies, source_of
from mmrange.data._settings.range_file import RangeSettings
from mmrange.data._units import SPEED_OF_LIGHT, format_frequencies
from mmrange.sim_drivers._scene.antennas import Complex, Real, wavenumber

_SAME_DEG = 1e-3
_NEGLIGIBLE = 1e-4
"""Of a sine, or of the share of one polarisation."""
_WIDEST_ALONG_A_RING_DEG = 45.001
_WIDEST_BETWEEN_RINGS_DEG = 15.001
_PEAK_OF_A_FIELD = 10 ** (10 / 20)  # a field without a scale is taken to have 10 dBi


class Stencil(NamedTuple):
    """The samples from which one value is interpolated, and the weight of each."""

    indices: NDArray[np.intp]
    weights: Real


class _Ring(NamedTuple):
    """Three turns of the azimuths at one θ, and the point at each."""

    phi_deg: Real
    points: NDArray[np.intp]


def _lagrange(known: Real, at: float, widest: float, same: float) -> Stencil | None:
    """Return Lagrange's stencil of up to four neighbours with no gap between them. None outside, or in a gap."""
    nearest = int(np.abs(known - at).argmin())
    if abs(known[nearest] - at) <= same:
        return Stencil(np.array([nearest]), np.ones(1))
    after = int(np.searchsorted(known, at))
    if not 0 < after < known.size:
        return None
    steps = np.diff(known)
    median_step = float(np.sort(steps)[(steps.size - 1) // 2])
    joined = steps <= min(widest, 2.5 * median_step)
    if not joined[after - 1]:
        return None
    first = after - 2 if after > 1 and joined[after - 2] else after - 1
    last = after + 1 if after < steps.size and joined[after] else after
    indices = np.arange(first, last + 1)
    nodes = known[indices]
    weights = []
    for i, node in enumerate(nodes):
        others = np.delete(nodes, i)
        weights.append(np.prod((at - others) / (node - others)))
    return Stencil(indices, np.array(weights))


def _at_the_receiver(far_field: Complex, k: Real, quantity: str, settings: RangeSettings) -> Complex:
    """Take a far field along the range's path to the receiver, and return it as S21."""
    scale = _PEAK_OF_A_FIELD / np.nanmax(np.abs(far_field)) if quantity == "field" else 1
    s21: Complex = far_field * scale * np.exp(-1j * k * settings.radius)
    if quantity != "transmission":
        s21 = s21 * 10 ** (settings.simulation.receiver_gain / 20) / (2 * k * settings.radius)
    return s21


class RecordedPattern:
    """A pattern from a file, as the simulated receiver would measure it.

    Attributes
    ----------
    late_turns
        What the path beyond the flight turns the phase by from one frequency to the next, as through a cable.
    takes_receiver_gain
        Whether the file holds a far field, and no transmission that has a receiver's gain in it.
    """

    def __init__(self, measurement: xr.Dataset, settings: RangeSettings) -> None:
        require(measurement, "s21", "theta_deg")
        require_frequencies(measurement)
        self.measurement = measurement
        self.source = source_of(measurement)
        if any(name in measurement and np.ptp(measurement[name].values) > 1e-5 for name in POSITIONS):
            raise InputError(
                f"{self.source} holds several positions, so only its own scan can be replayed over it."
            )
        self._hz = measurement["frequency_hz"].values
        self._has_phase = has_phase(measurement)
        self._thinned = "ring_points" in measurement
        s21 = measurement["s21"].values
        radius_m = measurement.attrs.get("radius_m")
        self.takes_receiver_gain = False
        if not radius_m and not settings.compact:
            self.takes_receiver_gain = measurement.attrs["quantity"] != "transmission"
            s21 = _at_the_receiver(s21, wavenumber(self._hz), measurement.attrs["quantity"], settings)
            radius_m = settings.radius
        self._s21 = s21
        self._s11 = measurement["s11"].values if "s11" in measurement else np.zeros_like(s21)
        self._flight_m = radius_m if radius_m and self._has_phase else 0.0
        self.late_turns = self._late_turns()
        self._flight_m += self.late_turns * SPEED_OF_LIGHT / np.diff(self._hz).min(initial=math.inf)
        self._flipped = np.where((measurement["theta_deg"].values < 0) & self._has_phase, -1, 1)
        self._rings = self._sort_into_rings()

    def _sort_into_rings(self) -> dict[str, dict[float, _Ring]]:
        """Return the rings by polarisation and then by θ, which is never negative."""
        measurement = self.measurement
        count = len(self._s21)
        signed_theta = measurement["theta_deg"].values
        phi = measurement["phi_deg"].values if "phi_deg" in measurement else np.zeros(count)
        phi = (phi + 180 * (signed_theta < 0)).round(4) % 360
        theta = np.abs(signed_theta).round(4)
        polarizations = (
            measurement["polarization"].values if "polarization" in measurement else np.full(count, "theta")
        )
        rings = {}
        for polarization in np.unique(polarizations):
            usable = (polarizations == polarization) & np.isfinite(self._s21).all(axis=1)
            rings[str(polarization)] = {
                float(ring): self._ring(np.flatnonzero(usable & (theta == ring)), phi, ring == 0)
                for ring in np.unique(theta[usable])
            }
        return rings

    def _late_turns(self) -> float:
        """Estimate `late_turns` at the strongest point. Of its aliases, a delay is likelier than an advance."""
        if not self._has_phase:
            return 0.0
        strongest = np.nan_to_num(np.abs(self._s21)).sum(axis=1).argmax()
        trace = np.nan_to_num(self._s21[strongest]) * np.exp(1j * wavenumber(self._hz) * self._flight_m)
        steps_hz = np.diff(self._hz)
        is_finest = steps_hz < 1.001 * steps_hz.min(initial=math.inf)
        turn = (trace[1:] * trace[:-1].conj())[is_finest].sum()
        return float((0.25 - np.angle(turn) / (2 * math.pi)) % 1 - 0.25)

    def _along(self, angles: Real, phi: float) -> Stencil | None:
        """Return the stencil for an azimuth along one ring.

        A thinned ring is as sparse as a Fourier series allows, and no polynomial follows it.
        """
        count = angles.size // 3
        if (
            self._thinned
            and count > 4
            and count % 2
            and np.abs(np.diff(angles) - 360 / count).max() < _SAME_DEG
        ):
            apart = np.radians(phi - angles[count : 2 * count])
            if np.abs(np.sin(apart / 2)).min() > math.radians(_SAME_DEG):
                weights = np.sin(count * apart / 2) / (count * np.sin(apart / 2))
                return Stencil(np.arange(count, 2 * count), weights)
        return _lagrange(angles, phi, _WIDEST_ALONG_A_RING_DEG, _SAME_DEG)

    def _ring(self, points: NDArray[np.intp], phi: Real, pole: bool) -> _Ring:
        """Make a ring of some points. At the pole, point + count stands for the point's negative."""
        angles = np.append(phi[points], (phi[points] + 180).round(4) % 360) if pole else phi[points]
        angles, first = np.unique(angles, return_index=True)
        chosen = np.append(points, points + phi.size)[first]
        return _Ring(np.concatenate([angles - 360, angles, angles + 360]), np.tile(chosen, 3))

    def among_points(self, theta_deg: float, phi_deg: float, polarization: str) -> Stencil | None:
        """Return the points and weights that give a direction, or None if it is not covered."""
        rings = self._rings.get(polarization, {})
        phi = (phi_deg + 180 if theta_deg < 0 else phi_deg) % 360
        thetas = np.array(list(rings))
        nearest_thetas = thetas[np.sort(np.argsort(np.abs(thetas - abs(theta_deg)))[:6])]
        on_rings = {}
        for theta in nearest_thetas:
            if along := self._along(rings[theta].phi_deg, phi):
                on_rings[theta] = Stencil(rings[theta].points[along.indices], along.weights)
        if not on_rings:
            return None
        covered_thetas = np.array(list(on_rings))
        across = _lagrange(covered_thetas, abs(theta_deg), _WIDEST_BETWEEN_RINGS_DEG, _SAME_DEG)
        if across is None:
            return None
        stencils = [on_rings[theta] for theta in covered_thetas[across.indices]]
        points = np.concatenate([stencil.indices for stencil in stencils])
        weights = np.concatenate(
            [weight * stencil.weights for stencil, weight in zip(stencils, across.weights, strict=True)]
        )
        negative, points = np.divmod(points, self._flipped.size)
        signs = np.where((negative == 1) != (theta_deg < 0), -1, 1) if self._has_phase else 1
        return Stencil(points, weights * self._flipped[points] * signs)

    def as_received(self, theta_deg: float, phi_deg: float, of_theta: float, of_phi: float) -> Stencil | None:
        """As `among_points`, for a receiver that takes so much of Eθ and so much of Eφ."""
        spellings = [(phi_deg, of_theta, of_phi)]
        if (
            abs(math.sin(math.radians(theta_deg))) < _NEGLIGIBLE
        ):  # at a pole, either is the other at another φ
            sense = math.cos(math.radians(theta_deg))
            angle_deg = math.degrees(math.atan2(of_phi, of_theta))
            spellings += [(phi_deg + sense * angle_deg, 1, 0), (phi_deg + sense * (angle_deg - 90), 0, 1)]
        for phi, *shares in spellings:
            parts = [
                (share, self.among_points(theta_deg, phi, polarization))
                for share, polarization in zip(shares, ("theta", "phi"), strict=True)
                if abs(share) > _NEGLIGIBLE
            ]
            covered = [(share, stencil) for share, stencil in parts if stencil]
            if len(covered) == len(parts) and (self._has_phase or len(parts) == 1):
                return Stencil(
                    np.concatenate([stencil.indices for _, stencil in covered]),
                    np.concatenate(
                        [(share if self._has_phase else 1) * stencil.weights for share, stencil in covered]
                    ),
                )
        return None

    def among_frequencies(self, frequency_hz: Real) -> list[Stencil]:
        """Return the file's frequencies and weights that give each of a sweep's, or refuse the sweep."""
        stencils = [_lagrange(self._hz, hz, math.inf, 1e-7 * hz) for hz in frequency_hz]
        if missing := [hz for hz, stencil in zip(frequency_hz, stencils, strict=True) if stencil is None]:
            raise InputError(
                f"{self.source} does not cover {format_frequencies(missing)}",
                remedy=f"keep the sweep within its {format_frequencies(self._hz)}",
            )
        return [stencil for stencil in stencils if stencil]

    def traces(self, points: Stencil, frequencies: list[Stencil], frequency_hz: Real) -> Complex:
        """Return S21 and S11, interpolated.

        The flight to the receiver turns too fast to be interpolated, so it is taken out meanwhile.
        """
        s21 = points.weights @ self._s21[points.indices] * np.exp(1j * wavenumber(self._hz) * self._flight_m)
        nearest = points.indices[np.abs(points.weights).argmax()]
        both = np.array([s21, np.nan_to_num(self._s11[nearest])])
        traces = np.column_stack([both[:, stencil.indices] @ stencil.weights for stencil in frequencies])
        traces[0] *= np.exp(-1j * wavenumber(frequency_hz) * self._flight_m)
        return traces
