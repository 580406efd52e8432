"""Two scalar scenes with stray signals, in millimetres and gigahertz, and the limits that corrections must meet there.

They share no code with the package. Scene 1 is a hologram compact range, and scene 2 a spherical one.
"""

import numpy as np
import xarray as xr

C = 299.792458
F0, FOCUS, DISTANCE, OFFSET, SIZE = 310.0, 1800.0, 1800.0, np.radians(33), 76.2
COMPACT = {
    "focal_length_m": 1.8,
    "offset_angle_deg": 33.0,
    "hologram_distance_m": 1.8,
    "design_frequency_hz": 310e9,
}
RODS = ((200, -25), (-270, -30), (120, -35))
CUT = np.linspace(-12, 12, 481)
_Y = (np.arange(128) + 0.5) * SIZE / 128 - SIZE / 2
_A = 10 ** (-0.6 * (2 * _Y / SIZE) ** 2) * np.exp(0.3j * (2 * _Y / SIZE) ** 3)
_A /= np.abs(_A).sum()


def steps(count, step, centre=0.0):
    return centre + step * (np.arange(count) - (count - 1) / 2)


def layout(s21, frequency_ghz, attrs, **per_point):
    """`s21` is over (..., frequency), and each of `per_point` is broadcast to the other dimensions."""
    return xr.Dataset(
        {"s21": (("point", "frequency_hz"), s21.reshape(-1, s21.shape[-1]))}
        | {
            name: ("point", np.broadcast_to(values, s21.shape[:-1]).ravel())
            for name, values in per_point.items()
        },
        {"frequency_hz": 1e9 * np.asarray(frequency_ghz, float)},
        {"quantity": "transmission", **attrs},
    )


def score(values, truth):
    """The rms and the peak of the error against the peak, in dB, with one phase for the whole cut."""
    error = np.abs(values * np.exp(-1j * np.angle(np.vdot(truth, values))) - truth) / np.abs(truth).max()
    return 20 * np.log10([np.sqrt(np.mean(error**2)), error.max()])


class Scene:
    noise_db, wavelength = 0.0, 0.0

    def __init__(self, seed):
        """With no seed, all phases are zero and there are no errors."""
        self.random = np.random.default_rng(seed)
        self.exact = seed is None

    def phases(self, count):
        return np.exp(2j * np.pi * self.random.random(count) * (not self.exact))

    def noisy(self, values, level_db=None):
        size = 10 ** ((level_db or self.noise_db) / 20) / np.sqrt(2) * (not self.exact)
        return values + size * (
            self.random.normal(size=values.shape) + 1j * self.random.normal(size=values.shape)
        )

    def error(self, *shape):
        return self.random.normal(size=(2, *shape)) * self.wavelength / 100 * (not self.exact)


class CompactScene(Scene):
    noise_db, wavelength = -80, C / F0

    def __init__(self, seed, rods=RODS):
        super().__init__(seed)
        self.rods = [
            (u, 10 ** (db / 20) * turn) for (u, db), turn in zip(rods, self.phases(len(rods)), strict=True)
        ]

    def field(self, x, z, f=F0, d=0.0, e=0.0):
        k, k0, cos, sin = 2 * np.pi * f / C, 2 * np.pi * F0 / C, np.cos(OFFSET), np.sin(OFFSET)

        def paths(u):
            return (
                np.hypot(FOCUS, u),
                np.hypot(FOCUS + e, u - d),
                np.hypot(x - u * cos, z - DISTANCE + u * sin),
            )

        u = x / cos
        for _ in range(3):
            r0, r1, r2 = paths(u)
            along = (u - x * cos + (z - DISTANCE) * sin) / r2
            slope = k * ((u - d) / r1 + along) - k0 * (u / r0 - sin)
            u = u - slope / (k * ((FOCUS + e) ** 2 / r1**3 + (1 - along**2) / r2) - k0 * FOCUS**2 / r0**3)
        r0, r1, r2 = paths(u)
        total = np.exp(-1j * (k * (r1 + r2 - FOCUS - DISTANCE) - k0 * (r0 - FOCUS - u * sin)))
        for u, level in self.rods:
            _, r1, r2 = paths(u)
            far = np.hypot(u * cos, DISTANCE - u * sin)
            total = total + level * np.sqrt(far / r2) * np.exp(-1j * k * (r1 + r2 - FOCUS - DISTANCE))
        return total

    def cut(self, x=0.0, z=0.0, **feed):
        a, x, z = np.radians(CUT)[:, None], np.reshape(x, (-1, 1)), np.reshape(z, (-1, 1))
        return self.noisy(self.field(x + _Y * np.cos(a), z - _Y * np.sin(a), **feed) @ _A)

    def one_cut(self):
        return layout(self.cut()[:, None], [F0], COMPACT, theta_deg=CUT)

    def antenna_moved(self, xs):
        cuts = np.array([self.cut(*(self.error() + np.array([x, 0]))) for x in xs])
        return layout(cuts[..., None], [F0], COMPACT, theta_deg=CUT, x_m=1e-3 * np.array(xs)[:, None])

    def feed_moved(self, ds):
        cuts = np.array([self.cut(d=d + error[0], e=error[1]) for d in ds for error in [self.error()]])
        return layout(cuts[..., None], [F0], COMPACT, theta_deg=CUT, feed_m=1e-3 * ds[:, None])

    def swept(self, frequencies):
        return layout(np.transpose([self.cut(f=f) for f in frequencies]), frequencies, COMPACT, theta_deg=CUT)

    def virtual_array(self, axial=False):
        a, moves = np.radians(np.where(CUT == 0, 1, CUT)), np.abs(CUT) > 2 - 1e-9
        shift = moves * self.wavelength / 2 / (np.cos(a) - 1 if axial else np.sin(a))
        place = np.array([0 * shift, shift] if axial else [shift, 0 * shift])
        cuts = np.array([self.cut(*self.error()), self.cut(*(place + self.error(CUT.size)))])
        column = {"z_m" if axial else "x_m": 1e-3 * np.array([0 * shift, shift])}
        return layout(cuts[..., None], [F0], COMPACT, theta_deg=CUT, **column)

    def probed(self, count, rough=False):
        x, error = steps(count, 0.5), self.error(count) * rough
        return layout(
            self.noisy(self.field(x + error[0], error[1]), -60)[:, None], [F0], COMPACT, x_m=1e-3 * x
        )

    @staticmethod
    def truth(theta_deg, f=F0):
        return np.exp(-2j * np.pi * f / C * np.outer(np.sin(np.radians(theta_deg)), _Y)) @ _A

    def score(self, pattern, f=F0):
        inside = np.abs(pattern["theta_deg"].values) <= 10 + 1e-9
        assert inside.sum() == 401
        values = pattern["s21"].sel(frequency_hz=1e9 * f).values[inside]
        return score(values, self.truth(pattern["theta_deg"].values[inside], f))


ARC, RADIUS, FC = np.arange(-50.0, 51), 160.0, 275.0
FIXED, PROBE = ((120, 20), -25, False), ((-10, 4), -20, True)


def waveguide(v, f):
    v = v / np.linalg.norm(v, axis=0)
    return (1 + v[1]) / 2 * np.sinc(0.216 * 2 * f / C * v[0])


class SphericalScene(Scene):
    noise_db, wavelength = -60, C / FC

    def __init__(self, seed, scatterers=(FIXED,), echo_db=-35, from_deg=-50):
        """Each scatterer is its place, its level, and whether it moves with the antenna."""
        super().__init__(seed)
        self.scatterers, self.from_deg, self.turns = scatterers, from_deg, self.phases(len(scatterers))
        self.echo = 10 ** (echo_db / 20) * self.phases(1)

    def cut(self, q=(0, 0), frequencies=(FC,)):
        t, f, q = np.radians(ARC)[:, None], np.asarray(frequencies), np.reshape(q, (2, 1, 1))
        r, k = RADIUS * np.array([np.sin(t), np.cos(t)]), 2 * np.pi * f / C
        far = np.linalg.norm(r - q, axis=0)
        total = (
            waveguide(r - q, f)
            * RADIUS
            / far
            * np.exp(-1j * k * far)
            * (1 + self.echo * np.exp(-2j * k * far))
        )
        for (place, db, rides), turn in zip(self.scatterers, self.turns, strict=True):
            s0 = np.reshape(place, (2, 1, 1))
            s = s0 + q * rides
            out, on = np.linalg.norm(s - q, axis=0), np.linalg.norm(r - s, axis=0)
            size = (
                waveguide(s - q, f)
                / waveguide(s0, FC)
                * np.hypot(*place)
                / out
                * np.hypot(place[0], RADIUS - place[1])
                / on
            )
            total = total + 10 ** (db / 20) * turn * size * np.exp(-1j * k * (out + on))
        return self.noisy(total)

    def swept(self, frequencies=(FC,)):
        return layout(self.cut(frequencies=frequencies), frequencies, {"radius_m": 0.16}, theta_deg=ARC)

    def antenna_moved(self, xs, zs=(0.0,), error=1.0):
        places = np.array([(x, z) for x in xs for z in zs])
        cuts = np.array([self.cut(place + error * self.error()) for place in places])
        stage = {"x_m": 1e-3 * places[:, :1], "z_m": 1e-3 * places[:, 1:]}
        return layout(cuts, [FC], {"radius_m": 0.16}, theta_deg=ARC, **stage)

    def score(self, pattern, f=FC):
        t = np.radians(pattern["theta_deg"].values)
        scored = pattern["theta_deg"].values >= self.from_deg
        values = pattern["s21"].sel(frequency_hz=1e9 * f).values
        return score(values[scored], waveguide(np.array([np.sin(t), np.cos(t)]), f)[scored])


COMPACT_DATA = {
    "one cut": CompactScene.one_cut,
    "antenna 9 x 2.5 mm": lambda scene: scene.antenna_moved(steps(9, 2.5)),
    "antenna 17 x 1.25 mm": lambda scene: scene.antenna_moved(steps(17, 1.25)),
    "two cuts": CompactScene.virtual_array,
    "feed 9 x 2.5 mm": lambda scene: scene.feed_moved(steps(9, 2.5)),
    "feed 5 x 2.9 mm": lambda scene: scene.feed_moved(steps(5, 2.9)),
    "9 x 0.75 GHz": lambda scene: scene.swept(steps(9, 0.75, F0)),
    "81 x 0.25 GHz": lambda scene: scene.swept(steps(81, 0.25, F0)),
    "exact probe": lambda scene: scene.probed(201),
    "rough probe": lambda scene: scene.probed(201, rough=True),
}
COMPACT_LIMITS = [
    ("apc", "antenna 9 x 2.5 mm", {}, (-54, -44)),
    ("apc", "antenna 9 x 2.5 mm", {"taper_db": 30}, (-62, -51)),
    ("napc", "antenna 9 x 2.5 mm", {}, (-57, -45)),
    ("music", "antenna 9 x 2.5 mm", {}, (-63, -48)),
    ("projections", "antenna 9 x 2.5 mm", {}, (-73, -61)),
    ("sir", "antenna 9 x 2.5 mm", {}, (-74, -62)),
    ("sir", "antenna 17 x 1.25 mm", {}, (-74, -61)),
    ("virtual-array", "two cuts", {}, (-53, -43)),
    ("feed-scan", "feed 9 x 2.5 mm", {}, (-54, -44)),
    ("feed-scan", "feed 5 x 2.9 mm", {}, (-50, -39)),
    ("frequency-shift", "9 x 0.75 GHz", {}, (-55, -46)),
    ("gate", "81 x 0.25 GHz", {}, (-80, -69)),
    ("gate", "81 x 0.25 GHz", {"half_width_m": 0.01}, (-80, -69)),
    ("gabor", "81 x 0.25 GHz", {}, (-80, -69)),
    ("matrix-pencil", "81 x 0.25 GHz", {}, (-75, -59)),
    ("matrix-pencil", "81 x 0.25 GHz", {"half_width_m": 0.02}, (-75, -59)),
    ("deconvolution", "one cut", {"field": "exact probe"}, (-70, -62)),
    ("deconvolution", "one cut", {"field": "rough probe"}, (-43, -36)),
]
"""The method, its data and options, and the limits of the rms and the peak error."""

SPHERICAL_SCENES = {
    "2a": {},
    "2b": {"scatterers": (FIXED, PROBE)},
    "2b from 0°": {"scatterers": (FIXED, PROBE), "from_deg": 0},
}
SPHERICAL_DATA = {
    "one cut": SphericalScene.swept,
    "5 x 5 x 0.4 mm": lambda scene: scene.antenna_moved(steps(5, 0.4), steps(5, 0.4)),
    "9 x 0.4 mm": lambda scene: scene.antenna_moved(steps(9, 0.4)),
    "21 x 0.5 GHz": lambda scene: scene.swept(steps(21, 0.5, FC)),
    "221 x 0.5 GHz": lambda scene: scene.swept(steps(221, 0.5, FC)),
}
_GATE = {"2a": (-69, -62), "2b": (-26, -19), "2b from 0°": (-68, -62)}
_PENCIL = {"2a": (-66, -57), "2b": (-27, -18), "2b from 0°": (-64, -53)}
SPHERICAL_LIMITS = [
    ("apc", "5 x 5 x 0.4 mm", {}, {"2a": (-41, -33)}),
    ("apc", "9 x 0.4 mm", {}, {"2a": (-35, -24)}),
    ("frequency-shift", "21 x 0.5 GHz", {}, {"2a": (-42, -30)}),
    ("gate", "221 x 0.5 GHz", {}, _GATE),
    ("gate", "221 x 0.5 GHz", {"half_width_m": 0.002}, _GATE),
    ("gabor", "221 x 0.5 GHz", {}, _GATE | {"2b from 0°": (-60, -48)}),
    ("matrix-pencil", "221 x 0.5 GHz", {}, _PENCIL),
    ("matrix-pencil", "221 x 0.5 GHz", {"half_width_m": 0.0015}, _PENCIL),
]
