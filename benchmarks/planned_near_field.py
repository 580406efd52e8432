"""Large antennas from a scan file through the drivers, on the grid that `plan` proposes.

`python -m benchmarks.planned_near_field [NAME…]` runs those cases, or all. The range is the built-in one, with its
noise, its bolt and its antenna 0.35 mm off the origin. The transform is told nothing but what the run holds.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks._verdict import check, exit_status
from mmrange import analysis
from tests.support import zoo
from tests.support.geometries import changes_for
from tests.support.planned_scans import CAP, HORN, cut_figures, run_as_proposed

MM = 1e-3
ACCEPTED_DB = 10 * np.log10(1 - 0.1**2)
LOW = """
[[region]]
hook_offset = 35
theta = { start = 50, stop = 85, step = 5 }
phi = { start = 205, stop = 335, step = 10 }
"""
OF_THE_REFERENCE = """
[[region]]
theta = { start = 0, stop = 50, step = 5 }
phi = { start = 0, stop = 345, step = 15 }
"""


class Case(NamedTuple):
    kind: str
    radius_mm: float
    twin: Callable
    regions: str
    design: dict | None = None
    beam_deg: tuple[float, float] = (0, 0)
    """The cut that is judged has this φ."""
    within_deg: float = 20
    frequency_hz: float = 275e9
    receiver: str | dict = "waveguide"
    geometry: str = "arc"
    errors: dict | None = None


def lens(diameter_mm=40, steer_deg=(0, 0)):
    pitch_m = 0.8 * MM / (1 + np.sin(np.radians(steer_deg[0])))
    return zoo.disc(diameter_mm * MM, steer_deg=steer_deg, pitch_m=pitch_m)


def cap(theta_max_deg):
    return CAP.format(theta_max_deg=theta_max_deg)


OFF_CENTRE = {"size": "16 mm", "offset": ["7 mm", "-4 mm", "3 mm"]}
CASES = {
    "fan": Case("fan", 15.5, lambda: zoo.fan(30 * MM), cap(45)),
    "lens": Case("lens", 20.5, lens, cap(25), frequency_hz=300e9),
    "off-centre": Case("lens", 17, lambda: lens(16), cap(15), OFF_CENTRE, within_deg=14, receiver=HORN),
    "steered": Case(
        "lens",
        7.5,
        lambda: lens(14, (30, 90)),
        cap(50),
        {"size": "14 mm", "steer": [30, 90]},
        beam_deg=(30, 90),
        geometry="az-over-el",
    ),
    "deep": Case(
        "end-fire",
        10.5,
        lambda: zoo.end_fire(20 * MM, (0, 0)),
        cap(45),
        {"size": "20 mm", "steer": [0, 0]},
        within_deg=40,
    ),
    "two-hooks": Case(
        "lens",
        6.5,
        lambda: lens(12, (50, 270)),
        cap(50) + LOW,
        {"size": "12 mm", "steer": [50, 270]},
        beam_deg=(50, 270),
        within_deg=30,
        errors={"hook_error": {"level": 0.5, "phase": 30}, "polarization_error": {"phase": 20}},
    ),
}


def far_field_of(folder, case, kind, radius_mm, regions):
    scene = {"zoo": {case.kind: case.design or {}}} | (case.errors or {})
    of_range = {"receiving_antenna": case.receiver, "simulation": scene}
    started_s = time.process_time()
    run, proposal = run_as_proposed(
        folder, kind, radius_mm, [case.frequency_hz], regions, **changes_for(case.geometry, **of_range)
    )
    measured_s = time.process_time()
    far = analysis.transform(run)
    if proposal:
        print(
            f"{proposal.points} points, {proposal.duration_s / 3600:.1f} h on the range, valid to "
            f"{far['valid_theta_deg'].item():.0f}° where the plan said {proposal.valid_theta_deg:.0f}°; of CPU, "
            f"{measured_s - started_s:.0f} s to simulate, {time.process_time() - measured_s:.1f} s to transform"
        )
    return far


def judge(name, case, folder):
    far = far_field_of(folder, case, case.kind, case.radius_mm, case.regions)
    reference = far_field_of(folder, case, "slant", 2, OF_THE_REFERENCE)
    known_dbi = zoo.disc(3 * MM, pitch_m=0.4 * MM).gain_dbi(0, 0, case.frequency_hz)[0] + ACCEPTED_DB
    theta_deg, phi_deg = case.beam_deg
    in_gain = analysis.as_gain(far, reference=reference, reference_gain=known_dbi)
    figures = analysis.pattern(in_gain, cuts_phi_deg=[phi_deg])
    gain_dbi, width_deg, lobe_db = cut_figures(
        case.twin(), phi_deg, case.frequency_hz, theta_deg, case.within_deg
    )
    for what, key, truth, tolerance, unit in (
        ("gain", "peak_db", gain_dbi + ACCEPTED_DB, 0.1, " dBi"),
        ("width", f"hpbw_phi{phi_deg}_deg", width_deg, 0.02 * width_deg, "°"),
        ("side lobe", f"side_lobe_phi{phi_deg}_db", lobe_db, 0.5, " dB"),
    ):
        found = figures[key].item()
        target = f"{truth:.3f} ± {tolerance:.2g}"
        check(f"{name}, {what}", f"{found:.3f}{unit}", target, abs(found - truth) <= tolerance)
    for finding in analysis.findings(figures):
        if finding.severity == "warning":
            print(f"       warned: {finding.code}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for chosen in sys.argv[1:] or CASES:
            judge(chosen, CASES[chosen], Path(scratch))
    sys.exit(exit_status())
