import numpy as np
import pytest
import xarray as xr

from mmrange.analysis import matching
from mmrange.data._errors import InputError

FREQUENCY_HZ = np.linspace(220e9, 330e9, 1101)


def reflecting(s11, **attrs):
    s11 = np.atleast_2d(s11 + 0j * FREQUENCY_HZ)
    return xr.Dataset({"s11": (("point", "frequency_hz"), s11)}, {"frequency_hz": FREQUENCY_HZ}, attrs)


def series_resonator(q, center_hz):
    reactance = q * (FREQUENCY_HZ / center_hz - center_hz / FREQUENCY_HZ)
    return 1j * reactance / (2 + 1j * reactance)


@pytest.mark.parametrize("vswr", [1.5, 2, 3])
def test_a_resonator_has_the_bandwidth_of_its_q(vswr):
    """A matched series circuit stays within a VSWR of s over the share (s - 1) / (Q √s) of its frequency."""
    limit_db = 20 * np.log10((vswr + 1) / (vswr - 1))
    result = matching(reflecting(series_resonator(10, 270e9)), return_loss_db=limit_db)
    assert result["bandwidth_hz"] == pytest.approx(270e9 * (vswr - 1) / (10 * np.sqrt(vswr)), rel=1e-4)
    assert (result["best_match_hz"], result.attrs["warnings"]) == (270e9, "")


def test_every_band_is_listed_and_the_best_one_measured():
    result = matching(
        reflecting(
            np.where(
                FREQUENCY_HZ < 270e9, 0.1 + series_resonator(20, 240e9) / 2, series_resonator(40, 300.05e9)
            )
        )
    )
    assert result.sizes["band"] == 2
    assert result["bandwidth_hz"] == pytest.approx(300e9 / 60, rel=1e-3)


def test_the_figures_of_a_reflection_behind_a_feed():
    feed = xr.Dataset({"s21": ("frequency_hz", np.full(1101, 0.5j))}, {"frequency_hz": FREQUENCY_HZ})
    result = matching(reflecting(-0.125), feed=feed).isel(frequency_hz=0)
    figures = [result[name].item() for name in ("s11_re", "return_loss_db", "vswr", "mismatch_loss_db")]
    assert figures == pytest.approx([0.5, 6.0206, 3, 1.2494], abs=1e-4)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (reflecting(0.1), "may be wider"),
        (reflecting(0.9), "no matched band"),
        (reflecting(1.2), "above 1"),
        (reflecting(0.1, calibration="off"), "not calibrated"),
        (reflecting(np.array([[0.1], [0.1], [0.9j]])), "lost contact"),
    ],
)
def test_doubts_are_reported(data, message):
    assert message in matching(data).attrs["warnings"]


def test_a_file_without_s11_is_refused():
    with pytest.raises(InputError, match="lacks s11"):
        matching(reflecting(0.1).rename(s11="s21"))
