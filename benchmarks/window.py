"""How the window answers: at its start, during a stepped and a flown scan, and in the views. It needs no OpenGL.

Without a display it draws offscreen, which leaves out only the copy to the screen.
"""

import argparse
import gc
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks._resources import compile_as_installed
from benchmarks._verdict import check, exit_status

_PASSES = 5
_UP = """
import os
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication, QWidget
run = QApplication.exec
def until_drawn(application):
    application.processEvents()
    application.processEvents()
    os._exit(0)
QApplication.exec = until_drawn
"""
_BARE = "application = QApplication([]); window = QWidget(); window.show(); application.exec()"
_OURS = "from mmrange.app._cli.entry import main; main(['gui'])"


def start_s(code: str) -> float:
    def once() -> float:
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", _UP + code], check=True, capture_output=True)
        return time.perf_counter() - start

    return statistics.median(once() for _ in range(5))


def resident_mb() -> float:
    """Linux only."""
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def watch(until, seen=lambda: None) -> list[float]:
    """Run the event loop. Returns the gaps between the ticks of a 5 ms timer, in ms."""
    from PySide6.QtCore import QEventLoop, Qt, QTimer

    loop = QEventLoop()
    timer = QTimer(interval=5, timerType=Qt.TimerType.PreciseTimer)
    start = time.perf_counter()
    last_tick = start
    gaps = [0.0] * 1000  # the longest of each second, so that the list does not grow

    def tick() -> None:
        nonlocal last_tick
        now = time.perf_counter()
        second = int(now - start) % len(gaps)
        gaps[second] = max(gaps[second], 1e3 * (now - last_tick))
        last_tick = now
        seen()
        if until():
            loop.quit()

    timer.timeout.connect(tick)
    timer.start()
    loop.exec()
    timer.stop()
    return [gap for gap in gaps if gap]


class WatchedScan:
    """One run of the Plan page's scan, with the window's stalls, and its memory as each pass begins.

    A second pass is spent on the Library page, which reads its folder meanwhile.
    """

    def __init__(self, person, passes: int) -> None:
        self._person = person
        self._passes = passes
        self._ticked = time.perf_counter(), time.thread_time()
        self._pass = 0
        self.stall_ms = {"Measure": (0.0, 0.0), "Library": (0.0, 0.0)}
        """The longest on each page, by the clock and in the CPU time of the window's thread."""
        self.memory_mb: list[float] = []
        self.took_s = 0.0
        self.points = 0

    def run(self, path: Path) -> None:
        person = self._person
        person.plan.form.fields["repeats"].enter(str(self._passes))
        person.go("Measure")
        person.settle()
        person.measure.target.enter(str(path))
        person.measure.progress = None
        start = time.perf_counter()
        person.button("Start").click()
        self._ticked = time.perf_counter(), time.thread_time()
        watch(lambda: not person.station.job, self._tick)
        self.took_s = time.perf_counter() - start
        self.points = person.measure.progress.points_planned
        assert "is complete" in person.message, person.message

    def _tick(self) -> None:
        window = self._person.window
        page = window.tabs.tabText(window.tabs.currentIndex())
        now = time.perf_counter(), time.thread_time()
        gaps_ms = (1e3 * (after - before) for before, after in zip(self._ticked, now, strict=True))
        self.stall_ms[page] = tuple(map(max, self.stall_ms[page], gaps_ms))
        self._ticked = now
        progress = self._person.measure.progress
        if progress and progress.points_done * self._passes // progress.points_planned > self._pass:
            self._pass += 1
            self.memory_mb.append(resident_mb())
            window.show_page("Library" if self._pass == 1 else "Measure")


def frames_ms(person, change, count: int) -> list[float]:
    from PySide6.QtWidgets import QApplication

    times = []
    for i in range(count):
        start = time.perf_counter()
        change(i)
        for _ in range(3):  # a plot's scene changes, then its view asks to be painted, and then it is
            QApplication.processEvents()
        times.append(1e3 * (time.perf_counter() - start))
    return times


def measure(folder: Path, quick: bool) -> None:
    from benchmarks.library import make_runs
    from mmrange.app._window.launch import start_qt
    from tests.support.window import Person

    (library := folder / "library").mkdir()
    make_runs(library)
    application = start_qt()
    print(f"Qt draws on {application.platformName()}.")
    person = Person()
    gc.freeze()  # as the program does once its window is made
    person.library.open(library)
    person.click("Skip the manual steps")
    if quick:
        for region in person.plan.form.regions:
            region.angles["theta"].steps["step"].enter("50")
    end = time.perf_counter() + 3
    print(f"With nothing to do, the longest stall is {max(watch(lambda: time.perf_counter() > end)):.0f} ms.")
    for motion in ("stepped", "flown"):
        person.choose(person.plan.form.motion, motion)
        check_scan(person, motion, folder / f"{motion}.mmrun")
    person.choose(person.plan.form.motion, "stepped")
    WatchedScan(person, passes=1).run(folder / "paper.mmrun")
    check_views(person, folder / "paper.mmrun")
    person.leave()


def check_scan(person, motion: str, path: Path) -> None:
    import mmrange

    scan = WatchedScan(person, _PASSES)
    scan.run(path)
    is_flown = "resampled_json" in mmrange.load(path).attrs
    assert is_flown == (motion == "flown")
    print(f"The 3D scan, {motion}, {_PASSES} times over: {scan.points} points took {scan.took_s:.0f} s.")
    for page, (clock_ms, cpu_ms) in scan.stall_ms.items():
        measured = f"{clock_ms:.0f} ms; at most {cpu_ms:.0f} ms of the window's own CPU"
        check(f"The longest stall on the {page} page", measured, "50 ms", clock_ms <= 50)
    early, late = scan.memory_mb[1], scan.memory_mb[_PASSES - 2]
    measured = f"{late:.0f} MB as pass {_PASSES} begins, and {early:.0f} MB as pass 3 does"
    check("Memory", measured, "flat, taken as within 2 %", late < 1.02 * early)


def check_views(person, run: Path) -> None:
    from PySide6.QtCore import QPoint
    from PySide6.QtTest import QTest

    from tests.support.window import LEFT

    person.open(run)
    for tab in ("Cuts", "Polar", "Map", "3D", "Time gate"):
        person.view(tab)
        still = frames_ms(person, lambda i: person.window.update(), 23)
        times = frames_ms(person, person.viewer.controls.slider.setValue, 23)
        usual = statistics.median(times)
        bare = statistics.median(still)
        measured = f"{usual:.0f} ms, {max(times):.0f} at most; repainting the window {bare:.0f}"
        check(f"The frequency slider, in {tab}", measured, "50 ms", max(times) <= 50)
    person.view("3D")
    surface = person.viewer.views["3D"]
    QTest.mousePress(surface, LEFT, pos=QPoint(100, 200))
    times = frames_ms(person, lambda i: QTest.mouseMove(surface, QPoint(100 + 8 * i, 200 + i)), 60)
    rate = 1e3 / statistics.mean(times)
    check(
        "Turning the 3D view",
        f"{rate:.0f} frames a second, {1e3 / max(times):.0f} at the least",
        "15",
        rate >= 15,
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="a scan of few rings, which only tries the benchmark"
    )
    quick = parser.parse_args().quick
    compile_as_installed()
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    with tempfile.TemporaryDirectory(dir=".") as folder:
        os.environ["MMRANGE_STATE_DIR"] = str(Path(folder, "state").resolve())
        bare_s = start_s(_BARE)
        ours_s = start_s(_OURS)
        check(
            "The window is up", f"in {ours_s:.1f} s, and an empty one in {bare_s:.1f} s", "3 s", ours_s <= 3
        )
        measure(Path(folder).resolve(), quick)
    return exit_status()


if __name__ == "__main__":
    sys.exit(main())
