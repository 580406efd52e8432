import numpy as np
import pytest
import xarray as xr

from mmrange.analysis import prepare
from mmrange.analysis._preparation.prepare import PREPARE
from mmrange.analysis._running import run
from mmrange.data._errors import InputError
from tests.support.closed_forms import CENTER_M, measurement, x_polarized

FREQUENCY_HZ = np.linspace(220e9, 330e9, 3)
RING = range(0, 360, 30)
STEP = 10 ** (0.5 / 20) * np.exp(1j * np.radians(30) * FREQUENCY_HZ / 275e9)


def mounted(*regions, **options):
    """Each region is a hook offset, θ and φ."""
    parts = []
    for hook, thetas, phis in regions:
        part = measurement(thetas, phis, FREQUENCY_HZ, center_m=CENTER_M, radius_m=0.18, **options)
        parts.append(part.assign(hook_deg=0 * part["theta_deg"] + hook))
    return xr.concat(parts, "point")


def spoilt(data, where, factor):
    return data.assign(s21=data["s21"] * np.where(np.asarray(where)[:, None], factor, 1))


def noisy(data, rms, seed=0):
    noise = np.random.default_rng(seed).standard_normal((data.sizes["point"], 6)).view(complex)
    return data.assign(s21=data["s21"] + rms * noise)


def test_each_mounting_gets_its_own_factor_and_the_raw_data_stays():
    true = mounted(
        (0, range(0, 51, 10), RING), (35, range(35, 86, 5), RING[6:]), (-25, range(-25, 26, 5), [0, 90])
    )
    outer, turned = true["hook_deg"] == 35, true["polarization"] == "phi"
    data = spoilt(
        spoilt(spoilt(spoilt(true, outer, STEP), turned, -1.1j), outer & turned, 0.9),
        true["hook_deg"] < 0,
        1j,
    )
    before, result = data.copy(deep=True), prepare(data)
    np.testing.assert_allclose(result["s21"], true["s21"], atol=1e-12)
    xr.testing.assert_identical(data, before)
    np.testing.assert_allclose(result["stitch_35_theta_db"], -0.5)
    np.testing.assert_allclose(result["balance_deg"], 90)
    assert "hook at 35°, theta polarisation: up to 0.50 dB and 36.0° applied" in result.attrs["preparation"]


def test_a_hook_is_reached_through_another():
    true = mounted((0, [0, 10, 20], RING), (15, [40, 50], RING), (20, [20, 30, 40], RING))
    result = prepare(spoilt(spoilt(true, true["hook_deg"] == 15, STEP), true["hook_deg"] == 20, 1j))
    np.testing.assert_allclose(result["s21"], true["s21"], atol=1e-12)


def test_regions_whose_samples_do_not_coincide_are_stitched_by_interpolation():
    true = mounted((0, range(0, 51, 2), [0, 90]), (35, range(35, 86, 4), [0, 90]))
    np.testing.assert_allclose(
        prepare(spoilt(true, true["hook_deg"] == 35, STEP))["s21"], true["s21"], atol=2e-3
    )


def test_a_polarisation_that_holds_only_noise_takes_the_others_factor():
    true = mounted((0, range(0, 51, 10), [0]), (35, range(40, 81, 10), [0]))
    result = prepare(noisy(spoilt(true, true["hook_deg"] == 35, STEP), 1e-3))
    np.testing.assert_allclose(result["stitch_35_phi_deg"], -30 * FREQUENCY_HZ / 275e9, atol=0.3)


def test_levels_without_phase_are_stitched_too():
    true = mounted((0, range(0, 51, 10), RING), (35, range(40, 81, 10), RING))
    true = true.assign(s21=np.abs(true["s21"]) + 0j).assign_attrs(has_phase=0)
    np.testing.assert_allclose(
        prepare(spoilt(true, true["hook_deg"] == 35, 1.2))["s21"], true["s21"], atol=1e-12
    )


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (mounted((0, [0, 20], RING), (35, [60, 80], RING)), "share no direction"),
        (mounted((0, [0, 20], [0])), "not balanced"),
        (
            noisy(
                mounted((0, [0, 20], RING), antenna=x_polarized(lambda t, p: np.sin(t) * np.ones(3))), 1e-3
            ),
            "not balanced",
        ),
    ],
)
def test_what_cannot_be_joined_stays_as_measured_and_is_reported(data, message):
    result = prepare(data)
    np.testing.assert_array_equal(result["s21"], data["s21"])
    assert message in result.attrs["warnings"]


def test_a_factor_that_noise_explains_is_not_applied():
    data = noisy(mounted((0, range(0, 51, 10), RING), (35, range(40, 81, 10), RING)), 0.01)
    np.testing.assert_array_equal(prepare(data)["s21"], data["s21"])


def test_a_step_can_be_turned_off_and_none_is_done_twice():
    true = mounted((0, range(0, 51, 10), RING), (35, range(40, 81, 10), RING))
    data = spoilt(spoilt(true, true["hook_deg"] == 35, STEP), true["polarization"] == "phi", 1j)
    result = prepare(data, balance=False)
    np.testing.assert_allclose(
        result["s21"], spoilt(true, true["polarization"] == "phi", 1j)["s21"], atol=1e-12
    )
    xr.testing.assert_identical(prepare(result), result)
    with pytest.raises(InputError, match="prepared already"):
        prepare(result, stitch=False)


def drifting(law, visits, scatter=0.0):
    """Points 10 s apart, and `visits` of (time, reference, segment); `law` is the drift's logarithm over time."""
    true = mounted((0, range(0, 51, 2), range(0, 360, 10)))
    time_s = 10.0 * np.arange(true.sizes["point"])
    at_s, reference, segment = np.transpose(visits)
    errors = np.exp(1j * scatter * np.random.default_rng(0).standard_normal(at_s.size))
    data = true.assign(
        s21=true["s21"] * np.exp(law(time_s))[:, None],
        time_s=("point", time_s),
        revisit_s21=(
            ("revisit", "frequency_hz"),
            np.outer(np.exp(law(at_s) + 2j * reference) * errors, [1, 2, 3]),
        ),
        revisit_time_s=("revisit", at_s),
        revisit_reference=("revisit", reference.astype(int)),
        revisit_segment=("revisit", segment.astype(int)),
    )
    result = prepare(data, balance=False)
    return np.abs(result["s21"] - true["s21"]).max().item(), result


def test_a_drift_of_several_turns_is_followed_across_a_change_of_reference():
    visits = [(t, 0, 0) for t in range(100, 9001, 500)] + [(t, 1, 0) for t in range(8300, 19_000, 500)]
    error, result = drifting(lambda t: (0.1 + 12j) * t / 18_720, visits)
    assert error < 1e-6
    assert "revisit" not in result.dims


def test_the_jump_at_a_resume_is_not_smeared_over_the_points_before_it():
    visits = [(0, 0, 0), (4000, 0, 0), (5005, 0, 1), (19_000, 0, 1)]
    error, result = drifting(lambda t: (0.3 + 1j) * (t > 5002), visits)
    assert error < 1e-12
    assert "jumped" not in result.attrs["warnings"]


def test_a_sudden_drop_within_a_segment_is_reported():
    _, result = drifting(lambda t: -0.4 * (t > 5000) + 0j, [(t, 0, 0) for t in range(0, 19_201, 600)])
    assert "jumped by -3.5 dB between minutes 80 and 90" in result.attrs["warnings"]


def test_the_visits_own_scatter_is_not_passed_on_to_the_points():
    error, _ = drifting(lambda t: 0.5j * t / 18_720, [(t, 0, 0) for t in range(0, 19_201, 300)], scatter=0.05)
    assert error < 0.05  # plain interpolation would give the largest of 65 errors of 0.05 rms


def test_a_drift_that_one_pass_proves_is_followed_in_the_other_too():
    """The second pass drifts by 0.03 rad, which its own visits, 0.01 rad off in turns, cannot prove."""

    def law(t):
        return 1j * (
            np.interp(t, [5, 9305, 18_905], [0, 0.3, 0.33]) + 0.01 * (t % 300 == 5) * (-1) ** (t // 300)
        )

    visits = [(t, 0, 0) for t in range(5, 9306, 300)] + [(t, 1, 0) for t in range(9305, 18_906, 300)]
    assert drifting(law, visits)[0] < 0.01


def test_directions_measured_at_both_signs_of_theta_are_checked_against_each_other():
    data = mounted((-25, range(-20, 21, 5), [0, 90, 180, 270]))
    assert run(PREPARE, data, {}).result["flip_error_db"].max() < -200
    result = run(PREPARE, spoilt(data, data["theta_deg"] < 0, 1.1), {}).result
    np.testing.assert_allclose(result["flip_error_db"], -20, atol=1e-6)
    assert "zero of the elevation axis" in result.attrs["warnings"]


def test_scatter_alone_is_not_taken_for_drift():
    visits = [
        (t, reference, 0)
        for reference in range(4)
        for t in range(4500 * reference + 300, 4500 * (reference + 1), 700)
    ]
    error, result = drifting(lambda t: 0j * t, visits, scatter=0.05)
    assert (error, "none above the scatter" in result.attrs["preparation"]) == (0, True)


def test_a_later_trend_is_not_carried_back_across_a_resume_and_the_gap_is_reported():
    _, result = drifting(
        lambda t: 1e-4j * np.maximum(t - 6000, 0), [(t, 0, 1) for t in range(6000, 19_201, 600)]
    )
    np.testing.assert_allclose(
        result["s21"], mounted((0, range(0, 51, 2), range(0, 360, 10)))["s21"], atol=1e-6
    )
    assert "up to 100 minutes after a visit" in result.attrs["warnings"]
