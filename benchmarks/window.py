"""How the window answers: at its start, during a scan, and in the views. It needs no OpenGL.

Without a display it draws offscreen, which leaves out only the copy to the screen.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks._resources import compile_as_installed
from benchmarks._verdict import check, exit_status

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


def scan(person, seen=lambda: None) -> tuple[list[float], float]:
    person.go("Measure")
    person.settle()
    start = time.perf_counter()
    person.button("Start").click()
    gaps = watch(lambda: not person.station.job, seen)
    assert "is complete" in person.message, person.message
    return gaps, time.perf_counter() - start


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


def measure(folder: Path) -> None:
    from mmrange.app._window.launch import start_qt
    from tests.support.window import Person

    application = start_qt()
    print(f"Qt draws on {application.platformName()}.")
    person = Person()
    check_scans(person, folder / "paper.mmrun")
    check_views(person, folder / "paper.mmrun")
    person.leave()


def check_scans(person, run: Path) -> None:
    person.click("Skip the manual steps")
    person.measure.target.enter(str(run))
    end = time.perf_counter() + 3
    idle = watch(lambda: time.perf_counter() > end)
    gaps, took_s = scan(person)
    measured = f"{max(gaps):.0f} ms, against {max(idle):.0f} ms when idle; 4536 points took {took_s:.0f} s"
    check("The longest stall during the 3D scan", measured, "100 ms", max(gaps) <= 100)

    person.plan.form.fields["repeats"].enter("10")
    memory: dict[int, float] = {}

    def note_memory() -> None:
        progress = person.measure.progress
        if progress and progress.points_done // 4536 not in memory:
            memory[progress.points_done // 4536] = resident_mb()

    person.measure.progress = None
    gaps, _ = scan(person, note_memory)
    early, late = memory[1], memory[9]
    measured = (
        f"{late:.0f} MB at point 40,824, and {early:.0f} MB at 4536; the longest stall {max(gaps):.0f} ms"
    )
    check("Memory over ten times that scan", measured, "flat, taken as within 2 %", late < 1.02 * early)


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
        measure(Path(folder).resolve())
    return exit_status()


if __name__ == "__main__":
    sys.exit(main())
