"""The cost of a point beside a bare SQLite commit, early and late in a long run, and the memory that it takes."""

import contextlib
import itertools
import sqlite3
import statistics
import sys
import tempfile
import time
from array import array
from pathlib import Path

from benchmarks._resources import python_objects
from benchmarks._verdict import check, exit_status
from mmrange.procedures._acquisition.engine import Engine
from mmrange.procedures._events import Progress, RunEvent
from mmrange.procedures._planning.plan import make_plan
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


def early_costs_ms(path: Path) -> list[float]:
    """Points 10 to 104 of a fresh run."""
    lab, stamps = Lab(), []
    scan = a_scan(
        sweep={"step": "5 GHz"}, region=[{"theta": {"start": 0, "stop": 50, "step": 2}, "phi": [30, 33]}]
    )
    lab.run(scan, path, lambda event: isinstance(event, Progress) and stamps.append(time.perf_counter()))
    return [1e3 * (after - before) for before, after in itertools.pairwise(stamps[9:])]


def main() -> int:
    lab = Lab()
    plan = make_plan(SCAN, lab.range_file)
    count = len(plan.points)
    costs_ms, early_ms, blocks, began = array("d"), array("d"), {}, 0.0

    def listen(event: RunEvent) -> None:
        nonlocal began
        if isinstance(event, Progress):
            if done := event.points_done:
                costs_ms.append(1e3 * (time.perf_counter() - began))
            if done in (WINDOW * 2, count - WINDOW - 1):
                blocks[done] = python_objects()
            if done >= count - WINDOW and (count - done) % 100 == 0:  # in turn, as the machine's speed drifts
                early_ms.extend(early_costs_ms(Path(folder, f"{done}.mmrun")))
            began = time.perf_counter()

    with tempfile.TemporaryDirectory(dir=".") as folder:  # a real disk, which /tmp may not be
        bare_ms = bare_commit_ms(Path(folder, "bare.sqlite"))
        Engine(lab.guard(), listen).start(plan, Path(folder, "a.mmrun"))

    mean_ms = statistics.mean(costs_ms)
    early, late = statistics.median(early_ms), statistics.median(costs_ms[-WINDOW:])
    (first, objects), (last, last_objects) = blocks.items()
    growth = last_objects - objects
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
        f"Memory from point {first} to {last}",
        f"{growth:+} of {objects} Python objects",
        "flat: under one for ten points",
        growth < count / 10,
    )
    return exit_status()


if __name__ == "__main__":
    sys.exit(main())
