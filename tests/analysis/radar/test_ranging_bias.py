"""The reference values are for the radar of Piotrowsky et al. (2022), with a uniform aperture of 32.5 mm."""

import numpy as np
import pytest
import xarray as xr
from scipy import special

from mmrange import InputError, analysis
from tests.support.closed_forms import C, measurement

RADAR = {
    "center_frequency_hz": 154e9,
    "bandwidth_hz": 56e9,
    "antenna_diameter_m": 32.5e-3,
    "target_diameter_m": 50e-3,
}
BIASES = ["position_bias_m", "phase_bias_m"]


def bias(file=None, **keys):
    return analysis.ranging_bias(file, **RADAR | keys)


def microns(result, names=BIASES):
    return result[names].to_array().values * 1e6


@pytest.mark.parametrize(
    ("target_mm", "distance_m", "closed", "fast", "phase_deg", "gain", "vector"),
    [
        (50, 0.2, 1111.33, [102.77, 392.36], -145.28, 0.070, [103.10, 391.82]),
        (50, 0.5, 444.53, [78.41, 310.67], -115.80, 0.266, [79.07, 310.47]),
        (50, 1, 222.27, [175.22, 206.82], -76.76, 0.674, [175.17, 206.73]),
        (50, 2.57, 86.48, [84.01, 85.64], -31.69, 0.941, [84.01, 85.63]),
        (50, 6, 37.04, [36.85, 36.98], -13.68, 0.989, [36.85, 36.98]),
        (20, 0.5, 182.03, [165.50, 176.39], -65.32, 0.809, [165.40, 176.27]),
    ],
)
def test_both_forms_have_their_reference_values(target_mm, distance_m, closed, fast, phase_deg, gain, vector):
    quick, full = (
        bias(target_diameter_m=target_mm / 1e3, distance_m=[distance_m] * 2, form=form).isel(distance=0)
        for form in ("fast", "vector")
    )
    assert microns(quick, [*BIASES, "closed_form_m"]) == pytest.approx([*fast, closed], abs=0.05)
    assert quick["phase_variation_deg"] == pytest.approx(phase_deg, abs=0.05)
    assert quick["gain_factor"] == pytest.approx(gain, abs=0.002)
    assert microns(full) == pytest.approx(vector, abs=0.05)
    assert microns(full) == pytest.approx(microns(quick), abs=1)


def test_the_papers_far_field_distance_bias_and_resolution():
    found = bias(distance_m=2.568)
    assert found["far_field_m"] == pytest.approx(2.568, abs=0.005)
    assert microns(found) == pytest.approx([85, 85], abs=5)
    assert found["resolution_m"] == pytest.approx(3.86e-3, abs=0.05e-3)


def test_the_phase_tends_to_half_a_turn_and_nearness_is_warned_of():
    fast, chosen = bias(distance_m=[100, 0.1, 0.01], form="fast"), bias(distance_m=[100, 0.1, 0.01])
    assert fast["phase_variation_deg"].values == pytest.approx([-0.82, -159.93, -174.56], abs=0.05)
    assert chosen["phase_variation_deg"].values == pytest.approx([-0.82, -159.68, -171.1], abs=0.05)
    assert chosen["form"].values.tolist() == ["fast", "vector", "vector"]
    assert (
        "fast form does not hold" in fast.attrs["warnings"]
        and "near the diameters" in chosen.attrs["warnings"]
    )
    assert bias(target_diameter_m=0.02, distance_m=[0.02] * 2, form="fast")["phase_variation_deg"][
        0
    ] == pytest.approx(176 - 360, abs=0.5)


def test_a_parabolic_taper():
    found = bias(antenna_diameter_m=0.04, distance_m=10, aperture="parabolic")
    assert microns(found, [*BIASES, "closed_form_m"]) == pytest.approx([22.25, 22.28, 22.29], abs=0.05)


def test_how_far_the_closed_form_errs_at_each_far_field_quality():
    worst = np.zeros((2, 3))
    for target_m in np.linspace(0.02, 0.05, 7):
        distances_m = np.array([0.5, 1, 2]) * (32.5e-3**2 + target_m**2) * 154e9 / C
        found = bias(target_diameter_m=target_m, distance_m=distances_m, form="fast")
        assert found["far_field_quality"].values == pytest.approx([0.5, 1, 2])
        worst = np.maximum(worst, abs(microns(found) / microns(found, ["closed_form_m"]) - 1))
    assert 100 * worst == pytest.approx(np.array([[27, 6.2, 1.5], [9, 2.1, 0.5]]), rel=0.06)


def plane(x_m, y_m, field_x, field_y):
    columns = {
        "x_m": np.tile(x_m, 2),
        "y_m": np.tile(y_m, 2),
        "polarization": np.repeat(["theta", "phi"], x_m.size),
    }
    return xr.Dataset(
        {"s21": (("point", "frequency_hz"), np.append(field_x, field_y)[:, None] + 0j)}
        | {name: ("point", values) for name, values in columns.items()},
        {"frequency_hz": [154e9]},
    )


def test_a_lopsided_vector_field_gives_the_echo_of_the_papers_integrals():
    x, y = (each.ravel() for each in np.meshgrid(np.linspace(-5e-3, 6e-3, 14), np.linspace(-3e-3, 3e-3, 9)))
    field = np.column_stack([np.exp(300j * x - (y / 3e-3) ** 2), 0.3 + 8e4j * x * y, 0 * x])
    nodes, weights = np.polynomial.legendre.leggauss(30)
    q, turn = (each.ravel() for each in np.meshgrid(4e-3 * (nodes + 1), np.arange(60) * np.pi / 30))
    area, r, k = q * np.tile(weights, 60) * 4e-3 * np.pi / 30, 0.02, 2 * np.pi * 154e9 / C
    way = np.column_stack([q * np.cos(turn), q * np.sin(turn), r + 0 * q])[:, None] - np.column_stack(
        [x, y, 0 * x]
    )
    length = np.linalg.norm(way, axis=2, keepdims=True)
    unit, green = way / length, np.exp(-1j * k * length) / (4 * np.pi * length)
    lit = (np.cross(unit, np.cross(unit, 2 * np.cross(field, [0, 0, 1]))) * green).sum(axis=1)
    current = 2j * k * np.cross([0, 0, -1], lit) * area[:, None]
    back = 1j * k * (np.cross(unit, np.cross(unit, current[:, None])) * green).sum(axis=0)
    far = (
        field.sum(axis=0) @ field.sum(axis=0) * area.sum() * (k / (2 * np.pi * r)) ** 2 * np.exp(-2j * k * r)
    )
    expected = (field * back).sum() / far

    keys = {"antenna_diameter_m": None, "target_diameter_m": 0.016, "distance_m": [r, r], "band_points": 3}
    found = bias(plane(x, y, *field.T[:2]), **keys)
    assert found["gain_factor"][0] * np.exp(
        1j * np.radians(found["phase_variation_deg"][0])
    ) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("hand", [0, 1j])
def test_a_sampled_uniform_aperture_has_the_reference_values(hand):
    x, y = (each.ravel() for each in np.meshgrid(*[np.linspace(-17e-3, 17e-3, 101)] * 2))
    found = bias(plane(x, y, np.ones(x.size), np.full(x.size, hand)), distance_m=[1, 2.57])
    assert microns(found) == pytest.approx(np.array([[175.17, 84.01], [206.73, 85.63]]), abs=0.3)
    assert ("other hand" in found.attrs["warnings"]) == bool(hand)


def test_the_far_field_of_that_aperture_has_them_too():
    def airy(theta_deg, phi_deg, hz):
        theta, phi = np.radians(theta_deg)[:, None], np.radians(phi_deg)[:, None]
        u = np.pi * 32.5e-3 * hz / C * np.sin(theta) + 1e-9
        return special.j1(u) / u * np.cos(phi), -special.j1(u) / u * np.cos(theta) * np.sin(phi)

    pattern = measurement(np.arange(0, 30, 0.25), range(0, 360, 30), np.linspace(126e9, 182e9, 9), airy)
    found = bias(pattern.assign_attrs(quantity="field"), distance_m=[0.5, 1, 2.57])
    assert microns(found) == pytest.approx(
        np.array([[79.07, 175.17, 84.01], [310.47, 206.73, 85.63]]), abs=0.5
    )
    with pytest.raises(InputError, match="not the radar's band"):
        bias(pattern, distance_m=1, bandwidth_hz=60e9)


@pytest.mark.parametrize("count", [3, 1000])
def test_measured_distances_are_corrected(count):
    true_m = np.array([0.5, 1, 6])
    listed = np.append(true_m + np.array([310.67, 206.82, 36.98]) / 1e6, np.linspace(0.4, 7, count - 3))
    assert bias(measured=listed)["corrected_phase_m"].values[:3] == pytest.approx(true_m, abs=0.06e-6)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"antenna_diameter_m": 0}, "not above zero"),
        ({"target_diameter_m": -0.05}, "not above zero"),
        ({"target_diameter_m": 50}, "`target_diameter_m`.* in metres"),
        ({"distance_m": [1, 0]}, "not above zero"),
        ({"distance_m": None}, "missing"),
        ({"distance_m": np.nan}, "finite"),
        ({"bandwidth_hz": 400e9}, "below zero frequency"),
        ({"center_frequency_hz": 154}, "`center_frequency_hz`.* in Hz"),
        ({"antenna_diameter_m": 5, "target_diameter_m": 5}, "too many Fresnel zones"),
        ({"edge_taper_db": 10}, "needs `aperture="),
    ],
)
def test_bad_input_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        bias(**{"distance_m": 1} | keys)
