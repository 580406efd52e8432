"""Corrections leave an antenna's own response alone, and still remove the strays beside it."""

import numpy as np
import pytest
import xarray as xr

from mmrange import analysis
from mmrange.analysis import correct
from mmrange.analysis._time_domain.gated_pattern import gated
from tests.support import zoo
from tests.support.sweeps import ANTENNAS, BAND, SHAPES, codes, level_error_db, swept

UNEVEN = np.sort(np.random.default_rng(0).choice(221, 30, replace=False))
SWEEPS = [slice(None, None, step) for step in (27, 10, 5, 2, 1)] + [UNEVEN, slice(90, 131, 5)]


@pytest.mark.parametrize(("shape", "response"), ANTENNAS)
def test_auto_changes_nothing_in_a_clean_sweep_and_says_so(shape, response):
    for columns in SWEEPS:
        clean = swept(shape, response).isel(frequency_hz=columns)
        result = correct(clean)
        np.testing.assert_array_equal(result["s21"], clean["s21"])
        assert result.attrs["correction"] == "none"
        assert "nothing-corrected" in codes(result, "note")
        assert not codes(result, "warning")


@pytest.mark.parametrize(("shape", "response"), ANTENNAS)
def test_a_gate_that_is_named_holds_back_where_it_would_cut_the_antenna(shape, response):
    clean = swept(shape, response).isel(frequency_hz=slice(None, None, 5))
    for result in (
        correct(clean, "gate", half_width_m=2e-3),
        correct(clean, "gabor"),
        correct(clean, "matrix-pencil"),
        gated(clean, time_gate_s=150e-12),  # without the preparation, which has findings of its own
    ):
        assert level_error_db(result, clean) < 0.1
        assert not codes(result, "warning")


def test_a_gate_says_that_it_held_back():
    assert "peak_db" in codes(correct(swept("leaky wave"), "gabor"), "note")["gate-held-back"].keys


@pytest.mark.parametrize(("shape", "response"), ANTENNAS)
def test_an_echo_is_removed_up_to_the_band_edges(shape, response):
    clean, disturbed = swept(shape, response), swept(shape, response, echo=0.1, noise_db=-90)
    assert level_error_db(disturbed, clean) > 0.8
    for result in (correct(disturbed), analysis.time_gate(disturbed, 288e-12)):
        assert level_error_db(result, clean) < 0.3
        assert "large-correction" in codes(result, "note")


def test_a_sweep_too_long_for_one_filter_loses_its_echo_too():
    band = np.linspace(220e9, 330e9, 1001)
    clean = swept().isel(point=[8, 10]).interp(frequency_hz=band, method="nearest")
    clean["s21"][:] = 1 / (1 + 60j * (band / 260e9 - 1))
    disturbed = clean.assign(s21=clean["s21"] * (1 + 0.1 * np.exp(-2j * np.pi * band * 900e-12)))
    assert level_error_db(analysis.time_gate(disturbed, 288e-12), clean) < 0.05


def test_a_half_width_beyond_an_echo_within_the_antenna_keeps_it_as_the_warning_says():
    own = swept(response="Q 15", echo=0.2, echo_s=200e-12)
    assert "half_width_m" in codes(correct(own), "warning")["level-changed"].message
    kept = correct(own, "gate", half_width_m=0.075)
    assert level_error_db(kept, own) < 0.1
    assert "level-changed" not in codes(kept, "warning")


def test_an_echo_inside_a_time_gate_is_warned_of_and_a_shorter_gate_removes_it():
    clean, disturbed = swept(), swept(echo=0.1, echo_s=150e-12)
    left = codes(analysis.time_gate(disturbed, 900e-12), "warning")["strays-left"]
    assert "peak_db" in left.keys
    assert "shorten" in left.message
    shorter = analysis.time_gate(disturbed, 200e-12)
    assert level_error_db(shorter, clean) < 0.1
    assert not codes(shorter, "warning")


@pytest.mark.parametrize(
    ("shape", "response"), [("element", "Q 100"), ("leaky wave", "flat"), ("element", "notch")]
)
def test_a_mean_over_frequency_is_right_or_flagged(shape, response):
    clean = swept(shape, response).isel(frequency_hz=slice(96, 125, 2))
    result = correct(clean, "frequency-shift")
    assert (
        level_error_db(result, clean) < 0.3
        or "peak_db" in codes(result, "warning")["level-varies-over-band"].keys
    )


def moved(antenna, offsets_mm, frequency_hz):
    rig = zoo.Rig(noise_db=-400)
    looks = [
        rig.measure(
            antenna.moved([1e-3 * x_mm, 0, 0]), zoo.grid(np.arange(-40, 41, 2), [0]), frequency_hz
        ).pipe(lambda look, x_mm=x_mm: look.assign(x_m=0 * look["theta_deg"] + 1e-3 * x_mm))
        for x_mm in (0, *offsets_mm)
    ]
    looks = [look.isel(point=look["polarization"].values == "phi") for look in looks]
    return xr.concat(looks[1:], "point"), looks[0]


@pytest.mark.parametrize("shape", ["off centre", "long", "steered"])
@pytest.mark.parametrize("offsets_mm", [np.arange(-4, 5), [-2, 0, 2], [0, 1.5], [-1.2, -0.4, 0.4, 1.2]])
def test_the_mean_over_positions_does_not_blur_a_beam_by_its_parallax(shape, offsets_mm):
    positions, nominal = moved(SHAPES[shape], offsets_mm, 275e9)
    result = correct(positions)
    assert level_error_db(result, nominal) < 0.15
    assert not codes(result, "warning")


def test_auto_goes_on_to_the_positions_if_the_sweep_shows_no_stray():
    positions, _ = moved(SHAPES["element"], [-0.4, 0, 0.4], BAND[::10])
    assert correct(positions).attrs["correction"] == "apc"
