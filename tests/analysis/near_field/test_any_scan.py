"""Other antennas, grids and orders of steps; and what the transform refuses and warns of."""

import functools
import json
import threading

import numpy as np
import pytest
import xarray as xr

import mmrange
from mmrange import InputError, analysis
from mmrange.data._transformed import is_valid
from tests.support import near_field_scenes as scenes
from tests.support.near_field_scenes import DIPOLE, MM, error_db, errors_db, pattern_of, scanned

ANTENNA = scenes.array(6, steer_deg=(5, 40))
CAP = scenes.cap(50, 4.0 + 1 / 6, 10)
LIKE = pattern_of(ANTENNA, scenes.cap(50, 2, 15))


@functools.cache
def sound():
    return scanned(ANTENNA, CAP, DIPOLE)


def transformed(scan, **options):
    usual = {"antenna_radius_m": 2 * MM, "antenna_z_m": 0, "receiver": "dipole", "like": LIKE}
    return analysis.transform(scan, **usual | options)


def warned(measurement):
    return {each.code for each in analysis.findings(measurement) if each.severity == "warning"}


def az_el_grid():
    az, el = np.radians(scenes.grid(np.arange(-48, 49, 6), np.arange(-48, 49, 6)))
    u, v = np.sin(az) * np.cos(el), np.sin(el)
    return np.degrees([np.arcsin(np.hypot(u, v)), np.arctan2(v, u) % (2 * np.pi)])


def spiral(count=400):
    turns = np.arange(count)
    return np.array([np.degrees(np.arccos(1 - 0.4 * turns / count)), turns * 137.5078 % 360])


@pytest.mark.parametrize(
    "directions",
    [az_el_grid(), spiral(), scenes.grid(np.arange(-52, 53, 4), np.arange(0, 180, 10)), CAP[:, CAP[0] > 0]],
    ids=["az-el", "spiral", "signed cuts", "no pole"],
)
def test_any_grid_that_covers_the_cap(directions):
    far = transformed(scanned(ANTENNA, directions, DIPOLE))
    assert error_db(far, ANTENNA, 45) < -52
    assert far["valid_theta_deg"].item() > 47
    assert warned(far) == set()


def test_the_output_has_the_directions_of_like_with_their_signs():
    like = pattern_of(ANTENNA, scenes.grid(np.arange(45, -46, -5), [0, 90]))
    far = transformed(sound(), like=like)
    for name in ("theta_deg", "phi_deg", "polarization"):
        np.testing.assert_array_equal(far[name], like[name])
    assert error_db(far, ANTENNA) < -55


def test_the_own_grid_gives_the_peak_that_lies_between_its_samples():
    antenna = scenes.array(14, steer_deg=(20.5, 31))
    far = transformed(scanned(antenna, scenes.cap(50, 2.5, 6), DIPOLE), antenna_radius_m=4.7 * MM, like=None)
    around = scenes.grid(np.arange(19, 22, 0.02), [31])
    true_db = 20 * np.log10(np.linalg.norm(scenes.far_field(antenna, *around), axis=1).max())
    assert analysis.pattern(far)["peak_db"].item() == pytest.approx(true_db, abs=0.02)


def test_what_lies_beyond_the_scan_is_not_valid():
    far = transformed(sound(), like=pattern_of(ANTENNA, scenes.cap(180, 5, 30)))
    theta_deg, _, errors = errors_db(far, ANTENNA)
    valid = is_valid(far)[: errors.size, 0]
    assert valid[theta_deg <= 50].all()
    assert not valid[(theta_deg > 75) & (theta_deg < 110)].any()
    assert errors[valid].max() < -36


def test_a_belt_is_valid_where_it_was_measured_and_claims_no_cone():
    antenna = scenes.on_a_sphere(6, 2 * MM)
    belt = scenes.grid(np.arange(60, 121, 5), np.arange(0, 360, 8))
    like = pattern_of(antenna, scenes.cap(180, 5, 30))
    far = transformed(scanned(antenna, belt, DIPOLE), antenna_z_m=None, like=like)
    theta_deg, _, errors = errors_db(far, antenna)
    inside = abs(theta_deg - 90) <= 25
    assert errors[inside].max() < -50
    assert is_valid(far)[: errors.size, 0][inside].all()
    assert (far["valid_theta_deg"].item(), far["geometric_theta_deg"].item()) == (0, 0)
    assert "valid-angle-short" not in warned(far)


def test_an_antenna_at_28_ghz_that_fills_half_of_the_sphere():
    antenna = scenes.in_a_cylinder(15, 0.04, 0.01)
    scan = scanned(antenna, scenes.cap(120, 4, 6), DIPOLE, frequency_hz=28e9, radius_m=0.08)
    like = pattern_of(antenna, scenes.cap(85, 5, 15))
    far = transformed(scan, antenna_radius_m=0.04, antenna_z_m=(-0.01, 0.01), like=like)
    assert error_db(far, antenna, 85) < -48
    assert warned(far) == set()


def test_the_size_is_estimated_for_an_antenna_beside_the_origin():
    antenna = scenes.CHIP.moved([2 * MM, -1 * MM, 1 * MM])
    far = transformed(scanned(antenna, CAP, DIPOLE), antenna_radius_m=None, antenna_z_m=None)
    assert (
        1.8 * MM < json.loads(far.attrs["transform_json"])["antenna_radius_m"] < 1.25 * 2.8 * MM
    )  # its farthest element
    assert error_db(far, antenna) < -48
    assert "size-estimated" in [each.code for each in analysis.findings(far)]
    assert all(each.severity == "note" for each in analysis.findings(far))


def test_the_scans_own_radius_is_the_default():
    far = transformed(
        sound().assign_attrs(antenna_radius_m=2.5 * MM), antenna_radius_m=None, antenna_z_m=None
    )
    record = json.loads(far.attrs["transform_json"])
    assert (record["antenna_radius_m"], record["size_estimated"]) == (2.5 * MM, False)


def test_a_gain_stays_a_gain():
    far = transformed(sound().assign_attrs(quantity="gain"))
    np.testing.assert_allclose(far["s21"] * scenes.RADIUS_M, transformed(sound())["s21"], rtol=1e-6)


def test_each_state_is_transformed_by_itself(tmp_path):
    beams = {
        "left": scenes.array(6, steer_deg=(10, 180)),
        "right": scenes.array(6, weights=0.01, steer_deg=(10, 0)),
    }
    noise_db = {"left": -70, "right": -50}
    parts = [scanned(beams[name], CAP, DIPOLE, noise_db[name]) for name in beams]
    both = xr.concat(parts, "point").assign(state_beam=("point", np.repeat(list(beams), 2 * CAP.shape[1])))
    mmrange.save(transformed(both), tmp_path / "far.nc")
    for name, antenna in beams.items():
        far = mmrange.load(tmp_path / "far.nc", state={"beam": name})
        assert error_db(far, antenna) < noise_db[name] + 7
        assert np.median(far["transform_error_db"]) == pytest.approx(noise_db[name] - 3, abs=5)
        assert far["transform_noise_db"].item() == pytest.approx(-50, abs=1)


def test_gaps_and_repeats_are_taken_as_they_come():
    scan = xr.concat([sound(), scanned(ANTENNA, CAP[:, :100], DIPOLE, seed=1)], "point")
    scan["s21"].values[[150, 700]] = np.nan
    far = transformed(scan)
    assert error_db(far, ANTENNA) < -55
    assert "not-a-number" in warned(far)


def test_a_cylinder_that_is_too_small_or_a_wrong_sign_shows_in_the_residual():
    assert "transform-residual" in warned(transformed(sound(), antenna_radius_m=1 * MM))
    assert "transform-residual" in warned(transformed(sound(), antenna_z_m=4 * MM))
    flipped = sound().assign(s21=sound()["s21"] * xr.where(sound()["polarization"] == "phi", -1, 1))
    assert "transform-residual" in warned(transformed(flipped, balance=False))
    assert warned(transformed(scanned(ANTENNA, CAP, DIPOLE, noise_db=-48))) == set()


def test_the_noise_of_a_sweep_is_what_the_residual_is_held_against():
    sweep_hz = np.linspace(290e9, 299e9, 16)
    directions = scenes.lean_grid(0.5 * MM)  # which has no spare orders
    options = {"antenna_radius_m": 0.5 * MM, "like": pattern_of(ANTENNA, scenes.cap(40, 20, 90))}
    assert warned(transformed(scanned(scenes.CHIP, directions, DIPOLE, -70, sweep_hz), **options)) == set()
    echo = scenes.elements([20 * MM, 0, 0], [0.005])
    far = transformed(scanned(scenes.CHIP + echo, directions, DIPOLE, -70, sweep_hz), **options)
    assert "transform-residual" in warned(far)


def test_a_conjugated_sweep_puts_every_figure_in_doubt():
    scan = scanned(scenes.CHIP, scenes.cap(50, 10, 30), DIPOLE, frequency_hz=300e9 + 0.2e9 * np.arange(5))
    far = transformed(scan.assign(s21=scan["s21"].conj()), antenna_radius_m=0.5 * MM)
    assert any(each.code == "negative-delay" and "*" in each.keys for each in analysis.findings(far))


def test_a_progress_that_raises_cancels_the_work():
    scan = scanned(ANTENNA, CAP, DIPOLE, frequency_hz=np.linspace(250e9, 300e9, 6))
    heard = []
    transformed(scan.isel(frequency_hz=[0, 1]), progress=lambda *told: heard.append(told))
    assert (heard[0], heard[-1]) == ((0, 2), (2, 2))

    def interrupt(done, planned):
        if done:
            raise KeyboardInterrupt

    threads = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        transformed(scan, progress=interrupt)
    assert threading.active_count() == threads


def without_radius(scan):
    bare = scan.copy()
    del bare.attrs["radius_m"]
    return bare


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda scan: scan.assign_attrs(has_phase=0), "no phase"),
        (without_radius, "does not state the radius"),
        (lambda scan: scan.isel(point=scan["polarization"] == "phi"), "one polarisation"),
        (lambda scan: scan.drop_vars("polarization").isel(point=slice(CAP.shape[1])), "one polarisation"),
        (lambda scan: scan.isel(point=scan["phi_deg"] % 90 == 0), "only cuts"),
        (lambda scan: scan.isel(point=scan["theta_deg"] == 25), "only cuts"),
        (lambda scan: scan.assign(z_m=scan["theta_deg"] * 1e-5), "`z_m` moved"),
        (lambda scan: scan.assign_attrs(radius_m=2 * MM), "reaches the receiver"),
        (lambda scan: scan.assign_coords(frequency_hz=[np.nan]), "does not state its frequency"),
        (lambda scan: scan.assign(s21=0 * scan["s21"]), "not zero"),
        (lambda scan: analysis.prepare(scan, move_to_m=(MM, 0, 0)), "no longer the near field"),
    ],
)
def test_what_cannot_be_transformed_is_refused(spoil, words):
    with pytest.raises(InputError, match=words):
        transformed(spoil(sound()))


@pytest.mark.parametrize(
    "options",
    [
        {"antenna_radius_m": float("nan")},
        {"antenna_radius_m": "2 mm"},
        {"antenna_z_m": (0, 1e-3, 2e-3)},
        {"antenna_z_m": "flat"},
        {"like": "other.nc"},
        {"memory_limit_bytes": 0},
        {"memory_limit_bytes": 1e6},
        {"shadow": [(0, 360, 1, 180)]},
    ],
    ids=str,
)
def test_bad_arguments_are_refused(options):
    with pytest.raises(InputError):
        transformed(sound(), **options)


def test_a_run_that_stopped_in_its_first_pass_is_to_be_resumed():
    scan = scenes.scanned(scenes.CHIP, scenes.cap(30, 10, 30))
    first_pass = scan.isel(point=slice(0, 40))
    with pytest.raises(InputError, match="polarizations ="):
        analysis.transform(first_pass)
    with pytest.raises(InputError, match="resume"):
        analysis.transform(first_pass.assign_attrs(points_planned=scan.sizes["point"]))
