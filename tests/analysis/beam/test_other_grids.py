"""Grids in other coordinates, rings that are thinned or stand alone, jittering angles and a noisy phase."""

import numpy as np
import pytest

from mmrange import analysis
from mmrange.analysis._field.lattice import lattice_of
from tests.support import zoo
from tests.support.zoo_judge import named

RIG = zoo.Rig(radius_m=1.0, noise_db=-140)
DISC = zoo.disc(4e-3, 6)


def width_deg(antenna):
    theta_deg = np.arange(0, 20, 0.01)
    level_db = antenna.gain_dbi(theta_deg, 0)
    return 2 * theta_deg[np.argmax(level_db < level_db[0] - 3.01)]


def on_u_v(antenna, step):
    u, v = (each.ravel() for each in np.meshgrid(*[np.linspace(-1, 1, round(2 / step) + 1)] * 2))
    u, v = np.array([u, v])[:, np.hypot(u, v) < 1]
    directions = np.degrees([np.arcsin(np.hypot(u, v)), np.arctan2(v, u), 0 * u]).T
    return RIG.measure(antenna, directions).assign(u=("point", np.tile(u, 2)), v=("point", np.tile(v, 2)))


@pytest.mark.parametrize("order", [[0, 1, 2], [1, 0, 2]])
def test_an_az_el_sphere_of_either_positioner_is_interpolated_across_its_seam(order):
    def rays(az_deg, el_deg):
        az, el = np.radians([each.ravel() for each in np.meshgrid(az_deg, el_deg)])
        return np.column_stack([np.sin(az) * np.cos(el), np.sin(el), np.cos(az) * np.cos(el)])[:, order]

    samples = rays(np.arange(0, 360, 6), np.arange(-90, 91, 6))
    wanted = rays([-179, 2, 177, 358], [-50, 1, 33])
    matrix, found = lattice_of(samples).matrix(wanted, 8)
    assert found.all()
    assert matrix @ np.cos(samples @ [3, 4, 5]) == pytest.approx(np.cos(wanted @ [3, 4, 5]), abs=1e-3)


def test_a_coarse_u_v_grid_gives_the_width_and_the_directivity_or_a_warning():
    result = analysis.pattern(on_u_v(DISC, 1 / 6))
    assert result["hpbw_scan_plane_deg"].item() == pytest.approx(width_deg(DISC), rel=0.05)
    assert result["directivity_dbi"].item() == pytest.approx(DISC.gain_dbi(0, 0).item(), abs=0.2)
    assert "hpbw_scan_plane_deg" in named(analysis.pattern(on_u_v(DISC, 0.2)))


def test_side_lobes_need_finer_steps_without_phase():
    def without_phase(step_deg):
        run = RIG.measure(zoo.fan(6e-3, 3, (12, 0)), zoo.grid(np.arange(-60, 61, step_deg), [0]))
        return analysis.pattern(run.assign(s21=np.abs(run["s21"]) + 0j).assign_attrs(has_phase=0))

    assert "side_lobe_db" in named(without_phase(5))
    assert "side_lobe_db" not in named(without_phase(2))


def test_rings_that_are_thinned_about_the_axis_still_enclose_it():
    rings = [
        zoo.grid([theta], np.linspace(0, 360, max(round(90 * np.sin(np.radians(theta))), 1), endpoint=False))
        for theta in range(0, 46, 3)
    ]
    result = analysis.pattern(RIG.measure(zoo.disc(4e-3, 6, (5, 50)), np.vstack(rings)))
    assert result["pointing_theta_deg"].item() == pytest.approx(5, abs=0.5)
    assert result["hpbw_cross_plane_deg"].item() == pytest.approx(width_deg(DISC), rel=0.05)


def test_an_azimuth_ring_counts_as_a_cut():
    ring = zoo.grid([90], np.arange(0, 360, 2))
    alone = analysis.pattern(RIG.measure(DISC, ring))
    assert "cuts-only" in {finding.code for finding in analysis.findings(alone)}
    planes = np.vstack([ring, zoo.grid(np.arange(-178, 181, 2), [0, 90])])
    result = analysis.pattern(RIG.measure(zoo.disc(4e-3, 6, (12, 0)), planes))
    assert result["hpbw_scan_plane_deg"].item() == pytest.approx(width_deg(DISC), rel=0.05)


def test_samples_that_nearly_coincide_do_not_raise_the_peak():
    directions = zoo.grid(np.arange(0, 61, 7.5), np.arange(0, 360, 15))
    directions[:, :2] += np.random.default_rng(0).normal(0, 0.02, (len(directions), 2))
    rig = zoo.Rig(noise_db=-95)
    result = analysis.pattern(rig.measure(zoo.element(), directions))
    assert result["peak_db"].item() == pytest.approx(zoo.REFERENCE_DBI + rig.isotropic_db(zoo.F0), abs=0.1)


def test_a_noisy_phase_is_not_taken_for_the_near_field_and_does_not_hide_it():
    def with_noise(antenna):
        run = zoo.Rig().measure(antenna, zoo.grid(np.arange(0, 41, 2), np.arange(0, 360, 5)))
        noise_rad = np.radians(np.random.default_rng(0).normal(0, 8, run["s21"].shape))
        return analysis.pattern(run.assign(s21=run["s21"] * np.exp(1j * noise_rad)))

    result = with_noise(DISC)
    true_db = DISC.gain_dbi(0, 0).item() + zoo.Rig().isotropic_db(zoo.F0)
    assert result["peak_db"].item() == pytest.approx(true_db, abs=0.1)
    assert "peak_db" not in named(result)
    assert "peak_db" in named(with_noise(zoo.fan(18e-3)))
