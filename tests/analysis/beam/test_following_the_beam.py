"""The figures that follow the beam, against closed forms."""

import numpy as np
import pytest

from mmrange import analysis
from tests.support import zoo
from tests.support.closed_forms import measurement, rays, x_polarized

FAR = zoo.Rig(radius_m=2.0, noise_db=-200)
HEMISPHERE = zoo.grid(np.arange(0, 86, 3), np.arange(0, 360, 5))
WAVELENGTH_M = zoo.C / zoo.F0


def codes(result, severity):
    return {finding.code for finding in analysis.findings(result) if finding.severity == severity}


def elliptical_beam(theta_deg, phi_deg, scan_width_deg, cross_width_deg):
    """A Gaussian beam whose axes lie in its scan plane and across it."""
    _, along, across = (vector[0] for vector in zoo.unit_vectors(theta_deg, phi_deg))

    def shape(theta, phi):
        ray = rays(np.degrees(theta), np.degrees(phi))
        ahead = ray @ rays(theta_deg, phi_deg)
        scan, cross = (np.degrees(np.arctan2(ray @ axis, ahead)) for axis in (along, across))
        return 2.0 ** (-2 * (scan / scan_width_deg) ** 2 - 2 * (cross / cross_width_deg) ** 2)

    return x_polarized(shape)


@pytest.mark.parametrize("towards", [(25, 37), (41.5, 202.5), (7, 90)])
def test_the_widths_are_read_through_the_peak_and_the_peak_between_the_samples(towards):
    data = measurement(range(0, 81, 4), range(0, 360, 5), antenna=elliptical_beam(*towards, 9, 14))
    result = analysis.pattern(data)
    assert result["hpbw_scan_plane_deg"].item() == pytest.approx(9, rel=0.01)
    assert result["hpbw_cross_plane_deg"].item() == pytest.approx(14, rel=0.01)
    assert result["peak_db"].item() == pytest.approx(0, abs=0.15)
    assert np.isnan(result["side_lobe_db"].item())
    assert not codes(result, "warning")


def test_a_reflectors_narrow_beam_keeps_its_width_in_cuts_over_the_whole_circle():
    data = measurement(np.linspace(-180, 180, 7201), [0, 90], antenna=elliptical_beam(0, 0, 0.25, 0.4))
    result = analysis.pattern(data)
    widths_deg = [
        result[f"hpbw_{plane}_deg"].item() for plane in ("phi0", "phi90", "scan_plane", "cross_plane")
    ]
    assert widths_deg == pytest.approx([0.25, 0.4, 0.25, 0.4], rel=0.025)


def test_a_peak_that_a_sample_holds_stays_that_sample():
    result = analysis.pattern(
        measurement(range(0, 61, 2), range(0, 360, 5), antenna=elliptical_beam(20.5, 31, 9, 14))
    )
    assert result["peak_db"].item() == result["level_db"].max().item() < -0.01


def test_the_side_lobe_is_found_off_the_principal_planes():
    """A uniform strip has its first side lobe at -13.26 dB, where sin θ = 1.43 λ / L."""
    result = analysis.pattern(FAR.measure(zoo.fan(8e-3, turned_deg=33), zoo.CAP))
    assert result["side_lobe_db"].item() == pytest.approx(-13.26, abs=0.3)
    assert result["side_lobe_theta_deg"].item() == pytest.approx(
        np.degrees(np.arcsin(1.43 * WAVELENGTH_M / 8.5e-3)), abs=0.2
    )
    assert result["side_lobe_phi_deg"].item() % 180 == pytest.approx(33, abs=2)


@pytest.mark.parametrize("has_phase", [1, 0])
def test_a_ring_lobe_is_found_although_the_samples_step_over_its_null(has_phase):
    antenna = zoo.end_fire(6.2e-3, (68, 287))
    along_db = antenna.gain_dbi(np.arange(68, 0, -0.1), 287, 330e9)
    first_null = np.flatnonzero(np.diff(along_db[50:]) > 0)[0] + 50
    run = FAR.measure(antenna, zoo.grid(np.arange(0, 121, 4), np.arange(0, 360, 3)), 330e9)
    run = run.assign(s21=run["s21"] if has_phase else abs(run["s21"]) + 0j).assign_attrs(has_phase=has_phase)
    expected_db = along_db[first_null:].max() - along_db[0]
    assert analysis.pattern(run)["side_lobe_db"].item() == pytest.approx(expected_db, abs=1)


@pytest.mark.parametrize("along", [zoo.X, zoo.SLANT])
def test_a_difference_pattern_has_a_null_and_its_twin_is_no_side_lobe(along):
    antenna = zoo.monopulse(6e-3, along, taper_db=3)
    phi_deg = np.degrees(np.arctan2(along[1], along[0]))
    along_db = antenna.gain_dbi(np.arange(0, 50, 0.1), phi_deg)
    maxima = along_db[1:-1][(along_db[1:-1] > along_db[2:]) & (along_db[1:-1] > along_db[:-2])]
    result = analysis.pattern(FAR.measure(antenna, zoo.CAP), cuts_phi_deg=[phi_deg])
    assert result["null_depth_db"].item() < -50
    assert result["null_theta_deg"].item() < 0.05
    assert maxima[1] - maxima[0] - 0.2 < result["side_lobe_db"].item() < -10
    assert result[f"side_lobe_phi{phi_deg:g}_db"].item() == pytest.approx(maxima[1] - maxima[0], abs=0.3)
    assert not codes(result, "warning")


def test_a_null_that_the_sum_channel_fills_reads_its_depth():
    leak = 0.05j
    filled = x_polarized(lambda t, p: (12 * np.sin(t) * np.cos(p) + leak) * np.exp(0.5 - 72 * np.sin(t) ** 2))
    result = analysis.pattern(measurement(np.arange(0, 30, 1.5), range(0, 360, 10), antenna=filled))
    assert result["null_depth_db"].item() == pytest.approx(20 * np.log10(abs(leak) * np.exp(0.5)), abs=0.2)


def test_a_second_beam_is_a_side_lobe_and_no_twin():
    one, other = (elliptical_beam(20, phi_deg, 10, 10) for phi_deg in (0, 180))
    both = lambda *at: [a - 0.8 * b for a, b in zip(one(*at), other(*at), strict=True)]  # noqa: E731
    result = analysis.pattern(measurement(range(0, 71, 2), range(0, 360, 5), antenna=both))
    assert result["side_lobe_db"].item() == pytest.approx(20 * np.log10(0.8), abs=0.05)


def test_the_fringes_of_two_sources_are_side_lobes():
    """Huygens sources 3λ apart have their next fringe at sin θ = 1/3, lower only by the element's pattern."""
    pair = zoo.array([[-1.5 * WAVELENGTH_M, 0, 0], [1.5 * WAVELENGTH_M, 0, 0]], lambda _: np.ones(2))
    result = analysis.pattern(FAR.measure(pair, HEMISPHERE))
    expected_db = 20 * np.log10((1 + np.sqrt(8 / 9)) / 2)
    assert result["side_lobe_db"].item() == pytest.approx(expected_db, abs=0.02)
    assert result["side_lobe_phi0_db"].item() == pytest.approx(expected_db, abs=0.1)
    assert np.isnan(result["null_depth_db"].item())


def test_a_monopole_on_a_solvers_ground_plane_has_no_side_lobe_and_no_overshoot():
    monopole = lambda t, *_: (np.where(t > 90, 0, np.sin(np.radians(t)))[:, None], 0 * t[:, None])  # noqa: E731
    result = analysis.pattern(measurement(range(0, 181, 5), range(0, 360, 15), antenna=monopole))
    assert result["peak_db"].item() == pytest.approx(0, abs=1e-9)
    assert np.isnan(result["side_lobe_db"].item())
    assert result["null_depth_db"].item() < -60
    assert not codes(result, "warning")


def test_the_polarisation_is_given_at_the_peak_too():
    """Crossed dipoles are circular on the axis, and have the axial ratio 1 / cos θ off it."""
    antenna = zoo.disc(5e-3, steer_deg=(42, 123), polarization=zoo.RHCP, facing=0 * zoo.Z)
    result = analysis.pattern(FAR.measure(antenna, HEMISPHERE))
    expected_db = -20 * np.log10(np.cos(np.radians(result["pointing_theta_deg"].item())))
    assert result["pointing_theta_deg"].item() == pytest.approx(41.5, abs=0.5)
    assert result["peak_axial_ratio_db"].item() == pytest.approx(expected_db, abs=0.02)
    assert result["peak_rhcp_to_lhcp_db"].item() > 15


@pytest.mark.parametrize("seed", range(3))
def test_a_beam_on_the_axis_points_to_phi_zero_whatever_the_noise(seed):
    directions = zoo.grid(np.arange(0, 31, 3), np.arange(0, 360, 15))
    result = analysis.pattern(zoo.Rig(noise_db=-85).measure(zoo.disc(3e-3), directions, seed=seed))
    assert result["pointing_theta_deg"].item() < 0.1
    assert result["pointing_phi_deg"].item() == 0
    assert result["hpbw_scan_plane_deg"].item() == result["hpbw_phi0_deg"].item()
