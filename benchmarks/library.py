"""A library of 1000 runs: opening it, searching it, and how the window answers while it is first read.

The baseline opens every run, as a library with no index would have to.
"""

import itertools
import os
import shutil
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks._verdict import check, exit_status
from benchmarks.window import watch

RUNS = 1000
_ANTENNAS = 20
_SEARCHES = ("p", "patch", "patch 1", "paper", "ada", "nothing of the kind", "")


def make_runs(folder: Path) -> None:
    """Twenty runs of 76 points and 23 frequencies, copied into 50 folders. Every third has tags."""
    import mmrange
    from tests.support.lab import Lab, a_scan

    first = folder / "week 0"
    first.mkdir()
    region = [{"theta": {"start": 0, "stop": 45, "step": 2.5}, "phi": [0, 180]}]
    for number in range(_ANTENNAS):
        antenna = {"name": f"Patch {number}", "serial": f"S{number:03}"}
        scan = a_scan(antenna=antenna, operator="Ada", region=region, sweep={"step": "5 GHz"})
        run = Lab().run(scan, first / f"patch-{number}.mmrun")
        if number % 3 == 0:
            mmrange.tag_run(run, "paper", notes="The second try.")
    for week in range(1, RUNS // _ANTENNAS):
        shutil.copytree(first, folder / f"week {week}")
    for path in folder.rglob("*.mmrun"):
        os.utime(path, (time.time() - 60,) * 2)


def timed(work: Callable[[], object]) -> tuple[float, float]:
    """The seconds on the clock, and of CPU time."""
    start = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - start[0], time.process_time() - start[1]


def open_each(folder: Path) -> None:
    from mmrange.data._runs.run_file import RunFile

    for path in folder.rglob("*.mmrun"):
        RunFile(path).close()


def in_the_window(folder: Path) -> None:
    from PySide6.QtWidgets import QApplication

    from tests.support.window import Person

    application = QApplication([])
    person = Person()
    page = person.window.library_page
    page.open(folder)
    end = time.monotonic() + 3
    idle_ms = max(watch(lambda: time.monotonic() > end))

    own_cpu_s = []

    def open_page() -> list[float]:
        assert not page.table.shown
        person.go("Library")
        return watch(
            lambda: len(page.table.shown) == RUNS and not person.context.librarian.task,
            lambda: own_cpu_s.append(time.thread_time()),
        )

    gaps: list[float] = []
    clock_s, _ = timed(lambda: gaps.extend(open_page()))
    busy_ms = 1e3 * max(after - before for before, after in itertools.pairwise(own_cpu_s))
    measured = f"{max(gaps):.0f} ms ({busy_ms:.0f} ms of its own CPU) in {clock_s:.1f} s"
    measured += f"; {idle_ms:.0f} ms with nothing to do"
    check("Longest stall while it is first read", measured, "50 ms", max(gaps) <= 50)
    person.go("Range")  # or the next window would read the folder as it starts
    person.leave()

    person = Person()
    page = person.window.library_page
    clock_s, cpu_s = timed(open_page)
    check("The page opens, once indexed", f"{clock_s:.2f} s ({cpu_s:.2f} s of CPU)", "2 s", clock_s < 2)

    def search(text: str) -> None:
        page.search.setText(text)
        application.processEvents()  # which draws the table

    clock_s, cpu_s = map(
        max, zip(*(timed(lambda text=text: search(text)) for text in _SEARCHES), strict=True)
    )
    measured = f"{1e3 * clock_s:.0f} ms ({1e3 * cpu_s:.0f} ms of CPU)"
    check("The slowest search, with its drawing", measured, "50 ms", clock_s < 0.05)
    person.leave()


def main() -> int:
    import mmrange

    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["MMRANGE_STATE_DIR"] = str(Path(scratch, "state"))
        folder = Path(scratch, "runs")
        folder.mkdir()
        make_runs(folder)
        in_the_window(folder)
        baseline_s, _ = timed(lambda: open_each(folder))
        clock_s, cpu_s = timed(lambda: mmrange.list_runs(folder, find="paper"))
        measured = f"{clock_s:.2f} s ({cpu_s:.2f} s of CPU); merely opening each run takes {baseline_s:.2f} s"
        check("list_runs, once indexed", measured, "2 s", clock_s < 2)
    return exit_status()


if __name__ == "__main__":
    raise SystemExit(main())
