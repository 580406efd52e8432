"""The reference values are for the radar of Wittemeier et al. (2022) with the stand-in antenna."""

import numpy as np
import pytest
from scipy import signal

from mmrange import InputError, analysis
from mmrange.analysis._radar.all_pass import design
from tests.support.closed_forms import C, measurement
from tests.support.radar import CHIRP_HZ, half_widths_mm, stand_in_rad

IDEAL_MM = [3.741, 6.181]


def resonant(theta_deg, phi_deg, hz):
    phase, phi = np.exp(1j * stand_in_rad(hz, theta_deg[:, None])), np.radians(phi_deg)[:, None]
    return phase * np.cos(phi), -phase * np.sin(phi)


def solved(step_hz=0.5e9, antenna=resonant, **keys):
    hz = np.arange(220e9, 260.1e9, step_hz)
    return measurement([0, 30, 45], [0, 135], hz, antenna, **keys).assign_attrs(quantity="field")


@pytest.fixture(scope="module", params=["stand-in", "file"])
def result(request):
    return analysis.dispersion(solved() if request.param == "file" else None)


def test_the_radars_own_figures(result):
    assert result["max_range_m"] / 2 == pytest.approx(3.837, abs=0.005)
    assert result["range_cell_m"] / 8 == pytest.approx(468.43e-6, abs=0.01e-6)
    assert [result["ideal_width_6db_m"] * 1e3, result["ideal_width_20db_m"] * 1e3] == pytest.approx(
        IDEAL_MM, abs=0.02
    )


def test_the_group_delay(result):
    delay_ps = result["group_delay_s"].sel(frequency_hz=[220e9, 232e9, 240e9, 256e9]).values * 1e12
    assert delay_ps == pytest.approx([5.50, 36.42, 12.76, 19.89], abs=0.05)


def test_the_group_delay_off_the_axis():
    found = analysis.group_delay(solved(0.1e9)).sel(frequency_hz=240e9, method="nearest")
    assert found["group_delay_s"].values[[2, 4]] * 1e12 == pytest.approx([16.95, 24.84], abs=0.05)


@pytest.mark.parametrize(
    ("start", "widths_mm", "shift_mm", "level_db"),
    [("", [4.097, 10.739], 5.365, -0.660), ("phase_", IDEAL_MM, 0, 0), ("all_pass_", IDEAL_MM, 0, 0)],
)
def test_the_pulse_at_broadside(result, start, widths_mm, shift_mm, level_db):
    found = [result[start + name].values[0] * 1e3 for name in ("width_6db_m", "width_20db_m", "shift_m")]
    assert found == pytest.approx([*widths_mm, shift_mm], abs=0.02)
    assert result[f"{start}level_db"].values[0] == pytest.approx(level_db, abs=0.01)


def test_the_exported_filter_restores_the_pulse_when_it_runs_along_the_profile(result):
    assert result["filter_shift_m"] == pytest.approx(31.479e-3, abs=0.03e-3)
    assert [result["filter_error_deg"], result["filter_largest_pole"]] == pytest.approx(
        [0.18, 0.70], abs=0.01
    )
    chirp = np.exp(2j * stand_in_rad(CHIRP_HZ, 0) - 4j * np.pi * CHIRP_HZ / C) * signal.get_window(
        "hann", 2048
    )
    filtered = signal.lfilter(
        result["filter_numerator"], result["filter_denominator"], np.fft.ifft(chirp, 4096)
    )
    *widths_mm, peak_mm = half_widths_mm(np.fft.fft(filtered)[:2048], windowed=True)
    assert [*widths_mm, peak_mm] == pytest.approx([*IDEAL_MM, 1031.479], abs=0.03)


@pytest.mark.parametrize(
    ("theta_deg", "method", "widths_mm", "level_db"),
    [
        (30, "phase", [3.807, 9.402], -0.177),
        (-45, "none", [3.975, 11.806], -0.637),
        (-45, "phase", [4.070, 12.875], -0.705),
        (30, "matched", IDEAL_MM, 0),
        (-45, "matched", IDEAL_MM, 0),
    ],
)
def test_the_images_radial_cuts(result, theta_deg, method, widths_mm, level_db):
    (row,) = np.flatnonzero((result["target_theta_deg"] == theta_deg) & (result["target_method"] == method))
    found = result.isel(target=row)
    assert [found["target_width_6db_m"] * 1e3, found["target_width_20db_m"] * 1e3] == pytest.approx(
        widths_mm, abs=0.02
    )
    assert found["target_level_db"] == pytest.approx(level_db, abs=0.01)


def test_a_wide_array_near_its_target_gives_the_image_of_the_plain_sum():
    keys = {"rx_grid": (3, 1), "rx_spacing_m": 4e-3, "tx_grid": (2, 1), "tx_spacing_m": 50e-3}
    found = analysis.dispersion(targets=[(20, 0, 0.15)], **keys)
    hz, theta = CHIRP_HZ[::16], np.radians(20 + found["across_deg"].values[::5, None])

    def chirps(theta, r, dispersive):
        def one_way(x):
            across, along = r * np.sin(theta) - x, r * np.cos(theta)
            own = stand_in_rad(hz, np.degrees(np.arctan2(across, along))[..., None]) * dispersive
            return np.exp(1j * own - 2j * np.pi * hz / C * np.hypot(across, along)[..., None])

        return np.array([one_way(tx) * one_way(rx) for tx in (-25e-3, 25e-3) for rx in (-4e-3, 0, 4e-3)])

    echo = chirps(np.radians(20), np.array(0.15), True) * signal.get_window("hann", 128) / 64 / 6
    expected = abs(
        np.einsum("cf,ctrf->tr", echo, chirps(theta, 0.15 + found["range_m"].values, False).conj())
    )
    assert abs(10 ** (found["image_db"].values[0, ::5] / 20) - expected).max() < 2e-3


@pytest.mark.parametrize(
    ("apply", "theta_deg", "form"),
    [
        ("phase", 0, "negative"),
        ("all-pass", 0, "positive"),
        ("matched", 45, "negative"),
        ("phase", 0, "real"),
    ],
)
def test_a_users_own_chirp_is_corrected_in_its_own_convention(apply, theta_deg, form):
    chirp = np.exp(2j * stand_in_rad(CHIRP_HZ, theta_deg) - 4j * np.pi * CHIRP_HZ / C * 1.5)
    given = {"negative": chirp, "positive": chirp.conj(), "real": chirp.real + 2048}[form]
    keys = {} if form == "real" else {"beat": form}
    found = analysis.dispersion(
        if_samples=given, apply=apply, targets=[(theta_deg, 0, 1)], rx_grid=(1, 1), **keys
    )
    mended = found["corrected_re"].values[0] + 1j * np.ravel(found.get("corrected_im", 0))
    ours = {"negative": mended, "positive": mended.conj(), "real": signal.hilbert(mended.real - 2048).conj()}[
        form
    ]
    assert half_widths_mm(ours) == pytest.approx([*IDEAL_MM, 1500], abs=0.03)
    assert abs(np.angle(ours[1024] * np.exp(4j * np.pi * CHIRP_HZ[1024] / C * 1.5))) < 0.02


def test_a_cables_delay_shifts_no_range_and_widens_no_pulse():
    run = solved(1e9, radius_m=0.18).assign_attrs(quantity="transmission")
    run["s21"] = run["s21"] * np.exp(-2j * np.pi * run["frequency_hz"] * 7.3e-9)
    found = analysis.dispersion(run, targets=[(0, 0, 1)])
    assert found["width_20db_m"].values[0] == pytest.approx(10.739e-3, abs=0.03e-3)
    assert abs(found["shift_m"].values[0]) < 0.5e-3 and "mean delay" in found.attrs["warnings"]


def test_between_directions_an_antenna_off_the_origin_keeps_its_delay():
    run = measurement([0, 5, 10], [0], np.arange(220e9, 260.1e9, 1e9), center_m=(7e-3, 0, 0)).assign_attrs(
        quantity="field"
    )
    found = analysis.dispersion(run, targets=[(7.5, 0, 1)], rx_grid=(1, 1))
    assert found["target_shift_m"][0] == pytest.approx(-7e-3 * np.sin(np.radians(7.5)), abs=0.06e-3)


def test_a_narrow_band_has_its_targets_far_enough_to_show_their_width():
    found = analysis.dispersion(center_frequency_hz=24e9, bandwidth_hz=200e6)
    assert found["target_width_20db_m"].values == pytest.approx(6.181e-3 * 200, rel=0.003)


def test_an_unstable_filter_is_refused_or_left_out():
    def rough(theta_deg, phi_deg, hz):
        return [part**6 for part in resonant(theta_deg, 0 * phi_deg, hz)]

    assert not design(12 * stand_in_rad(CHIRP_HZ, 0), 40e9, 14).stable
    run = solved(0.1e9, rough).isel(point=[0, 6])
    with pytest.raises(InputError, match="unstable"):
        analysis.dispersion(run, filter_order=14)
    found = analysis.dispersion(run)
    assert "unstable" in found.attrs["warnings"] and "filter_numerator" not in found


@pytest.mark.parametrize(
    ("step_hz", "keys", "words"),
    [
        (1e9, {"center_frequency_hz": 250e9, "bandwidth_hz": 40e9}, "not the radar's band"),
        (1e9, {"center_frequency_hz": 77e9}, "not the radar's band"),
        (8e9, {}, "too coarse"),
        (20e9, {}, "too coarse"),
        (1e9, {"bandwidth_hz": 0}, "not above zero"),
        (1e9, {"rx_spacing_m": -1e-3}, "not above zero"),
        (1e9, {"chirp_samples": 0}, "out of range"),
        (1e9, {"targets": [(70, 0, 1)]}, "from any direction"),
        (1e9, {"if_samples": np.exp(0.3j * np.arange(64))}, '`beat="negative"` or'),
        (1e9, {"if_samples": [1, np.nan] * 20}, "finite"),
    ],
)
def test_bad_input_is_refused(step_hz, keys, words):
    with pytest.raises(InputError, match=words):
        analysis.dispersion(solved(step_hz), **keys)
