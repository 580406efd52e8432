"""Near fields whose truth comes from dipoles, and never from modes: antennas, receivers, scans, and the error.

scan = scanned(array(20, steer_deg=(20, 30)), cap())
error_db(analysis.transform(scan, ...), array(20, steer_deg=(20, 30)), within_deg=47)
"""

from typing import NamedTuple

import numpy as np

from mmrange.data._measurement import new_measurement

C = 299_792_458.0
FREQUENCY_HZ = 300e9
RADIUS_M = 0.18
MM = 1e-3
X, Y, Z = np.eye(3)


class Dipoles(NamedTuple):
    """Electric and magnetic dipoles at the same places, each over (dipole, xyz). `a + b` holds both sets."""

    places_m: np.ndarray
    p: np.ndarray
    m: np.ndarray

    def __add__(self, other):
        return Dipoles(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))

    def moved(self, by_m):
        return self._replace(places_m=self.places_m + by_m)


def wavenumber(frequency_hz=FREQUENCY_HZ):
    return 2 * np.pi * frequency_hz / C


def unit_vectors(theta_deg, phi_deg):
    """r̂, θ̂ and φ̂, each over (direction, xyz)."""
    theta, phi = np.radians(np.broadcast_arrays(np.atleast_1d(theta_deg), phi_deg))
    ray = np.column_stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    phi_hat = np.column_stack([-np.sin(phi), np.cos(phi), 0 * phi])
    return ray, np.cross(phi_hat, ray), phi_hat


# Antennas and receivers


def elements(places_m, weights, polarization=X):
    """Huygens elements, which radiate towards +z."""
    p = np.asarray(weights, complex).reshape(-1, 1) / 2 * np.asarray(polarization)
    return Dipoles(np.reshape(places_m, (-1, 3)).astype(float), p, np.cross(Z, p))


def array(count, pitch_m=0.5 * MM, weights=1.0, steer_deg=(0, 0), polarization=X):
    """A square array about the origin. `weights` broadcast over (ix, iy), and it is steered at 300 GHz."""
    along_m = (np.arange(count) - (count - 1) / 2) * pitch_m
    x_m, y_m = np.meshgrid(along_m, along_m, indexing="ij")
    places_m = np.stack([x_m, y_m, 0 * x_m], axis=-1)
    steering = np.exp(-1j * wavenumber() * places_m @ unit_vectors(*steer_deg)[0][0])
    return elements(places_m, weights * steering, polarization)


def half_cosine(count):
    return np.cos(np.pi * (np.arange(count) - (count - 1) / 2) / count)


def lens(diameter_m, edge_db=-10, pitch_m=0.6 * MM):
    """A round aperture in z = 0, with a Gaussian taper."""
    square = array(int(diameter_m / pitch_m) + 1, pitch_m)
    share = np.linalg.norm(square.places_m, axis=1) / (diameter_m / 2)
    return elements(square.places_m[share <= 1], 10 ** (edge_db / 20 * share[share <= 1] ** 2))


def open_waveguide(width_m=0.8636 * MM, height_m=0.4318 * MM):
    """The TE10 field in a conducting plane, as magnetic dipoles at Gauss-Legendre nodes."""
    (across, across_weights), (along, along_weights) = map(np.polynomial.legendre.leggauss, (2, 3))
    x_m, y_m = np.meshgrid(across * height_m / 2, along * width_m / 2, indexing="ij")
    weights = np.outer(across_weights, along_weights * np.cos(np.pi * along / 2)).reshape(-1, 1) + 0j
    places_m = np.column_stack([x_m.ravel(), y_m.ravel(), np.zeros(x_m.size)])
    return Dipoles(places_m, 0 * weights * X, weights / weights.sum() * Y)


def random_dipoles(places_m, seed=0):
    moments = np.random.default_rng(seed).normal(size=(2, len(places_m), 3, 2)).view(complex)[..., 0]
    return Dipoles(places_m, *moments)


def on_a_sphere(count, radius_m, seed=0):
    rays = np.random.default_rng([seed, 1]).normal(size=(count, 3))
    return random_dipoles(radius_m * rays / np.linalg.norm(rays, axis=1, keepdims=True), seed)


def in_a_cylinder(count, radius_m, half_height_m, seed=0):
    area, turn, height = np.random.default_rng([seed, 1]).random((3, count))
    across = radius_m * np.sqrt(area) * np.exp(2j * np.pi * turn)
    return random_dipoles(np.column_stack([across.real, across.imag, half_height_m * (2 * height - 1)]), seed)


A = array(20, steer_deg=(20, 30))
"""Within 7 mm."""
B = array(30, steer_deg=(20, 30))
"""Within 10.5 mm."""
CLOUD = in_a_cylinder(30, 4 * MM, 1 * MM)
CHIP = array(2, weights=1 / 4)
"""Within 0.5 mm."""
D = array(8, 0.7 * MM, weights=1 / 64)
"""Within 3.7 mm."""

# A receiver's x is its polarisation, and its z points away from the antenna.
DIPOLE = Dipoles(np.zeros((1, 3)), X[None] + 0j, np.zeros((1, 3), complex))
ELEMENT = elements([0, 0, 0], [1])
HORN = array(4, 0.75 * MM, half_cosine(4) / (4 * half_cosine(4).sum()))

WAVEGUIDE = open_waveguide()


# Fields


def far_field(antenna, theta_deg, phi_deg, frequency_hz=FREQUENCY_HZ):
    """r exp(jkr) E over (direction, Fθ or Fφ)."""
    ray, theta_hat, phi_hat = unit_vectors(theta_deg, phi_deg)
    p, m = np.empty((2, *ray.shape), complex)
    for part in _parts(len(ray), antenna):
        phases = np.exp(1j * (wavenumber(frequency_hz) * ray[part] @ antenna.places_m.T))
        p[part], m[part] = phases @ antenna.p, phases @ antenna.m
    field = p - np.cross(ray, m)
    return np.column_stack([(field * theta_hat).sum(axis=1), (field * phi_hat).sum(axis=1)])


def near_field(antenna, points_m, frequency_hz=FREQUENCY_HZ):
    """E and ηH, each over (point, xyz)."""
    k = wavenumber(frequency_hz)
    fields = np.empty((2, *points_m.shape), complex)
    places_m = antenna.places_m
    for part in _parts(len(points_m), antenna):
        at_m = points_m[part]
        r = np.sqrt((at_m**2).sum(axis=1)[:, None] + (places_m**2).sum(axis=1) - 2 * at_m @ places_m.T)
        q = -1j / (k * r)
        wave = np.exp(-1j * k * r) / r
        plain, radial, crossed = (
            (1 + q + q * q) * wave,
            (1 + 3 * q * (1 + q)) * wave / r**2,
            (1 + q) * wave / r,
        )
        # With n r = point - place, the sums over the dipoles are matrix products.
        for field, p, m in ((fields[0], antenna.p, antenna.m), (fields[1], antenna.m, -antenna.p)):
            along = radial * (at_m @ p.T - (places_m * p).sum(axis=1))
            field[part] = plain @ p - along.sum(axis=1)[:, None] * at_m + along @ places_m
            field[part] -= np.cross(at_m, crossed @ m) - crossed @ np.cross(places_m, m)
    return fields


def _parts(count, antenna):
    size = max(50_000 // len(antenna.p), 1)
    return [slice(start, start + size) for start in range(0, count, size)]


def received(antenna, receiver, places_m, x_axes, z_axes, frequency_hz=FREQUENCY_HZ):
    """What a receiver reads at each place, with its x and z along these axes."""
    frames = np.stack(np.broadcast_arrays(x_axes, np.cross(z_axes, x_axes), z_axes, places_m)[:3], axis=1)
    signal = np.zeros(len(places_m), complex)
    for offset_m, p, m in zip(*receiver, strict=True):
        e, h = near_field(antenna, places_m + offset_m @ frames, frequency_hz)
        signal += (e * (p @ frames) + h * (m @ frames)).sum(axis=1)
    return signal


# Scans, as θ and φ of each direction


def grid(theta_deg, phi_deg):
    return np.array([np.repeat(theta_deg, len(phi_deg)), np.tile(phi_deg, len(theta_deg))], float)


def cap(theta_max_deg=50, theta_step_deg=2, phi_step_deg=5):
    return grid(np.arange(0, theta_max_deg + 1e-9, theta_step_deg), np.arange(0, 360, phi_step_deg))


def whole_sphere(step_deg=1):
    return cap(180, step_deg, step_deg)


def two_regions():
    """The paper's scan: the cap, and half of the rings beyond it."""
    return np.hstack([cap(), grid(np.arange(35, 86, 5), np.arange(185, 361, 5))])


def turned_cap():
    """The cap with every other ring turned by half a step."""
    theta_deg, phi_deg = cap()
    return np.array([theta_deg, phi_deg + 2.5 * (theta_deg / 2 % 2)])


def lean_grid(antenna_radius_m, theta_max_deg=50):
    """The fewest directions that a flat antenna needs."""
    size = wavenumber() * (1.1 * antenna_radius_m + C / FREQUENCY_HZ)
    widest = np.sin(np.radians(theta_max_deg))
    rings = []
    for sine in np.linspace(0, widest, int(np.ceil(size * widest / np.pi)) + 2):
        count = 2 * int(np.ceil(size * sine)) + 3
        rings.append(grid([np.degrees(np.arcsin(sine))], np.arange(count) * 360 / count))
    return np.hstack(rings).round(4)


# Measurements


def measurement_of(fields, directions, frequency_hz, **attrs):
    """From fields over (direction, θ or φ, frequency)."""
    theta_deg, phi_deg = directions
    per_point = {
        "theta_deg": np.tile(theta_deg, 2),
        "phi_deg": np.tile(phi_deg, 2),
        "polarization": np.repeat(["theta", "phi"], theta_deg.size),
    }
    return new_measurement(frequency_hz, {"s21": np.vstack(fields.transpose(1, 0, 2))}, per_point, attrs)


def scanned(
    antenna, directions, receiver=ELEMENT, noise_db=-60, frequency_hz=FREQUENCY_HZ, radius_m=RADIUS_M, seed=0
):
    """A spherical scan in both polarisations. The noise's rms is against the largest sample, and may be None."""
    ray, *polarizations = unit_vectors(*directions)
    frequencies_hz = np.atleast_1d(frequency_hz)
    fields = np.zeros((len(ray), 2, frequencies_hz.size), complex)
    for column, hz in enumerate(frequencies_hz):
        if receiver.places_m.any():
            readings = [received(antenna, receiver, radius_m * ray, hat, ray, hz) for hat in polarizations]
        else:  # both polarisations then read the same fields
            e, h = near_field(antenna, radius_m * ray, hz)
            frames = [np.stack([hat, np.cross(ray, hat), ray], axis=1) for hat in polarizations]
            p, m = receiver.p.sum(axis=0), receiver.m.sum(axis=0)
            readings = [(e * (p @ frame) + h * (m @ frame)).sum(axis=1) for frame in frames]
        fields[..., column] = np.column_stack(readings)
    if noise_db is not None:
        noise = np.random.default_rng(seed).normal(size=(*fields.shape, 2)).view(complex)[..., 0]
        fields += noise * np.abs(fields).max(axis=(0, 1)) * 10 ** (noise_db / 20) / np.sqrt(2)
    return measurement_of(fields, directions, frequencies_hz, radius_m=radius_m)


def pattern_of(antenna, directions=None, frequency_hz=FREQUENCY_HZ):
    """The true far field as a measurement: for `like`, or as a receiver's pattern. By default a whole sphere."""
    directions = cap(180, 2, 15) if directions is None else directions
    frequencies_hz = np.atleast_1d(frequency_hz)
    fields = np.stack([far_field(antenna, *directions, hz) for hz in frequencies_hz], axis=-1)
    return measurement_of(fields, directions, frequencies_hz, quantity="field")


def fields_of(measurement, column=0):
    """θ, φ and the field over (direction, θ or φ), of a measurement that lists both polarisations in one order."""
    is_theta = measurement["polarization"].values == "theta"
    s21 = measurement["s21"].values[:, column]
    theta_deg, phi_deg = (measurement[name].values[is_theta] for name in ("theta_deg", "phi_deg"))
    return theta_deg, phi_deg, np.column_stack([s21[is_theta], s21[~is_theta]])


def errors_db(far, antenna, column=0):
    """θ, φ and |F - F_true| over the true peak among them, with no constant fitted."""
    theta_deg, phi_deg, field = fields_of(far, column)
    truth = far_field(antenna, theta_deg, phi_deg, far["frequency_hz"].values[column])
    share = np.linalg.norm(field - truth, axis=1) / np.linalg.norm(truth, axis=1).max()
    return theta_deg, phi_deg, 20 * np.log10(np.maximum(share, 1e-20))


def error_db(far, antenna, within_deg=47, column=0):
    """The largest error within a cone."""
    theta_deg, _, errors = errors_db(far, antenna, column)
    return errors[theta_deg <= within_deg].max()
