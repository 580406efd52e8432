"""A simulated range with a receiver without phase, a chip with its own source, and scans of it."""

import math

from tests.support.closed_forms import C
from tests.support.lab import SUPPLY, a_range, a_scan, write_range, write_scan
from tests.support.rig import overlaid

FUNDAMENTAL_HZ = 38e9
RADIATED_DBM = 3.0
HARMONIC_DBC = -25.0
HORN_DBI = 20.0
RADIUS_M = 0.18
MODELS = ("fsw", "scpi-power-sensor")

RANGE = {
    "vna": None,
    "extender": None,
    "receiver": {"model": "fsw", "address": "simulated"},
    "bias": {"vdd": SUPPLY},
    "simulation": {
        "antenna": "monopole",
        "phase_center": [0, 0, 0],
        "receiver_gain": HORN_DBI,
        "transmitter": {
            "frequency": FUNDAMENTAL_HZ,
            "power": RADIATED_DBM,
            "harmonics": [HARMONIC_DBC],
            "noise": -105,
        },
    },
}
SCAN = {
    "sweep": None,
    "transmitter": {"frequency": "38 GHz"},
    "bias": {"vdd": "1.2 V"},
    "polarizations": ["theta"],
    "region": [{"theta": [20, 30, 50], "phi": [0, 90]}],
}


def a_receiver_range(model="fsw", **changes):
    return a_range(**overlaid(overlaid(RANGE, {"receiver": {"model": model}}), changes))


def a_transmitter_scan(**changes):
    return a_scan(**overlaid(SCAN, changes))


def write_receiver_range(folder, model="fsw", **changes):
    return write_range(folder, **overlaid(overlaid(RANGE, {"receiver": {"model": model}}), changes))


def write_transmitter_scan(folder, **changes):
    return write_scan(folder, **overlaid(SCAN, changes))


def write_path_table(folder, name="path.csv", gain_dbi=HORN_DBI):
    path = folder / name
    path.write_text(f"Frequency (GHz),Gain (dBi)\n30,{gain_dbi}\n80,{gain_dbi}\n")
    return path


def free_space_loss_db(frequency_hz, radius_m=RADIUS_M):
    return 20 * math.log10(4 * math.pi * radius_m * frequency_hz / C)


def dipole_eirp_dbm(theta_deg, radiated_dbm=RADIATED_DBM):
    """A short dipole along z has the directivity 1.5 sin²θ."""
    return radiated_dbm + 10 * math.log10(1.5 * math.sin(math.radians(theta_deg)) ** 2)
