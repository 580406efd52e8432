import json
from functools import cache

import numpy as np
import pytest
import xarray as xr

from mmrange import InputError, analysis
from mmrange.analysis import correct
from tests.support import closed_forms, scenes, zoo
from tests.support.scenes import COMPACT, CompactScene, SphericalScene, steps

BAND = np.linspace(220e9, 330e9, 221)


@cache
def compact(name, rods=scenes.RODS):
    return scenes.COMPACT_DATA[name](CompactScene(1, rods))


def stripped(data, *names):
    return data.drop_attrs().assign_attrs(
        {key: value for key, value in data.attrs.items() if key not in names}
    )


def test_the_scenes_give_their_published_check_values():
    np.testing.assert_allclose(
        CompactScene(None).cut()[[340, 140]], [-0.00475 - 0.02176j, 0.00718 + 0.00027j], atol=1e-5
    )
    cut = SphericalScene(None, (scenes.FIXED, scenes.PROBE)).cut()[[20, 50, 80], 0]
    expected = [0.8949 - 0.1260j, 0.9378 + 0.0178j, 0.7202 + 0.1174j]
    np.testing.assert_allclose(cut * np.exp(2j * np.pi * 275 / scenes.C * 160), expected, atol=1e-4)


@pytest.mark.parametrize(("method", "data", "options", "limits"), scenes.COMPACT_LIMITS)
def test_each_method_meets_its_limit_on_the_compact_range(method, data, options, limits):
    options = {key: compact(value) if key == "field" else value for key, value in options.items()}
    shuffled = compact(data).isel(point=np.random.default_rng(0).permutation(compact(data).sizes["point"]))
    before = shuffled.copy(deep=True)
    result = correct(shuffled, method, **options)
    assert (CompactScene(0).score(result) <= limits).all()
    assert json.loads(result.attrs["correction_json"])["method"] == result.attrs["correction"] == method
    assert shuffled.identical(before)


@pytest.mark.parametrize(("method", "data", "options", "limits"), scenes.SPHERICAL_LIMITS)
def test_each_method_meets_its_limit_on_the_sphere(method, data, options, limits):
    for name, each in limits.items():
        made = [
            SphericalScene(seed, **scenes.SPHERICAL_SCENES[name])
            for seed in range(11 if method == "apc" else 1)
        ]
        scores = [
            scene.score(correct(scenes.SPHERICAL_DATA[data](scene), method, **options)) for scene in made
        ]
        assert (np.median(scores, axis=0) <= each).all(), name


@pytest.mark.parametrize("method", ["apc", "napc", "music", "projections", "sir"])
def test_without_strays_no_method_over_positions_does_harm(method):
    assert (CompactScene(0).score(correct(compact("antenna 9 x 2.5 mm", ()), method)) < (-74, -62)).all()


def test_a_gate_holds_off_the_centre_where_each_frequency_has_its_own_beam():
    result = correct(compact("81 x 0.25 GHz"), "gate")
    assert (
        max(CompactScene(0).score(result, ghz)[0] for ghz in (305, 315)) < -48
    )  # the hologram bends the wave by 3° there
    scene = SphericalScene(0)
    assert scene.score(correct(scene.swept(steps(221, 0.5, 275)), "gate"), 235)[0] < -62


@pytest.mark.parametrize(
    ("data", "method", "options", "limit"),
    [
        (lambda scene: scene.virtual_array(axial=True), "virtual-array", {}, -45),
        (lambda scene: scene.antenna_moved([-10, -7, -3, 0, 1.5, 6, 10]), "sir", {}, -70),
        (lambda scene: stripped(compact("antenna 9 x 2.5 mm"), *COMPACT), "apc", {}, -54),
        (
            lambda scene: stripped(compact("feed 9 x 2.5 mm"), *COMPACT),
            "feed-scan",
            {"steering": "data"},
            -54,
        ),
        (lambda scene: stripped(compact("81 x 0.25 GHz"), *COMPACT), "gate", {"steering": "data"}, -70),
        (lambda scene: compact("feed 9 x 2.5 mm"), "music", {}, -58),
        (lambda scene: scene.swept(steps(8, 0.8, 309.6)), "frequency-shift", {}, -54),
        (lambda scene: compact("81 x 0.25 GHz"), "frequency-shift", {"frequency_hz": 310e9}, -55),
    ],
)
def test_other_forms_of_the_data(data, method, options, limit):
    assert (scene := CompactScene(0)).score(correct(data(scene), method, **options))[0] < limit


def hemisphere(x_m=0.0, z_m=0.0, frequency_hz=BAND, centre_m=(0, 0, 0), stray=0.05):
    """Both polarisations of the waveguide, and a fixed scatterer."""
    place = np.add(centre_m, (x_m, 0, z_m))
    data = closed_forms.measurement(
        range(0, 60, 10), range(0, 360, 30), frequency_hz, center_m=place, radius_m=0.16
    )
    point = np.array([0.12, 0.03, 0.01])
    receiver = 0.16 * closed_forms.rays(data["theta_deg"].values, data["phi_deg"].values)
    path = np.linalg.norm(point - place) + np.linalg.norm(receiver - point, axis=1)
    data["s21"] += stray * np.exp(-2j * np.pi * np.outer(path, frequency_hz) / closed_forms.C)
    return data.assign(x_m=data["theta_deg"] * 0 + x_m, z_m=data["theta_deg"] * 0 + z_m)


def error_db(result, truth):
    a, b = (each.sortby(["polarization", "phi_deg", "theta_deg"])["s21"] for each in (result, truth))
    return 20 * np.log10(np.abs(a.values - b.values).max(axis=0) / np.abs(b.values).max(axis=0))


@pytest.mark.parametrize("method", ["gate", "gabor", "matrix-pencil"])
def test_a_sweep_keeps_its_phase_behind_a_cable_and_a_dispersive_feed_with_the_antenna_off_the_origin(method):
    cut_off_hz, centre_m = 173.6e9, (1.5e-3, -1e-3, 0.5e-3)
    feed = np.exp(-2j * np.pi * (np.sqrt(BAND**2 - cut_off_hz**2) * 0.025 / closed_forms.C + BAND * 7.3e-9))
    raw, truth = (hemisphere(centre_m=centre_m, stray=stray) for stray in (0.05, 0))
    for each in (raw, truth):
        each["s21"] *= feed
    assert error_db(correct(raw, method), truth)[60:161].max() < -45


def test_the_default_gate_keeps_a_resonance():
    raw, truth = hemisphere(), hemisphere(stray=0)
    for each in (raw, truth):
        each["s21"] *= 1 / (1 + 8j * (BAND / 265e9 - 265e9 / BAND))
    assert error_db(correct(raw, "gate"), truth)[60:161].max() < -40
    assert error_db(correct(raw, "gate", half_width_m=0.002), truth)[60:161].max() < -40


def test_apc_corrects_both_polarisations_over_frequency_and_the_result_is_analysed_like_any():
    band = BAND[100:121:10]
    moved = xr.concat([hemisphere(x, z, band) for x in steps(4, 4e-4) for z in steps(5, 4e-4)], "point")
    result, truth = correct(moved), hemisphere(frequency_hz=band, stray=0)
    assert result.attrs["correction"] == "apc"
    assert error_db(result, truth).max() < -40 < -27 < error_db(hemisphere(frequency_hz=band), truth).min()
    assert np.abs(analysis.phase_center(result)["x_m"]).max() < 2e-6
    assert result["reflectivity_db"].values == pytest.approx(20 * np.log10(0.05), abs=0.5)


def test_an_unfinished_scan_is_corrected_from_what_is_whole():
    result = correct(compact("antenna 9 x 2.5 mm").isel(point=slice(8 * 481 + 100)), "sir")
    assert "1 of the 9 positions are left out" in result.attrs["warnings"]
    assert CompactScene(0).score(result)[0] < -70


@pytest.mark.parametrize(
    ("data", "chosen"),
    [
        ("antenna 9 x 2.5 mm", "sir"),
        ("feed 5 x 2.9 mm", "feed-scan"),
        ("two cuts", "virtual-array"),
        ("9 x 0.75 GHz", "frequency-shift"),
        ("81 x 0.25 GHz", "gate"),
    ],
)
def test_auto_picks_a_method_and_says_why(data, chosen):
    result = correct(compact(data))
    assert result.attrs["correction"] == chosen
    assert "chosen because" in result.attrs["preparation"]


def low_gain():
    return SphericalScene(0).antenna_moved(steps(9, 0.4))


def picked(name, *looks):
    return compact(name).isel(point=np.isin(np.arange(compact(name).sizes["point"]) // 481, looks))


@pytest.mark.parametrize(
    ("data", "method", "words"),
    [
        (lambda: picked("antenna 9 x 2.5 mm", 3, 4, 5), "napc", "3 of the 4 or more positions.*`sir` would"),
        (lambda: picked("antenna 9 x 2.5 mm", 0, 1, 2, 4, 8), "music", "not in even steps.*`sir` would"),
        (
            lambda: compact("81 x 0.25 GHz").drop_isel(frequency_hz=7),
            "matrix-pencil",
            "uneven.*`frequency-shift` would",
        ),
        (lambda: compact("81 x 0.25 GHz"), "apc", "1 of the 2 or more positions.*`gate` would"),
        (lambda: compact("antenna 9 x 2.5 mm").assign_attrs(has_phase=0), "apc", "no phase.*reflectivity"),
        (low_gain, "sir", "low-gain.*`apc` would"),
        (low_gain, "projections", "low-gain.*`apc` would"),
        (low_gain, "feed-scan", "not of the feed.*`apc` would"),
        (lambda: stripped(low_gain(), "radius_m"), "apc", "lacks the geometry.*radius_m"),
        (
            lambda: stripped(compact("feed 5 x 2.9 mm"), "focal_length_m"),
            "feed-scan",
            'geometry.*`steering="data"`',
        ),
        (lambda: stripped(compact("81 x 0.25 GHz"), *COMPACT), "gate", 'geometry.*`steering="data"`'),
        (lambda: compact("feed 5 x 2.9 mm").assign_attrs(focal_length_m="1.8 m"), "feed-scan", "one number"),
        (
            lambda: compact("feed 5 x 2.9 mm").pipe(lambda d: d.assign(feed_m=-d["feed_m"])),
            "feed-scan",
            "signs",
        ),
        (
            lambda: low_gain().pipe(lambda d: d.assign(s21=d["s21"].conj())),
            "apc",
            "do not agree.*conjugate_phase",
        ),
        (lambda: compact("one cut"), "deconvolution", "`field`"),
        (lambda: compact("one cut"), "auto", "No method.*plan_correction"),
        (lambda: compact("one cut"), "magic", "not a method"),
    ],
)
def test_what_does_not_suit_is_refused_with_the_reason_and_what_would_work(data, method, words):
    with pytest.raises(InputError, match=words):
        correct(data(), method)


@pytest.mark.parametrize(
    ("data", "method", "options", "words"),
    [
        ("one cut", "deconvolution", {"field": CompactScene(0).probed(101)}, "probe all of it"),
        ("81 x 0.25 GHz", "gate", {"half_width_m": 2}, "`half_width_m` .* in metres"),
        ("81 x 0.25 GHz", "gate", {"antenna_size_m": 0.3}, "hologram serves only"),
        ("81 x 0.25 GHz", "gate", {"taper_db": 30}, "no use for `taper_db`"),
        ("antenna 9 x 2.5 mm", "sir", {"loading": 0}, "`loading` cannot"),
    ],
)
def test_bad_options_are_refused(data, method, options, words):
    with pytest.raises(InputError, match=words):
        correct(compact(data), method, **options)


def test_the_blind_angles_are_those_inside_the_first_null_and_about_the_grating_angles():
    wavelength = scenes.C / 310
    for count, step in ((9, 2.5), (5, 9.8)):
        result = correct(CompactScene(0, ()).antenna_moved(steps(count, step)), "apc")
        turns = np.sin(np.radians(result["theta_deg"].values)) * step / wavelength
        np.testing.assert_array_equal(result["unhelped"], np.abs(turns - turns.round()) < 1 / count)
        assert result["noise_gain_db"].item() == pytest.approx(-10 * np.log10(count))


def test_a_gate_flags_the_angles_behind_a_probe_and_apc_a_stage_that_errs():
    scene = SphericalScene(0, (scenes.FIXED, scenes.PROBE))
    result = correct(scene.swept(steps(221, 0.5, 275)), "gate").sortby("theta_deg")
    flagged = result["theta_deg"].values[result["unhelped"].values == 1]
    assert set(range(-40, -5)) <= set(flagged)
    assert flagged.max() < 10
    assert (
        "stage erred"
        in correct(SphericalScene(1).antenna_moved(steps(5, 0.4), steps(5, 0.4), 5)).attrs["warnings"]
    )
    assert (
        "stage erred"
        not in correct(SphericalScene(1).antenna_moved(steps(5, 0.4), steps(5, 0.4))).attrs["warnings"]
    )


def test_too_little_loading_is_warned_of_by_its_noise_gain():
    assert (
        "raises the noise" in correct(compact("antenna 17 x 1.25 mm"), "sir", loading=1e-9).attrs["warnings"]
    )


@pytest.mark.parametrize("place", [(5, -10), (12, 0), (0, -30)])
def test_a_gate_follows_an_antenna_that_is_centimetres_off_the_origin(place):
    band = steps(221, 0.5, 275)
    raw, truth = (
        scenes.layout(scene.cut(place, band), band, {"radius_m": 0.16}, theta_deg=scenes.ARC)
        for scene in (SphericalScene(1), SphericalScene(None, (), -300))
    )
    assert scenes.score(correct(raw, "gate")["s21"].values[:, 110], truth["s21"].values[:, 110])[0] < -69


@pytest.mark.parametrize("longer_m", [0.003, 0.03])
def test_a_gate_keeps_a_polarisation_that_has_a_longer_cable(longer_m):
    raw, truth = hemisphere(), hemisphere(stray=0)
    for each in (raw, truth):
        each["s21"] *= np.exp(
            -2j * np.pi * np.outer(longer_m * (each["polarization"] == "phi"), BAND) / closed_forms.C
        )
    assert error_db(correct(raw, "gate"), truth)[110] < -55


def test_a_gate_keeps_a_notch_and_says_if_it_lets_the_receivers_echo_in():
    raw, truth = hemisphere(), hemisphere(stray=0)
    for each in (raw, truth):
        each["s21"] *= 1 - 0.5 / (1 + 100j * (BAND / 275e9 - 275e9 / BAND))
    assert error_db(correct(raw, "gate", half_width_m=0.01), truth)[60:161].max() < -35
    assert (
        "receiver is one" in correct(SphericalScene(1).swept(steps(111, 0.93, 275)), "gate").attrs["warnings"]
    )


def test_sir_leaves_the_main_beam_alone_when_the_levels_differ():
    data = compact("antenna 9 x 2.5 mm", ())
    tapered = data.assign(s21=data["s21"] * 10 ** (-0.1 / 20 * (data["x_m"] / 0.01) ** 2))
    assert np.abs(correct(tapered, "sir")["s21"]).max() == pytest.approx(
        np.abs(CompactScene.truth(scenes.CUT)).max(), abs=0.01
    )
    assert (
        "levels differ"
        in correct(data.assign(s21=data["s21"] * (1 + 10 * data["x_m"])), "sir").attrs["warnings"]
    )


def test_deconvolution_holds_beside_the_design_frequency_and_with_a_tilted_probe():
    scene, x = CompactScene(1), steps(201, 0.5)
    field = scenes.layout(scene.field(x, x * np.radians(0.1), 313)[:, None], [313], COMPACT, x_m=x / 1e3)
    assert scene.score(correct(scene.swept([313]), "deconvolution", field=field), 313)[0] < -50


def test_magnitudes_half_cuts_and_useless_offsets_do_not_pass_in_silence():
    data = compact("feed 5 x 2.9 mm")
    with pytest.raises(InputError, match="no phase"):
        correct(data.assign(s21=abs(data["s21"])))
    with pytest.raises(InputError, match="signed rotation"):
        correct(data.isel(point=data["theta_deg"].values >= 0), "feed-scan")
    assert (
        CompactScene(1).score(correct(data.assign(theta_deg=data["theta_deg"] % 360)).pipe(_signed))[0] < -50
    )
    assert "count from the focus" in correct(data.assign(feed_m=data["feed_m"] + 0.0058)).attrs["warnings"]
    assert correct(SphericalScene(1).antenna_moved(steps(3, 0.02)))["unhelped"].all()


def _signed(pattern):
    return pattern.assign(theta_deg=(pattern["theta_deg"] + 180) % 360 - 180)


def test_a_short_list_is_offered_a_frequency_shift_only_on_frequencies_that_it_has():
    def measured(*ghz):
        return zoo.Rig().measure(zoo.element(), zoo.grid(np.arange(0, 41, 10), [0]), 1e9 * np.array(ghz))

    with pytest.raises(InputError, match="So measure at several positions"):
        analysis.correct(measured(240, 275, 276, 300))
    with pytest.raises(InputError, match="would work on 275 GHz, 276 GHz, 279 GHz"):
        analysis.correct(measured(240, 275, 276, 279, 300))
    assert (
        analysis.correct(measured(275, 276, 279), "frequency-shift").attrs["correction"] == "frequency-shift"
    )
