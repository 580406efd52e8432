"""Single flipped bits in a new run, whole and unfinished, and that run with its end cut off."""

import shutil
import sys
import tempfile
from collections import Counter
from pathlib import Path

import mmrange
from benchmarks._verdict import check, exit_status
from tests.support.damage import command, flip_bits, is_part_of
from tests.support.lab import write_range, write_scan

POINTS = 500
FLIPS = 1000
REGIONS = [
    {"theta": {"start": 0, "stop": 47.5, "step": 2.5}, "phi": {"start": 0, "stop": 324, "step": 36}},
    {"hook_offset": 35, "theta": {"start": 45, "stop": 67.5, "step": 2.5}, "phi": [225, 250, 275, 300, 325]},
]


def measure(folder: Path) -> tuple[Path, Path]:
    """A calibrated run with two hook offsets and revisits, and a copy of it from three points before its end."""
    whole, unfinished = folder / "whole.mmrun", folder / "unfinished.mmrun"
    scan = write_scan(folder, region=REGIONS)
    range_path = write_range(folder, vna={"calibration": None})
    status, result = command("calibrate", "one-port", scan, "-o", folder / "a.mmcal", "--range", range_path)
    assert status == 0, result

    def copy_near_the_end(done: int, *_: float) -> None:
        if done == POINTS - 3:
            shutil.copy(whole, unfinished)

    with mmrange.open_range(range_path) as lab:
        run = lab.run(
            mmrange.load_scan(scan), whole, calibration=folder / "a.mmcal", on_progress=copy_near_the_end
        )
    assert run.sizes["point"] == POINTS
    return whole, unfinished


def check_flips(path: Path, folder: Path, count: int) -> None:
    outcomes = flip_bits(path, folder, count)
    wrong = Counter({outcome: times for outcome, times in outcomes.items() if "WRONG" in outcome})
    for outcome in wrong:
        print(outcome)
    rest = ", ".join(f"{outcome}: {times}" for outcome, times in sorted((outcomes - wrong).items()))
    check(
        f"{count} flipped bits in {path.name}",
        f"{wrong.total()} silent changes or tracebacks; {rest}",
        "none",
        not wrong,
    )


def check_shortened(path: Path, folder: Path) -> None:
    short, new = folder / "short.mmrun", folder / "new.mmrun"
    short.write_bytes(path.read_bytes()[:-4096])
    kept = mmrange.recover(short, new, overwrite=True).points_kept
    unchanged = is_part_of(mmrange.load(new), mmrange.load(path))
    complete = command("resume", new)[1].get("complete", False)
    check(
        "Without its last 4 kB",
        f"{kept} of {POINTS} points kept; unchanged: {unchanged}; complete after a resume: {complete}",
        "90 %",
        kept >= 0.9 * POINTS and unchanged and complete,
    )


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        whole, unfinished = measure(folder)
        check_shortened(whole, folder)
        check_flips(whole, folder, FLIPS)
        check_flips(unfinished, folder, FLIPS // 5)
    return exit_status()


if __name__ == "__main__":
    sys.exit(main())
