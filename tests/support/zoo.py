"""A zoo of antennas, and a rig that measures them with its ordinary errors. It shares no code with the package.

Each antenna is a sum of electric and magnetic dipoles, so its near field is exact and its directivity has a closed
form. Time dependence is exp(+jωt), lengths are metres and angles degrees. No antenna has a loss or a mismatch, so
its realised gain is its directivity, times the square of any `response`.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy.spatial.distance import pdist
from scipy.special import spherical_jn

C = 299_792_458.0
F0 = 275e9
X, Y, Z = np.eye(3)
SLANT = (X + Y) / np.sqrt(2)
RHCP = (X - 1j * Y) / np.sqrt(2)
RECEIVER_DBI = 20.0


def cross(a, b):
    """The cross product along the last axis. For a few vectors it is several times as quick as NumPy's."""
    a, b = np.asarray(a), np.asarray(b)
    return a[..., [1, 2, 0]] * b[..., [2, 0, 1]] - a[..., [2, 0, 1]] * b[..., [1, 2, 0]]


def unit_vectors(theta_deg, phi_deg):
    """r̂, θ̂ and φ̂ over (direction, xyz). With a negative θ they run on smoothly through the pole."""
    theta, phi = np.broadcast_arrays(*(np.radians(np.ravel(angle)) for angle in (theta_deg, phi_deg)))
    return (
        np.column_stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]),
        np.column_stack([np.cos(theta) * np.cos(phi), np.cos(theta) * np.sin(phi), -np.sin(theta)]),
        np.column_stack([-np.sin(phi), np.cos(phi), 0 * phi]),
    )


@dataclass(frozen=True, eq=False)
class Antenna:
    """Dipoles at `places`, with the electric and magnetic moments that `moments(frequency_hz)` gives."""

    places: np.ndarray
    moments: Callable
    response: Callable = np.ones_like
    """What all directions share, as a function of the frequency."""

    def moved(self, offset_m):
        return replace(self, places=self.places + offset_m)

    def resonant(self, quality, resonance_hz=F0):
        """The same behind one resonance, whose group delay at its centre is Q / (π f0)."""
        return replace(self, response=lambda hz: 1 / (1 + 2j * quality * (hz / resonance_hz - 1)))

    @property
    def radius_m(self):
        """That of the sphere about the origin that holds it."""
        return np.linalg.norm(self.places, axis=1).max()

    @property
    def diameter_m(self):
        """The largest distance between two of its dipoles."""
        return pdist(self.places).max(initial=0.0)

    def scale(self, frequency_hz):
        """The factor on the dipoles' field that makes its power the realised gain."""
        return self.response(frequency_hz) / _rms_far_field(self, float(frequency_hz))

    def field(self, theta_deg, phi_deg, frequency_hz=F0, radius_m=None):
        """Eθ and Eφ, scaled so that their power is the realised gain. At a radius they are R E, with exp(-jkR) in."""
        k = 2 * np.pi * frequency_hz / C
        ray, theta_hat, phi_hat = unit_vectors(theta_deg, phi_deg)
        electric, magnetic = self.moments(frequency_hz)
        vectors = np.empty(ray.shape, complex)
        for part in np.array_split(np.arange(len(ray)), 1 + len(ray) * len(self.places) // 50_000):
            if radius_m is None:
                phases = np.exp(1j * k * (ray[part] @ self.places.T))
                vectors[part] = phases @ electric - cross(ray[part], phases @ magnetic)
            else:
                vectors[part] = radius_m * self._near_field(radius_m * ray[part], k, electric, magnetic)
        vectors *= self.scale(frequency_hz)
        return np.array([(vectors * theta_hat).sum(axis=1), (vectors * phi_hat).sum(axis=1)])

    def gain_dbi(self, theta_deg, phi_deg, frequency_hz=F0):
        power = (np.abs(self.field(theta_deg, phi_deg, frequency_hz)) ** 2).sum(axis=0)
        return 10 * np.log10(np.maximum(power, 1e-40))

    def _near_field(self, points, k, electric, magnetic):
        """Σ [(1 + q + q²) p - (1 + 3q + 3q²)(n·p) n - (1 + q) n × m] exp(-jkr) / r, with q = 1 / (jkr)."""
        places = self.places
        squares = (points**2).sum(axis=1)[:, None] - 2 * points @ places.T + (places**2).sum(axis=1)
        distance = np.sqrt(squares)
        wave = np.exp(-1j * k * distance) / distance
        q = -1j / (k * distance)
        near = q + q * q
        # n is (point - place) / r, so each sum over the dipoles splits into one with and one without the place.
        along = wave * (1 + 3 * near) * (points @ electric.T - (places * electric).sum(axis=1)) / squares
        across = wave * (1 + q) / distance
        return (
            (wave * (1 + near)) @ electric
            - (points * along.sum(axis=1)[:, None] - along @ places)
            - (cross(points, across @ magnetic) - across @ cross(places, magnetic))
        )


@functools.lru_cache(maxsize=4)
def _spacings(antenna):
    """The distinct distances between dipoles, and which of them each pair has."""
    distance = np.linalg.norm(antenna.places[:, None] - antenna.places, axis=2)
    lengths, which = np.unique(distance.round(12), return_inverse=True)
    return lengths, which.reshape(distance.shape)


@functools.lru_cache(maxsize=512)
def _rms_far_field(antenna, frequency_hz):
    """The rms over the sphere, from the mutual power of each pair of dipoles."""
    electric, magnetic = antenna.moments(frequency_hz)
    places = antenna.places
    lengths, which = _spacings(antenna)
    j0, j1, j2 = (spherical_jn(order, 2 * np.pi * frequency_hz / C * lengths) for order in range(3))
    per_length = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)
    parallel, radial, crossed = (
        each[which] for each in ((2 * j0 - j2) / 3, j2 * per_length**2, j1 * per_length)
    )
    power = 0
    for moment in (electric, magnetic):
        # The moment of one dipole, along the line to it from the other.
        along = (places * moment).sum(axis=1)[:, None] - moment @ places.T
        power += np.vdot(moment, parallel @ moment) - (radial * along * along.T.conj()).sum()
    mixed = cross(crossed @ electric.conj(), places) - crossed @ cross(electric.conj(), places)
    return np.sqrt(power.real - 2 * (1j * (magnetic * mixed).sum()).real)


def array(places, weights, polarization=X, facing=Z):
    """Elements of one kind, with `weights(frequency_hz)`. One that faces no way, with zeros, is a bare dipole."""

    def moments(frequency_hz):
        electric = np.outer(weights(frequency_hz), polarization).astype(complex)
        return electric, cross(facing, electric)

    return Antenna(np.array(places, float), moments)


def _steered(places, amplitudes, steer_deg):
    """Weights with true time delay, so that the beam stays where it is at every frequency."""
    ahead_m = places @ unit_vectors(*steer_deg)[0][0]
    return lambda frequency_hz: amplitudes * np.exp(-2j * np.pi * frequency_hz / C * ahead_m)


def _lattice(x_m, y_m):
    x, y = (axis.ravel() for axis in np.meshgrid(x_m, y_m))
    return np.column_stack([x, y, 0 * x])


def _centred(length_m, pitch_m):
    half = int(length_m / 2 / pitch_m + 1e-9)
    return np.arange(-half, half + 1) * pitch_m


def element(polarization=X, facing=Z):
    """One Huygens source, whose gain is exactly 3."""
    return array([[0, 0, 0]], lambda _: np.ones(1), polarization, facing)


def disc(diameter_m, taper_db=10, steer_deg=(0, 0), polarization=X, facing=Z, pitch_m=0.5e-3, odd_along=None):
    """A round aperture with a Gaussian taper. One that is `odd_along` a unit vector gives a difference pattern."""
    places = _lattice(*[_centred(diameter_m, pitch_m)] * 2)
    places = places[np.linalg.norm(places, axis=1) <= diameter_m / 2]
    amplitudes = 10 ** (-taper_db / 20 * (places**2).sum(axis=1) / (diameter_m / 2) ** 2)
    if odd_along is not None:
        amplitudes *= np.sign((places @ odd_along).round(9))
    return array(places, _steered(places, amplitudes, steer_deg), polarization, facing)


def monopulse(diameter_m, along=X, **options):
    return disc(diameter_m, odd_along=along, **options)


def fan(length_m, taper_db=0, steer_deg=(0, 0), polarization=Y, turned_deg=0):
    """A strip 1.6 mm wide, whose length lies along φ = `turned_deg`."""
    along_m = _centred(length_m, 0.5e-3)
    taper = 10 ** (-taper_db / 20 * (2 * along_m / length_m) ** 2)
    cos, sin = np.cos(np.radians(turned_deg)), np.sin(np.radians(turned_deg))
    turn = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
    places = _lattice(along_m, np.arange(-2, 3) * 0.4e-3) @ turn
    amplitudes = np.outer([1, 4, 6, 4, 1], taper).ravel()
    return array(places, _steered(places, amplitudes, steer_deg), polarization @ turn)


def end_fire(length_m, towards_deg=(75, 270), taper_db=6):
    """A line of elements that points, and fires, towards (θ, φ). It is polarised along φ̂."""
    ray, _, phi_hat = (vector[0] for vector in unit_vectors(*towards_deg))
    along_m = _centred(length_m, 0.25e-3)
    places = np.outer(along_m, ray)
    taper = 10 ** (-taper_db / 20 * (2 * along_m / length_m) ** 2)
    return array(places, _steered(places, taper, towards_deg), phi_hat, ray)


def monopole(ring_m=0.0):
    """A dipole along z. A ring of them with this radius lifts the beam into a cone about the axis."""
    count = 1 + int(2 * np.pi * ring_m / 0.3e-3)
    angle = 2 * np.pi * np.arange(count) / count
    places = ring_m * np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
    if not ring_m:
        return array(places, lambda _: np.ones(1), Z, 0 * Z)
    outward = (places / ring_m).astype(complex)
    return Antenna(places, lambda _: (outward, cross(Z, outward)))


def leaky_wave(length_m=6e-3, broadside_hz=F0, slowness=2.5):
    """A travelling wave along x, whose beam scans with frequency: sin θ = slowness (1 - broadside / f)."""
    along_m = np.linspace(-length_m / 2, length_m / 2, round(length_m / 0.3e-3))
    taper = np.cos(0.9 * np.pi * along_m / length_m)

    def weights(frequency_hz):
        cycles = slowness * ((along_m + length_m / 2) * frequency_hz - along_m * broadside_hz) / C
        return np.outer([1, 2, 1], taper * np.exp(-2j * np.pi * cycles)).ravel()

    return array(_lattice(along_m, np.arange(-1, 2) * 0.4e-3), weights, Y)


def elliptical(axial_ratio_db, tilt_deg=0):
    """A right-handed polarisation, whose major axis is turned from x towards y. Its conjugate is left-handed."""
    cos, sin = np.cos(np.radians(tilt_deg)), np.sin(np.radians(tilt_deg))
    return (cos * X + sin * Y) - 1j * 10 ** (-axial_ratio_db / 20) * (cos * Y - sin * X)


def horn(width_m, height_m, length_m, polarization=Y):
    """A rectangle with a cosine taper along x, and the phase of a wave from `length_m` behind it."""
    places = _lattice(_centred(width_m, 0.5e-3), _centred(height_m, 0.5e-3))
    taper = np.cos(np.pi * places[:, 0] / (width_m + 0.5e-3))
    behind_m = np.sqrt(length_m**2 + (places**2).sum(axis=1)) - length_m
    return array(places, lambda hz: taper * np.exp(-2j * np.pi * hz / C * behind_m), polarization)


def phased_array(counts, pitch_m, steer_deg=(0, 0), polarization=X, error_db=0, error_deg=0, seed=0):
    """Rows and columns of elements, each with a random error of this rms. A wide pitch gives grating lobes."""
    places = _lattice(*[(np.arange(count) - (count - 1) / 2) * pitch_m for count in counts])
    level, phase = np.random.default_rng(seed).normal(size=(2, len(places)))
    amplitudes = 10 ** (error_db * level / 20) * np.exp(1j * np.radians(error_deg) * phase)
    return array(places, _steered(places, amplitudes, steer_deg), polarization)


def two_beams(diameter_m, first_deg, second_deg, second=1.0, taper_db=10, polarization=X):
    """One round aperture with two beams, the second with this complex weight."""
    one, other = (disc(diameter_m, taper_db, steer, polarization) for steer in (first_deg, second_deg))
    return Antenna(
        one.places,
        lambda hz: tuple(a + second * b for a, b in zip(one.moments(hz), other.moments(hz), strict=True)),
    )


def grid(theta_deg, phi_deg, hook_deg=0):
    """Directions as rows of θ, φ and the hook's offset."""
    theta, phi = np.meshgrid(theta_deg, phi_deg, indexing="ij")
    return np.column_stack([theta.ravel(), phi.ravel(), np.full(theta.size, hook_deg)]).astype(float)


AXIS = grid([0], [0, 90, 180, 270])
CAP = grid(np.arange(0, 51, 2), np.arange(0, 360, 5))
PAPER = np.vstack([CAP, grid(np.arange(35, 86, 5), np.arange(185, 361, 5), 35)])
"""The 3D scan of Sievert et al. (2020)."""
_REFERENCE = element()
REFERENCE_DBI = 10 * np.log10(3)


@dataclass(frozen=True)
class Rig:
    """A spherical range. By default it has noise, and no other error."""

    radius_m: float = 0.18
    noise_db: float = -110.0
    elevation_zero_deg: float = 0.0
    """The receiver stands this much further out than θ says."""
    hook_error_deg: float = 0.0
    """And this much more, whenever the hook has an offset."""
    hook_step: complex = 1.0
    """The factor on S21 whenever the hook has an offset."""
    polarization_step: complex = 1.0
    """The factor on the φ pass."""
    drift: Callable | None = None
    """The natural logarithm of the factor on S21, from (time in s, frequency). With it, a run has revisits."""
    point_s: float = 5.0
    revisit_s: float = 600.0
    radius_error_m: float = 0.0
    """The receiver stands this much further away than `radius_m` says."""

    def isotropic_db(self, frequency_hz):
        """|S21| of an antenna of 0 dBi."""
        return RECEIVER_DBI + 20 * np.log10(C / frequency_hz / (4 * np.pi * self.radius_m))

    def measure(self, antenna, directions, frequency_hz=F0, seed=0):
        """S21 in both polarisations, one mounting after the other, in the measurement layout."""
        frequency_hz = np.atleast_1d(frequency_hz).astype(float)
        theta, phi, hook = directions.T
        true_theta = theta + self.elevation_zero_deg + self.hook_error_deg * (hook != 0)
        radius_m = self.radius_m + self.radius_error_m
        fields = [antenna.field(true_theta, phi, hz, radius_m).ravel() for hz in frequency_hz]
        s21 = np.transpose(fields) * 10 ** (RECEIVER_DBI / 20) * C / frequency_hz / (4 * np.pi * radius_m)
        theta, phi, hook = np.tile(directions, (2, 1)).T
        is_phi = np.arange(theta.size) >= len(directions)
        s21 *= (np.where(hook != 0, self.hook_step, 1) * np.where(is_phi, self.polarization_step, 1))[:, None]
        order = np.lexsort((is_phi, np.abs(hook)))
        s21, theta, phi, hook, is_phi = (each[order] for each in (s21, theta, phi, hook, is_phi))

        random = np.random.default_rng(seed)
        time_s = self.point_s * np.arange(theta.size)
        variables = {
            "s21": (("point", "frequency_hz"), self._read(s21, time_s, frequency_hz, random)),
            "theta_deg": ("point", theta),
            "phi_deg": ("point", phi),
            "hook_deg": ("point", hook),
            "polarization": ("point", np.where(is_phi, "phi", "theta")),
        }
        if self.drift:
            points, visit_s = self._visits(s21, time_s, hook + 1000 * is_phi)
            variables |= {
                "time_s": ("point", time_s),
                "revisit_s21": (
                    ("revisit", "frequency_hz"),
                    self._read(s21[points], visit_s, frequency_hz, random),
                ),
                "revisit_time_s": ("revisit", visit_s),
                "revisit_reference": ("revisit", points),
                "revisit_segment": ("revisit", np.zeros(points.size, int)),
            }
            # A reference's first visit is the point itself.
            own = np.flatnonzero(visit_s == time_s[points])
            variables["revisit_s21"][1][own] = variables["s21"][1][points[own]]
        attrs = {"quantity": "transmission", "radius_m": self.radius_m}
        return xr.Dataset(variables, {"frequency_hz": frequency_hz}, attrs)

    def against_reference(self, frequency_hz=F0, seed=1):
        """The keywords that give the gain, against one Huygens source on a rig with no error but its noise."""
        frequency_hz = np.atleast_1d(frequency_hz).astype(float)
        return {
            "reference": Rig(self.radius_m, self.noise_db).measure(_REFERENCE, AXIS, frequency_hz, seed),
            "reference_gain": xr.DataArray(REFERENCE_DBI + 0 * frequency_hz, {"frequency_hz": frequency_hz}),
        }

    def _read(self, s21, time_s, frequency_hz, random):
        if self.drift:
            s21 = s21 * np.exp(self.drift(time_s[:, None], frequency_hz))
        noise = random.normal(size=s21.shape) + 1j * random.normal(size=s21.shape)
        return s21 + 10 ** (self.noise_db / 20) * noise / np.sqrt(2)

    def _visits(self, s21, time_s, mounting):
        """The point and the time of each visit. A reference gives way to a point that is 10 dB stronger."""
        power = (np.abs(s21) ** 2).mean(axis=1)
        visits = []
        for name in dict.fromkeys(mounting):
            points = np.flatnonzero(mounting == name)
            start_s, end_s = time_s[points[[0, -1]]]
            reference = None
            for now_s in np.append(np.arange(start_s + self.revisit_s, end_s, self.revisit_s), end_s):
                so_far = points[time_s[points] <= now_s]
                strongest = so_far[np.argmax(power[so_far] >= power[so_far].max() / 4)]
                if reference is not None:
                    visits.append((reference, now_s + self.point_s / 3))
                if reference is None or power[strongest] > 10 * power[reference]:
                    reference = strongest
                    visits += [(reference, time_s[reference]), (reference, now_s + 2 * self.point_s / 3)]
        points, visit_s = np.transpose(visits)
        return points.astype(int), visit_s


def rippling_drift(level_db=0.17, phase_deg=3.0, period_hz=23e9, per_s=900.0):
    """A drift that grows with time and ripples over frequency, as a flexing cable's does."""
    size = level_db * np.log(10) / 20 + 1j * np.radians(phase_deg)
    return lambda time_s, frequency_hz: size * np.cos(2 * np.pi * frequency_hz / period_hz) * time_s / per_s
