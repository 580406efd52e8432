"""Thinned rings, against the closed form of the antennas."""

import numpy as np
import pytest

from mmrange import analysis
from mmrange.data._history import findings_of
from tests.support import zoo
from tests.support.zoo import Rig

STEERED = zoo.disc(5e-3, 10, (30, 40))


def thinned(antenna, radius_m, noise_db=-400):
    """With the count of azimuths that the manual gives for this radius."""
    rings = []
    for theta_deg in range(0, 51, 5):
        x = 2 * np.pi * zoo.F0 / zoo.C * radius_m * np.sin(np.radians(theta_deg))
        count = 2 * int(np.ceil(x + 2.5 * x ** (1 / 3)) + 2) + 1
        rings.append(zoo.grid([theta_deg], np.arange(count) * 360 / count))
    run = Rig(noise_db=noise_db).measure(antenna, np.vstack(rings))
    return run.assign(ring_points=("point", np.full(run.sizes["point"], 72)))


def warned(run):
    return {each.code: each.keys for each in findings_of(analysis.prepare(run)) if each.severity == "warning"}


def test_the_right_radius_gives_the_whole_pattern():
    filled = analysis.prepare(thinned(STEERED, 2.5e-3))
    e_theta, e_phi = STEERED.field(filled["theta_deg"].values, filled["phi_deg"].values, radius_m=0.18)
    true = np.where(filled["polarization"] == "phi", e_phi, e_theta) * 10 ** (Rig().isotropic_db(zoo.F0) / 20)
    assert np.abs(filled["s21"].values[:, 0] - true).max() < 1e-3 * np.abs(true).max()


@pytest.mark.parametrize(("noise_db", "codes"), [(-400, set()), (-68, {"not-balanced"})])
def test_noise_at_a_single_frequency_is_not_taken_for_aliasing(noise_db, codes):
    """This beam leaves the pole dark, so the noise could hide a step between the polarisations."""
    assert warned(thinned(STEERED, 2.5e-3, noise_db)).keys() == codes


def test_a_radius_that_is_too_small_names_the_figures_that_it_spoils():
    assert "peak_db" in warned(thinned(STEERED, 0.2e-3))["rings-too-sparse"]
    on_axis = warned(thinned(zoo.fan(8e-3), 0.3e-3))["rings-too-sparse"]
    assert "side_lobe_*" in on_axis
    assert "realized_gain_dbi" not in on_axis


def test_rings_without_phase_are_left_with_a_warning():
    run = thinned(STEERED, 2.5e-3)
    assert "rings-incomplete" in warned(run.assign(s21=np.abs(run["s21"]) + 0j).assign_attrs(has_phase=0))


def test_the_preparations_result_shows_the_cuts_of_thinned_rings():
    result = analysis.preparation(thinned(STEERED, 2.5e-3)).sel(cut_phi_deg=0, cut_theta_deg=slice(5, 50))
    assert np.isfinite(result["cut_raw_db"]).all()
    np.testing.assert_allclose(result["cut_raw_db"], result["cut_prepared_db"], atol=1e-6)
