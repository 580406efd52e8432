"""The paper's 3D scan on a bad range, with and without the preparation; and the coverage of the gain's interval."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks._verdict import check, exit_status
from mmrange.data._settings.range_file import STARTER_FOLDER
from mmrange.data._settings.scan_file import load_scan
from tests.support import bad_range
from tests.support.budget_trials import holds_the_truth

_RANGES = {
    "noise": {"noise_db": -80},
    "strays": {"noise_db": -110, "scatterers": 3},
    "both, a wrong table and a wrong distance": {
        "noise_db": -80,
        "table_db": 0.05,
        "distance_m": 1e-3,
        "scatterers": 3,
    },
}


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        bad_range.measure(folder, load_scan(STARTER_FOLDER / "scans" / "hemisphere.toml"))
        prepared, raw = (
            bad_range.errors(folder),
            bad_range.errors(folder, drift=False, stitch=False, balance=False),
        )
        for key, target in bad_range.TARGETS.items():
            check(
                key,
                f"{prepared[key]:.3g}, and unprepared {raw[key]:.3g}",
                f"{target}",
                prepared[key] < target,
            )
        for label, errors in _RANGES.items():
            held = 100 * np.array([holds_the_truth(folder, seed, **errors) for seed in range(200)])
            measured = f"{held.mean():.1f} %; by frequency {held.mean(axis=0).min():g} to {held.mean(axis=0).max():g} %"
            check(f"The 95 % interval holds, with {label}", measured, "90 to 99 %", 90 <= held.mean() <= 99)
    return exit_status()


if __name__ == "__main__":
    sys.exit(main())
