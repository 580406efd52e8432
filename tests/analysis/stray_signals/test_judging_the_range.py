import numpy as np
import pytest

from mmrange import InputError
from mmrange.analysis import correct, quiet_zone, reflectivity, uncertainty
from tests.support.scenes import CompactScene, SphericalScene, steps

RODS_DEG = [5.66, -6.63, 3.32]


@pytest.fixture(scope="module")
def moved():
    return CompactScene(0).antenna_moved(steps(9, 2.5))


def test_the_reflectivity_is_the_published_one_at_each_rod(moved):
    result = reflectivity(moved)
    assert result["cut_reflectivity_db"].interp(cut_theta_deg=RODS_DEG).values.ravel() == pytest.approx(
        [-27.6, -32, -37.8], abs=1
    )
    assert result["reflectivity_theta_deg"].item() == pytest.approx(5.66, abs=0.3)


def test_magnitudes_alone_give_the_weaker_signal_and_say_so(moved):
    result = reflectivity(moved.assign(s21=abs(moved["s21"]) + 0j).assign_attrs(has_phase=0))
    assert result["cut_reflectivity_db"].sel(cut_theta_deg=5.65).item() < -33
    assert "reads too low, by 10 dB" in result.attrs["warnings"]


def test_the_budget_takes_its_strays_from_the_reflectivity_or_from_what_a_correction_left(moved):
    def strays_db(result):
        return result["level_term_db"].sel(term="strays", below_peak_db=10).item()

    ripple_db = 8.686 / np.sqrt(2) * 10 ** (-27.6 / 20) * np.hypot(10 ** (10 / 20), 1)
    assert np.isnan(strays_db(uncertainty(cut := CompactScene(0).one_cut())))
    assert strays_db(uncertainty(cut, reflectivity=moved)) == pytest.approx(ripple_db, rel=0.1)
    assert strays_db(uncertainty(correct(moved, "apc"))) == pytest.approx(ripple_db / 3, rel=0.1)


def test_a_probed_field_focuses_on_the_rods_and_predicts_the_error_of_a_cut():
    result = quiet_zone(CompactScene(0).probed(401), theta_max_deg=10, span_m=0.04, antenna_size_m=0.0762)
    assert result["stray_theta_deg"].values == pytest.approx(RODS_DEG, abs=0.05)
    assert result["stray_distance_m"].values == pytest.approx([1.699, 1.96, 1.738], abs=0.02)
    assert result["stray_level_db"].values == pytest.approx([-25, -30, -35], abs=0.5)
    assert result["spectrum_db"].interp(angle_deg=RODS_DEG[:2]).values.ravel() == pytest.approx(
        [-25.1, -30], abs=1
    )
    assert (result["pattern_error_rms_db"].item(), result["pattern_error_peak_db"].item()) == pytest.approx(
        (-37.4, -27), abs=0.7
    )


def test_a_tilted_wave_with_one_far_stray_has_the_ripple_of_two_plane_waves():
    data = CompactScene(None, ()).probed(401)
    phase = 2 * np.pi * 310e9 / 299_792_458 * data["x_m"].values[:, None]
    data["s21"][:] = 3j * (
        np.exp(1j * phase * np.sin(np.radians(0.7))) + 0.05 * np.exp(1j * phase * np.sin(np.radians(-8)))
    )
    result = quiet_zone(data)
    assert result["tilt_deg"].item() == pytest.approx(0.7, abs=0.001)
    assert result["level_ripple_db"].item() == pytest.approx(20 * np.log10(1.05 / 0.95), abs=0.05)
    assert result["phase_ripple_deg"].item() == pytest.approx(2 * np.degrees(np.arcsin(0.05)), abs=0.2)
    assert result["stray_theta_deg"].values == pytest.approx([-8], abs=0.01)
    assert np.isnan(result["stray_distance_m"]).all()


def test_a_clean_field_has_no_strays_and_a_coarse_one_is_warned_of():
    assert quiet_zone(CompactScene(0, ()).probed(401)).sizes["stray"] == 0
    assert (
        "wrong angle"
        in quiet_zone(CompactScene(0).probed(401).isel(point=slice(None, None, 8))).attrs["warnings"]
    )


def test_other_data_is_refused(moved):
    with pytest.raises(InputError, match="no probed field"):
        quiet_zone(moved)
    with pytest.raises(InputError, match=r"\[offsets\]"):
        reflectivity(SphericalScene(0).swept())
    with pytest.raises(InputError, match="`span_m` must"):
        quiet_zone(CompactScene(0).probed(101), span_m=40)


def test_a_taper_is_no_stray_and_a_wide_stray_is_found():
    data = CompactScene(0, ()).probed(401)
    x = data["x_m"].values[:, None]
    data["s21"] *= 10 ** (-3 / 20 * (x / 0.1) ** 2) * np.exp(1j * (x / 0.1) ** 2)
    assert (quiet_zone(data).sizes["stray"], quiet_zone(data)["taper_db"].item()) == (
        0,
        pytest.approx(3, abs=0.02),
    )
    data["s21"] += 0.1 * np.exp(2j * np.pi * 310e9 / 299_792_458 * x * np.sin(np.radians(20)))
    assert quiet_zone(data)["stray_theta_deg"][0] == pytest.approx(20, abs=0.02)
    assert "widen `theta_max_deg`" in quiet_zone(data, theta_max_deg=10).attrs["warnings"]
