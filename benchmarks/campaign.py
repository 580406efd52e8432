"""The example campaign killed ten times, its plans beside the simulated clock, and the 3D scan beside its floor."""

import contextlib
import json
import random
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import mmrange
from benchmarks._verdict import check, exit_status
from mmrange.app._cli.entry import main as command
from tests.support.kills import start, wait_for

SCANS = ("horn", "cuts", "hemisphere", "repeatability", "sar")
KILLS = (
    "Step calibration", "Step sar", " points done", "Step reflections", "Step cuts", "Step hemisphere",
    " points done", "Step repeatability", "Step horn", "Step report",
)  # fmt: skip
WITHIN = {  # a few times what the noise moves them by
    ("gain", "realized_gain_dbi"): 0.02,
    ("phase-center", "z_m"): 1e-6,
    ("spread", "level_std_db"): 0.005,
    ("reflections", "peak_level_db"): 0.05,
}


def finish(folder):
    with start("campaign", "campaign.toml", "-o", folder) as process:
        errors = process.stderr.read()
    assert process.returncode == 0, errors
    return json.loads(Path(folder, "campaign.json").read_text("utf-8"))["steps"]


def kills():
    whole, chance = finish("whole"), random.Random(0)
    for words in KILLS:
        with start("campaign", "campaign.toml", "-o", "killed") as process:
            wait_for(process, words)
            time.sleep(chance.uniform(0, 2.0 if words == " points done" else 0.03))
            process.kill()
    killed, count = finish("killed"), 0
    for name in SCANS:
        a, b = (mmrange.load(f"{folder}/{name}.mmrun") for folder in ("whole", "killed"))
        places = (
            ["x_m", "y_m"]
            if name == "sar"
            else ["theta_deg", "phi_deg", "hook_deg", "polarization", "repeat"]
        )
        assert all(np.array_equal(a[key], b[key]) for key in places), name
        count += b.sizes["point"]
    done = all(step["status"] == "done" for step in killed.values())
    check(f"{len(KILLS)} kills", f"the same {count} points, and every step done", "the same points", done)
    for (step, key), limit in WITHIN.items():
        apart = np.abs(np.subtract(whole[step]["figures"][key], killed[step]["figures"][key])).max()
        check(f"Killed against whole, {key}", f"{apart:.2g}", f"{limit:g}", apart < limit)


def clock_s(run):
    return float(run["time_s"].max())


def plans():
    for range_path, name in [
        *((None, name) for name in ("cuts", "hemisphere", "sar", "apc")),
        *(("compact/range.toml", name) for name in ("apc", "feed-scan")),
    ]:
        scan = mmrange.load_scan(Path(range_path or "range.toml").with_name("scans") / f"{name}.toml")
        with mmrange.open_range(range_path) as lab:
            plan_s, taken_s = lab.plan(scan).duration_s, clock_s(lab.run(scan, "a.mmrun", overwrite=True))
        error = plan_s / taken_s - 1
        what = f"Plan of {name}{', compact range' * bool(range_path)}"
        check(what, f"{plan_s:.0f} s for {taken_s:.0f} s, {error:+.1%}", "5 %", abs(error) < 0.05)


def floor():
    plain = mmrange.load_scan("scans/hemisphere.toml")
    thinned, floor_s = plain.changed({"region[1].antenna_radius": "5 mm"}), 4536 * 23 / 10
    for name, scan in (("plain", plain), ("thinned", thinned)):
        with mmrange.open_range() as lab:
            run = lab.run(scan, "a.mmrun", overwrite=True)
        own_s = run.sizes["point"] * 23 / 10
        print(
            f"       The 3D scan, {name}: {run.sizes['point']} points in {clock_s(run) / 3600:.2f} h, which is "
            f"{clock_s(run) / own_s:.2f} times its own sweeps and {clock_s(run) / floor_s:.2f} times the plain scan's"
        )


def main() -> int:
    with tempfile.TemporaryDirectory(dir=".") as folder, contextlib.chdir(folder):
        command(["init", "."])
        kills()
        plans()
        floor()
    return exit_status()


if __name__ == "__main__":
    sys.exit(main())
