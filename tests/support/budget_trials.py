"""Gain measurements on a simulated range whose errors are drawn at random, for the coverage of the interval."""

import numpy as np
import xarray as xr

from mmrange.analysis import uncertainty
from mmrange.data._formats import read_measurement
from mmrange.data._measurement import new_measurement
from mmrange.sim_drivers._scene.scene import Scene, Snapshot
from tests.support.closed_forms import true_gain_dbi
from tests.support.lab import Lab, a_range, a_scan

FREQUENCY_HZ = np.linspace(220e9, 330e9, 45)


def _measured(scene, folder):
    """Through the drivers and a run file in `folder`; or without one, which is quicker, straight from the scene."""
    if folder:
        scan = a_scan(sweep={"step": "2.5 GHz"}, region=[{"theta": 0, "phi": [0, 90]}])
        return read_measurement(Lab(simulation=scene).run(scan, folder / "a.mmrun"))
    world = Scene(a_range(simulation=scene).settings)
    points = {"theta_deg": [0.0] * 4, "phi_deg": [0.0, 90.0] * 2, "polarization": ["theta"] * 2 + ["phi"] * 2}
    at = [
        Snapshot(0, theta, phi, 0, name, (0, 0, 0), scene["antenna"])
        for theta, phi, name in zip(*points.values(), strict=True)
    ]
    s21 = [world.measure(each, FREQUENCY_HZ, 10)[0] for each in at]
    return new_measurement(FREQUENCY_HZ, {"s21": s21}, points, {"radius_m": 0.18})


def holds_the_truth(folder, seed, noise_db, table_db=0.0, distance_m=0.0, scatterers=0):
    """At each frequency, whether the 95 % interval holds the true gain."""
    random, runs = np.random.default_rng(seed), []
    places = random.uniform((-0.3, -0.3, 0.25), (0.3, 0.3, 0.5), (scatterers, 3))
    for i, antenna in enumerate(("waveguide", "circular")):
        scene = {
            "antenna": antenna,
            "seed": 2 * seed + i,
            "noise": noise_db,
            "phase_center": [0, 0, distance_m * random.standard_normal() * (i == 0)],
            "scatterer": [{"position": place.tolist(), "cross_section": -27} for place in places],
        }
        runs.append(_measured(scene, folder))
    # The circular element's power is cos²θ over the hemisphere, so its directivity is 6; its |S11| is 0.1.
    known_dbi = np.full(45, 10 * np.log10(6 * 0.99) + table_db * random.standard_normal())
    result = uncertainty(
        runs[0],
        reference=runs[1],
        reference_gain=xr.DataArray(known_dbi, {"frequency_hz": FREQUENCY_HZ}),
        terms_db={"reference": table_db},
        distance_error_m=distance_m,
    )
    true_dbi = true_gain_dbi(tuple(FREQUENCY_HZ))
    return ((result["gain_low_dbi"] <= true_dbi) & (true_dbi <= result["gain_high_dbi"])).values
