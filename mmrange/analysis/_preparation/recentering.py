"""A field that was measured on a sphere about the origin, brought to an equal sphere about the antenna."""

from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from mmrange.analysis._field.field import Field, fold, unit_vectors
from mmrange.analysis._field.interpolation import Surface, angles_of, smooth_components, with_components
from mmrange.analysis._field.phase_fit import shift_phase
from mmrange.analysis._result import Complex, Index, Mask, Real

_FREQUENCIES_AT_ONCE = 128  # which bounds the memory
_BAND = 0.015  # to either side, over which an antenna changes little and an echo turns
_FEWEST_RINGS = 3  # for two orders of interpolation to differ
_STEEPEST = 10.0  # nepers per radian, which is assumed across fewer
_BRIGHT = 0.3  # of the peak's amplitude

_Values = TypeVar("_Values", Real, Complex)


class Recentered(NamedTuple):
    """What recentring does to each sample, over (sample, frequency)."""

    theta_change: Complex
    phi_change: Complex
    error: Real
    """Of the amplitude, from reading between and beyond the samples."""
    rescaled: Mask
    """Whether a cut that passes beside the wanted directions has taken its level from the cut across it."""


class _Reading(NamedTuple):
    """Where some samples' new values are read. θ is signed, so that a cut runs on through the pole."""

    samples: Index
    theta_deg: Real
    phi_deg: Real


class Recentering:
    """The geometry of one mounting's samples, for an antenna at `center_m`.

    The antenna's direction û meets the measured sphere at d + ρ û, so the field for û is read there. Where that lies
    beside a cut, only the part along the cut is followed. Just beyond an edge it is extrapolated.
    The phase of a wave from `apparent_m`, about which the field is smoothest, is left out while reading.
    """

    def __init__(self, surface: Surface, center_m: Real, apparent_m: Real, radius_m: float) -> None:
        self._surface = surface
        self._center_m = center_m
        self._apparent_m = apparent_m
        self._radius_m = radius_m
        field = surface.field
        rays, theta_hat, self._phi_hat = unit_vectors(field.theta_deg, field.phi_deg)
        ahead_m = rays @ center_m
        distance_m = np.sqrt(radius_m**2 - center_m @ center_m + ahead_m**2) - ahead_m
        wanted = (center_m + distance_m[:, None] * rays) / radius_m
        turn_deg = np.degrees(np.arctan2((wanted * theta_hat).sum(axis=1), (wanted * rays).sum(axis=1)))

        self._open = np.ones(len(rays), bool)
        self._between: list[_Reading] = []
        self._beyond: list[tuple[_Reading, _Reading]] = []
        # Without the other polarisation, one cannot be turned into the basis of another azimuth.
        if surface.spans_area and field.only_component is None:
            self._read_at(*angles_of(wanted))
        self._off_plane = self._open.copy()
        self._read_at(field.theta_deg + turn_deg, field.phi_deg)
        self._across_rad = np.arcsin((wanted * self._phi_hat).sum(axis=1))
        self.missed_rad: Real = np.hypot(
            self._across_rad * self._off_plane, np.radians(turn_deg) * self._open
        )
        """By how much each sample's reading misses the wanted direction."""
        if field.is_vector:
            self.missed_rad[self._open & (field.theta_deg == 0)] = 0

    def _read_at(self, theta_deg: Real, phi_deg: Real) -> None:
        """Let the open samples be read in these directions, if they are covered or can be approached."""
        field = self._surface.field
        direct = _Reading(np.arange(theta_deg.size), theta_deg, phi_deg)
        between = self._open & self._covers(direct)
        self._between.append(_taken(direct, between))
        self._open &= ~between
        if not self._open.any():
            return
        # The way back follows the rings, as an edge does, except where it would wind about the pole.
        swing_deg = (phi_deg - field.phi_deg + 180) % 360 - 180
        step = unit_vectors(theta_deg, phi_deg)[0] - self._surface.rays
        backwards = []
        for count in (1, 2):
            along_rings = (
                field.theta_deg - count * (theta_deg - field.theta_deg),
                field.phi_deg - count * swing_deg,
            )
            straight = angles_of(self._surface.rays - count * step)
            backwards.append(
                _Reading(direct.samples, *np.where(np.abs(swing_deg) < 30, along_rings, straight))
            )
        beyond = self._open & self._covers(backwards[0]) & self._covers(backwards[1])
        self._beyond.append((_taken(backwards[0], beyond), _taken(backwards[1], beyond)))
        self._open &= ~beyond

    def _covers(self, reading: _Reading) -> Mask:
        return self._surface.covers(*fold(reading.theta_deg, reading.phi_deg)[:2])

    def _read(self, values: Complex, reading: _Reading, points: int) -> Complex:
        if not reading.samples.size:
            return values[:0]
        theta_deg, phi_deg, flipped = fold(reading.theta_deg, reading.phi_deg)
        read, _ = self._surface.interpolate(values, theta_deg, phi_deg, points)
        if self._surface.field.only_component is not None:
            read[flipped] *= -1
        return read

    def applied_to(self, field: Field, frequency_hz: Real) -> Recentered:
        """The change of a field that has this mounting's samples. The phase stays that of an antenna off centre."""
        parts = []
        for start in range(0, frequency_hz.size, _FREQUENCIES_AT_ONCE):
            some = slice(start, start + _FREQUENCIES_AT_ONCE)
            part = replace(field, e_theta=field.e_theta[:, some], e_phi=field.e_phi[:, some])
            parts.append(self._applied(part, frequency_hz[some]))
        return Recentered(*(np.hstack(column) for column in zip(*parts, strict=True)))

    def _applied(self, field: Field, frequency_hz: Real) -> Recentered:
        def phase_from(point_m: Real) -> Complex:
            points_m = np.tile(point_m, (frequency_hz.size, 1))
            return shift_phase(field.theta_deg, field.phi_deg, points_m, frequency_hz, self._radius_m)[
                :, None
            ]

        old = smooth_components(field)
        seen = self._seen_from_antenna(field, old * phase_from(self._apparent_m).conj())
        new = seen.copy()
        error = np.zeros(field.e_theta.shape)
        for reading in self._between:
            new[reading.samples] = self._read(seen, reading, 8)
            error[reading.samples] = self._error_between(seen, reading, new[reading.samples], frequency_hz)
        for one, two in self._beyond:
            own = seen[one.samples]
            back, far_back = (self._read(seen, reading, 6) for reading in (one, two))
            new[one.samples] = 3 * own - 3 * back + far_back  # a parabola
            rougher = 3 * own - 3 * self._read(seen, one, 4) + self._read(seen, two, 4)
            # Its next term is smaller than its bend by as much as the bend is smaller than its slope.
            bend = _size(own - 2 * back + far_back)
            slope = np.maximum(_size(own - back), np.sqrt(bend * _size(own)))
            error[one.samples] = _size(new[one.samples] - rougher) + bend**2 / np.maximum(slope, 1e-300)
        if np.unique(field.theta_deg).size < _FEWEST_RINGS:
            error += _STEEPEST * np.linalg.norm(self._center_m) / self._radius_m * _size(seen)
        rescaled = self._rescale_cuts(seen, new)

        change = new * (phase_from(self._apparent_m - self._center_m) * phase_from(self._center_m)) - old
        pole = field.theta_deg == 0
        if field.is_vector and (pole & ~self._open).any():
            # The pole's samples keep their scatter, and those that lie in no cut follow the others.
            change[pole & (self._open | ~self._off_plane)] = change[pole & ~self._open].mean(axis=0)
        changed = with_components(field, change)
        return Recentered(changed.e_theta, changed.e_phi, error, rescaled)

    def _seen_from_antenna(self, field: Field, values: Complex) -> Complex:
        """The samples at the range's distance from the antenna, with the radial part that the receiver misses."""
        rays = self._surface.rays
        outward = rays - self._center_m / self._radius_m
        if field.is_vector:
            radial = np.einsum("scf,sc->sf", values, outward / (outward * rays).sum(axis=1, keepdims=True))
            values = values - rays[:, :, None] * radial[:, None]
        seen: Complex = values * np.linalg.norm(outward, axis=1)[:, None, None]
        return seen

    def _error_between(self, values: Complex, reading: _Reading, read: Complex, frequency_hz: Real) -> Real:
        if self._surface.on_rings:
            # Each two points more add a term of a series, whose ratio nears one as the samples become too few.
            six = self._read(values, reading, 6)
            terms = read - six, six - self._read(values, reading, 4)
            last, before = (_size(_direct_part(term, values, frequency_hz)) for term in terms)
            ratio = np.clip(1.1 * last / np.maximum(before, 1e-300), 0.6, 0.9)
            rest: Real = last * ratio / (1 - ratio)
            return rest
        # A mesh has one order only, whose error grows with the cube of the step between neighbours.
        first, second = self._surface.pairs.T
        steps = (_size(values[first] - values[second]) ** 2).sum(axis=0)
        step_rad = np.sqrt(steps / np.maximum((_size(values[first]) ** 2).sum(axis=0), 1e-300))
        error: Real = 0.04 * step_rad**3 * _size(read)
        return error

    def _rescale_cuts(self, seen: Complex, new: Complex) -> Mask:
        """Give each cut the level that the cut across it shows at the angle by which it misses.

        That is exact for a pattern that is a product of the two, and needs a beam on the axis.
        """
        rescaled = np.zeros((len(seen), seen.shape[2]), bool)
        samples = np.flatnonzero(self._off_plane & ~self._open)
        if not (samples.size and self._surface.on_rings):
            return rescaled
        phi_deg = self._surface.field.phi_deg[samples] + 90
        aside = _Reading(samples, np.degrees(self._across_rad[samples]), phi_deg)
        on_axis = _Reading(samples, np.zeros(samples.size), phi_deg)
        there, here = (_size(self._read(seen, reading, 8)) for reading in (aside, on_axis))
        bright = np.minimum(there, here) > _BRIGHT * _size(seen).max(axis=0)
        new[samples] *= np.divide(there, here, out=np.ones(there.shape), where=bright)[:, None]
        rescaled[samples] = bright
        return rescaled


def band_mean(values: _Values, frequency_hz: Real) -> _Values:
    """The mean over the nearby frequencies of an ascending sweep, which is the last axis."""
    low = np.searchsorted(frequency_hz, frequency_hz * (1 - _BAND))
    high = np.searchsorted(frequency_hz, frequency_hz * (1 + _BAND), "right")
    if (high - low).max() <= 1 or (np.diff(frequency_hz) <= 0).any():
        return values
    sums = np.cumsum(np.insert(values, 0, 0, axis=-1), axis=-1)
    mean: _Values = (sums[..., high] - sums[..., low]) / np.maximum(high - low, 1)
    return mean


def _direct_part(term: Complex, values: Complex, frequency_hz: Real) -> Complex:
    """What of a term follows the field's own phase over frequency.

    Echoes and noise change fast with direction too, but they are no larger for being interpolated.
    """
    turns = np.angle(np.einsum("scf,scf->f", values[:, :, 1:], values[:, :, :-1].conj()))
    steady: Complex = term * np.exp(-1j * np.cumsum(np.append(0, turns)))
    return band_mean(steady, frequency_hz)


def _taken(reading: _Reading, chosen: Mask) -> _Reading:
    return _Reading(reading.samples[chosen], reading.theta_deg[chosen], reading.phi_deg[chosen])


def _size(components: Complex) -> Real:
    """The amplitude over (sample, frequency)."""
    size: Real = np.sqrt((components.real**2 + components.imag**2).sum(axis=1))
    return size
