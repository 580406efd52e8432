"""Three runs on a deliberately bad range, and how far the analyses then are from the truth."""

import numpy as np
import xarray as xr

from mmrange import load, load_feed, load_gain_table
from mmrange.analysis import gain, pattern, phase_center, prepare
from mmrange.app._api.init import horn_gain_table
from mmrange.data._settings.range_file import STARTER_FOLDER
from mmrange.data._settings.scan_file import load_scan
from mmrange.procedures._planning.plan import make_plan
from tests.support.closed_forms import CENTER_M, pattern_error_db, true_gain_dbi
from tests.support.lab import Lab, a_range

FEEDS_DB = {"waveguide": 2.3, "circular": 2.3, "horn": 0.4}
TARGETS = {"pattern_db": -35, "gain_db": 0.1, "axial_ratio_db": 0.2, "phase_center_um": 10}


def measure(folder, scan):
    """Over each run, the drift rises from zero to 0.5 dB and 30°. The horn's level falls, lest the two cancel."""
    for antenna, loss_db in FEEDS_DB.items():
        own_scan = load_scan(STARTER_FOLDER / "scans" / "horn.toml") if antenna == "horn" else scan
        scene = {
            "antenna": antenna,
            "feed_loss": loss_db,
            "hook_error": {"level": 0.5, "phase": 30},
            "polarization_error": {"phase": 20},
            "drift": {
                "level": -0.5 if antenna == "horn" else 0.5,
                "phase": 30,
                "per": make_plan(own_scan, a_range()).duration_s,
            },
        }
        Lab(simulation=scene).run(own_scan, folder / f"{antenna}.mmrun")
        rows = (f"{ghz} -200 0 {-loss_db} 0 {-loss_db} 0 -200 0\n" for ghz in (220, 330))
        (folder / f"{antenna}.s2p").write_text("# GHz S DB R 50\n" + "".join(rows))
    (folder / "horn.csv").write_bytes(horn_gain_table())


def errors(folder, **steps):
    """The largest in the band. The circular antenna's true axial ratio is 0 dB."""
    runs = {antenna: prepare(load(folder / f"{antenna}.mmrun"), **steps) for antenna in FEEDS_DB}
    found = gain(
        runs["waveguide"],
        reference=runs["horn"],
        reference_gain=load_gain_table(folder / "horn.csv"),
        feed=load_feed(folder / "waveguide.s2p"),
        reference_feed=load_feed(folder / "horn.s2p"),
    )
    center = phase_center(runs["waveguide"])
    offset_m = xr.concat([center[f"{axis}_m"] for axis in "xyz"], "axis").values.T - CENTER_M
    true_dbi = true_gain_dbi(tuple(found["frequency_hz"].values))
    return {
        "pattern_db": pattern_error_db(runs["waveguide"]),
        "gain_db": np.abs(found["realized_gain_dbi"].values - true_dbi).max(),
        "axial_ratio_db": pattern(runs["circular"])["axial_ratio_db"].values.max(),
        "phase_center_um": 1e6 * np.linalg.norm(offset_m, axis=1).max(),
    }
