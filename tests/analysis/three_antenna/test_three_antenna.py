"""Three-antenna gain from Friis's formula written out, with what labs meet."""

import re

import numpy as np
import pytest
import xarray as xr

from mmrange import InputError, analysis
from tests.support import zoo

FREQUENCY_HZ = np.linspace(220e9, 330e9, 221)
KEYS = [f"{letter}_realized_gain_dbi" for letter in "abc"]
GAINS_DBI = {"a": 6.0, "b": 17.0, "c": 20.0}


def true_dbi(letter, frequency_hz=FREQUENCY_HZ):
    return GAINS_DBI[letter] + 20 * np.log10(frequency_hz / 275e9)


def converters(frequency_hz):
    """A loss that ripples, as only a thru can take out."""
    return (0.3 + 0.05 * np.cos(frequency_hz / 1e9)) * np.exp(-2j * np.pi * frequency_hz * 3e-9)


def trace(s21, frequency_hz=FREQUENCY_HZ, **attrs):
    s21 = s21 * converters(frequency_hz)
    return xr.Dataset({"s21": (("point", "frequency_hz"), [s21])}, {"frequency_hz": frequency_hz}, attrs)


def pair(letters, distance_m=0.2, frequency_hz=FREQUENCY_HZ, factor=1, **attrs):
    wavelength_m = zoo.C / frequency_hz
    gains = 10 ** (sum(true_dbi(letter, frequency_hz) for letter in letters) / 20)
    friis = gains * wavelength_m / (4 * np.pi * distance_m) * np.exp(-2j * np.pi * distance_m / wavelength_m)
    return trace(friis * factor, frequency_hz, **attrs)


def solved(pairs=None, frequency_hz=FREQUENCY_HZ, **options):
    pairs = pairs or [pair(letters, frequency_hz=frequency_hz) for letters in ("ab", "ac", "bc")]
    return analysis.three_antenna(*pairs, **{"thru": trace(1, frequency_hz), "distance_m": 0.2} | options)


def warned(result):
    return {each.code: each for each in analysis.findings(result) if each.severity == "warning"}


def noted(result):
    return {each.code for each in analysis.findings(result) if each.severity == "note"}


def error_db(result):
    frequency_hz = result["frequency_hz"].values
    return max(np.abs(result[key].values - true_dbi(key[0], frequency_hz)).max() for key in KEYS)


@pytest.mark.parametrize(
    "frequency_hz",
    [FREQUENCY_HZ, np.array([275e9]), np.array([220e9, 330e9]), np.array([220e9, 221e9, 300e9])],
)
def test_a_sound_measurement_is_right_and_quiet(frequency_hz):
    result = solved(frequency_hz=frequency_hz)
    assert error_db(result) < 1e-9
    assert not warned(result)
    assert {"polarization-matched", "size-from-gain", "distance-between-phase-centers"} <= noted(result)


def test_two_like_antennas_need_one_pair():
    once, thrice = solved([pair("cc")]), solved([pair("cc")] * 3)
    for gain in (once[KEYS[0]], once[KEYS[1]], *(thrice[key] for key in KEYS)):
        np.testing.assert_allclose(gain, true_dbi("c"))
    assert "like-antennas" in noted(once)


def test_each_pair_may_have_its_own_distance_and_sweep():
    pairs = [pair("ab", 0.1), pair("ac", 0.15, FREQUENCY_HZ[::2]), pair("bc", 0.3, FREQUENCY_HZ[20:])]
    result = solved(pairs, distance_m=[0.1, 0.15, 0.3])
    np.testing.assert_array_equal(result["frequency_hz"], FREQUENCY_HZ[20::2])
    assert error_db(result) < 1e-9
    assert "sweeps-differ" in noted(result)
    assert not warned(result)


def test_levels_alone_will_do():
    def level(measurement):
        return abs(measurement).astype(complex).assign_attrs(has_phase=0)

    result = solved([level(pair(letters)) for letters in ("ab", "ac", "bc")], thru=level(trace(1)))
    assert error_db(result) < 1e-9
    assert not warned(result)


@pytest.mark.parametrize("stated_m", [0.05, 0.22])
def test_the_delay_shows_a_wrong_distance(stated_m):
    result = solved([pair("aa")], distance_m=stated_m)
    assert warned(result).keys() == {"distance-against-delay"}
    assert "200 mm" in warned(result)["distance-against-delay"].message


def test_the_pairs_far_field_is_judged_from_the_gains_or_the_sizes():
    assert set(warned(solved([pair("cc", 0.06)], distance_m=0.06))["near-field"].keys) == set(KEYS[:2])
    # 2 (D1 + D2)² / λ at 330 GHz is 200 mm for D1 + D2 = 9.53 mm.
    assert not warned(solved(antenna_sizes_m=[1e-3, 4e-3, 5.5e-3]))
    assert warned(solved(antenna_sizes_m=[1e-3, 4e-3, 5.6e-3]))["near-field"].message.startswith("BC: ")
    assert "near-field" in warned(solved([pair("aa", antenna_radius_m=15e-3)]))


@pytest.mark.parametrize("distance_m", [0.15, 0.2, 0.42])
def test_reflections_between_the_antennas_are_flagged_and_the_remedy_works(distance_m):
    echo = 1 + 0.1 * np.exp(-4j * np.pi * FREQUENCY_HZ * (distance_m + 0.013) / zoo.C)
    pairs = [pair("ab", distance_m), pair("ac", distance_m), pair("bc", distance_m, factor=echo)]
    result = solved(pairs, distance_m=distance_m)
    assert error_db(result) > 0.4
    assert set(warned(result)["gain-ripple"].keys) == set(KEYS)
    span_hz = float(re.search(r"smooth_hz=([\d.e]+)", warned(result)["gain-ripple"].message)[1])
    result = solved(pairs, distance_m=distance_m, smooth_hz=span_hz)
    assert error_db(result) < 0.05
    assert not warned(result)


@pytest.mark.parametrize("frequency_hz", [FREQUENCY_HZ, FREQUENCY_HZ[::10], FREQUENCY_HZ[100:121]])
def test_a_resonance_is_no_ripple(frequency_hz):
    tuned = 1 / (1 + 100j * (frequency_hz / 275e9 - 275e9 / frequency_hz))
    pairs = [pair(each, 0.2, frequency_hz, tuned if "a" in each else 1) for each in ("ab", "ac", "bc")]
    assert not warned(solved(pairs, frequency_hz))


def test_smoothing_says_when_it_blurs_a_resonance():
    tuned = 1 / (1 + 100j * (FREQUENCY_HZ / 275e9 - 275e9 / FREQUENCY_HZ))
    result = solved([pair("ab", factor=tuned), pair("ac", factor=tuned), pair("bc")], smooth_hz=15e9)
    assert warned(result)["smoothing-blurs"].keys == (KEYS[0],)


@pytest.mark.parametrize("frequency_hz", [FREQUENCY_HZ, FREQUENCY_HZ[::10]])
def test_noise_in_one_pair_is_flagged_at_every_gain(frequency_hz):
    noise = 0.07 * np.random.default_rng(0).standard_normal(2 * frequency_hz.size).view(complex)
    pairs = [pair(each, 0.2, frequency_hz, 1 + noise * (each == "ab")) for each in ("ab", "ac", "bc")]
    result = solved(pairs, frequency_hz)
    assert error_db(result) > 0.3
    assert {key for each in warned(result).values() for key in each.keys} == set(KEYS)


def test_a_pattern_gives_its_axis_and_its_radius_and_says_if_the_peak_lies_elsewhere():
    frequency_hz = np.array([250e9, 275e9])
    directions = zoo.grid([0, 5, 10], [0, 90, 180, 270])
    for steer_deg, codes in ((0, set()), (8, {"peak-off-axis"})):
        antenna = zoo.disc(2e-3, steer_deg=(steer_deg, 0), polarization=zoo.RHCP)
        run = zoo.Rig().measure(antenna, directions, frequency_hz)
        result = analysis.three_antenna(run, calibrated=True)
        mean_dbi = [(antenna.gain_dbi(0, 0, hz)[0] + zoo.RECEIVER_DBI) / 2 for hz in frequency_hz]
        np.testing.assert_allclose(result[KEYS[0]], mean_dbi, atol=0.01)
        assert warned(result).keys() == codes


@pytest.mark.parametrize(("radius_m", "codes"), [(0.18, {"near-field"}), (4, set())])
def test_a_pattern_shows_the_near_field_of_a_fan_beam_whose_gain_does_not(radius_m, codes):
    fan = zoo.fan(30e-3)
    run = zoo.Rig(radius_m, -140).measure(fan, zoo.grid(np.arange(0, 12, 0.5), [0, 90, 180, 270]))
    result = analysis.three_antenna(run, calibrated=True)
    error_db = result[KEYS[0]].item() - (fan.gain_dbi(0, 0)[0] + zoo.RECEIVER_DBI) / 2
    assert warned(result).keys() == codes
    assert (abs(error_db) > 0.1) == bool(codes)


def test_a_gain_is_a_reference_and_takes_its_warnings_along():
    frequency_hz = FREQUENCY_HZ[::110]
    run = zoo.Rig().measure(zoo.element(), zoo.AXIS, frequency_hz)
    for sizes_m, codes in ((1e-3, set()), (9e-3, {"near-field"})):
        reference_gain = solved(antenna_sizes_m=sizes_m)[KEYS[0]]
        result = analysis.gain(run, reference=run, reference_gain=reference_gain)
        np.testing.assert_allclose(result["realized_gain_dbi"], true_dbi("a", frequency_hz))
        assert warned(result).keys() == codes


def test_a_frequency_without_signal_has_no_gain():
    result = solved([pair("cc", factor=np.arange(FREQUENCY_HZ.size) != 7)], smooth_hz=5e9)
    assert np.flatnonzero(np.isnan(result[KEYS[0]].values)).tolist() == [7]
    assert "no-signal" in noted(result)


@pytest.mark.parametrize(
    ("pairs", "options", "words"),
    [
        ([pair("ab"), pair("ac")], {}, "Two pairs"),
        ([pair("cc")], {"thru": None}, "thru is missing"),
        ([pair("cc", calibration="off")], {"thru": None, "calibrated": True}, "not calibrated"),
        ([pair("cc", s21_calibrated=1)], {}, "their ratio means nothing"),
        ([pair("cc", calibration="off")], {"thru": trace(1, calibration="on")}, "was off"),
        ([pair("cc")], {"thru": trace(1, radius_m=0.18)}, "not a thru"),
        ([trace(1)], {"thru": pair("cc")}, "as much as a thru"),
        ([pair("cc")], {"thru": trace(1, FREQUENCY_HZ + 1e8)}, "none of the frequencies"),
        ([pair("cc")], {"distance_m": None}, "how far apart"),
        ([pair("cc")], {"distance_m": 200}, "between 0 and 20 m"),
        ([pair("cc")], {"distance_m": "far"}, "between 0 and 20 m"),
        ([pair("cc")] * 3, {"distance_m": [0.1, 0.2]}, "has 2 values"),
        ([pair("cc", quantity="gain")], {}, "not a measured transmission"),
        ([pair("cc", focal_length_m=1.8)], {}, "compact range"),
        ([pair("cc").rename(s21="s11")], {}, "no S21"),
        ([pair("cc").assign(theta_deg=("point", [5.0]))], {}, "no point at θ = 0"),
        ([pair("cc")], {"smooth_hz": 8}, "3 GHz to 110 GHz"),
        (["ab.s2p"], {}, "must be a measurement"),
    ],
)
def test_what_cannot_give_a_gain_is_refused(pairs, options, words):
    with pytest.raises(InputError, match=words):
        solved(pairs, **options)
