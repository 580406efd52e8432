"""Antennas with echoes, all of dipoles, and the error that a mode filter leaves."""

import numpy as np

from mmrange import analysis
from mmrange.analysis._field.field import samples_of
from tests.support import near_field_scenes as scenes
from tests.support.near_field_scenes import CHIP, MM, D, cap, scanned


def echoes(places_m, weights):
    p = np.asarray(weights, complex).reshape(-1, 1) * scenes.X
    return scenes.Dipoles(np.reshape(places_m, (-1, 3)), p, 0 * p)


def wafer_probe(gap_m):
    places_m = np.array([(-gap_m - i * MM, 0, (0.2 + 0.4 * i) * MM) for i in range(10)])
    return echoes(places_m, 0.05 * np.exp(-1j * scenes.wavenumber() * np.linalg.norm(places_m, axis=1)))


FIXED = echoes(np.array([40, 20, -10]) * MM, [0.1])


def error_db(pattern, truth):
    """The rms over θ ≤ 45°, by solid angle, against the peak."""
    found, true = samples_of(pattern), samples_of(truth)
    weights = np.sin(np.radians(true.theta_deg)) * (true.theta_deg <= 45)
    power = np.abs(found.e_theta - true.e_theta) ** 2 + np.abs(found.e_phi - true.e_phi) ** 2
    return 10 * np.log10((weights @ power / weights.sum() / true.power().max(axis=0)).max())


def clean(antenna, directions=None, **options):
    return scanned(antenna, cap() if directions is None else directions, noise_db=None, **options)


def filtered(scan, radius_mm, method="mode-filter", **options):
    return analysis.correct(scan, method, antenna_radius_m=radius_mm * MM, antenna_z_m=(0, 0), **options)


SCENES = {
    "E1": (CHIP, FIXED, 0.5, cap(), -21, -39),
    "E2": (CHIP, wafer_probe(2 * MM), 0.5, cap(), -17, -35),
    "E3": (CHIP, wafer_probe(1 * MM), 0.5, cap(), -17, -26),
    "E4": (D, FIXED, 3.7, cap(), -21, -30),
    "E5": (D, FIXED, 3.7, cap(50, 0.5, 0.75), -21, -53),
    "two regions": (CHIP, FIXED, 0.5, scenes.two_regions(), -21, -39),
}
"""The antenna, its echo, its radius in mm, the directions, and the error in dB before and at most after."""
