import numpy as np
import pytest
import xarray as xr

from mmrange.analysis import uncertainty
from mmrange.data._errors import InputError
from tests.support.budget_trials import holds_the_truth
from tests.support.closed_forms import measurement, x_polarized

WIDE = np.linspace(220e9, 330e9, 221)
DB_PER_NEPER = 20 / np.log(10)


def on_axis(factor=1.0, frequency_hz=(250e9,), s11=0.0):
    data = measurement([0], [0], frequency_hz, radius_m=0.18)
    return data.assign(s21=data["s21"] * factor, s11=0 * data["s21"] + s11)


def gain_terms(data, reference, **options):
    result = uncertainty(data, reference=reference, reference_gain=20, **options)
    return result, dict(zip(result["term"].values, result["gain_term_db"].values[:, 0], strict=True))


def test_the_interval_holds_the_true_gain_in_90_to_99_percent_of_200_measurements():
    errors = {"noise_db": -80, "table_db": 0.05, "distance_m": 1e-3, "scatterers": 3}
    held = np.array([holds_the_truth(None, seed, **errors) for seed in range(200)])
    assert 0.90 <= held.mean(axis=0).min() <= held.mean(axis=0).max() <= 0.99


def test_terms_add_in_quadrature_and_the_unknown_ones_are_named():
    result, terms = gain_terms(on_axis(0.1), on_axis(), terms_db={"reference": 0.3, "drift": 0.4})
    assert [result[f"gain_{end}_dbi"].item() for end in ("low", "high")] == pytest.approx([-0.98, 0.98])
    unknown = ["noise", "repeatability", "mismatch", "strays", "alignment", "distance"]
    assert [name for name, value in terms.items() if np.isnan(value)] == unknown
    assert f"lower bound, since these terms are unknown: {', '.join(unknown)}" in result.attrs["warnings"]


def test_with_no_term_known_there_is_no_interval():
    assert gain_terms(on_axis(), on_axis())[0]["gain_expanded_db"].isnull().all()


def test_physical_errors_become_the_spread_that_they_cause():
    random, count = np.random.default_rng(0), 200_000
    turns = np.exp(2j * np.pi * random.random((2, count)))
    options = {
        "distance_error_m": 1e-3,
        "source_match_db": -26,
        "stray_level_db": -40,
        "pointing_error_deg": 1,
    }
    _, terms = gain_terms(on_axis(0.01, s11=0.3), on_axis(s11=0.1), **options)

    def spread_db(amplitude):
        return np.sqrt(np.mean((20 * np.log10(np.abs(amplitude))) ** 2))

    assert terms["distance"] == pytest.approx(spread_db(1 + random.normal(0, 1 / 180, count)), rel=0.02)
    assert terms["mismatch"] == pytest.approx(
        spread_db((1 - 0.015 * turns[0]) / (1 - 0.005 * turns[1])), rel=0.02
    )
    assert terms["strays"] == pytest.approx(
        spread_db((1 + 0.01 * turns[0]) / (1 + 0.01 * turns[1])), rel=0.02
    )
    # The power pattern cosⁿθ has the directivity 2 (n + 1), which is 20 dBi for n = 49.
    assert terms["alignment"] == pytest.approx(
        spread_db(np.cos(np.radians(random.normal(0, 1, count))) ** 24.5), rel=0.04
    )


def test_an_echo_in_the_sweep_is_found_and_outweighs_a_smaller_claim():
    data = on_axis(1 + 0.02 * np.exp(-2j * np.pi * WIDE * 500e-12), WIDE)
    result, terms = gain_terms(data, on_axis(1, WIDE), stray_level_db=-60)
    assert terms["strays"] == pytest.approx(result["realized_gain_dbi"].std().item(), rel=0.1)
    assert result["gain_source"].sel(term="strays") == "data"


def test_the_level_is_less_certain_further_down_and_on_a_slope():
    beam = x_polarized(lambda theta, phi: np.exp(-((np.degrees(theta) / 20) ** 2)))
    data = measurement(np.arange(0, 50, 0.25), [0, 90, 180, 270], antenna=beam)
    terms = uncertainty(data, stray_level_db=-50, pointing_error_deg=0.1)["level_term_db"].squeeze()
    below_db = np.array([3, 10, 20, 30])
    strays = np.hypot(10 ** ((below_db - 50) / 20), 10 ** (-50 / 20))
    np.testing.assert_allclose(terms.sel(term="strays"), DB_PER_NEPER * strays / np.sqrt(2))
    slope_db_per_deg = 2 * below_db / (20 * np.sqrt(below_db / DB_PER_NEPER))
    np.testing.assert_allclose(terms.sel(term="alignment"), 0.1 * slope_db_per_deg, rtol=0.03)
    np.testing.assert_array_equal(terms.sel(term=["reference", "mismatch"]), 0)


@pytest.mark.parametrize(
    "options", [{"terms_db": {"luck": 1}}, {"terms_db": {"noise": -1}}, {"distance_error_m": 1}, {}]
)
def test_what_makes_no_budget_is_refused(options):
    with pytest.raises(InputError):
        uncertainty(on_axis(), **options)


def test_of_two_values_the_larger_counts_at_each_level():
    data = measurement(range(0, 51, 5), [0, 90, 180, 270])
    result = uncertainty(data, stray_level_db=-35, terms_db={"strays": 0.8})
    strays_db = result["level_term_db"].sel(term="strays").values.ravel()
    np.testing.assert_allclose(
        strays_db, [0.8, 0.8, DB_PER_NEPER * np.hypot(10**-0.75, 10**-1.75) / np.sqrt(2), np.nan]
    )


def test_a_feed_of_unknown_reflection_leaves_the_mismatch_unknown_in_spite_of_a_calibration():
    data = on_axis(s11=0.3).assign(source_match=("frequency_hz", [0.1j]))
    data.attrs |= {"s11_plane": "waveguide", "calibration_json": '{"residual": 0.001}'}
    feed = xr.Dataset({"s21": ("frequency_hz", [0.9j])}, {"frequency_hz": [250e9]})
    assert gain_terms(data, data)[1]["mismatch"] < 0.01
    assert np.isnan(gain_terms(data, data, feed=feed)[1]["mismatch"])
