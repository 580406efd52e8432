"""The simulated receiver's mouth, against fine sheets of dipoles that share no code with it."""

import numpy as np
import pytest

from mmrange import analysis
from mmrange.analysis._field.horn import horn_gain_dbi
from mmrange.data._formats import read_measurement
from mmrange.data._settings.bands import BANDS
from mmrange.sim_drivers._scene.antennas import true_gain_dbi
from mmrange.sim_drivers._scene.scene import Scene, Snapshot
from tests.support import near_field_scenes as scenes
from tests.support.geometries import a_range_of
from tests.support.lab import Lab, a_range, a_scan
from tests.support.near_field_scenes import FREQUENCY_HZ, MM, X, Y, Z
from tests.support.planned_scans import HORN, horn_sheet
from tests.support.scanner import a_planar_scan, a_scanner

GUIDE = BANDS["WR3.4"]
SWEEP = {"start": FREQUENCY_HZ, "stop": FREQUENCY_HZ, "step": None}
CLEAN = {"noise": -300, "scatterer": [], "phase_center": [0, 0, 0]}
DESIGN = {
    "elements": [4, 4],
    "pitch": "2.5 mm",
    "faults": [],
    "polarization": "rhcp",
    "offset": [4 * MM, 0, 0],
}
SCENE = CLEAN | {"antenna": "faulty-array", "zoo": {"faulty-array": DESIGN}}
SENDER = scenes.array(4, 2.5 * MM, polarization=X - 1j * Y).moved([4 * MM, 0, 0])


def sheet(receiver):
    """The TE10 field on far more nodes than it needs."""
    if receiver == HORN:
        return horn_sheet(FREQUENCY_HZ)
    nodes, areas = np.polynomial.legendre.leggauss(10)
    x, y = (each.ravel() for each in np.meshgrid(nodes * GUIDE.height_m / 2, nodes * GUIDE.width_m / 2))
    weights = np.outer(areas, areas).ravel() * np.cos(np.pi * y / GUIDE.width_m) + 0j
    return scenes.Dipoles(np.column_stack([x, y, 0 * x]), np.outer(0 * weights, X), np.outer(weights, Y))


def assert_alike(measured, expected):
    """But for one constant, which the tests of the gain hold."""
    scaled = expected * np.vdot(expected, measured) / np.vdot(expected, expected)
    np.testing.assert_allclose(measured, scaled, atol=2e-4 * abs(scaled).max())


@pytest.mark.parametrize(
    ("geometry", "receiver"), [("arc", "waveguide"), ("arc", HORN), ("az-over-el", HORN)]
)
def test_a_mouth_on_a_sphere(tmp_path, geometry, receiver):
    changes = {"radius": "40 mm", "receiving_antenna": receiver, "simulation": SCENE}
    lab = Lab(a_range(**changes) if geometry == "arc" else a_range_of(geometry, **changes))
    scan = a_scan(sweep=SWEEP, region=[{"theta": [4, 23], "phi": [0, 90, 180]}])
    run = read_measurement(lab.run(scan, tmp_path / "a.mmrun"))
    ray, theta_hat, phi_hat = scenes.unit_vectors(run["theta_deg"].values, run["phi_deg"].values)
    x_axes = np.where((run["polarization"].values == "theta")[:, None], theta_hat, phi_hat)
    assert_alike(
        run["s21"].values[:, 0], scenes.received(SENDER, sheet(receiver), 40 * MM * ray, x_axes, ray)
    )


@pytest.mark.parametrize("receiver", ["waveguide", HORN])
def test_a_mouth_three_wavelengths_above_a_plane(tmp_path, receiver):
    lab = Lab(a_scanner(receiving_antenna=receiver, simulation=SCENE))
    raster = {
        "x": [-3 * MM, 1 * MM, 6 * MM],
        "y": [0, 5 * MM],
        "distance": "3 mm",
        "polarizations": ["x", "y"],
    }
    scan = a_planar_scan(sweep=SWEEP, antenna={"simulate_as": "faulty-array"}, **raster)
    run = read_measurement(lab.run(scan, tmp_path / "a.mmrun"))
    places_m = np.column_stack([run[f"plane_{axis}_m"] for axis in "xyz"])
    x_axes = np.where((run["polarization"].values == "theta")[:, None], X, Y)
    expected = scenes.received(SENDER, sheet(receiver), places_m, x_axes, np.tile(Z, (12, 1)))
    assert_alike(run["s21"].values[:, 0], expected)


def sweep(antenna, frequency_hz, scene=None, **changes):
    settings = a_range(radius=20, simulation=CLEAN | (scene or {}), **changes).settings
    return Scene(settings).measure(Snapshot(0, 0, 0, 0, "theta", (0, 0, 0), antenna), frequency_hz, 10)[0]


@pytest.mark.parametrize("antenna", ["patch", "waveguide"])
def test_far_away_a_mouth_has_the_gain_of_its_theory(antenna):
    frequency_hz = np.array([220e9, 275e9, 330e9])
    isotropic = sweep(antenna, frequency_hz, {"receiver_gain": 0})

    def gain_dbi(receiver):
        return 20 * np.log10(abs(sweep(antenna, frequency_hz, receiving_antenna=receiver) / isotropic))

    guide = {"waveguide_width_m": GUIDE.width_m, "waveguide_height_m": GUIDE.height_m}
    horn = analysis.Horn(width_m=4.7 * MM, height_m=3.6 * MM, length_m=10 * MM, **guide)
    np.testing.assert_allclose(gain_dbi(HORN), horn_gain_dbi(horn, frequency_hz), atol=0.04)
    np.testing.assert_allclose(gain_dbi("WR3.4"), true_gain_dbi("waveguide", GUIDE, frequency_hz), atol=1e-3)


def test_the_scene_may_hold_another_receiver_than_the_range_names():
    frequency_hz = np.array([FREQUENCY_HZ])
    for truly, alone in (("dipole", None), (HORN, HORN)):
        misnamed = sweep("patch", frequency_hz, {"receiving_antenna": truly}, receiving_antenna="waveguide")
        assert misnamed == sweep("patch", frequency_hz, receiving_antenna=alone)
