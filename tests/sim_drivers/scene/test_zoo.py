"""The simulator's zoo and its rig's errors, against the tests' own zoo, which shares no code with it."""

from dataclasses import replace
from typing import get_args

import numpy as np
import pytest

from mmrange.data._errors import InputError
from mmrange.data._formats import read_measurement
from mmrange.data._settings.bands import BANDS
from mmrange.data._settings.simulation import ZooKind
from mmrange.sim_drivers._scene.antennas import true_gain_dbi
from mmrange.sim_drivers._scene.scene import Scene, Snapshot
from tests.support import zoo
from tests.support.lab import ROOM, Lab, a_compact_range, a_range, a_scan, write_range, write_scan

CLEAN = {"noise": -300, "scatterer": [], "phase_center": [0, 0, 0]}
FREQUENCY_HZ = np.array([220e9, 275e9, 330e9])
ACCEPTED = np.sqrt(1 - 0.1**2)
REGIONS = [{"theta": [0, 25], "phi": [35, 180]}, {"hook_offset": 35, "theta": [72], "phi": [268]}]


def disc(diameter_m, **options):
    return zoo.disc(diameter_m, pitch_m=0.4e-3, **options)


def tuned(antenna, quality, resonance_hz=275e9):
    return replace(
        antenna, response=lambda hz: 1 / (1 + 1j * quality * (hz / resonance_hz - resonance_hz / hz))
    )


def with_faults(counts, pitch_m, faults):
    indices = list(np.ndindex(counts))
    places = [[*(pitch_m * (np.array(index) - (np.array(counts) - 1) / 2)), 0] for index in indices]
    return zoo.array(places, lambda _: [faults.get(index, 1) for index in indices])


TWINS = {
    "steered": lambda: disc(6e-3, steer_deg=(25, 35)),
    "low-elevation": lambda: disc(6e-3, steer_deg=(70, 270)),
    "fan": lambda: zoo.fan(30e-3),
    "end-fire": lambda: zoo.end_fire(6e-3),
    "monopole": zoo.monopole,
    "monopulse": lambda: disc(6e-3, odd_along=zoo.X),
    "slant": lambda: disc(3e-3, polarization=zoo.SLANT),
    "circular-array": lambda: disc(3e-3, polarization=zoo.RHCP),
    "patch": lambda: tuned(disc(1e-3), 15),
    "leaky-wave": zoo.leaky_wave,
    # It is made smaller for the test, since the twin's cost is the square of its elements.
    "large": lambda: disc(7.6e-3),
    "off-center": lambda: disc(6e-3).moved([5e-3, 0, 0]),
    "lens": lambda: zoo.disc(15e-3, pitch_m=0.8e-3),
    "faulty-array": lambda: with_faults((16, 16), 0.8e-3, {(4, 10): 0, (12, 2): -1}),
}


def sweep(antenna, scene=None, frequency_hz=FREQUENCY_HZ, range_of=a_range, changes=None, **at):
    snapshot = Snapshot(0, 0, 0, 0, "theta", (0, 0, 0), antenna)._replace(**at)
    settings = range_of(simulation=CLEAN | (scene or {}), **changes or {}).settings
    return Scene(settings).measure(snapshot, frequency_hz, 10)


def assert_is_measured_like(run, twin, **errors):
    is_phi = run["polarization"].values == "phi"
    directions = np.column_stack([run[name].values for name in ("theta_deg", "phi_deg", "hook_deg")])
    expected = zoo.Rig(noise_db=-400, **errors).measure(twin, directions, run["frequency_hz"].values)
    rows = [
        np.flatnonzero(
            (expected["theta_deg"].values == theta)
            & (expected["phi_deg"].values == phi)
            & ((expected["polarization"].values == "phi") == turned)
        )[0]
        for (theta, phi, _), turned in zip(directions, is_phi, strict=True)
    ]
    s21 = ACCEPTED * expected["s21"].values[rows]
    np.testing.assert_allclose(run["s21"], s21, atol=1e-6 * abs(s21).max())


@pytest.mark.parametrize("kind", get_args(ZooKind))
def test_a_run_has_the_exact_near_field(tmp_path, kind):
    smaller = {"large": {"size": "7.6 mm"}, "lens": {"size": "15 mm"}}
    lab = Lab(simulation=CLEAN | {"antenna": kind, "zoo": smaller})
    run = read_measurement(lab.run(a_scan(region=REGIONS), tmp_path / "a.mmrun"))
    assert_is_measured_like(run, TWINS[kind]())


def test_a_table_changes_the_antenna_that_a_scan_names(cli, tmp_path):
    design = {
        "size": "3 mm",
        "taper": "4 dB",
        "steer": [40, 200],
        "polarization": "lhcp",
        "quality": 8,
        "frequency": "250 GHz",
        "offset": [0, "-2 mm", "1 mm"],
    }
    write_range(tmp_path, simulation=CLEAN | {"zoo": {"steered": design}})
    write_scan(tmp_path, region=REGIONS, antenna={"simulate_as": "steered"})
    cli("run", "scan.toml", "--range", "range.toml", "-o", "a.mmrun")
    twin = disc(3e-3, taper_db=4, steer_deg=(40, 200), polarization=zoo.RHCP.conj())
    assert_is_measured_like(
        read_measurement(tmp_path / "a.mmrun"), tuned(twin, 8, 250e9).moved([0, -2e-3, 1e-3])
    )


def test_an_array_has_the_faults_that_are_stated(tmp_path):
    faults = [{"element": [5, 0], "dead": True}, {"element": [1, 2], "level": "-20 dB", "phase": 90}]
    design = {"elements": [6, 3], "pitch": "0.6 mm", "faults": faults}
    lab = Lab(simulation=CLEAN | {"antenna": "faulty-array", "zoo": {"faulty-array": design}})
    run = read_measurement(lab.run(a_scan(region=REGIONS), tmp_path / "a.mmrun"))
    assert_is_measured_like(run, with_faults((6, 3), 0.6e-3, {(5, 0): 0, (1, 2): 0.1j}))


def test_angle_errors_move_the_receiver_but_neither_the_axes_nor_the_guard(tmp_path):
    """The point at θ = 51° lies on the edge of a zone, and the fixture fails a test that collides."""
    lab = Lab(simulation=CLEAN | {"antenna": "steered", "elevation_zero_error": 0.4, "hook_angle_error": -1})
    scan = a_scan(region=[*REGIONS, {"theta": 51, "phi": 90}])
    run = read_measurement(lab.run(scan, tmp_path / "a.mmrun"))
    assert_is_measured_like(run, TWINS["steered"](), elevation_zero_deg=0.4, hook_error_deg=-1)
    np.testing.assert_allclose(run["theta_readback_deg"], run["theta_deg"], atol=1e-3)


def test_a_drift_ripples_over_frequency():
    ripple = {"level": 0.17, "phase": 3, "per": "15 min", "period": "23 GHz"}
    ratio = sweep("horn", {"drift_ripple": ripple}, time_s=2000)[0] / sweep("horn")[0]
    np.testing.assert_allclose(np.log(ratio), zoo.rippling_drift()(2000, FREQUENCY_HZ))


@pytest.mark.parametrize("kind", ["fan", "leaky-wave", "patch", "end-fire", "off-center"])
def test_the_true_gain_is_the_same_in_every_band(kind):
    expected = [TWINS[kind]().gain_dbi(0, 0, hz)[0] + 20 * np.log10(ACCEPTED) for hz in FREQUENCY_HZ]
    np.testing.assert_allclose(true_gain_dbi(kind, BANDS["WR3.4"], FREQUENCY_HZ), expected, atol=1e-6)
    scaled_hz = FREQUENCY_HZ * 92.5 / 275
    np.testing.assert_allclose(true_gain_dbi(kind, BANDS["WR10"], scaled_hz), expected, atol=1e-6)


def test_a_patch_reflects_what_it_does_not_radiate():
    s21, s11 = sweep("patch")
    untuned, _ = sweep("patch", {"zoo": {"patch": {"quality": 0}}})
    np.testing.assert_allclose(abs(s21 / untuned) ** 2, (1 - abs(s11) ** 2) / ACCEPTED**2)
    assert abs(s11[0]) > 0.98 > 0.11 > abs(s11[1])


def test_an_uneven_list_of_frequencies_gives_what_each_gives_alone():
    frequency_hz = np.array([220e9, 221e9, 250e9, 290.5e9, 330e9])
    alone = [sweep("steered", ROOM, np.array([hz]))[:, 0] for hz in frequency_hz]
    np.testing.assert_allclose(sweep("steered", ROOM, frequency_hz), np.transpose(alone), rtol=1e-9)


def test_a_scatterer_has_its_level_against_the_beam_though_the_axis_is_a_null():
    scene = {"scatterer": [{"position": [0.12, 0, 0.02], "level": -25}]}
    stray = sweep("monopole", scene)[0] - sweep("monopole")[0]
    np.testing.assert_allclose(20 * np.log10(abs(stray / sweep("monopole", theta_deg=90)[0])), -25, atol=1e-3)


def test_a_scatterer_echoes_by_the_radar_equation():
    place_m = 0.4 * zoo.unit_vectors(25, 35)[0][0]
    scene = {"scatterer": [{"position": place_m.tolist(), "cross_section": -40}]}
    echo = sweep("steered", scene)[1] - sweep("steered")[1]
    gain = np.array([10 ** (TWINS["steered"]().gain_dbi(25, 35, hz)[0] / 10) for hz in FREQUENCY_HZ])
    expected = gain * ACCEPTED**2 * zoo.C / FREQUENCY_HZ * np.sqrt(1e-4 / (4 * np.pi) ** 3) / 0.4**2
    np.testing.assert_allclose(abs(echo), expected, rtol=5e-3)


@pytest.mark.parametrize(("theta_deg", "phi_deg"), [(0, 0), (2.5, 0), (-2.5, 180), (20, 80)])
def test_a_compact_range_gives_the_far_field_of_a_fan(theta_deg, phi_deg):
    scene = {"rod": [], "stage_error": 0, "zoo": {"fan": {"steer": [2, 0], "polarization": "slant"}}}
    at = {"theta_deg": theta_deg, "phi_deg": phi_deg}
    measured = [
        sweep("fan", scene, np.array([310e9]), a_compact_range, polarization=name, **at)[0, 0]
        for name in ("theta", "phi")
    ]
    twin = zoo.fan(30e-3, steer_deg=(2, 0), polarization=zoo.SLANT)
    np.testing.assert_allclose(
        measured, 0.01 * ACCEPTED * twin.field(theta_deg, phi_deg, 310e9)[:, 0], atol=1e-6
    )


@pytest.mark.parametrize(
    ("antenna", "receiver", "matched"),
    [
        ("waveguide", "horn", 1),
        ("patch", "horn", 1),
        ("horn", "patch", 1),
        ("circular-array", "circular", 1),
        ("circular-array", "circular-array", 1),
        ("circular-array", "patch", 0.5),
        ("slant", "waveguide", 0.5),
        ("slant", "slant", 0),  # face to face, their slants cross
    ],
)
@pytest.mark.parametrize("setup", [None, "table-receiver"])
def test_a_chosen_receiver_gives_friis(antenna, receiver, matched, setup):
    scene = {"receiver": receiver, "table_receiver": [0, 0, 2]}
    s21 = sweep(antenna, scene, changes={"setup": setup, "radius": 2})[0]
    gains = 10 ** (
        sum(true_gain_dbi(kind, BANDS["WR3.4"], FREQUENCY_HZ) for kind in (antenna, receiver)) / 10
    )
    friis = gains * (zoo.C / FREQUENCY_HZ / (4 * np.pi * 2)) ** 2
    np.testing.assert_allclose(abs(s21) ** 2 / friis, matched, atol=1e-4)


def test_two_arrays_lose_what_fresnel_gives_for_two_gaussian_beams():
    """With z = πw²/λ for each waist w, the coupling is that of Friis over 1 + ((z1 + z2) / R)²."""
    scene = {"receiver": "large", "zoo": {"large": {"size": "7 mm", "taper": 40}}}
    frequency_hz = np.array([330e9])
    near, far = (
        radius * abs(sweep("large", scene, frequency_hz, changes={"radius": radius})[0, 0])
        for radius in (0.03, 20)
    )
    waist_m = 3.5e-3 / np.sqrt(np.log(100))
    z_m = np.pi * waist_m**2 * 330e9 / zoo.C
    assert (far / near) ** 2 == pytest.approx(1 + (2 * z_m / 0.03) ** 2, rel=0.03)


@pytest.mark.parametrize(
    ("range_of", "scene", "key"),
    [
        (a_range, {"zoo": {"monopole": {"size": "2 mm"}}}, "simulation.zoo.monopole.size"),
        (a_range, {"zoo": {"horn": {"size": "2 mm"}}}, "simulation.zoo.horn"),
        (a_range, {"zoo": {"large": {"size": 18}}}, "simulation.zoo.large.size"),
        (a_range, {"zoo": {"steered": {"steer": [120, 0]}}}, "simulation.zoo.steered.steer"),
        (a_range, {"zoo": {"lens": {"pitch": "1 mm"}}}, "simulation.zoo.lens.pitch"),
        (
            a_range,
            {"zoo": {"faulty-array": {"faults": [{"element": [0, 16]}]}}},
            "simulation.zoo.faulty-array.faults[1].element",
        ),
        (a_range, {"drift_ripple": {"level": 1}}, "simulation.drift_ripple.period"),
        (a_compact_range, {"receiver": "horn"}, "simulation.receiver"),
    ],
)
def test_what_has_no_meaning_is_refused(range_of, scene, key):
    with pytest.raises(InputError) as refusal:
        range_of(simulation=scene)
    assert refusal.value.key == key
