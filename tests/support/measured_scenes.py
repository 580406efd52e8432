"""The two scenes on the simulated ranges: from a scan, through drivers and a run file, to a score."""

import numpy as np

from mmrange import load
from mmrange.data._settings.range_file import BUILT_IN_COMPACT
from tests.support.closed_forms import waveguide
from tests.support.lab import Lab, a_compact_range, a_scan
from tests.support.scenes import RODS, CompactScene, score

EXAMPLES = BUILT_IN_COMPACT.with_name("scans")
NINE = {"start": "-10 mm", "stop": "10 mm", "step": "2.5 mm"}
FIVE = {"start": "-0.8 mm", "stop": "0.8 mm", "step": "0.4 mm"}


def one_frequency(ghz):
    return {"start": f"{ghz} GHz", "stop": f"{ghz} GHz", "step": None}


def compact_scan(step=0.05, **changes):
    region = [{"theta": {"start": -12, "stop": 12, "step": step}, "phi": 0}]
    return a_scan(**{"polarizations": ["theta"], "sweep": one_frequency(310), "region": region} | changes)


def on_the_compact_range(path, seed, step=0.05, **changes):
    phases = 360 * np.random.default_rng(seed).random(len(RODS))
    rods = [
        {"at": u / 1e3, "level": db, "phase": phase}
        for (u, db), phase in zip(RODS, phases.tolist(), strict=True)
    ]
    return load(
        Lab(a_compact_range(simulation={"seed": seed, "rod": rods})).run(compact_scan(step, **changes), path)
    )


def compact_score(pattern):
    """The simulated range has a loss of 20 dB."""
    inside = pattern.isel(point=np.abs(pattern["theta_deg"].values) <= 10 + 1e-9)
    return score(
        10 * inside["s21"].sel(frequency_hz=310e9).values, CompactScene.truth(inside["theta_deg"].values)
    )


def on_the_sphere(path, seed, step=1, strays=True, **changes):
    """Scene 2a. The direct wave is 39 dB down, so the noise is 60 dB below it."""
    one, two = (360 * np.random.default_rng(seed).random(2)).tolist()
    scene = {"seed": seed, "phase_center": [0, 0, 0], "scatterer": [], "noise": -300}
    if strays:
        scene |= {"noise": -99, "stage_error": "10.9 um", "receiver_echo": {"level": -35, "phase": one}}
        scene |= {"scatterer": [{"position": [0.12, 0, 0.02], "level": -25, "phase": two}]}
    region = [{"theta": {"start": 0, "stop": 50, "step": step}, "phi": [0, 180]}]
    scan = a_scan(**{"polarizations": ["theta"], "sweep": one_frequency(275), "region": region} | changes)
    return load(Lab(radius=0.16, simulation=scene).run(scan, path))


def spherical_score(pattern, clean):
    """Against the closed form, scaled to the level that a range without strays has on the axis."""
    shape = waveguide(pattern["theta_deg"].values, pattern["phi_deg"].values, [275e9])[0][:, 0]
    return score(pattern["s21"].sel(frequency_hz=275e9).values, shape * np.abs(clean["s21"].values).max())
