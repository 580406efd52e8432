"""Expected values, written from the paper's equations and sharing no code with the package."""

import functools

import numpy as np
import xarray as xr

C = 299_792_458.0
WR3_4 = (0.8636e-3, 0.4318e-3)
CENTER_M = np.array([-110.3e-6, -302.7e-6, -126.2e-6])
# Over the hemisphere, by numerical integration of equations (2) and (3).
DIRECTIVITY_DBI = {220e9: 5.968, 250e9: 6.305, 275e9: 6.613, 330e9: 7.372}


def rays(theta_deg, phi_deg):
    theta, phi = np.radians(theta_deg), np.radians(phi_deg)
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=-1)


def waveguide(theta_deg, phi_deg, frequency_hz):
    """(Eθ, Eφ) over (point, frequency): Sievert et al. (2020), equations (2) and (3)."""
    theta, phi = np.radians(theta_deg)[:, None], np.radians(phi_deg)[:, None]
    k, (a, b) = 2 * np.pi * np.asarray(frequency_hz) / C, WR3_4
    u, v = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi)
    f = np.sinc(k * b * u / 2 / np.pi) * np.cos(k * a * v / 2) / (1 - (k * a * v / np.pi) ** 2)
    return f * np.cos(phi), -f * np.cos(theta) * np.sin(phi)


def path_phase(theta_deg, phi_deg, frequency_hz, center_m, radius_m):
    r = rays(theta_deg, phi_deg)
    path = -(r @ center_m) if radius_m is None else np.linalg.norm(radius_m * r - center_m, axis=1)
    return np.exp(-2j * np.pi * path[:, None] * np.asarray(frequency_hz) / C)


def measurement(thetas, phis, frequency_hz=(250e9,), antenna=waveguide, center_m=(0, 0, 0), radius_m=None):
    """Both polarisations on a grid, in the measurement layout."""
    theta, phi = (axis.ravel().astype(float) for axis in np.meshgrid(thetas, phis))
    phase = path_phase(theta, phi, frequency_hz, np.asarray(center_m, float), radius_m)
    s21 = np.concatenate([component * phase for component in antenna(theta, phi, frequency_hz)])
    return xr.Dataset(
        {
            "s21": (("point", "frequency_hz"), s21),
            "theta_deg": ("point", np.tile(theta, 2)),
            "phi_deg": ("point", np.tile(phi, 2)),
            "polarization": ("point", np.repeat(["theta", "phi"], theta.size)),
        },
        coords={"frequency_hz": np.asarray(frequency_hz, float)},
        attrs={"quantity": "transmission"} | ({"radius_m": radius_m} if radius_m else {}),
    )


def x_polarized(shape):
    """An antenna with no Ludwig-3 cross-polar field, and the amplitude `shape(θ, φ)` in radians."""

    def antenna(theta_deg, phi_deg, frequency_hz):
        theta, phi = np.radians(theta_deg)[:, None], np.radians(phi_deg)[:, None]
        return shape(theta, phi) * np.cos(phi), -shape(theta, phi) * np.sin(phi)

    return antenna


def pattern_error_db(run):
    """The worst error of a run on the built-in scene."""
    return 20 * np.log10(abs(pattern_errors(run)).max())


def pattern_errors(run):
    """The errors of a run of the waveguide, as shares of the peak, after one complex factor per frequency."""
    theta, phi, frequency_hz = (run[name].values for name in ("theta_deg", "phi_deg", "frequency_hz"))
    e_theta, e_phi = waveguide(theta, phi, frequency_hz)
    expected = np.where((run["polarization"].values == "theta")[:, None], e_theta, e_phi)
    expected = expected * path_phase(theta, phi, frequency_hz, CENTER_M, 0.18)
    measured = run["s21"].values
    factor = (expected.conj() * measured).sum(axis=0) / (abs(expected) ** 2).sum(axis=0)
    return (measured / factor - expected) / abs(expected).max(axis=0)


@functools.cache
def true_gain_dbi(frequency_hz):
    """The waveguide's directivity by the midpoint rule, less the mismatch of |S11| = 0.25."""
    theta, phi = (axis.ravel() for axis in np.meshgrid(np.arange(0.25, 90, 0.5), np.arange(1, 90, 2.0)))
    power = sum(component**2 for component in waveguide(theta, phi, frequency_hz))
    integral = 4 * np.sin(np.radians(theta)) @ power * np.radians(0.5) * np.radians(2)
    return 10 * np.log10(4 * np.pi / integral * (1 - 0.25**2))
