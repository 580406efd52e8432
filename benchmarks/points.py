"""The cost of a point beside a bare SQLite commit, early and late in a long run, and the memory that it takes."""

import contextlib
import sqlite3
import statistics
import sys
import tempfile
import time
from array import array
from pathlib import Path

from benchmarks._resources import python_objects
from benchmarks._verdict import check, exit_status
from mmrange.procedures._control import Event, Progress
from mmrange.procedures._engine import Engine
from mmrange.procedures._plan import make_plan
from tests.support.lab import Lab, a_scan

FREQUENCIES = 23
WINDOW = 500
SCAN = a_scan(
    sweep={"step": "5 GHz"},
    region=[{"theta": {"start": 0, "stop": 50, "step": 1}, "phi": {"start": 0, "stop": 357, "step": 3}}],
)


def bare_commit_ms(path: Path) -> float:
    times = []
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as db:
        db.executescript("PRAGMA journal_mode = DELETE; PRAGMA synchronous = EXTRA; CREATE TABLE t (a, b)")
        for _ in range(2 * WINDOW):
            start = time.perf_counter()
            db.execute("INSERT INTO t VALUES (?, ?)", [bytes(16 * FREQUENCIES)] * 2)
            times.append(time.perf_counter() - start)
    return 1e3 * statistics.mean(times)


def main() -> int:
    lab = Lab()
    plan = make_plan(SCAN, lab.range_file)
    count = len(plan.points)
    stamps, blocks = array("d", bytes(8 * (count + 1))), {}

    def listen(event: Event) -> None:
        if isinstance(event, Progress):
            if event.points_done in (WINDOW * 2, count):
                blocks[event.points_done] = python_objects()
            stamps[event.points_done] = time.perf_counter()

    with tempfile.TemporaryDirectory(dir=".") as folder:  # a real disk, which the temporary folder may not be
        bare_ms = bare_commit_ms(Path(folder, "bare.sqlite"))
        Engine(lab.guard(), listen).start(plan, Path(folder, "a.mmrun"))

    costs_ms = [1e3 * (stamps[i + 1] - stamps[i]) for i in range(count)]
    mean_ms = statistics.mean(costs_ms)
    early, late = statistics.median(costs_ms[9 : 9 + WINDOW]), statistics.median(costs_ms[-WINDOW:])
    growth = blocks[count] - blocks[WINDOW * 2]
    check(
        "A point",
        f"{mean_ms:.2f} ms, and a bare commit {bare_ms:.2f} ms",
        "10 ms more",
        mean_ms <= bare_ms + 10,
    )
    check(
        f"Median of {WINDOW} points",
        f"{early:.2f} ms from the tenth, {late:.2f} ms up to point {count}",
        "the same, within 25 %",
        late <= 1.25 * early,
    )
    check(
        f"Memory from point {WINDOW * 2} to {count}",
        f"{growth:+} of {blocks[count]} Python objects",
        "flat: under one for ten points",
        growth < count / 10,
    )
    return exit_status()


if __name__ == "__main__":
    sys.exit(main())
