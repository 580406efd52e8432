"""The zoo's antennas are the truth of other tests, so here they are held to textbook values."""

import numpy as np
import pytest

from tests.support import zoo


def test_single_sources_have_their_textbook_gains():
    assert zoo.element().gain_dbi(0, 0) == pytest.approx(10 * np.log10(3))
    assert zoo.monopole().gain_dbi(90, 0) == pytest.approx(10 * np.log10(1.5))


@pytest.mark.parametrize(
    "antenna",
    [
        zoo.disc(2e-3, steer_deg=(40, 70), polarization=zoo.RHCP),
        zoo.end_fire(3e-3).moved([1e-3, 0, 0]),
        zoo.monopole(0.6e-3),
        zoo.leaky_wave(3e-3, 250e9),
    ],
)
def test_the_gain_integrates_to_one_and_the_near_field_tends_to_the_far_field(antenna):
    cosines, weights = np.polynomial.legendre.leggauss(30)
    theta, phi, _ = zoo.grid(np.degrees(np.arccos(cosines)), np.arange(0, 360, 8)).T
    gain = 10 ** (antenna.gain_dbi(theta, phi) / 10)
    assert gain.reshape(30, -1).mean(axis=1) @ weights / 2 == pytest.approx(1, abs=1e-6)

    far_away = antenna.field(theta, phi, radius_m=100.0) * np.exp(2j * np.pi * zoo.F0 / zoo.C * 100)
    assert np.abs(far_away - antenna.field(theta, phi)).max() < 1e-3
