import numpy as np
import pytest
import xarray as xr

from mmrange.analysis import pattern, prepare
from mmrange.data._errors import InputError
from tests.support.closed_forms import DIRECTIVITY_DBI, measurement, x_polarized

FREQUENCY_HZ = list(DIRECTIVITY_DBI)
RING = range(0, 360, 5)


def cosine(exponent):
    """The power cosⁿθ over the upper half has the directivity 2(n + 1)."""
    return x_polarized(lambda theta, _: np.maximum(np.cos(theta), 0) ** (exponent / 2))


def test_the_waveguide_has_the_reference_directivity_and_beamwidth():
    result = pattern(measurement(range(91), RING, FREQUENCY_HZ))
    np.testing.assert_allclose(result["directivity_dbi"], list(DIRECTIVITY_DBI.values()), atol=2e-3)
    np.testing.assert_allclose(result["hpbw_phi90_deg"], [72.27, 68.42, 65.27, 58.73], atol=0.02)
    assert float(result["coverage"]) == pytest.approx(0.5, abs=1e-4)


def test_a_50_degree_cap_reads_high_and_says_so():
    result = pattern(measurement(range(0, 51, 2), RING, FREQUENCY_HZ))
    expected = np.array(list(DIRECTIVITY_DBI.values())) - 10 * np.log10([0.512, 0.530, 0.547, 0.592])
    np.testing.assert_allclose(result["directivity_dbi"], expected, atol=0.01)
    np.testing.assert_allclose(result["edge_level_db"], [-0.859, -1.116, -1.358, -1.984], atol=1e-3)
    assert "reads high: the data covers 17.9 %" in result.attrs["warnings"]
    assert result["hpbw_phi0_deg"].isnull().all()
    assert "does not fall by 3 dB" in result.attrs["warnings"]


def test_a_20_dbi_beam_on_a_5_degree_grid_needs_the_pole_correction():
    result = pattern(measurement(range(0, 181, 5), RING, antenna=cosine(49)))
    assert result["directivity_dbi"].item() == pytest.approx(20, abs=0.01)
    assert not result.attrs["warnings"]


@pytest.mark.parametrize(
    ("thetas", "phis"),
    [
        (range(0, 181, 2), range(0, 361, 10)),  # the seam is repeated
        (range(-180, 181, 2), range(0, 180, 10)),
        (range(-180, 180, 2), range(-180, 181, 10)),  # every direction is there twice
        (range(0, 360, 2), range(0, 180, 10)),
    ],
)
def test_every_way_of_covering_the_sphere_gives_the_same_figures(thetas, phis):
    data = measurement(thetas, phis, antenna=cosine(8))
    result = pattern(data.isel(point=np.random.default_rng(0).permutation(data.sizes["point"])))
    assert result["directivity_dbi"].item() == pytest.approx(10 * np.log10(18), abs=1e-3)
    assert result["hpbw_phi0_deg"].item() == pytest.approx(
        2 * np.degrees(np.arccos(0.5 ** (1 / 8))), abs=0.05
    )
    assert result["cut_cross_db"].max() < -200


def test_a_beam_that_points_backwards_has_a_width():
    backwards = x_polarized(lambda theta, _: np.maximum(-np.cos(theta), 0))
    result = pattern(measurement(range(0, 181, 2), RING, antenna=backwards))
    assert (result["peak_theta_deg"].item(), result["hpbw_phi0_deg"].item()) == pytest.approx(
        (180, 90), abs=0.05
    )


def test_a_squinted_peak_is_found_and_its_cut_is_signed():
    squint = x_polarized(
        lambda theta, phi: np.exp(-20 * (np.sin(theta) * np.cos(phi) + 0.5) ** 2) * np.cos(theta) ** 0.01
    )
    result = pattern(measurement(range(0, 90, 2), RING, antenna=squint))
    assert (result["peak_theta_deg"].item(), result["peak_phi_deg"].item()) == (30, 180)
    assert result["cut_total_db"].sel(cut_phi_deg=0).idxmax("cut_theta_deg").item() == -30


def test_coverage_follows_the_two_regions_of_the_papers_scan():
    regions = measurement(range(0, 51, 2), RING), measurement(range(35, 86, 5), range(185, 361, 5))
    cos = np.cos(np.radians([50, 85]))
    expected = (1 - cos[0]) / 2 + (cos[0] - cos[1]) / 4
    assert float(pattern(xr.concat(regions, "point"))["coverage"]) == pytest.approx(expected, rel=1e-3)


def test_an_unmeasured_band_is_not_bridged():
    result = pattern(measurement([*range(0, 21, 2), *range(60, 91, 2)], RING, antenna=cosine(2)))
    assert float(result["coverage"]) == pytest.approx((1 - np.cos(np.radians(20)) + 0.5) / 2, rel=1e-3)
    assert result["hpbw_phi0_deg"].isnull().all()


def test_phase_drift_between_repeats_costs_no_level():
    one = measurement(range(-50, 51, 2), [0])
    result = pattern(xr.concat([one, one.assign(s21=1j * one["s21"])], "point"))
    assert result["peak_db"].item() == pytest.approx(0, abs=1e-9)


def test_a_step_between_hook_offsets_that_is_not_stitched_is_reported():
    low, high = measurement(range(0, 51, 5), RING), measurement(range(35, 86, 5), RING)
    parts = (
        low.assign(hook_deg=0 * low["theta_deg"]),
        high.assign(hook_deg=0 * high["theta_deg"] + 35, s21=1.1 * high["s21"]),
    )
    assert (
        "hook offsets overlap" in pattern(prepare(xr.concat(parts, "point"), stitch=False)).attrs["warnings"]
    )


@pytest.mark.parametrize(
    ("select", "message"),
    [
        (lambda d: d["phi_deg"] % 180 == 90, "at least two cuts"),
        (lambda d: d["polarization"] == "phi", "Only phi polarisation"),
        (lambda d: d["theta_deg"] == 0, "at least two cuts"),
        (lambda d: d["theta_deg"] == 20, "at least two cuts"),
    ],
)
def test_too_little_data_gives_no_directivity_and_says_why(select, message):
    data = measurement(range(0, 91, 2), RING)
    result = pattern(data.isel(point=select(data)))
    assert result["directivity_dbi"].isnull().all()
    assert message in result.attrs["warnings"]


def test_a_direction_with_one_polarisation_missing_is_left_out_and_reported():
    data = measurement(range(0, 91, 2), RING)
    assert "100 directions are left out" in pattern(data.isel(point=slice(-100))).attrs["warnings"]


def test_a_beam_narrower_than_the_step_is_reported():
    assert "too coarse" in pattern(measurement(range(0, 91, 10), RING, antenna=cosine(200))).attrs["warnings"]


def test_a_cut_that_was_not_measured_is_an_error_naming_those_that_were():
    with pytest.raises(InputError, match="no cut at φ = 44°; choose from 0, 45, 90"):
        pattern(measurement(range(-50, 51, 5), [0, 45, 90]), cuts_phi_deg=[44])


def test_several_stage_positions_are_not_averaged_into_one_pattern():
    data = measurement(range(5), [0])
    with pytest.raises(InputError, match="several values of x_m"):
        pattern(data.assign(x_m=data["theta_deg"] * 1e-3))


def test_a_cut_with_a_gap_around_the_beam_gives_no_width():
    inner, outer = (
        measurement(range(0, 29, 2), range(0, 360, 20), antenna=cosine(50)),
        measurement(range(30, 61, 5), RING, antenna=cosine(50)),
    )
    result = pattern(xr.concat([inner, outer], "point"))
    assert result["hpbw_phi0_deg"].item() == pytest.approx(
        2 * np.degrees(np.arccos(0.5 ** (1 / 50))), abs=0.1
    )
    assert result["hpbw_phi90_deg"].isnull().all()


def test_a_cut_in_the_noise_gives_no_width():
    data = measurement(range(2, 51, 2), [0, 90, 180, 270])
    data = data.isel(point=data["polarization"] == "theta")
    noise = 1e-3 * np.random.default_rng(0).standard_normal((data.sizes["point"], 2)).view(complex)
    assert "may be noise" in pattern(data.assign(s21=data["s21"] + noise)).attrs["warnings"]


def test_an_off_axis_beam_narrower_than_the_phi_step_is_reported():
    endfire = x_polarized(lambda theta, phi: np.maximum(np.sin(theta) * np.cos(phi), 0) ** 100)
    assert (
        "too coarse" in pattern(measurement(range(181), range(0, 360, 15), antenna=endfire)).attrs["warnings"]
    )


@pytest.mark.parametrize(
    "rings",
    [
        [(range(-90, 91, 2), range(0, 360, 25))],
        [(range(-90, 91, 2), [0, 5, 90, 95])],
        [([theta], np.linspace(0, 360, 5 + theta // 10 * 2, endpoint=False)) for theta in range(0, 91, 2)],
    ],
)
def test_uneven_phi_steps_are_not_holes(rings):
    result = pattern(xr.concat([measurement(*ring, antenna=cosine(10)) for ring in rings], "point"))
    assert result["directivity_dbi"].item() == pytest.approx(10 * np.log10(22), abs=0.01)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: d.drop_vars("polarization"), "is `polarization` missing?"),
        (lambda d: xr.concat([d, d.assign(s21=0.1 * d["s21"])], "point"), "lost contact"),
        (
            lambda d: d.assign(s21=d["s21"] * xr.where(d["polarization"] == "phi", 1.26, 1)),
            "must not depend on φ",
        ),
    ],
)
def test_data_that_contradicts_itself_is_reported(spoil, message):
    assert (
        message
        in pattern(prepare(spoil(measurement(range(0, 51, 10), RING)), balance=False)).attrs["warnings"]
    )
