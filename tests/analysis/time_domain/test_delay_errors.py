"""A group delay is within 2 ps or 10 %, or null, or a warning names it; and each remedy works."""

import re

import numpy as np
import pytest

from mmrange.analysis import correct, group_delay
from tests.support import zoo
from tests.support.sweeps import BAND, SHAPES, codes, resonance, swept


def on_axis(frequency_hz, factor):
    data = swept().isel(point=[10]).reindex(frequency_hz=frequency_hz)
    flight = np.exp(-2j * np.pi * frequency_hz * 0.18 / zoo.C)
    return data.assign(s21=data["s21"].copy(data=[factor * flight]))


def resonant(frequency_hz, quality, resonance_hz=275e9, echo=0.0):
    """The measurement, and the delay in closed form."""
    response = resonance(quality, resonance_hz)(frequency_hz)
    echoed = response * (1 + echo * np.exp(-2j * np.pi * frequency_hz * 430e-12))
    return on_axis(frequency_hz, echoed), quality / (np.pi * resonance_hz) * np.abs(response) ** 2


def excess(result, true_s, key="axis_delay_s"):
    """The error in tolerances, and zero where there is no delay."""
    return np.nan_to_num(np.abs(result[key].values - true_s) / np.maximum(2e-12, 0.1 * np.abs(true_s)))


def offered_gate_s(finding):
    return float(re.search(r"gate_s=(\d+e-12)", finding.message)[1])


@pytest.mark.parametrize("quality", [20, 40, 100])
def test_a_gate_that_cuts_a_resonance_is_warned_of_with_one_that_would_do(quality):
    data, true_s = resonant(BAND, quality)
    result = group_delay(data, gate_s=288e-12)
    assert excess(result, true_s).max() > 1
    cut = codes(result, "warning")["gate-cuts-response"]
    assert {"axis_delay_s", "group_delay_s"} <= set(cut.keys)
    if step := re.search(r"steps of (\d+) MHz", cut.message):
        data, true_s = resonant(np.arange(245e9, 305e9, 1e6 * float(step[1])), quality)
    mended = group_delay(data, gate_s=offered_gate_s(cut))
    assert excess(mended, true_s)[mended["band_edge"].values == 0].max() < 1
    assert excess(group_delay(data), true_s).max() < 1


@pytest.mark.parametrize("echo", [0, 0.05])
def test_a_gate_that_holds_the_response_is_quiet(echo):
    data, true_s = resonant(BAND, 4, echo=echo)
    result = group_delay(data, gate_s=288e-12)
    assert excess(result, true_s).max() < 1
    assert not codes(result, "warning")


def test_an_echo_that_a_gate_leaves_at_the_band_edges_is_warned_of_there():
    data = on_axis(BAND, 1 + 0.3 * np.exp(-2j * np.pi * BAND * 330e-12))
    result = group_delay(data, gate_s=288e-12)
    assert excess(result, 0).max() > 1 > excess(result, 0)[result["band_edge"].values == 0].max()
    assert "axis_delay_s" in codes(result, "warning")["gate-band-edge"].keys


def test_an_echo_without_a_gate_is_warned_of_with_a_gate_that_would_do():
    data, true_s = resonant(BAND, 8, echo=0.05)
    mended = group_delay(data, gate_s=offered_gate_s(codes(group_delay(data), "warning")["echo-in-delay"]))
    assert excess(mended, true_s)[mended["band_edge"].values == 0].max() < 1
    assert set(codes(mended, "warning")) <= {"gate-band-edge"}


def test_where_no_gate_would_do_the_correction_that_is_offered_does():
    data, true_s = resonant(BAND, 50, echo=0.05)
    assert '"gate")' in codes(group_delay(data, gate_s=288e-12), "warning")["gate-cuts-response"].message
    assert excess(group_delay(correct(data, "gate")), true_s).max() < 1


def test_a_resonance_between_coarse_or_uneven_steps_is_right_or_flagged_and_a_resolved_one_is_quiet():
    random = np.random.default_rng(0)
    outcomes = []
    for count in (9, 23, 45, 111) * 8:
        frequency_hz = np.linspace(220e9, 330e9, count)
        if random.random() < 0.3:
            frequency_hz = np.sort(random.choice(BAND, count, replace=False))
        data, true_s = resonant(frequency_hz, np.exp(random.uniform(1, 4.6)), random.uniform(215e9, 335e9))
        result = group_delay(data)
        named = any("axis_delay_s" in each.keys for each in codes(result, "warning").values())
        outcomes.append((excess(result, true_s).max(), named))
    assert all(named for error, named in outcomes if error > 1)
    assert not any(named for error, named in outcomes if error < 0.1)
    assert 6 < sum(named for _, named in outcomes) < 26


def test_a_chirp_is_right_at_the_ends_of_a_coarse_sweep():
    frequency_hz = BAND[::20]
    across = np.linspace(-1, 1, frequency_hz.size)
    result = group_delay(on_axis(frequency_hz, np.exp(-1j * np.pi * 10e-12 * 110e9 * across**2)))
    np.testing.assert_allclose(result["axis_delay_s"], 20e-12 * across, atol=1e-15)


def test_noise_is_warned_of_and_a_gate_removes_it():
    data = swept(noise_db=-35).isel(point=[9, 10, 11])
    result = group_delay(data)
    assert excess(result, 0).max() > 1
    assert "axis_delay_s" in codes(result, "warning")["noisy-delay"].keys
    assert excess(group_delay(data, gate_s=100e-12), 0).max() < 1


@pytest.mark.parametrize("shape", ["leaky wave", "steered", "long"])
@pytest.mark.parametrize("step", [1, 10])
def test_a_direction_near_a_null_has_no_delay_and_no_warning(shape, step):
    data = swept(shape, noise_db=-80).isel(frequency_hz=slice(None, None, step))
    result = group_delay(data, component="phi").isel(frequency_hz=slice(None, None, 10 // step))
    assert not codes(result, "warning")
    theta_deg, frequency_hz = result["theta_deg"].values, result["frequency_hz"].values
    below, above = (
        np.transpose(
            [
                SHAPES[shape].field(theta_deg, result["phi_deg"].values, hz + apart, 0.18)[1]
                for hz in frequency_hz
            ]
        )
        for apart in (-1e5, 1e5)
    )
    true_s = np.angle(below / above) / (4e5 * np.pi) - 0.18 / zoo.C
    assert excess(result, true_s, "group_delay_s").max() < 1
    level = np.abs(below)
    assert np.isfinite(result["group_delay_s"].values[level == level.max(axis=0)]).mean() > 0.9


def test_a_weak_axis_is_replaced_by_the_beam_and_a_note_says_so():
    found = codes(group_delay(swept("steered")), "note")["delay-off-axis"]
    assert "θ = 30°" in found.message
    assert "axis_delay_s" in found.keys


def test_an_alias_is_an_assumption_unless_the_antennas_own_delay_is_as_long():
    coarse = BAND[::10]
    assert "coarse-frequency-step" in codes(group_delay(on_axis(coarse, 1)), "note")
    late = on_axis(coarse, np.exp(-2j * np.pi * coarse * 90e-12))
    assert not codes(group_delay(late), "warning")
    assert "coarse-frequency-step" in codes(group_delay(late, reference=on_axis(coarse, 1)), "warning")


def test_a_scanning_beams_flank_has_no_delay_at_a_short_radius_and_has_it_at_a_long_one():
    antenna = zoo.leaky_wave(8e-3, 275e9, 2.2)
    frequency_hz = np.linspace(260e9, 290e9, 31)
    far_field = np.array([antenna.field(0, 0, hz)[1, 0] for hz in frequency_hz])
    true_s = -np.gradient(np.unwrap(2 * np.angle(far_field)) / 2, 2 * np.pi * frequency_hz)
    directions = zoo.grid(np.arange(-20, 21, 4), [0])
    near, far = (
        group_delay(zoo.Rig(radius_m, noise_db=-200).measure(antenna, directions, frequency_hz))
        for radius_m in (0.12, 2.0)
    )
    assert excess(near, true_s).max() < 1
    assert np.isnan(near["axis_delay_s"]).sum() > np.isnan(far["axis_delay_s"]).sum() + 3
    assert excess(far, true_s).max() < 1


def test_noise_that_spoils_only_the_ends_of_the_sweep_leaves_them_without_a_delay():
    frequency_hz = np.linspace(260e9, 290e9, 61)
    rig = zoo.Rig(noise_db=zoo.Rig().isotropic_db(275e9) - 50)
    result = group_delay(rig.measure(zoo.element(), zoo.grid([0], [0]), frequency_hz))
    assert not codes(result, "warning")
    delay_s = result["axis_delay_s"].values
    assert np.isnan(delay_s[[0, -1]]).all()
    assert np.abs(delay_s[1:-1]).max() < 2e-12


@pytest.mark.parametrize(("cable_s", "conjugated"), [(5.0e-9, False), (0, True), (0.25e-9, True)])
def test_a_reference_tells_an_aliased_cable_from_a_conjugated_phase(cable_s, conjugated):
    frequency_hz = np.linspace(270e9, 280e9, 21)
    runs = []
    for antenna in (zoo.element().resonant(10), zoo.element()):
        run = zoo.Rig(noise_db=-130).measure(antenna, zoo.AXIS, frequency_hz)
        s21 = run["s21"] * np.exp(-2j * np.pi * frequency_hz * cable_s)
        runs.append(run.assign(s21=s21.conj() if conjugated else s21))
    assert "negative-delay" in codes(group_delay(runs[0]), "warning")
    result = group_delay(runs[0], reference=runs[1])
    assert "negative-delay" in codes(result, "warning" if conjugated else "note")
    if not conjugated:
        assert not codes(result, "warning")
        assert result["axis_delay_s"][10] == pytest.approx(10 / (np.pi * 275e9), abs=0.5e-12)
