import numpy as np
import pytest
import xarray as xr

from mmrange.analysis import pattern, prepare
from mmrange.data._errors import InputError
from tests.support.closed_forms import measurement, rays, x_polarized

RING = range(0, 360, 10)
CUTS = np.arange(0, 60.1, 0.5), [0, 90, 180, 270]


def elliptical(ratio, tilt_deg):
    """The major axis at `tilt_deg` from x, and the minor one `ratio` times it, right-handed if positive."""
    turn = np.radians(tilt_deg)
    x, y = np.cos(turn) + 1j * ratio * np.sin(turn), np.sin(turn) - 1j * ratio * np.cos(turn)

    def antenna(theta_deg, phi_deg, _):
        theta, phi = np.radians(theta_deg)[:, None], np.radians(phi_deg)[:, None]
        return np.cos(theta) * (x * np.cos(phi) + y * np.sin(phi)), np.cos(theta) * (
            y * np.cos(phi) - x * np.sin(phi)
        )

    return antenna


@pytest.mark.parametrize(("ratio", "tilt_deg"), [(0.5, 30), (-0.1, -70), (0.9, 0)])
@pytest.mark.parametrize("passes", [["theta", "phi"], ["phi"]])
def test_the_ellipse_on_the_axis_is_that_of_the_field(ratio, tilt_deg, passes):
    data = measurement([0, 10], RING, antenna=elliptical(ratio, tilt_deg))
    result = pattern(data.isel(point=data["polarization"].isin(passes)))
    assert result["axial_ratio_db"].item() == pytest.approx(-20 * np.log10(abs(ratio)))
    assert result["tilt_deg"].item() == pytest.approx(tilt_deg, abs=1e-6)
    assert result["rhcp_to_lhcp_db"].item() == pytest.approx(20 * np.log10((1 + ratio) / (1 - ratio)))


def test_the_components_of_each_direction_share_its_power():
    result = pattern(measurement([0, 30], RING, antenna=elliptical(0.1, 0)))
    at = result.isel(direction=(result["theta_deg"] == 30) & (result["phi_deg"] == 90)).squeeze()
    shares = [
        10 ** (at[f"level_{name}_db"].item() / 10) / 0.75
        for name in ("x", "y", "theta", "phi", "rhcp", "lhcp")
    ]
    assert shares == pytest.approx([1, 0.01, 0.01, 1, 1.21 / 2, 0.81 / 2])
    np.testing.assert_allclose([result["xpd_db"], result["beam_xpd_db"]], 20)
    np.testing.assert_allclose(result["direction_axial_ratio_db"], 20)


def test_the_user_may_name_the_co_polar_component():
    data = measurement([0, 30], RING, antenna=elliptical(0.5, 0))
    assert pattern(data, co_polar="lhcp")["xpd_db"].item() == pytest.approx(20 * np.log10(1 / 3))
    with pytest.raises(InputError, match="lacks the phase, which the lhcp component needs"):
        pattern(data.assign_attrs(has_phase=0), co_polar="lhcp")


def test_a_uniform_aperture_has_the_textbook_side_lobe_and_widths():
    """sin x / x falls by 10 dB at x = 2.3186, and its first side lobe is -13.26 dB at x = 4.4934."""
    result = pattern(
        measurement(
            *CUTS,
            antenna=x_polarized(lambda t, p: np.sinc(5 * np.sin(t) * np.cos(p)) * np.cos(t * np.sin(p))),
        )
    )
    assert result["side_lobe_phi0_db"].item() == pytest.approx(-13.26, abs=0.01)
    assert abs(result["side_lobe_phi0_deg"].item()) == pytest.approx(
        np.degrees(np.arcsin(4.4934 / 5 / np.pi)), abs=0.02
    )
    assert result["width_10db_phi0_deg"].item() == pytest.approx(
        2 * np.degrees(np.arcsin(2.3186 / 5 / np.pi)), abs=0.05
    )
    assert np.isnan(result["side_lobe_phi90_db"].item())


def squinted(theta_deg, phi_deg):
    axis = rays(theta_deg, phi_deg)
    return x_polarized(lambda t, p: np.exp(30 * (rays(np.degrees(t), np.degrees(p)) @ axis - 1)))


@pytest.mark.parametrize("towards", [(0.7, 200), (12.3, 33.3), (41.0, 357.0)])
def test_pointing_is_found_between_the_samples(towards):
    result = pattern(measurement(range(0, 61, 3), range(0, 360, 5), antenna=squinted(*towards)))
    found = rays(result["pointing_theta_deg"].item(), result["pointing_phi_deg"].item())
    assert np.degrees(np.linalg.norm(found - rays(*towards))) < 0.02


def test_a_squint_shows_in_the_cut_and_in_its_symmetry():
    result = pattern(measurement(*CUTS, antenna=squinted(2, 180)))
    assert [result[f"pointing_phi{plane}_deg"].item() for plane in (0, 90)] == pytest.approx(
        [-2, 0], abs=0.01
    )
    assert result["asymmetry_phi0_db"].item() > 4
    assert result["asymmetry_phi90_db"].item() < 1e-9


def test_a_shadow_is_left_out_of_the_figures():
    data = measurement(range(0, 61, 2), RING, antenna=squinted(0, 0))
    glint = 1 + 1e3 * ((data["theta_deg"] == 30) & (data["phi_deg"] == 350))
    data = data.assign(s21=data["s21"] * glint)
    assert pattern(data)["peak_theta_deg"].item() == 30
    result = pattern(prepare(data, shadow=[(340, 20, 25, 90)]))
    assert result["peak_theta_deg"].item() == 0
    assert result["cut_total_db"].sel(cut_phi_deg=0, cut_theta_deg=slice(25, 90)).isnull().all()
    assert result["coverage"] < pattern(data)["coverage"]
    assert "180 points at φ = 340° to 20°" in result.attrs["preparation"]  # 18 rings, 5 cuts, 2 passes


@pytest.mark.parametrize(("noise", "warned"), [(1e-3, False), (0.1, True)])
def test_the_noise_is_read_from_the_sweep(noise, warned):
    data = measurement(range(0, 51, 10), RING, np.linspace(220e9, 330e9, 23), radius_m=0.18)
    added = (
        noise / np.sqrt(2) * np.random.default_rng(0).standard_normal((data.sizes["point"], 46)).view(complex)
    )
    result = pattern(prepare(data.assign(s21=data["s21"] + added), balance=False))
    np.testing.assert_allclose(result["noise_db"] + result["peak_db"], 20 * np.log10(noise), atol=1)
    assert ("above the noise" in result.attrs["warnings"]) == warned


@pytest.mark.parametrize(("size_m", "warned"), [(0.010, False), (0.011, True)])
def test_a_range_inside_the_far_field_distance_is_reported(size_m, warned):
    result = pattern(measurement(*CUTS, radius_m=0.18), antenna_size_m=size_m)  # 2D²/λ is 180 mm at 10.4 mm
    assert ("2D²/λ" in result.attrs["warnings"]) == warned


@pytest.mark.parametrize(
    "antenna", [elliptical(1, 0), x_polarized(lambda t, p: np.exp(-40 * t**2))], ids=["round", "narrow"]
)
def test_neither_a_resonance_nor_many_empty_traces_mislead_the_noise(antenna):
    frequency_hz = np.linspace(220e9, 330e9, 23)
    data = measurement(range(0, 51, 2), RING, frequency_hz, antenna=antenna, radius_m=0.18)
    added = (
        1e-4 / np.sqrt(2) * np.random.default_rng(0).standard_normal((data.sizes["point"], 46)).view(complex)
    )
    result = pattern(
        data.assign(s21=data["s21"] / (1 + 25j * (frequency_hz / 260e9 - 260e9 / frequency_hz)) + added)
    )
    np.testing.assert_allclose(result["noise_db"] + result["peak_db"], -80, atol=1.5)


def test_a_pole_ring_that_is_not_one_field_gives_no_polarisation():
    data = measurement([0, 10], RING)
    result = pattern(
        data.assign(s21=xr.where(data["theta_deg"] == 0, data["polarization"] == "theta", data["s21"]))
    )
    assert np.isnan([result["xpd_db"], result["axial_ratio_db"]]).all()
    assert "not one field" in result.attrs["warnings"]


def test_a_slanted_polarisation_is_pointed_out():
    assert (
        "slanted by about 45°"
        in pattern(measurement([0, 10], RING, antenna=elliptical(0, 45))).attrs["warnings"]
    )
