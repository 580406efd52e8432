"""The transform of whole regular spheres, against the far fields of dipoles."""

import json

import numpy as np
import pytest

from mmrange import InputError, analysis
from tests.support import near_field_scenes as scenes
from tests.support.near_field_scenes import DIPOLE, MM, error_db, errors_db, scanned

SCATTERED = scenes.on_a_sphere(12, 3 * MM)
GRID = scenes.whole_sphere(4)


def transformed(scan, **options):
    return analysis.transform(
        scan, **{"antenna_radius_m": 3 * MM, "receiver": "dipole", "like": scan} | options
    )


def record(far):
    return json.loads(far.attrs["transform_json"])


@pytest.mark.parametrize("radius_m", [0.18, 0.008])
def test_it_is_exact_even_in_the_reactive_near_field(radius_m):
    far = transformed(scanned(SCATTERED, GRID, DIPOLE, noise_db=None, radius_m=radius_m))
    assert error_db(far, SCATTERED, 180) < -100
    assert (record(far)["method"], far["valid_theta_deg"].item()) == ("whole-sphere", 180)
    assert {each.code for each in analysis.findings(far)} <= {"phase-sign", "radius-assumed"}
    assert all(each.severity == "note" for each in analysis.findings(far))


def test_cuts_through_the_poles_and_single_samples_there_are_the_same_sphere():
    signed = scenes.grid(np.arange(-176, 181, 4), np.arange(2, 180, 4))
    theta_deg, phi_deg = GRID
    single_poles = GRID[:, (theta_deg % 180 != 0) | (phi_deg == 32)]
    for directions in (signed, single_poles):
        far = transformed(scanned(SCATTERED, directions, DIPOLE, noise_db=None))
        assert record(far)["method"] == "whole-sphere"
        assert error_db(far, SCATTERED, 180) < -100


def test_the_noise_is_found_and_its_error_predicted():
    far = transformed(scanned(SCATTERED, GRID, DIPOLE, noise_db=-50))
    assert far["transform_noise_db"].item() == pytest.approx(-50, abs=0.3)
    theta_deg, _, errors = errors_db(far, SCATTERED)
    predicted = far["transform_error_db"].values[: errors.size, 0]
    for band in (theta_deg < 30, abs(theta_deg - 90) < 30):
        assert 10 * np.log10(np.mean(10 ** ((errors - predicted)[band] / 10))) == pytest.approx(0, abs=1.5)


def test_the_spectrum_of_a_dipole_is_one_mode():
    far = transformed(
        scanned(DIPOLE, scenes.whole_sphere(15), DIPOLE, noise_db=None), antenna_radius_m=0.1 * MM
    )
    for name in ("degree_spectrum_db", "order_spectrum_db"):
        spectrum = far[name].values[:, 0]
        assert spectrum[1] == pytest.approx(0, abs=1e-6)
        assert np.delete(spectrum, 1).max() < -150


@pytest.mark.parametrize("noise_db", [None, -50])
def test_the_size_is_read_from_the_spectrum(noise_db):
    far = transformed(scanned(SCATTERED, GRID, DIPOLE, noise_db), antenna_radius_m=None)
    assert 2.4 * MM < record(far)["antenna_radius_m"] < 3.8 * MM
    assert error_db(far, SCATTERED, 180) < (noise_db or -100) + 8
    assert "size-estimated" in [each.code for each in analysis.findings(far)]
    assert all(each.severity == "note" for each in analysis.findings(far))


def test_a_sphere_that_is_too_small_is_warned_of():
    far = transformed(scanned(SCATTERED, GRID, DIPOLE), antenna_radius_m=1 * MM)
    assert "transform-residual" in [each.code for each in analysis.findings(far)]


def test_a_grid_that_cannot_hold_the_modes_is_refused_and_its_remedy_works():
    slim = scenes.in_a_cylinder(12, 0.3 * MM, 3 * MM)
    scan = scanned(slim, scenes.cap(180, 4, 20), DIPOLE)
    with pytest.raises(InputError, match=r"N = 29 .* only to 8.*at most 6°.*antenna_z_m"):
        transformed(scan)
    assert (
        error_db(transformed(scan, antenna_radius_m=0.3 * MM, antenna_z_m=(-3 * MM, 3 * MM)), slim, 180) < -50
    )


def test_an_aliased_sphere_without_a_size_is_warned_of():
    scan = scanned(scenes.on_a_sphere(12, 6 * MM), scenes.whole_sphere(10), DIPOLE)
    found = {each.code: each.severity for each in analysis.findings(transformed(scan, antenna_radius_m=None))}
    assert found["size-estimated"] == "warning"
