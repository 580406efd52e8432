import numpy as np
import pytest

from mmrange.analysis import at_phase_center, phase_center, prepare
from mmrange.data._errors import InputError
from tests.support.closed_forms import CENTER_M, C, measurement, waveguide, x_polarized

CAP = range(0, 51, 2), range(0, 360, 5)


def found_m(data, **options):
    result = phase_center(data, **options)
    return np.transpose([result[f"{axis}_m"].values for axis in "xyz"]).squeeze()


@pytest.mark.parametrize("radius_m", [0.18, None])
@pytest.mark.parametrize(
    ("frequency_hz", "center_um"),
    [
        (220e9, (-101.1, -307.7, -420.3)),
        (250e9, (-110.3, -302.7, -126.2)),
        (330e9, (-105.9, -306.8, -144.7)),
        (330e9, (3000, -2000, 5000)),
        (330e9, (-9000, 4000, -20000)),
    ],
)
def test_an_offset_is_recovered_exactly_without_noise(frequency_hz, center_um, radius_m):
    data = measurement(*CAP, [frequency_hz], center_m=np.array(center_um) / 1e6, radius_m=radius_m)
    np.testing.assert_allclose(found_m(data) * 1e6, center_um, atol=1e-3)


def test_the_far_field_model_at_a_finite_radius_is_off_by_the_reference_amount():
    data = measurement(*CAP, center_m=(3e-3, -2e-3, 5e-3), radius_m=0.18)
    del data.attrs["radius_m"]
    np.testing.assert_allclose(found_m(data) * 1e6 - (3000, -2000, 5000), (69, -47, 87), atol=3)


def test_five_degrees_of_phase_noise_cost_a_few_micrometres():
    data = measurement(*CAP, np.linspace(249e9, 251e9, 60), center_m=CENTER_M, radius_m=0.18)
    noise = np.radians(5) * np.random.default_rng(1).standard_normal((data.sizes["point"] // 2, 60))
    errors_um = (found_m(data.assign(s21=data["s21"] * np.exp(1j * np.tile(noise, (2, 1))))) - CENTER_M) * 1e6
    np.testing.assert_allclose(np.sqrt((errors_um**2).mean(axis=0)), (1.4, 1.4, 5), rtol=0.35)


def test_nulls_and_side_lobes_do_not_lead_it_astray():
    array = x_polarized(lambda theta, phi: np.sinc(2.5 * np.sin(theta) * np.cos(phi)))
    data = measurement(*CAP, antenna=array, center_m=(2e-3, 1e-3, -3e-3))
    np.testing.assert_allclose(found_m(data), (2e-3, 1e-3, -3e-3), atol=1e-9)


def test_a_circular_antenna_is_fitted_in_its_own_hand():
    def right_handed(theta_deg, phi_deg, _):
        e_theta = (np.cos(np.radians(theta_deg)) * np.exp(-1j * np.radians(phi_deg)))[:, None]
        return e_theta, -1j * e_theta

    data = measurement(*CAP, antenna=right_handed, center_m=CENTER_M)
    assert phase_center(data).attrs["component"] == "rhcp"
    np.testing.assert_allclose(found_m(data), CENTER_M, atol=1e-9)
    with pytest.raises(InputError, match="no lhcp component"):
        phase_center(data, component="lhcp")


def test_a_y_polarised_antenna_is_fitted_in_y_and_x_is_called_weak():
    data = measurement(*CAP, antenna=lambda theta, phi, f: waveguide(theta, phi - 89, f), center_m=CENTER_M)
    np.testing.assert_allclose(found_m(data), CENTER_M, atol=1e-9)
    assert "the antenna's own is y" in phase_center(data, component="x").attrs["warnings"]


@pytest.mark.parametrize(
    ("thetas", "phis", "free"), [(range(-50, 51, 2), [0], "y"), (range(51), [45], "xy"), ([30], CAP[1], "z")]
)
def test_a_coordinate_that_one_cut_cannot_fix_is_withheld(thetas, phis, free):
    data = measurement(thetas, phis, center_m=CENTER_M, radius_m=0.18)
    expected = np.where([axis in free for axis in "xyz"], np.nan, CENTER_M)
    np.testing.assert_allclose(found_m(data), expected, atol=2e-6)
    assert f"cannot fix {' and '.join(free)}" in phase_center(data).attrs["warnings"]


def test_the_phase_step_of_a_remounted_hook_is_not_taken_for_an_offset():
    data = measurement(range(0, 81, 2), CAP[1], center_m=CENTER_M)
    outer = data["theta_deg"] > 50
    data = data.assign(hook_deg=35.0 * outer, s21=data["s21"] * np.exp(2j * outer))
    np.testing.assert_allclose(found_m(data, theta_max_deg=80), CENTER_M, atol=1e-9)


def test_random_phase_is_reported_as_having_no_centre():
    data = measurement(*CAP)
    scramble = np.exp(2j * np.pi * np.random.default_rng(0).random(data["s21"].shape))
    assert (
        "No point flattens the phase"
        in phase_center(data.assign(s21=data["s21"] * scramble)).attrs["warnings"]
    )


@pytest.mark.parametrize("thetas", [[0], [60, 70]])
def test_too_few_directions_are_refused(thetas):
    with pytest.raises(InputError, match="too few directions"):
        phase_center(measurement(thetas, CAP[1]))


def test_a_cut_that_holds_only_noise_fixes_no_coordinate():
    data = measurement(range(0, 51, 2), [0, 90, 180, 270], center_m=CENTER_M, radius_m=0.18)
    data = data.isel(point=data["polarization"] == "theta")
    noise = 1e-3 * np.random.default_rng(0).standard_normal((data.sizes["point"], 2)).view(complex)
    np.testing.assert_allclose(
        found_m(data.assign(s21=data["s21"] + noise)), CENTER_M * [1, np.nan, 1], atol=2e-6
    )


@pytest.mark.parametrize("frequency_hz", [220e9, 275e9, 330e9])
def test_a_coarse_grid_gives_the_true_point_and_not_its_alias_and_warns(frequency_hz):
    data = measurement(
        range(0, 51, 10), [0, 90, 180, 270], [frequency_hz], center_m=(4e-3, 0, 0), radius_m=0.18
    )
    np.testing.assert_allclose(found_m(data), (4e-3, 0, 0), atol=1e-9)
    assert "alias" in phase_center(data).attrs["warnings"]


def test_a_difference_pattern_has_a_centre():
    difference = x_polarized(lambda theta, phi: np.sin(2 * np.sin(theta) * np.cos(phi)))
    np.testing.assert_allclose(
        found_m(measurement(*CAP, antenna=difference, center_m=CENTER_M)), CENTER_M, atol=1e-9
    )


def test_a_narrow_noisy_fit_is_called_uncertain():
    data = measurement(*CAP, center_m=CENTER_M)
    noise = 0.03 * np.random.default_rng(0).standard_normal((data.sizes["point"], 2)).view(complex)
    assert (
        "z is uncertain"
        in phase_center(data.assign(s21=data["s21"] + noise), theta_max_deg=2).attrs["warnings"]
    )


def test_a_conjugated_phase_shows_as_a_negative_delay():
    data = measurement(range(0, 51, 10), [0, 90, 180, 270], np.linspace(220e9, 224e9, 9), radius_m=0.18)
    assert "negative" not in phase_center(data).attrs["warnings"]
    assert "negative, at -0.60 ns" in phase_center(data.assign(s21=data["s21"].conj())).attrs["warnings"]


@pytest.mark.parametrize("noise", ["phase", "additive"])
def test_the_standard_error_is_the_spread_of_the_estimates(noise):
    data = measurement(range(0, 51, 5), range(0, 360, 15), np.linspace(249e9, 251e9, 100), center_m=CENTER_M)
    random = np.random.default_rng(2).standard_normal((data.sizes["point"], 200))
    s21 = (
        data["s21"] + 0.05 * random.view(complex)
        if noise == "additive"
        else data["s21"] * np.exp(0.1j * random[:, :100])
    )
    result = phase_center(prepare(data.assign(s21=s21), balance=False))
    for axis, true_m in zip("xyz", CENTER_M, strict=True):
        spread_m = np.sqrt(((result[f"{axis}_m"] - true_m) ** 2).mean())
        assert result[f"{axis}_error_m"].mean().item() == pytest.approx(spread_m.item(), rel=0.2)


def test_an_astigmatic_antenna_has_another_centre_in_each_plane():
    def shape(theta, phi):
        z_m = 1e-3 * np.cos(phi) ** 2 - 2e-3 * np.sin(phi) ** 2
        return np.exp(2j * np.pi * 250e9 / C * z_m * (np.cos(theta) - 1))

    data = measurement(*CAP, antenna=x_polarized(shape), center_m=(3e-4, -2e-4, 0))
    result = phase_center(data, cuts_phi_deg=[0, 45, 90])
    found_mm = [
        1e3 * result[f"{name}_phi{plane}_m"].item() for plane in (0, 45, 90) for name in ("lateral", "z")
    ]
    assert found_mm == pytest.approx([0.3, 1, 0.1 / np.sqrt(2), -0.5, -0.2, -2], abs=1e-6)


@pytest.mark.parametrize("radius_m", [0.18, None])
def test_moving_the_reference_gives_the_pattern_of_a_centred_antenna(radius_m):
    data, centred = (
        measurement(*CAP, center_m=at, radius_m=radius_m) for at in ((3e-3, -2e-3, 5e-3), (0, 0, 0))
    )
    result = phase_center(data)
    np.testing.assert_allclose(at_phase_center(data, result)["s21"], centred["s21"], atol=1e-6)
    np.testing.assert_allclose(prepare(data, move_to_m=(3e-3, -2e-3, 5e-3))["s21"], centred["s21"], atol=1e-9)
    assert np.abs(result["cut_phase_deg"]).max() > 360
    assert np.abs(result["cut_moved_phase_deg"]).max() < 1e-3


def test_the_phase_cuts_are_flat_through_the_side_lobes():
    array = x_polarized(lambda theta, phi: np.sinc(4 * np.sin(theta) * np.cos(phi)))
    result = phase_center(measurement(*CAP, antenna=array, center_m=CENTER_M)).sel(cut_phi_deg=0).squeeze()
    theta = np.radians(result["cut_theta_deg"])
    path_m = CENTER_M[0] * np.sin(theta) + CENTER_M[2] * (np.cos(theta) - 1)
    assert np.abs(result["cut_moved_phase_deg"]).max() < 1e-6
    assert np.abs(result["cut_phase_deg"] - 360 * 250e9 / C * path_m).max() < 1e-6
