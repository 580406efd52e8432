"""The reference values are for the formulas of Geiss et al. (2023), at a wavelength of 1 mm."""

import numpy as np
import pytest

from mmrange import InputError, analysis
from tests.support.closed_forms import C, measurement

PHASES_DEG = np.array([10, -5, 15, -12, 3, -18, 8, -1])
E = {"rx_spacing_m": 0.5e-3, "phase_errors_deg": PHASES_DEG, "target_angle_deg": 15}
ROW = [0.12, 0.06, 0.04, 0.03, 0.02, 0.01, 0.01]
K = 2 * np.pi / 1e-3


def ghosts(**keys):
    return analysis.ghosts(**{"center_frequency_hz": C / 1e-3, "step_m": 2e-3} | keys)


@pytest.mark.parametrize(
    ("keys", "bound", "expected_db"),
    [
        ({"max_phase_error_deg": 20}, "phase", 8.78),
        ({"max_gain_error": 0.15}, "gain", 16.48),
        ({"max_phase_error_deg": 5.7}, "phase", 20.02),
        ({"max_gain_error": 0.1}, "gain", 20.00),
        ({"max_phase_error_deg": 8}, "phase", 17.044),
        ({"max_gain_error": 0.1, "max_phase_error_deg": 8}, "combined", 15.236),
        ({"coupling": 0.1}, "coupling", 19.956),
        ({"coupling": 0.3}, "coupling", 10.048),
        ({"coupling": 0.5}, "coupling", 4.771),
        ({"coupling_row": ROW}, "coupling", 6.983),
        ({"coupling": 0.4025}, "coupling", 7.137),
    ],
)
def test_worst_cases_have_their_reference_values_and_no_draw_is_worse(keys, bound, expected_db):
    found = ghosts(draws=300, **keys)
    assert found["worst_case_sdr_db"].sel(bound=bound) == pytest.approx(expected_db, abs=0.005)
    assert found["lowest_sdr_db"] > expected_db


@pytest.mark.parametrize(
    ("keys", "expected_db", "within_db"),
    [
        ({"max_gain_error": 0.1}, 20 + 5.69, 0.1),
        ({"max_phase_error_deg": 8}, 17.044 + 5.74, 0.1),
        ({"max_gain_error": 0.1, "max_phase_error_deg": 8}, 15.236 + 5.58, 0.1),
        ({"coupling_row": ROW}, 24.28, 0.15),
        ({"coupling_row": ROW, "target_angle_deg": 15}, 22.64, 0.15),
        ({"coupling_row": ROW, "target_angle_deg": 20}, 22.34, 0.15),
        ({"coupling_row": ROW, "coupling_phases": "free"}, 15.53, 0.15),
    ],
)
def test_the_monte_carlos_means(keys, expected_db, within_db):
    assert ghosts(**keys)["mean_sdr_db"] == pytest.approx(expected_db, abs=within_db)


def test_a_seed_repeats_its_draws():
    a, b, c = (ghosts(max_gain_error=0.1, draws=9, seed=seed)["draw_sdr_db"].values for seed in (1, 1, 2))
    assert a.tolist() == b.tolist() != c.tolist()


@pytest.mark.parametrize("mode", [{}, {"step_m": None, "tx_spacing_m": 4e-3}], ids=["SAR", "MIMO"])
def test_even_sampling(mode):
    found = ghosts(**E | mode)
    assert found["sdr_db"] == pytest.approx(14.602, abs=0.005)
    angles_deg = [-82.385, -47.832, -29.418, -13.956, 0.505, 30.585, 49.360]
    assert found["ghost_angles_deg"].values == pytest.approx(angles_deg, abs=0.005)
    for name in ("amplitude", "dft_amplitude"):
        sizes = [*found[f"ghost_{name}"].values, found[f"target_{name}"].item()]
        assert sizes == pytest.approx(
            [0.0330, 0.1557, 0.0168, 0.0354, 0.0524, 0.0570, 0.0252, 0.9831], abs=2e-4
        )
    assert found["ghost_dft_phase_deg"].values[5] == pytest.approx(
        np.angle(0.0219 + 0.0526j, deg=True), abs=0.1
    )


def test_uneven_sampling():
    found = ghosts(**E, step_m=1.1e-3)
    assert found["ghost_angles_deg"].values == pytest.approx([-40.562, -11.287, 45.509], abs=0.005)
    for name, sizes in {
        "dft_": [0.1873, 0.2030, 0.5507, 0.7016],
        "": [0.2417, 0.0727, 0.1264, 0.9831],
    }.items():
        assert [*found[f"ghost_{name}amplitude"].values, found[f"target_{name}amplitude"]] == pytest.approx(
            sizes, abs=2e-4
        )


@pytest.mark.parametrize(
    ("step_mm", "line", "expected"), [(1.1, 36, [3.282, 0.024, 13.972]), (1.8, 60, [6.210, 12.700, 10.509])]
)
def test_resampling(step_mm, line, expected):
    keys = E | {"step_m": step_mm / 1e3, "target_angle_deg": np.degrees(np.arcsin(line / (128 * step_mm)))}
    found = ghosts(**keys)
    names = ["condition_number", "sdr_before_resampling_db", "sdr_after_resampling_db"]
    assert found[names].to_array().values == pytest.approx(expected, abs=0.01)
    assert ("lowers the SDR" in found.attrs["warnings"]) == (step_mm == 1.8)
    assert ghosts(**keys | {"phase_errors_deg": None})["sdr_after_resampling_db"] > 180


@pytest.mark.parametrize(("step_m", "words"), [(1e-3, "singular"), (1.01e-3, "ill-conditioned")])
def test_samples_that_coincide_are_warned_of(step_m, words):
    assert words in ghosts(**E, step_m=step_m).attrs["warnings"]


@pytest.mark.parametrize(("step_m", "transmitters"), [(2e-3, None), (1.1e-3, None), (None, 24), (4e-3, 2)])
def test_ghosts_are_where_and_as_strong_as_in_an_image_formed_from_true_distances(step_m, transmitters):
    random = np.random.default_rng(1)
    gain, (x_m, y_m) = random.uniform(-0.2, 0.2, 8), random.uniform(-40e-6, 40e-6, (2, 8))
    coupling = np.eye(8) + 0.05 * (1 - np.eye(8)) * np.exp(2j * np.pi * random.random((8, 8)))
    errors = {"gain_errors": gain, "x_errors_m": x_m, "y_errors_m": y_m, "coupling_matrix": coupling}
    found = ghosts(**E | errors, step_m=step_m, transmitters=transmitters)
    tx_m, moved_m = 4e-3 * np.arange(transmitters or 1), (step_m or 0) * np.arange(24 if step_m else 1)

    def echoes(angle_deg, rx_x=0, rx_y=0):
        """Over (angle, shot, transmitter, receiver), from 1 km."""
        x, y = (1e3 * part(np.radians(np.reshape(angle_deg, (-1, 1, 1, 1)))) for part in (np.sin, np.cos))
        x = x - moved_m[:, None, None]
        return np.exp(
            -1j * K * (np.hypot(x - tx_m[:, None], y) + np.hypot(x - 0.5e-3 * np.arange(8) - rx_x, y - rx_y))
        )

    samples = echoes(15, x_m, y_m) @ coupling.T * (1 + gain) * np.exp(1j * np.radians(PHASES_DEG))
    image = lambda angles_deg: abs((samples * echoes(angles_deg).conj()).mean(axis=(1, 2, 3)))  # noqa: E731
    assert image(found["ghost_angles_deg"].values) == pytest.approx(found["ghost_amplitude"].values, abs=2e-3)
    at_deg = np.degrees(np.arcsin(np.linspace(-0.99, 0.99, 3000)))
    seen = image(at_deg)
    for angle_deg in found["ghost_angles_deg"].values[
        (found["ghost_amplitude"] > 0.08) & (abs(found["ghost_angles_deg"]) < 70)
    ]:
        near = abs(at_deg - angle_deg) < 3
        assert at_deg[near][seen[near].argmax()] == pytest.approx(angle_deg, abs=0.2)


def test_the_tolerances_give_the_wanted_ratio_at_the_worst():
    found, signs = ghosts(wanted_sdr_db=30, target_angle_deg=20), np.tile([1, -1], 4)
    pairs = {"gain_errors": signs * found["combined_gain_tolerance"].item()}
    pairs["phase_errors_deg"] = np.sort(signs) * found["combined_phase_tolerance_deg"].item()
    for keys in (
        {"gain_errors": signs * found["gain_tolerance"].item()},
        {"phase_errors_deg": signs * found["phase_tolerance_deg"].item()},
        dict.fromkeys(["x_errors_m", "y_errors_m"], signs * found["position_tolerance_m"].item()),
        pairs,
    ):
        assert ghosts(target_angle_deg=20, **keys)["sdr_db"] == pytest.approx(30)
    assert ghosts(coupling=found["coupling_tolerance"].item())["worst_case_sdr_db"][3] == pytest.approx(30)


@pytest.mark.parametrize("origin", ["own", "shared"])
def test_measured_elements_give_the_channels_errors(origin):
    def element(n):
        center_m = (0.5e-3 * n * (origin == "shared"), 0, 0)
        pattern = measurement(range(0, 61, 2), [0, 180], [C / 1e-3], center_m=center_m)
        return pattern.assign(s21=pattern["s21"] * np.exp(1j * np.radians(PHASES_DEG[n])))

    keys = {"elements": [element(n) for n in range(8)], "target_angle_deg": 15, "rx_spacing_m": 0.5e-3}
    assert ghosts(**keys, element_origin=origin)["sdr_db"] == pytest.approx(14.602, abs=0.005)
    other = "own" if origin == "shared" else "shared"
    assert f'`element_origin="{origin}"`' in ghosts(**keys, element_origin=other).attrs["warnings"]
    with pytest.raises(InputError, match="has a signal at 70°"):
        ghosts(**keys | {"target_angle_deg": 70})


@pytest.mark.parametrize(
    ("keys", "words"), [({"receivers": 2}, "grating lobe"), ({"rx_spacing_m": 0.4e-3}, "uneven")]
)
def test_ghosts_that_the_sdr_does_not_count_are_warned_of(keys, words):
    assert words in ghosts(max_phase_error_deg=1, **keys).attrs["warnings"]


def test_bounds_that_do_not_exist_are_named():
    found = ghosts(max_phase_error_deg=90, coupling=1, max_gain_error=0.1)
    assert np.isnan(found["worst_case_sdr_db"].values).tolist() == [False, True, True, True]
    assert found.attrs["warnings"].count("No worst-case bound exists") == 2


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"step_m": 0}, "not above zero"),
        ({"step_m": None}, "missing"),
        ({"step_m": 2.5}, "`step_m` .* in metres"),
        ({"rx_spacing_m": -1e-3}, "not above zero"),
        ({"x_errors_m": [10, -5]}, "two wavelengths"),
        ({"gain_errors": [0.1j, 0]}, "real numbers"),
        ({"max_gain_error": [0.1, 0.2]}, "one number"),
        ({"coupling_matrix": "a.s4p"}, "skrf"),
        ({"receivers": 0}, "out of range"),
        ({"target_angle_deg": 91}, "from -90 to 90"),
        ({"max_gain_error": -0.1}, "linear"),
        ({"coupling": -20}, "linear"),
        ({"receivers": 4, "gain_errors": [0, 0.1]}, "needs 4"),
        ({"coupling_row": [1, *ROW[:-1]]}, "without the receiver's own"),
    ],
)
def test_bad_input_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        ghosts(**keys)
