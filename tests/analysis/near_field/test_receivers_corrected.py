"""The correction for the receiver: models, horns and patterns, against receivers made of dipoles."""

import functools

import numpy as np
import pytest

from mmrange import InputError, analysis
from mmrange.analysis._near_field.receiver_choice import receiver_for
from tests.support import near_field_scenes as scenes
from tests.support.near_field_scenes import HORN, MM, X, Y, error_db, pattern_of, scanned

ANTENNA = scenes.array(6, steer_deg=(15, 40))
NEAR_M = 0.025
"""So near that the receiver sees the antenna 4° off its axis."""
CAP = scenes.cap(60, 5, 12)
LIKE = pattern_of(ANTENNA, scenes.cap(50, 5, 20))


@functools.cache
def scan_with_horn():
    return scanned(ANTENNA, CAP, HORN, noise_db=-70, radius_m=NEAR_M)


def transformed(scan, receiver):
    return analysis.transform(scan, antenna_radius_m=2 * MM, antenna_z_m=0, receiver=receiver, like=LIKE)


def codes(far):
    return [each.code for each in analysis.findings(far)]


def turned(receiver, angle_deg):
    cos, sin = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
    return scenes.Dipoles(*(each @ [[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]] for each in receiver))


def test_a_receiver_that_is_not_named_is_warned_of():
    far = transformed(scan_with_horn(), None)
    assert error_db(far, ANTENNA) > -30
    assert "receiver-unknown" in codes(far)


def rough(pattern):
    noise = np.random.default_rng(0).normal(size=(*pattern["s21"].shape, 2)).view(complex)[..., 0]
    return pattern.assign(s21=(3 - 4j) * (pattern["s21"] + 0.007 * noise))


@pytest.mark.parametrize(
    "pattern",
    [
        pytest.param(lambda: pattern_of(HORN, scenes.cap(180, 5, 15)), id="whole"),
        pytest.param(lambda: pattern_of(turned(HORN, 90), scenes.cap(60, 3, 15)), id="partial and along y"),
        pytest.param(lambda: pattern_of(turned(HORN, 30), scenes.cap(90, 3, 15)), id="slanted"),
        pytest.param(lambda: pattern_of(HORN, scenes.grid(np.arange(-90, 91, 2), [0, 90])), id="two cuts"),
        pytest.param(lambda: rough(pattern_of(HORN, scenes.cap(60, 1, 15))), id="rough and scaled"),
        pytest.param(lambda: pattern_of(HORN, scenes.cap(90, 5, 30), [290e9, 310e9]), id="other frequencies"),
    ],
)
def test_a_horn_is_corrected_by_its_pattern(pattern):
    assert error_db(transformed(scan_with_horn(), pattern()), ANTENNA) < -45


def test_a_horn_is_corrected_by_its_dimensions():
    width_m, height_m, length_m = 3 * MM, 2.4 * MM, 5 * MM
    horn = analysis.Horn(
        width_m=width_m,
        height_m=height_m,
        length_m=length_m,
        waveguide_width_m=0.86 * MM,
        waveguide_height_m=0.43 * MM,
    )
    nodes, weights = np.polynomial.legendre.leggauss(6)
    x_m, y_m = np.meshgrid(nodes * height_m / 2, nodes * width_m / 2, indexing="ij")
    lag_m = (x_m**2 * (1 - 0.43 / 2.4) + y_m**2 * (1 - 0.86 / 3)) / (2 * length_m)
    field = np.outer(weights, weights * np.cos(np.pi * nodes / 2)) * np.exp(-1j * scenes.wavenumber() * lag_m)
    mouth = scenes.elements(np.stack([x_m, y_m, 0 * x_m], axis=-1), field / field.sum())
    scan = scanned(ANTENNA, CAP, mouth, noise_db=-70, radius_m=NEAR_M)
    assert (
        error_db(transformed(scan, horn), ANTENNA)
        < -45
        < -30
        < error_db(transformed(scan, "dipole"), ANTENNA)
    )


def test_the_open_waveguide_is_corrected():
    scan = scanned(ANTENNA, CAP, scenes.WAVEGUIDE, noise_db=None, radius_m=NEAR_M)
    far = transformed(scan, "waveguide")
    assert "WR3.4" in far.attrs["preparation"]
    assert error_db(far, ANTENNA) < -60 < error_db(transformed(scan, "none"), ANTENNA)


def test_the_waveguides_band_is_the_runs_or_else_the_sweeps():
    at_95_ghz = scenes.pattern_of(scenes.CHIP, scenes.cap(10, 5, 90), 95e9)
    assert "WR10" in receiver_for(at_95_ghz, "waveguide").name
    of_a_run = at_95_ghz.assign_attrs(range_json='{"extender": {"band": "WR8"}}')
    assert "WR8" in receiver_for(of_a_run, "waveguide").name
    assert "WR8" in receiver_for(at_95_ghz, "wr-8").name


def test_a_pattern_that_ends_too_soon_is_warned_of():
    scan = scanned(ANTENNA, CAP, radius_m=0.012)
    assert "receiver-pattern-short" in codes(
        transformed(scan, pattern_of(scenes.ELEMENT, scenes.cap(15, 3, 30)))
    )


COARSE = scenes.cap(90, 10, 30)


@pytest.mark.parametrize(
    ("receiver", "words"),
    [
        (lambda: pattern_of(scenes.elements([0, 0, 0], [1], X + 1j * Y), COARSE), "not linearly polarised"),
        (lambda: pattern_of(scenes.array(4, steer_deg=(30, 0)), COARSE), "no beam along z"),
        (lambda: pattern_of(HORN, COARSE, 250e9), "no pattern at 300 GHz"),
        (lambda: pattern_of(HORN, COARSE).assign_attrs(has_phase=0), "no phase"),
        (lambda: pattern_of(HORN, COARSE).isel(point=slice(COARSE.shape[1])), "one polarisation"),
        (
            lambda: pattern_of(HORN, scenes.grid(np.arange(-60, 61, 5), [0])),
            "lacks its E plane or its H plane",
        ),
        (lambda: "horn.ffs", "from mmrange.load"),
        (lambda: 3, "no receiver"),
    ],
)
def test_what_is_no_receiver_is_refused(receiver, words):
    with pytest.raises(InputError, match=words):
        transformed(scan_with_horn(), receiver())
