"""Ranges whose polarisation is changed by hand, by a motor or by a switch, and an antenna that shows any slip."""

import numpy as np

from tests.support import zoo
from tests.support.geometries import changes_for
from tests.support.rig import overlaid

MOTOR = {
    "polarization": {"by": "motor"},
    "controllers": {"turner": {"model": "pi-gcs2", "address": "simulated"}},
    "axes": {
        "polarization": {
            "controller": "turner",
            "channel": "1",
            "travel": [-10, 190],
            "speed": 60,
            "acceleration": 120,
            "settle": 0.2,
        }
    },
}
"""Its travel is so short that half of all angles are reached 180° on."""
BALANCE = {"level": "-1.5 dB", "phase": 70, "delay": "3 ps"}
SWITCH = {
    "polarization": {"by": "switch", "device": "omt", "theta": "H", "phi": "V", "balance": BALANCE},
    "devices": {
        "omt": {
            "model": "text-lines",
            "address": "simulated",
            "values": ["off", "H", "V"],
            "settle": "20 ms",
            "commands": {"set": "PATH {state}", "query": "PATH?"},
        }
    },
}
UNBALANCED = {"polarization": {key: each for key, each in SWITCH["polarization"].items() if key != "balance"}}
MEANS = {"hand": {}, "motor": MOTOR, "switch": SWITCH}
ONE_HOOK = {"hook": {"offsets": [0]}}

STEER_DEG = (14, 50)
_SIZE_M = 2.5e-3
_STEERED = {"size": _SIZE_M, "steer": list(STEER_DEG), "polarization": "rhcp"}
_CENTER_M = [-0.1e-3, -0.3e-3, 0.2e-3]
_CIRCULAR = {
    "simulation": {
        "antenna": "steered",
        "zoo": {"steered": _STEERED},
        "phase_center": _CENTER_M,
        "scatterer": [],
    }
}
"""The room is empty, since an antenna that turns sees a scatterer otherwise than one that stands."""
ANTENNA = zoo.disc(_SIZE_M, steer_deg=STEER_DEG, polarization=zoo.RHCP, pitch_m=0.4e-3).moved(_CENTER_M)


def range_changes(geometry, by, **changes):
    """The changes to the built-in range for a steered, right-handed antenna."""
    return changes_for(geometry, **overlaid(overlaid(MEANS[by], _CIRCULAR), changes))


def error_db(run):
    """The largest complex error against that antenna's closed form, over its peak. One factor a frequency is free."""
    is_phi = run.polarization.values == "phi"
    errors = []
    for frequency_hz, measured in zip(run.frequency_hz.values, run.s21.values.T, strict=True):
        e_theta, e_phi = ANTENNA.field(run.theta_deg, run.phi_deg, frequency_hz, run.radius_m)
        true = np.where(is_phi, e_phi, e_theta)
        factor = np.vdot(true, measured) / np.vdot(true, true)
        errors.append(np.abs(measured / factor - true).max() / np.abs(true).max())
    return 20 * np.log10(max(errors))


def difference_db(run, other):
    """The largest complex difference of two runs of one scan, over the peak. Nothing is fitted."""
    keys = ["polarization", "theta_deg", "phi_deg"]
    run, other = run.sortby(keys), other.sortby(keys)
    for key in keys:
        assert (run[key] == other[key]).all()
    return 20 * np.log10(np.abs(run.s21 - other.s21).max().item() / np.abs(run.s21).max().item() + 1e-15)


def forbid_questions(operator):
    """Fail the test if the operator is asked anything, or asked to do anything."""

    def fail(*question):
        raise AssertionError(f"The operator was asked: {question}")

    for name in ("report_hook", "mount", "read_axis", "turn_axis", "refit", "confirm", "connect_standard"):
        setattr(operator, name, fail)
