import re

import numpy as np
import pytest
import xarray as xr

from mmrange.analysis import group_delay
from mmrange.analysis._antenna.pattern import PATTERN
from mmrange.analysis._running import run
from mmrange.analysis._time_domain.gate import time_gate
from mmrange.data._errors import InputError
from tests.support.closed_forms import C, measurement, rays

NARROW, WIDE = np.linspace(220e9, 260e9, 401), np.linspace(220e9, 330e9, 221)
RESONATORS = ((232e9, 25), (256e9, 15))


def delayed(frequency_hz, delay_s):
    return np.exp(-2j * np.pi * frequency_hz * delay_s)


def echo(frequency_hz, later_s=400e-12):
    return 1 + 0.1 * delayed(frequency_hz, later_s)


def resonant(frequency_hz, resonators=RESONATORS, theta_deg=0):
    """The phase factor of cascaded resonators, and its group delay in closed form."""
    phase = delay_s = 0
    for center_hz, q in resonators:
        g = center_hz * (1 + 0.04 * np.sin(np.radians(theta_deg)) ** 2)
        u = q * (frequency_hz / g - g / frequency_hz)
        phase, delay_s = (
            phase - np.arctan(u),
            delay_s + q * (1 / g + g / frequency_hz**2) / (1 + u**2) / (2 * np.pi),
        )
    return np.exp(1j * phase), delay_s


def on_axis(frequency_hz, factor=1.0, radius_m=0.14):
    data = measurement([0], [0], frequency_hz, radius_m=radius_m)
    return data.assign(s21=data["s21"] * factor)


def found_ps(data, **options):
    return 1e12 * group_delay(data, **options)["group_delay_s"].values.squeeze()


def test_the_stand_in_antenna_has_its_reference_delays():
    data = measurement([0, 30, 45], [0], NARROW, radius_m=0.14)
    data["s21"] = data["s21"] * resonant(NARROW, theta_deg=data["theta_deg"].values[:, None])[0]
    delay_ps = found_ps(data)
    np.testing.assert_allclose(delay_ps[0, [0, 120, 200, 360]], [5.50, 36.42, 12.76, 19.89], atol=0.05)
    np.testing.assert_allclose(delay_ps[1:, 200], [16.95, 24.84], atol=0.05)


def test_the_gate_has_its_reference_values():
    inner = (NARROW >= 227e9) & (NARROW <= 253e9)
    data = on_axis(NARROW, echo(NARROW))
    assert np.abs(found_ps(data)[inner]).max() == pytest.approx(43.4, abs=1)
    assert np.abs(found_ps(data, gate_s=288e-12)[inner]).max() < 0.05
    np.testing.assert_array_equal(group_delay(data, gate_s=288e-12)["band_edge"], ~inner)
    factor, true_s = resonant(NARROW)
    error_ps = found_ps(on_axis(NARROW, factor), gate_s=288e-12) - 1e12 * true_s
    assert np.abs(error_ps[inner]).max() == pytest.approx(5.6, abs=0.5)


def chirped(frequency_hz):
    """A delay that rises by 80 ps, and a level by 8 dB, across the band."""
    u = np.linspace(-1, 1, frequency_hz.size)
    return np.exp(-1j * np.pi * 20e-12 * np.ptp(frequency_hz) * u**2) * 10 ** (0.2 * u), 40e-12 * u


@pytest.mark.parametrize("frequency_hz", [NARROW, WIDE], ids=["40 GHz", "110 GHz"])
@pytest.mark.parametrize(
    "antenna", [chirped, lambda f: resonant(f, [(f.mean(), 5), (f[-1], 4)])], ids=["chirp", "resonators"]
)
@pytest.mark.parametrize("referenced", [False, True])
def test_a_dispersive_antenna_behind_an_echo_is_found_within_half_a_picosecond(
    frequency_hz, antenna, referenced
):
    factor, true_s = antenna(frequency_hz)
    options, chain = {"gate_s": 288e-12}, 1
    if referenced:  # a cable of 7.3 ns, which both sweeps alias, and a converter with a ripple
        chain = delayed(frequency_hz, 7.3e-9) * (1 + 0.3 * delayed(frequency_hz, 50e-12))
        options["reference"] = on_axis(frequency_hz, 5 * chain * echo(frequency_hz, 550e-12))
    error_ps = found_ps(on_axis(frequency_hz, factor * chain * echo(frequency_hz)), **options) - 1e12 * true_s
    assert np.abs(error_ps[np.abs(np.linspace(-1, 1, error_ps.size)) <= 0.7]).max() < 0.5


@pytest.mark.parametrize("path_s", [0.6e-9, 0.9999e-9, 1.7321e-9])
def test_a_flat_path_stays_flat_at_every_frequency(path_s):
    result = group_delay(on_axis(WIDE, delayed(WIDE, path_s), radius_m=None), gate_s=0.2e-9)
    assert np.abs(result["level_db"]).max() < 1e-3


def test_gating_meets_the_limits_of_the_scene_with_one_scatterer():
    """Scene 2a: a scatterer of -25 dB at (120, 20) mm, an echo of -35 dB and noise of -60 dB; -69 dB rms, -62 peak."""
    theta_deg, k, random = np.arange(-50.0, 51), 2 * np.pi * WIDE / C, np.random.default_rng(0)
    receiver, scatterer = 0.16 * rays(theta_deg, 0 * theta_deg), np.array([0.12, 0, 0.02])

    def antenna(towards, k):
        unit = towards / np.linalg.norm(towards, axis=-1, keepdims=True)
        return (1 + unit[..., 2:]) / 2 * np.sinc(0.216e-3 * k * unit[..., :1] / np.pi)

    onward_m = np.linalg.norm(receiver - scatterer, axis=1)[:, None]
    stray = antenna(scatterer, k) / antenna(scatterer, k[110]) * onward_m[50] / onward_m
    s21 = antenna(receiver, k) * np.exp(-0.16j * k) * (1 + 10 ** (-35 / 20) * np.exp(-0.32j * k))
    s21 += 10 ** (-25 / 20) * stray * np.exp(-1j * k * (np.linalg.norm(scatterer) + onward_m))
    s21 += 1e-3 / np.sqrt(2) * random.standard_normal((101, 442)).view(complex)
    error = np.abs(time_gate(s21, 0.5e9, 200e-12).traces * np.exp(0.16j * k) - antenna(receiver, k))[:, 110]
    assert 20 * np.log10(np.sqrt((error**2).mean())) < -69
    assert 20 * np.log10(error.max()) < -62


def test_in_a_null_the_gate_stays_on_the_direct_path():
    data = measurement([0, 40], [0], WIDE, radius_m=0.18)
    data["s21"] = data["s21"] * (
        np.where(data["theta_deg"] == 0, 1, 0.02)[:, None] + 0.05 * delayed(WIDE, 500e-12)
    )
    assert np.abs(found_ps(data, gate_s=200e-12)[:, 110]).max() < 0.5


def test_an_offset_antenna_is_nearer_in_some_directions():
    result = group_delay(
        measurement(range(0, 51, 10), [0, 90, 180], WIDE, center_m=(3e-3, 0, 6e-3)), component="rhcp"
    )
    true_s = -rays(result["theta_deg"].values, result["phi_deg"].values) @ (3e-3, 0, 6e-3) / C
    np.testing.assert_allclose(result["group_delay_s"], np.tile(true_s[:, None], 221), atol=1e-15)


def test_feeds_and_the_references_own_delay_are_accounted_for():
    def feed(delay_s, frequency_hz):
        return xr.Dataset(
            {"s21": ("frequency_hz", 0.8 * delayed(frequency_hz, delay_s))}, {"frequency_hz": frequency_hz}
        )

    result = group_delay(
        on_axis(WIDE, delayed(WIDE, 12e-12 + 330e-12)),
        reference=on_axis(WIDE, delayed(WIDE, 40e-12 + 100e-12)),
        reference_delay_s=40e-12,
        feed=[feed(250e-12, np.linspace(210.1e9, 340.1e9, 261)), feed(80e-12, WIDE)],
        reference_feed=feed(100e-12, WIDE),
    )
    np.testing.assert_allclose(result["group_delay_s"], 12e-12, atol=1e-15)
    assert (result.attrs["relative"], result.attrs["warnings"]) == (0, "")


def test_only_a_measured_delay_without_a_reference_is_relative():
    assert "is relative" in group_delay(on_axis(WIDE)).attrs["warnings"]
    assert not group_delay(on_axis(WIDE, radius_m=None).assign_attrs(quantity="gain")).attrs["relative"]


def test_a_direction_that_holds_only_noise_has_no_delay():
    data = measurement([20], [0, 90], WIDE, radius_m=0.18)
    data["s21"] = data["s21"] + 5e-4 * np.random.default_rng(0).standard_normal((4, 442)).view(complex)
    result = group_delay(data, component="theta")
    assert result["group_delay_s"].isnull().mean("frequency_hz").values.tolist() == [0, 1]
    assert "1 of 2 direction" in result.attrs["warnings"]


@pytest.mark.parametrize(
    ("frequency_hz", "gate_s", "message"),
    [
        (WIDE[::10], None, "only modulo 0.2 ns"),
        (WIDE[::10], 288e-12, "gate is not applied"),
        (NARROW, 50e-12, "shorter than"),
    ],
)
def test_a_sweep_that_does_not_suit_is_reported(frequency_hz, gate_s, message):
    assert message in group_delay(on_axis(frequency_hz), gate_s=gate_s).attrs["warnings"]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (on_axis(WIDE[:1]), {}, "one frequency"),
        (on_axis(WIDE).assign_attrs(has_phase=0), {}, "no phase"),
        (on_axis(WIDE[[0, 1, 5]]), {"gate_s": 1e-10}, "not evenly spaced"),
        (on_axis(WIDE), {"gate_s": 288}, "in seconds"),
        (on_axis(WIDE), {"reference": on_axis(WIDE[::2])}, "has no data at"),
        (on_axis(WIDE), {"reference": on_axis(WIDE, radius_m=0.18)}, "same distance"),
    ],
)
def test_what_gives_no_delay_is_refused(data, options, message):
    with pytest.raises(InputError, match=message):
        group_delay(data, **options)


def test_an_echo_stronger_than_the_direct_path_is_pointed_out_and_the_gate_can_be_placed():
    data = on_axis(WIDE, delayed(WIDE, 20e-12) + 1.3 * delayed(WIDE, 400e-12))
    assert "path of -2.3 dB at 20 ps" in group_delay(data, gate_s=288e-12).attrs["warnings"]
    assert found_ps(data, gate_s=288e-12, gate_center_s=0)[110] == pytest.approx(20, abs=0.5)
    assert "gate holds" not in group_delay(data, gate_s=288e-12, gate_center_s=0).attrs["warnings"]


def test_a_gate_that_is_placed_beside_the_direct_path_is_pointed_out():
    data = on_axis(WIDE, delayed(WIDE, 400e-12) + 0.01)
    for result in (
        group_delay(data, gate_s=288e-12, gate_center_s=0),
        run(PATTERN, data, {"time_gate_s": 288e-12, "time_gate_center_s": 0.0}).result,
    ):
        assert re.search(
            r"holds is (39|40|41) dB below the strongest path, at (399|400) ps", result.attrs["warnings"]
        )


@pytest.mark.parametrize(
    ("known_hz", "delay_s", "warned"),
    [(WIDE, 160e-12, False), (WIDE[::2], 850e-12, True)],
    ids=["fine", "coarse"],
)
def test_a_feed_that_is_a_square_root_or_coarsely_stepped_is_followed(known_hz, delay_s, warned):
    s21 = delayed(known_hz, delay_s) if warned else np.sqrt(delayed(known_hz, 2 * delay_s))
    feed = xr.Dataset({"s21": ("frequency_hz", s21)}, {"frequency_hz": known_hz})
    result = group_delay(on_axis(WIDE, delayed(WIDE, delay_s + 20e-12)), feed=feed)
    np.testing.assert_allclose(result["group_delay_s"], 20e-12, atol=1e-15)
    assert ("between 0 and 0.9 ns" in result.attrs["warnings"]) == warned


def test_a_time_gate_takes_an_echo_out_of_a_whole_pattern():
    frequency_hz = np.linspace(220e9, 330e9, 221)
    clean = measurement([0, 10, 20, 30], [0, 90, 180, 270], frequency_hz, radius_m=0.18)
    echo = 0.1 * np.exp(-2j * np.pi * frequency_hz * (0.18 / C + 600e-12))
    disturbed = clean.assign(s21=clean["s21"] + echo * np.abs(clean["s21"]).max().item())
    gated = run(PATTERN, disturbed, {"time_gate_s": 288e-12}).analysed
    error = np.abs(gated["s21"] - clean["s21"]) / np.abs(clean["s21"]).max()
    assert error[:, 33:-33].max() < 10 ** (-55 / 20)
    assert gated.attrs["gate_center_s"] == pytest.approx(0, abs=5e-12)
    on_echo = run(PATTERN, disturbed, {"time_gate_s": 288e-12, "time_gate_center_s": 580e-12}).analysed
    assert on_echo.attrs["gate_center_s"] == pytest.approx(600e-12, abs=5e-12)
    with pytest.raises(InputError, match="give its length with `time_gate_s`"):
        run(PATTERN, disturbed, {"time_gate_center_s": 0.0})
