"""Gain measurements on a simulated range whose errors are drawn at random, for the coverage of the interval."""

import numpy as np
import xarray as xr

from mmrange.analysis import uncertainty
from mmrange.data._formats import read_measurement
from tests.support.closed_forms import true_gain_dbi
from tests.support.lab import Lab, a_scan

FREQUENCY_HZ = np.linspace(220e9, 330e9, 45)
_SWEEP = {"step": "2.5 GHz"}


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
        scan = a_scan(sweep=_SWEEP, region=[{"theta": 0, "phi": [0, 90]}])
        runs.append(read_measurement(Lab(simulation=scene).run(scan, folder / f"{antenna}.mmrun")))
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
