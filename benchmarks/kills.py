"""The paper's 3D scan, killed 50 times at random instants and resumed. With --flown, a flown scan of 22 rings."""

import argparse
import itertools
import sys
import tempfile
from pathlib import Path

from benchmarks._verdict import check, exit_status
from mmrange.data._settings.range_file import STARTER_FOLDER
from tests.support.flown_trials import killed
from tests.support.kills import check_every_point_once, kill_and_resume

POINTS = [
    *itertools.product(range(0, 51, 2), range(0, 356, 5), [0], ["theta", "phi"]),
    *itertools.product(range(35, 86, 5), range(185, 361, 5), [35], ["theta", "phi"]),
]


def flown() -> None:
    with tempfile.TemporaryDirectory(dir=".") as folder:
        undisturbed, trial = (killed(Path(folder), range(0, 51, 5), kills) for kills in (0, 50))
    check(
        f"50 kills, {trial.results.count(None)} of them in flight",
        f"{trial.flown} points flown and {trial.stepped} stepped, {trial.error_db:.1f} dB off the closed form",
        f"as without kills, {undisturbed.error_db:.1f} dB, within 1 dB",
        abs(trial.error_db - undisturbed.error_db) <= 1 and not (trial.stepped or trial.warnings),
    )


def stepped() -> None:
    with tempfile.TemporaryDirectory(dir=".") as folder:
        path = Path(folder, "a.mmrun")
        stored = kill_and_resume(STARTER_FOLDER / "scans" / "hemisphere.toml", path, kills=50, longest_s=0.4)
        check_every_point_once(path, POINTS)
    check(
        f"{len(stored)} kills between points {stored[0]} and {stored[-1]}",
        f"each of {len(POINTS)} points once, with its own trace, and none lost that was reported done",
        "50 kills",
        len(stored) == 50,
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flown", action="store_true", help="fly the scan")
    if parser.parse_args().flown:
        flown()
    else:
        stepped()
    return exit_status()


if __name__ == "__main__":
    sys.exit(main())
