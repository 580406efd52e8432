import numpy as np
import pytest
from scipy.special import fresnel

from mmrange.data._settings.bands import BANDS
from mmrange.sim_drivers._scene.antennas import true_gain_dbi
from mmrange.sim_drivers._scene.scene import Scene, Snapshot
from tests.support.closed_forms import DIRECTIVITY_DBI, WR3_4, C
from tests.support.lab import a_range

FREQUENCY_HZ = np.array(list(DIRECTIVITY_DBI))
CLEAN = {"noise": -300, "scatterer": [], "phase_center": [0, 0, 0]}


def sweep(frequency_hz=FREQUENCY_HZ, bandwidth_hz=10, scene=CLEAN, **at):
    snapshot = Snapshot(0, 0, 0, 0, "theta", (0, 0, 0), "waveguide")._replace(**at)
    return Scene(a_range(simulation=scene).settings).measure(snapshot, frequency_hz, bandwidth_hz)


def db(values):
    return 20 * np.log10(abs(values))


def test_on_axis_the_level_is_friis_and_the_phase_is_the_path():
    gain = 10 ** (np.array(list(DIRECTIVITY_DBI.values())) / 10) * (1 - 0.25**2)
    wavelength = C / FREQUENCY_HZ
    expected = np.sqrt(gain * 100) * wavelength / (4 * np.pi * 0.18) * np.exp(-2j * np.pi * 0.18 / wavelength)
    np.testing.assert_allclose(sweep()[0], expected, rtol=1e-4)


def test_the_waveguide_has_the_reference_levels_at_50_degrees():
    axis = sweep()[0]
    e_plane, h_plane = sweep(theta_deg=50)[0], sweep(theta_deg=50, phi_deg=90, polarization="phi")[0]
    np.testing.assert_allclose(db(e_plane / axis), [-0.859, -1.116, -1.358, -1.984], atol=1e-3)
    np.testing.assert_allclose(db(h_plane / axis), [-5.813, -6.413, -6.982, -8.480], atol=1e-3)


def test_the_horn_has_schelkunoffs_gain():
    width, height, apex = np.array([5.5, 4.2, 14]) * WR3_4[0]
    wavelength = C / FREQUENCY_HZ
    root = np.sqrt(wavelength * apex)
    s, c = fresnel(height / root / np.sqrt(2))
    (su, cu), (sv, cv) = (fresnel((root / width + sign * width / root) / np.sqrt(2)) for sign in (1, -1))
    directivity = 8 * np.pi * apex**2 / (width * height) * (c**2 + s**2) * ((cu - cv) ** 2 + (su - sv) ** 2)
    expected = 10 * np.log10(directivity * (1 - 0.05**2))
    np.testing.assert_allclose(true_gain_dbi("horn", BANDS["WR3.4"], FREQUENCY_HZ), expected, atol=1e-3)


def test_the_circular_antenna_is_right_handed():
    at = {"antenna": "circular", "theta_deg": 30, "phi_deg": 70}
    np.testing.assert_allclose(sweep(**at, polarization="phi")[0], -1j * sweep(**at)[0], rtol=1e-9)


def test_negative_theta_is_the_opposite_azimuth_with_the_other_sign():
    np.testing.assert_allclose(sweep(theta_deg=-20, phi_deg=30)[0], -sweep(theta_deg=20, phi_deg=210)[0])


@pytest.mark.parametrize(("bandwidth_hz", "expected_db"), [(10, -110), (1000, -90)])
def test_noise_power_follows_the_if_bandwidth(bandwidth_hz, expected_db):
    frequency_hz = np.linspace(220e9, 330e9, 4000)
    noise = sweep(frequency_hz, bandwidth_hz, CLEAN | {"noise": -110})[0] - sweep(frequency_hz)[0]
    assert db(noise.std()) == pytest.approx(expected_db, abs=0.3)


def test_a_scatterer_echoes_by_the_radar_equation():
    scene = CLEAN | {"scatterer": [{"position": [0, 0, 0.4], "cross_section": -40}]}
    echo = sweep(scene=scene, antenna="circular")[1] - sweep(antenna="circular")[1]
    assert abs(echo).max() < 1e-12  # a small sphere returns the other hand
    echo, wavelength = sweep(scene=scene)[1] - sweep()[1], C / FREQUENCY_HZ
    gain = 10 ** (np.array(list(DIRECTIVITY_DBI.values())) / 10) * (1 - 0.25**2)
    expected = (
        gain * wavelength * np.sqrt(1e-4 / (4 * np.pi) ** 3) / 0.4**2 * np.exp(-4j * np.pi * 0.4 / wavelength)
    )
    np.testing.assert_allclose(echo, expected, rtol=1e-3)


def test_the_default_range_keeps_noise_and_strays_below_minus_55_db():
    def cut(scene):
        return np.array([sweep(scene=scene, theta_deg=theta, phi_deg=330)[0] for theta in range(0, 86, 5)])

    clean = cut({"noise": -300, "scatterer": []})
    assert -100 < db((cut({}) - clean).std() / abs(clean).max()) < -55


def test_drift_and_remounting_errors_multiply_s21():
    error = {"level": 0.5, "phase": 30}
    scene = CLEAN | {"drift": error | {"per": "2 h"}, "hook_error": error, "polarization_error": error}
    at = {"theta_deg": 40, "phi_deg": 45, "polarization": "phi"}
    ratio = sweep(scene=scene, time_s=3600, hook_deg=35, **at)[0] / sweep(**at)[0]
    np.testing.assert_allclose(ratio, 10 ** (1.25 / 20) * np.exp(1j * np.radians(75)))
