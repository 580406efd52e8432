import numpy as np
import pytest
import xarray as xr

from mmrange.analysis import repeatability
from mmrange.data._errors import InputError
from tests.support.closed_forms import C, measurement

FREQUENCY_HZ = np.array([220e9, 275e9, 330e9])
CUT = measurement(range(0, 51, 5), [0], FREQUENCY_HZ, radius_m=0.18).isel(point=slice(11))


def repeated(factor, count=70):
    """`factor` is over (repeat, point, frequency)."""
    data = xr.concat([CUT.assign(repeat=0 * CUT["theta_deg"] + i) for i in range(count)], "point")
    return data.assign(s21=data["s21"] * np.broadcast_to(factor, (count, 11, 3)).reshape(-1, 3))


def test_the_spread_is_the_sample_standard_deviation_and_gives_the_radial_error():
    random = np.random.default_rng(0)
    radial_m = random.standard_normal((70, 11, 1)) * np.linspace(5e-6, 30e-6, 11)[:, None]
    level_db = 0.02 * random.standard_normal((70, 11, 3))
    data = repeated(10 ** (level_db / 20) * np.exp(-2j * np.pi * FREQUENCY_HZ / C * radial_m))
    result = repeatability(data.isel(point=random.permutation(770)))
    spread_m = radial_m.std(axis=0, ddof=1)
    np.testing.assert_allclose(result["direction_phase_std_deg"], 360 * spread_m * FREQUENCY_HZ / C)
    np.testing.assert_allclose(result["direction_level_std_db"], level_db.std(axis=0, ddof=1))
    np.testing.assert_allclose(result["direction_radial_error_m"], spread_m[:, 0])
    np.testing.assert_allclose(result["radial_error_m"], np.sqrt((spread_m**2).mean()))
    assert (result["radial_share"], result.attrs["warnings"]) == (pytest.approx(1), "")


def test_noise_is_not_explained_by_a_radial_error():
    phase = 0.05 * np.random.default_rng(0).standard_normal((70, 11, 3))
    assert repeatability(repeated(np.exp(1j * phase)))["radial_share"] == pytest.approx(1 / 3, abs=0.06)


def test_a_drift_of_several_turns_is_unwrapped_and_called_drift():
    phase = np.linspace(0, 15, 70)
    result = repeatability(repeated(np.exp(1j * phase)[:, None, None]))
    np.testing.assert_allclose(result["phase_std_deg"], np.degrees(phase.std(ddof=1)))
    assert "slow drift" in result.attrs["warnings"]


def test_few_repeats_are_reported_and_none_are_refused():
    assert "uncertain by about 50 %" in repeatability(repeated(1, count=3)).attrs["warnings"]
    with pytest.raises(InputError, match="no point twice"):
        repeatability(CUT)


def test_a_jitter_that_is_alike_at_all_frequencies_is_not_called_radial():
    phase = 0.05 * np.random.default_rng(0).standard_normal((70, 11, 1))
    assert "not a radial error" in repeatability(repeated(np.exp(1j * phase))).attrs["warnings"]
