import numpy as np
import pytest
import xarray as xr

from mmrange.analysis._gain import gain
from mmrange.data._errors import InputError
from tests.support.closed_forms import measurement

FREQUENCY_HZ = [220e9, 275e9, 330e9]


def table(frequency_hz, level_db):
    return xr.DataArray(level_db, coords={"frequency_hz": frequency_hz}, name="table.csv")


def on_axis(amplitude, phis=(0,), frequency_hz=FREQUENCY_HZ, radius_m=0.18):
    data = measurement([0], phis, frequency_hz, radius_m=radius_m)
    return data.assign(s21=amplitude * data["s21"])


FLAT = table([200e9, 400e9], [20.0, 20.0])


def test_equation_1_with_unequal_feeds():
    feeds = {"feed": FLAT * 0 - 3, "reference_feed": FLAT * 0 - 1}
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
