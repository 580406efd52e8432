"""Antennas of the zoo, measured where a minimal scan goes, beside the noiseless field on its whole grid."""

import dataclasses

import numpy as np

from mmrange import analysis
from mmrange.data._history import findings_of
from mmrange.data._settings.minimal_grid import GRID_ATTRIBUTE
from mmrange.data._settings.scan_file import ScanFile
from tests.support import zoo


def steps(start, stop, step):
    return {"start": start, "stop": stop, "step": step}


CAP = [{"theta": steps(0, 50, 2), "phi": steps(0, 355, 5)}]
PAPER = [*CAP, {"hook_offset": 35, "theta": steps(35, 85, 5), "phi": steps(185, 360, 5)}]
CUTS = [{"theta": steps(0, 60, 1), "phi": [0, 90, 180, 270]}]
SIGNED_CUTS = [{"theta": steps(-60, 60, 1), "phi": [0, 90]}]
SECTOR = [{"theta": steps(0, 60, 2), "phi": steps(-60, 120, 3)}]


def minimal_scan(radius_m, regions=CAP, frequency_hz=(zoo.F0,), **keys):
    table = {
        "kind": "pattern",
        "sampling": "minimal",
        "polarizations": ["theta", "phi"],
        "antenna": {"radius": float(radius_m)},
        "sweep": {"frequencies": [float(hz) for hz in frequency_hz], "if_bandwidth": 10},
        "region": regions,
    }
    return ScanFile(table | keys, "scan.toml").settings


def measured(antenna, scan, rig=None, seed=0):
    """As `load` gives the run."""
    top_hz = scan.sweep.top_hz
    directions = [(*at, each.hook_offset) for each in scan.measured_regions for at in each.directions(top_hz)]
    run = (rig or zoo.Rig()).measure(antenna, np.array(directions), scan.sweep.frequencies_hz(), seed)
    attrs = {GRID_ATTRIBUTE: scan.minimal_grid.as_text(), "antenna_radius_m": scan.antenna.radius}
    return run.assign_attrs(attrs)


def filled(run):
    """The parallax stays, so that the field is that at the receiver."""
    return analysis.prepare(run, parallax=False)


def errors_db(pattern, antenna):
    """Against each frequency's peak: the largest error, and the rms of the worst ring."""
    theta_deg, phi_deg, frequency_hz = (
        pattern[name].values for name in ("theta_deg", "phi_deg", "frequency_hz")
    )
    directions, direction = np.unique(
        np.column_stack([theta_deg, phi_deg, 0 * phi_deg]), axis=0, return_inverse=True
    )
    truth = zoo.Rig(noise_db=-400).measure(antenna, directions, frequency_hz)["s21"].values
    truth = truth[direction.ravel() + len(directions) * (pattern["polarization"].values == "phi")]
    error = np.abs(pattern["s21"].values - truth) ** 2 / np.abs(truth).max(axis=0) ** 2
    of_rings = [error[theta_deg == ring].mean(axis=0) for ring in np.unique(theta_deg)]
    return 10 * np.log10(error.max()), 10 * np.log10(np.max(of_rings))


def radius_warning(pattern):
    return next((each for each in findings_of(pattern) if each.code == "radius-too-small"), None)


def with_source(antenna, place_m, level_db):
    """The antenna and one more element, like a wafer probe, whose field on the axis is so far below its peak."""
    peak = np.abs(antenna.field(*zoo.CAP[::7, :2].T)).max() / np.abs(antenna.scale(zoo.F0))
    size = 10 ** (level_db / 20) * peak / 2
    more = np.array([size * zoo.X]), np.array([size * zoo.Y])

    def moments(frequency_hz):
        return tuple(map(np.vstack, zip(antenna.moments(frequency_hz), more, strict=True)))

    return dataclasses.replace(antenna, places=np.vstack([antenna.places, place_m]), moments=moments)


def with_echo(run, level_db, place_m=(0.25, -0.15, 0.3)):
    """The run with a scatterer's echo, which is so far below each frequency's peak in every direction."""
    rays = zoo.unit_vectors(run["theta_deg"].values, run["phi_deg"].values)[0]
    path_m = np.linalg.norm(place_m) + np.linalg.norm(run.attrs["radius_m"] * rays - place_m, axis=1)
    wave = np.exp(-2j * np.pi * np.outer(path_m, run["frequency_hz"].values) / zoo.C)
    return run.assign(s21=run["s21"] + 10 ** (level_db / 20) * np.abs(run["s21"].values).max(axis=0) * wave)
