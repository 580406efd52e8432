"""The zoo's true figures judge the analyses, so here they are held to textbook values."""

import numpy as np
from pytest import approx

from tests.support import zoo, zoo_truth
from tests.support.zoo_truth import PAPER, SPHERE, cap, true_figures

WAVELENGTH_M = zoo.C / zoo.F0


def test_a_uniform_line_has_its_textbook_width_and_side_lobe():
    figures = true_figures(zoo.fan(15e-3), cap(30)).figures
    for key in ("hpbw_phi0_deg", "hpbw_scan_plane_deg"):
        assert np.array(figures[key]) == approx(np.degrees(0.886 * WAVELENGTH_M / 15.5e-3), rel=0.003)
    for key in ("side_lobe_phi0_db", "side_lobe_db"):
        assert np.array(figures[key]) == approx(-13.26, abs=0.05)


def test_a_uniform_disc_has_its_textbook_gain_width_and_side_lobe():
    # The zoo's disc has a stepped rim, so this one is made of rings at the nodes of Gauss's rule.
    diameter_m = 12e-3
    nodes, weights = np.polynomial.legendre.leggauss(12)
    radii_m = diameter_m / 4 * (nodes + 1)
    places = np.concatenate([radius * zoo.unit_vectors(90, np.arange(0, 360, 9))[0] for radius in radii_m])
    truth = true_figures(zoo.array(places, lambda _: np.repeat(radii_m * weights, 40)), cap(30))
    assert truth.peak_dbi == approx(20 * np.log10(np.pi * diameter_m / WAVELENGTH_M), abs=0.15)
    width_deg = np.degrees(1.029 * WAVELENGTH_M / diameter_m)
    assert np.array(truth.figures["hpbw_cross_plane_deg"]) == approx(width_deg, rel=0.003)
    assert np.array(truth.figures["side_lobe_db"]) == approx(-17.6, abs=0.05)


def test_a_steered_beam_widens_in_its_scan_plane_alone():
    broadside, steered = (true_figures(zoo.disc(8e-3, 0, steer), PAPER) for steer in ((0, 0), (30, 127)))
    (width_deg,), (beam,) = broadside.figures["hpbw_scan_plane_deg"], steered.beams
    assert beam.miss(30, 127) < 0.03
    assert beam.scan_width_deg == approx(width_deg / np.cos(np.radians(30)), rel=0.01)
    assert beam.cross_width_deg == approx(width_deg, rel=0.01)
    assert beam.miss(beam.theta_deg + beam.scan_width_deg / 2, 127) == approx(0.5)


def test_directivity_is_over_the_measured_directions():
    # A Huygens source has 7/8 of its power in front.
    assert true_figures(zoo.element(), cap(90)).figures["directivity_dbi"] == approx([10 * np.log10(24 / 7)])
    three_quarters = zoo_truth.Coverage(((0, 90, 0, 360), (90, 180, 180, 360)))
    assert true_figures(zoo.monopole(), three_quarters).figures["directivity_dbi"] == approx(
        [10 * np.log10(2)]
    )


def test_a_dipole_is_a_ring_with_no_side_lobe():
    truth = true_figures(zoo.monopole(), SPHERE)
    assert truth.beams[0].miss(90, 222) == approx(0, abs=1e-3)
    assert np.array(truth.figures["hpbw_scan_plane_deg"]) == approx(90, abs=0.01)
    assert np.isnan([*truth.figures["hpbw_cross_plane_deg"], *truth.figures["side_lobe_db"]]).all()
    assert truth.holds_beam
    assert not true_figures(zoo.monopole(), cap(100)).holds_beam


def test_a_twin_is_main_beam_but_a_back_lobe_is_a_side_lobe():
    difference = true_figures(zoo.monopulse(5e-3), cap(50), is_difference=True)
    assert sorted(round(beam.phi_deg) % 360 for beam in difference.beams) == [0, 180]
    assert max(difference.figures["side_lobe_db"]) < -10
    assert np.array(true_figures(zoo.disc(2e-3, facing=0 * zoo.Z), SPHERE).figures["side_lobe_db"]) == approx(
        0, abs=0.01
    )


def test_a_lobe_that_the_edge_cuts_counts_at_its_highest_measured_level():
    # Two elements a wavelength apart have a null at 30°, and rise from there.
    pair = zoo.phased_array((2, 1), WAVELENGTH_M)
    edge = np.radians(40)
    expected_db = 20 * np.log10(abs(np.cos(np.pi * np.sin(edge))) * (1 + np.cos(edge)) / 2)
    assert np.array(true_figures(pair, cap(40)).figures["side_lobe_db"]) == approx(expected_db, abs=0.01)


def test_an_ellipse_has_its_axial_ratio_on_the_axis_and_at_the_peak():
    figures = true_figures(zoo.disc(2e-3, 10, (15, 70), zoo.elliptical(3, 25)), cap(50)).figures
    assert figures["axial_ratio_db"] + figures["peak_axial_ratio_db"] == approx([3, 3])


def test_the_phase_centre_of_a_steered_aperture_is_its_place_and_that_of_a_horn_lies_inside_it():
    place_m = np.array([3e-3, -1e-3, 2e-3])
    centers = zoo_truth.phase_centers(zoo.disc(3e-3, 0, (20, 40)).moved(place_m), zoo.CAP)
    assert list(centers) == ["x"]
    assert np.abs(centers["x"] - place_m).max() < 1e-9

    for x_m, y_m, z_m in zoo_truth.phase_centers(zoo.horn(3e-3, 2e-3, 6e-3), zoo.CAP)["y"]:
        assert (x_m, y_m) == approx((0, 0), abs=1e-9)
        assert -6e-3 < z_m < -0.1e-3


def test_the_delay_is_that_of_the_resonance_less_the_head_start():
    antenna = zoo.element().resonant(40).moved([0, 0, 3e-3])
    _, delay_s = zoo_truth.group_delays(antenna, [0], [0], [zoo.F0])["x"]
    assert delay_s.item() * 1e12 == approx((40 / (np.pi * zoo.F0) - 3e-3 / zoo.C) * 1e12, abs=0.01)
