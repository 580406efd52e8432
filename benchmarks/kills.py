"""The paper's 3D scan, killed 50 times at random instants and resumed."""

import itertools
import sys
import tempfile
from pathlib import Path

from benchmarks._verdict import check, exit_status
from mmrange.data._settings.range_file import STARTER_FOLDER
from tests.support.kills import check_every_point_once, kill_and_resume

POINTS = [
    *itertools.product(range(0, 51, 2), range(0, 356, 5), [0], ["theta", "phi"]),
    *itertools.product(range(35, 86, 5), range(185, 361, 5), [35], ["theta", "phi"]),
]


def main() -> int:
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
    return exit_status()


if __name__ == "__main__":
    sys.exit(main())
