"""A field between its samples, against the closed form of the zoo's antennas."""

import numpy as np
import pytest

from mmrange.analysis._field.field import field_of
from mmrange.analysis._field.interpolation import Surface
from tests.support import zoo

ANTENNA = zoo.disc(4e-3, steer_deg=(8, 200), polarization=zoo.RHCP)
RIG = zoo.Rig(noise_db=-300)


def error_db(measurement, theta, phi, rows=slice(None)):
    field, covered, _ = Surface(field_of(measurement).without_overlap()).at(theta, phi, points=8)
    true = ANTENNA.field(theta, phi, radius_m=RIG.radius_m)
    scale = 10 * zoo.C / zoo.F0 / (4 * np.pi * RIG.radius_m)
    error = np.abs(np.array([field.e_theta[:, 0], field.e_phi[:, 0]]) / scale - true)[rows]
    return 20 * np.log10(error[:, covered].max() / np.abs(true).max()), covered


def test_the_papers_grid_is_read_across_the_pole_and_the_seam_and_never_beyond_its_edge():
    random = np.random.default_rng(0)
    theta, phi = random.uniform(0, 90, 2000), random.uniform(0, 360, 2000)
    error, covered = error_db(RIG.measure(ANTENNA, zoo.PAPER), theta, phi)
    assert error < -65
    assert (covered == ((theta < 50) | ((theta < 85) & (phi > 185)))).all()


def test_one_polarisation_of_a_signed_cut_changes_its_sign_across_the_pole():
    measurement = RIG.measure(ANTENNA, zoo.grid(np.arange(-40, 41, 4), [20]))
    measurement = measurement.isel(point=measurement["polarization"].values == "theta")
    theta = np.tile(np.arange(0.5, 30), 3)
    error, covered = error_db(measurement, theta, np.repeat([20.0, 200.0, 25.0], 30), rows=[0])
    assert error < -65
    assert covered.tolist() == [True] * 60 + [False] * 30


@pytest.mark.parametrize("extra_deg", [10.001, 10.2])
def test_rings_that_nearly_coincide_do_not_magnify_the_noise(extra_deg):
    directions = zoo.grid([*range(0, 31, 2), extra_deg], np.arange(0, 360, 10))
    theta = np.linspace(0.1, 25, 300)
    error, _ = error_db(zoo.Rig(noise_db=-85).measure(ANTENNA, directions), theta, 0 * theta + 203)
    assert error < -38  # the noise lies 55 dB below the peak
