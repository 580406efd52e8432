"""The transform of caps and irregular scans, against the far fields of dipoles."""

import functools

import numpy as np
import pytest

from mmrange import analysis
from tests.support import near_field_scenes as scenes
from tests.support.near_field_scenes import CHIP, CLOUD, MM, A, B, error_db, errors_db, scanned

ELEMENT = scenes.pattern_of(scenes.ELEMENT, scenes.cap(180, 10, 45))
LIKE = scenes.pattern_of(CHIP, scenes.cap(50, 1, 5))


def flat(scan, radius_mm, **options):
    options = {"receiver": ELEMENT, "like": LIKE, "antenna_z_m": (0, 0)} | options
    return analysis.transform(scan, antenna_radius_m=radius_mm * MM, **options)


def warned(measurement):
    """A steered beam leaves the pole too dark to check the balance on, which is the preparation's own warning."""
    codes = {each.code for each in analysis.findings(measurement) if each.severity == "warning"}
    return codes - {"not-balanced"}


@functools.cache
def cap_of_a():
    return scanned(A, scenes.cap())


def test_a_steered_array_on_the_cap():
    far = flat(cap_of_a(), 7)
    assert error_db(far, A) < -50
    assert far["transform_noise_db"].item() == pytest.approx(-60, abs=1)
    assert 47 < far["valid_theta_deg"].item() < 55
    assert far["geometric_theta_deg"].item() == pytest.approx(50 - np.degrees(np.arcsin(7 / 180)))
    assert far["max_degree"].item() == 57
    assert "radius_m" not in far.attrs
    assert warned(far) == set()


def test_wide_beams_are_not_cut_off_at_the_edge():
    assert error_db(flat(scanned(CHIP, scenes.cap()), 0.5), CHIP) < -59
    assert error_db(flat(scanned(CLOUD, scenes.cap()), 4, antenna_z_m=(-MM, MM)), CLOUD) < -51


def test_the_papers_two_regions():
    far = flat(scanned(A, scenes.two_regions()), 7, like=scenes.pattern_of(A, scenes.cap(80, 1, 5)))
    theta_deg, phi_deg, errors = errors_db(far, A)
    assert errors[theta_deg <= 47].max() < -51
    assert errors[(phi_deg >= 195) & (phi_deg <= 350)].max() < -42


def test_a_shadow_is_unmeasured_and_not_valid():
    blocked = cap_of_a().copy(deep=True)
    inside = (blocked["theta_deg"] > 20) & (blocked["phi_deg"] > 160) & (blocked["phi_deg"] < 200)
    blocked["s21"].values[inside.values] = 100 * abs(blocked["s21"]).max()
    far = flat(blocked, 7, shadow=[(161, 199, 21, 90)])
    theta_deg, phi_deg, errors = errors_db(far, A)
    near_shadow = (theta_deg > 17) & (phi_deg > 154) & (phi_deg < 206)
    assert errors[~near_shadow & (theta_deg <= 47)].max() < -48
    predicted = far["transform_error_db"].values[: theta_deg.size, 0]
    assert predicted[(theta_deg > 28) & (abs(phi_deg - 180) <= 5)].min() > -40
    assert far["valid_theta_deg"].item() < 25
    assert np.mean(errors > predicted + 6) < 0.01


def test_too_few_azimuths_are_warned_of_and_turned_rings_mend_that():
    far = flat(scanned(B, scenes.cap()), 10.5)
    assert error_db(far, B) < -36
    assert far["valid_theta_deg"].item() == pytest.approx(35, abs=3)
    assert warned(far) == {"valid-angle-short"}
    far = flat(scanned(B, scenes.turned_cap()), 10.5)
    assert error_db(far, B) < -47
    assert warned(far) == set()


@pytest.mark.parametrize(("antenna", "radius_mm", "count"), [(CHIP, 0.5, 55), (A, 7, 732)])
def test_the_lean_grid(antenna, radius_mm, count):
    directions = scenes.lean_grid(radius_mm * MM)
    assert directions.shape[1] == count
    assert error_db(flat(scanned(antenna, directions), radius_mm), antenna) < -48
