import numpy as np
import pytest
import xarray as xr

from mmrange.analysis import Horn, as_gain, findings, gain, pattern
from mmrange.data._errors import InputError
from tests.support.closed_forms import DIRECTIVITY_DBI, C, measurement

FREQUENCY_HZ = [220e9, 275e9, 330e9]


def table(frequency_hz, level_db):
    return xr.DataArray(level_db, coords={"frequency_hz": frequency_hz}, name="table.csv")


def on_axis(amplitude, phis=(0,), frequency_hz=FREQUENCY_HZ, radius_m=0.18):
    data = measurement([0], phis, frequency_hz, radius_m=radius_m)
    return data.assign(s21=amplitude * data["s21"])


def a_feed(level_db, frequency_hz=(200e9, 400e9), **others):
    parts = {"s21": 10 ** (level_db / 20)} | others
    return xr.Dataset(
        {name: ("frequency_hz", np.full(len(frequency_hz), value, complex)) for name, value in parts.items()},
        {"frequency_hz": list(frequency_hz)},
    )


FLAT = table([200e9, 400e9], [20.0, 20.0])


def test_equation_1_with_unequal_feeds():
    feeds = {"feed": a_feed(-3), "reference_feed": a_feed(-1)}
    result = gain(on_axis(0.1, [30]), reference=on_axis(1), reference_gain=FLAT, **feeds)
    np.testing.assert_allclose(result["realized_gain_dbi"], 20 - 20 + 2)


def test_a_table_with_as_many_rows_as_the_sweep_is_interpolated_all_the_same():
    result = gain(
        on_axis(1), reference=on_axis(1), reference_gain=table([200e9, 300e9, 400e9], [10.0, 20.0, 10.0])
    )
    np.testing.assert_allclose(result["realized_gain_dbi"], [12, 17.5, 17])


def test_a_finer_reference_sweep_is_matched_by_frequency():
    reference = on_axis(np.arange(1.0, 6), frequency_hz=np.linspace(220e9, 330e9, 5))
    result = gain(on_axis(1), reference=reference, reference_gain=FLAT)
    np.testing.assert_allclose(result["realized_gain_dbi"], 20 - 20 * np.log10([1, 3, 5]))


@pytest.mark.parametrize(("phis", "expected", "warned"), [([60, 150], 20, False), ([60], 20 - 6.0206, True)])
def test_one_polarisation_gives_the_whole_gain_only_from_two_azimuths(phis, expected, warned):
    antenna = on_axis(1, phis).isel(point=slice(len(phis)))
    result = gain(antenna, reference=on_axis(1), reference_gain=FLAT)
    np.testing.assert_allclose(result["realized_gain_dbi"], expected, atol=1e-4)
    assert ("not counted" in result.attrs["warnings"]) == warned


def test_a_high_gain_at_a_short_distance_is_reported():
    assert (
        "far-field distance" in gain(on_axis(10), reference=on_axis(1), reference_gain=FLAT).attrs["warnings"]
    )


def test_a_simulated_reference_marks_the_result():
    assert gain(on_axis(1), reference=on_axis(1).assign_attrs(simulated=1), reference_gain=FLAT).attrs[
        "simulated"
    ]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"reference_gain": table([230e9, 330e9], [20.0, 20.0])},
            "covers 230 GHz to 330 GHz and not 220 GHz",
        ),
        ({"reference": on_axis(1, frequency_hz=[220e9, 330e9])}, "no data at 275 GHz"),
        ({"reference": on_axis(1, radius_m=0.14)}, "same distance"),
        ({"reference": measurement([5], [0], FREQUENCY_HZ)}, "no point at θ = 0"),
        ({"reference": on_axis(1).assign_attrs(quantity="gain")}, "not a measured transmission"),
    ],
)
def test_what_cannot_be_compared_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        gain(on_axis(1), **{"reference": on_axis(1), "reference_gain": FLAT} | changes)


def with_s11(data, s11):
    return data.assign(s11=0 * data["s21"] + s11)


def test_a_constant_serves_as_the_reference_gain():
    result = gain(on_axis(0.1), reference=on_axis(1), reference_gain=23.5)
    np.testing.assert_allclose(result["realized_gain_dbi"], 3.5)
    assert "whole sweep" in result.attrs["warnings"]


def test_a_horn_has_the_gain_of_the_textbook_example():
    """Balanis, Antenna Theory, example 13.5: 5.5 λ × 2.75 λ, 6 λ from its apex, on 0.5 λ × 0.25 λ: 18.78 dB."""
    horn = Horn(
        width_m=5.5e-3,
        height_m=2.75e-3,
        length_m=6e-3 * 10 / 11,
        waveguide_width_m=0.50001e-3,
        waveguide_height_m=0.25e-3,
    )
    data = on_axis(1, frequency_hz=[C / 1e-3])
    assert gain(data, reference=data, reference_gain=horn)["realized_gain_dbi"].item() == pytest.approx(
        18.78, abs=0.05
    )


def test_a_long_horn_has_the_aperture_efficiency_of_its_cosine():
    horn = Horn(
        width_m=6e-3, height_m=4e-3, length_m=4, waveguide_width_m=0.86e-3, waveguide_height_m=0.43e-3
    )
    result = gain(on_axis(1), reference=on_axis(1), reference_gain=horn)
    expected = 8 / np.pi**2 * 4 * np.pi * 24e-6 * (np.array(FREQUENCY_HZ) / C) ** 2
    np.testing.assert_allclose(result["realized_gain_dbi"], 10 * np.log10(expected), atol=1e-3)


def test_the_mismatch_is_that_at_the_antenna_behind_a_reflecting_feed():
    t, s11, s22, antenna = 0.7j, 0.1 - 0.05j, -0.08j, 0.3 + 0.4j
    feed = a_feed(0, FREQUENCY_HZ, s21=t, s11=s11, s22=s22)
    data = with_s11(on_axis(0.07), s11 + t * t * antenna / (1 - s22 * antenna))
    result = gain(data, reference=on_axis(1), reference_gain=FLAT, feed=feed)
    np.testing.assert_allclose(result["realized_gain_dbi"], 0, atol=1e-9)
    np.testing.assert_allclose(result["gain_dbi"], -10 * np.log10(0.75))


def test_an_uncalibrated_s11_removes_no_mismatch():
    result = gain(
        with_s11(on_axis(1), 0.5).assign_attrs(calibration="off"), reference=on_axis(1), reference_gain=FLAT
    )
    assert result["gain_dbi"].isnull().all()
    assert "S11 is not calibrated" in result.attrs["warnings"]


@pytest.mark.parametrize(
    ("feed", "feed_db", "warned"), [(None, 2, False), ([-2], 2, False), ([-1, -2], 3, False), ([-5], 5, True)]
)
def test_the_probe_of_a_calibration_is_removed_exactly_once(feed, feed_db, warned):
    probe = a_feed(-2, FREQUENCY_HZ, s11=0, s22=0).rename(s21="probe_s21", s11="probe_s11", s22="probe_s22")
    data = with_s11(on_axis(1), 0.5).merge(probe).assign_attrs(s11_plane="probe tip")
    result = gain(
        data, reference=on_axis(1), reference_gain=FLAT, feed=feed and [a_feed(each) for each in feed]
    )
    np.testing.assert_allclose(result["realized_gain_dbi"], 20 + feed_db)
    np.testing.assert_allclose(result["mismatch_loss_db"], -10 * np.log10(0.75))
    assert ("whole feed" in result.attrs["warnings"]) == warned


def test_the_whole_pattern_becomes_gain_even_without_a_point_on_the_axis():
    data = measurement([50], [0, 90], [220e9, 330e9], radius_m=0.18)
    result = gain(data, reference=on_axis(10), reference_gain=FLAT)
    np.testing.assert_allclose(result["level_db"], [[-0.859, -1.984], [-5.813, -8.480]], atol=1e-3)
    assert result["realized_gain_dbi"].isnull().all()


def test_efficiency_is_gain_over_directivity_where_the_coverage_allows():
    def efficiencies(theta_max):
        data = with_s11(measurement(range(0, theta_max + 1, 2), range(0, 360, 10), [220e9]), 0.5)
        data["s21"] = data["s21"] * (data["theta_deg"] < 90) + data["s21"] * np.sqrt(0.5) * (
            data["theta_deg"] == 90
        )
        known_dbi = DIRECTIVITY_DBI[220e9] + 10 * np.log10(0.6)
        result = pattern(as_gain(data, reference=on_axis(1, frequency_hz=[220e9]), reference_gain=known_dbi))
        return [result[f"{name}_efficiency"].item() for name in ("total", "radiation")], result.attrs[
            "warnings"
        ]

    assert efficiencies(180)[0] == pytest.approx([0.6, 0.8], abs=2e-3)
    values, warnings = efficiencies(50)
    assert np.isnan(values).all()
    assert "alone carry 31 %" in warnings  # 0.6 of the share 0.512 inside 50°


def test_a_file_that_holds_gain_needs_no_reference():
    result = gain(with_s11(on_axis(2), 0.5).assign_attrs(quantity="gain"))
    np.testing.assert_allclose(result["gain_dbi"], 10 * np.log10(4))
    np.testing.assert_allclose(result["realized_gain_dbi"], 10 * np.log10(3))


def test_a_probe_that_is_not_removed_is_reported():
    result = gain(on_axis(1).assign_attrs(feed="probe"), reference=on_axis(1), reference_gain=FLAT)
    assert "wafer probe whose loss and delay are not removed" in result.attrs["warnings"]


@pytest.mark.parametrize(("phi_deg", "is_doubted"), [(0, False), (89, True)])
def test_a_reference_in_its_cross_polarisation_alone_is_doubted(phi_deg, is_doubted):
    reference = on_axis(1, [phi_deg])
    reference = reference.isel(point=reference["polarization"] == "theta")
    result = gain(on_axis(1), reference=reference, reference_gain=FLAT)
    assert ("reference-cross-polar" in {finding.code for finding in findings(result)}) == is_doubted
