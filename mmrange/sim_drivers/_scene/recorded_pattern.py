"""A pattern from a file, interpolated along its rings and then across them."""

import math

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mmrange.data._errors import InputError
from mmrange.data._measurement import POSITIONS, has_phase, require, require_frequencies, source_of
from mmrange.data._settings.range_file import RangeSettings
from mmrange.data._units import SPEED_OF_LIGHT, format_frequencies
from mmrange.sim_drivers._scene.antennas import Complex, Real, wavenumber

_SAME_DEG = 1e-3
_WIDEST_DEG = 45.001
_PEAK_OF_A_FIELD = 10 ** (10 / 20)  # a field without a scale is taken to have 10 dBi

_Weights = tuple[NDArray[np.intp], Real]


def _weights(known: Real, at: float, widest: float, same: float) -> _Weights | None:
    """Lagrange's, through up to four neighbours with no gap between them. None outside, or in a gap."""
    if abs(known[nearest := int(np.abs(known - at).argmin())] - at) <= same:
        return np.array([nearest]), np.ones(1)
    after, steps = int(np.searchsorted(known, at)), np.diff(known)
    if not 0 < after < known.size:
        return None
    joined = steps <= min(widest, 2.5 * float(np.sort(steps)[(steps.size - 1) // 2]))
    if not joined[after - 1]:
        return None
    used = np.arange(
        after - 1 - int(after > 1 and joined[after - 2]),
        after + 1 + int(after < steps.size and joined[after]),
    )
    nodes = known[used]
    return used, np.array(
        [np.prod((at - (rest := np.delete(nodes, i))) / (node - rest)) for i, node in enumerate(nodes)]
    )


class RecordedPattern:
    def __init__(self, measurement: xr.Dataset, settings: RangeSettings) -> None:
        require(measurement, "s21", "theta_deg")
        require_frequencies(measurement)
        self.source, self._hz = source_of(measurement), measurement["frequency_hz"].values
        if any(name in measurement and np.ptp(measurement[name].values) > 1e-5 for name in POSITIONS):
            raise InputError(
                f"{self.source} holds several positions, so only its own scan can be replayed over it."
            )
        s21, radius_m = measurement["s21"].values, measurement.attrs.get("radius_m")
        if (
            not radius_m and not settings.compact
        ):  # a far field, which the range's path then takes to the receiver
            k, quantity = wavenumber(self._hz), measurement.attrs["quantity"]
            s21 = s21 * (_PEAK_OF_A_FIELD / np.nanmax(np.abs(s21)) if quantity == "field" else 1)
            s21 = s21 * np.exp(-1j * k * settings.radius)
            if quantity != "transmission":
                s21 = s21 * 10 ** (settings.simulation.receiver_gain / 20) / (2 * k * settings.radius)
        self._s21, self._s11 = s21, measurement["s11"].values if "s11" in measurement else np.zeros_like(s21)
        self._flight_m, self._signs = (
            (radius_m or settings.radius * (not settings.compact)) * has_phase(measurement),
            has_phase(measurement),
        )
        self.measurement, self._thinned = measurement, "ring_points" in measurement
        self.late_turns = self._late_turns(s21)
        """What the path beyond the flight turns the phase by from one frequency to the next, as through a cable."""
        self._flight_m += self.late_turns * SPEED_OF_LIGHT / np.diff(self._hz).min(initial=math.inf)
        theta, count = measurement["theta_deg"].values, len(s21)
        phi = measurement["phi_deg"].values if "phi_deg" in measurement else np.zeros(count)
        self._flipped = np.where((theta < 0) & self._signs, -1, 1)
        theta, phi = np.abs(theta).round(4), (phi + 180 * (theta < 0)).round(4) % 360
        names = (
            measurement["polarization"].values if "polarization" in measurement else np.full(count, "theta")
        )
        self._rings: dict[str, dict[float, tuple[Real, NDArray[np.intp]]]] = {}
        for name in np.unique(names):
            own = (names == name) & np.isfinite(s21).all(axis=1)
            self._rings[str(name)] = {
                float(ring): self._ring(np.flatnonzero(own & (theta == ring)), phi, ring == 0)
                for ring in np.unique(theta[own])
            }

    def _late_turns(self, s21: Complex) -> float:
        """Of its aliases, a delay is likelier than an advance."""
        steps_hz, strongest = (
            np.diff(self._hz),
            np.nan_to_num(s21[np.nan_to_num(np.abs(s21)).sum(axis=1).argmax()]),
        )
        strongest = strongest * np.exp(1j * wavenumber(self._hz) * self._flight_m)
        turn = (strongest[1:] * strongest[:-1].conj())[
            steps_hz < 1.001 * steps_hz.min(initial=math.inf)
        ].sum()
        return float((0.25 - np.angle(turn) / (2 * math.pi)) % 1 - 0.25) if self._signs else 0.0

    def _along(self, angles: Real, phi: float) -> _Weights | None:
        """A thinned ring is as sparse as a Fourier series allows, and no polynomial follows it."""
        count = angles.size // 3
        if (
            self._thinned
            and count > 4
            and count % 2
            and np.abs(np.diff(angles) - 360 / count).max() < _SAME_DEG
        ):
            apart = np.radians(phi - angles[count : 2 * count])
            if np.abs(np.sin(apart / 2)).min() > math.radians(_SAME_DEG):
                return np.arange(count, 2 * count), np.sin(count * apart / 2) / (count * np.sin(apart / 2))
        return _weights(angles, phi, _WIDEST_DEG, _SAME_DEG)

    def _ring(self, points: NDArray[np.intp], phi: Real, pole: bool) -> tuple[Real, NDArray[np.intp]]:
        """Three turns of azimuths, and the point at each. At the pole, point + count stands for its negative."""
        angles = np.append(phi[points], (phi[points] + 180).round(4) % 360) if pole else phi[points]
        angles, first = np.unique(angles, return_index=True)
        chosen = np.append(points, points + phi.size)[first]
        return np.concatenate([angles - 360, angles, angles + 360]), np.tile(chosen, 3)

    def among_points(self, theta_deg: float, phi_deg: float, polarization: str) -> _Weights | None:
        """The points and weights that give a direction, if it is covered."""
        rings, phi = self._rings.get(polarization, {}), (phi_deg + 180 * (theta_deg < 0)) % 360
        thetas = np.array(list(rings))
        on_rings = {
            thetas[i]: along
            for i in np.sort(np.argsort(np.abs(thetas - abs(theta_deg)))[:6])
            if (along := self._along(rings[thetas[i]][0], phi))
        }
        if not on_rings or not (
            across := _weights(known := np.array(list(on_rings)), abs(theta_deg), 15.001, _SAME_DEG)
        ):
            return None
        points = np.concatenate([rings[ring][1][on_rings[ring][0]] for ring in known[across[0]]])
        weights = np.concatenate(
            [weight * on_rings[ring][1] for ring, weight in zip(known[across[0]], across[1], strict=True)]
        )
        negative, points = np.divmod(points, self._flipped.size)
        signs = np.where((negative == 1) != (theta_deg < 0), -1, 1) if self._signs else 1
        return points, weights * self._flipped[points] * signs

    def among_frequencies(self, frequency_hz: Real) -> list[_Weights]:
        found = [_weights(self._hz, hz, math.inf, 1e-7 * hz) for hz in frequency_hz]
        if missing := [hz for hz, each in zip(frequency_hz, found, strict=True) if each is None]:
            raise InputError(
                f"{self.source} does not cover {format_frequencies(missing)}",
                remedy=f"keep the sweep within its {format_frequencies(self._hz)}",
            )
        return [each for each in found if each]

    def traces(self, points: _Weights, frequencies: list[_Weights], frequency_hz: Real) -> Complex:
        """S21 and S11. The flight to the receiver turns too fast to be interpolated, so it is taken out meanwhile."""
        s21 = points[1] @ self._s21[points[0]] * np.exp(1j * wavenumber(self._hz) * self._flight_m)
        both = np.array([s21, np.nan_to_num(self._s11[points[0][np.abs(points[1]).argmax()]])])
        traces = np.column_stack([both[:, used] @ weights for used, weights in frequencies])
        traces[0] *= np.exp(-1j * wavenumber(frequency_hz) * self._flight_m)
        return traces
