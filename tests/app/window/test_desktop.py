import os
import subprocess
import sys
from typing import get_args

import pytest
from PySide6.QtWidgets import QApplication, QSplitter

from mmrange.app._window.services.wording import for_the_window
from mmrange.data._wording import CommandName, command, option, use_command
from tests.support.lab import write_scan
from tests.support.window import texts_in

ON_LINUX = pytest.mark.skipif(sys.platform != "linux", reason="only Linux can lack a display or a library")


def gui(prelude="", **variables):
    others = {
        key: value
        for key, value in os.environ.items()
        if key not in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    }
    code = f"import sys\n{prelude}\nfrom mmrange.app._cli.entry import main\nsys.exit(main(['gui']))"
    done = subprocess.run(
        [sys.executable, "-c", code], env=others | variables, capture_output=True, text=True, timeout=120
    )
    assert "Traceback" not in done.stderr
    return done.returncode, done.stderr


@ON_LINUX
def test_without_a_display_or_a_library_the_command_says_what_is_missing():
    missing = """
class Finder:
    def find_spec(self, name, *_):
        if name == "PySide6.QtWidgets":
            raise ImportError("libEGL.so.1: cannot open shared object file")
sys.meta_path.insert(0, Finder())"""
    for (status, said), words in (
        (gui(), "There is no display"),
        (gui(QT_QPA_PLATFORM="nonsense"), "QT_QPA_PLATFORM=nonsense"),
        (
            gui(missing, QT_QPA_PLATFORM="offscreen"),
            "libEGL.so.1: cannot open shared object file); on Debian",
        ),
    ):
        assert (status, words in said) == (2, True), said


@ON_LINUX
def test_offscreen_counts_as_a_display_and_a_signal_closes_the_window(tmp_path):
    prelude = """
import os, signal
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication
run = QApplication.exec
QApplication.exec = lambda _: (QTimer.singleShot(0, lambda: os.kill(os.getpid(), signal.SIGTERM)), run())"""
    assert gui(prelude, QT_QPA_PLATFORM="offscreen", MMRANGE_STATE_DIR=str(tmp_path))[0] == 0
    assert (tmp_path / "window.json").exists()


def test_theme_layout_and_recent_files_are_remembered(start, tmp_path):
    person = start()
    person.open(scan := write_scan(tmp_path))
    person.menu("View", "Theme", "Dark")
    person.window.findChild(QSplitter, "plan").moveSplitter(620, 1)
    person = start()
    assert QApplication.palette().base().color().lightness() < 50
    assert person.plan.isVisible()
    assert person.window.findChild(QSplitter, "plan").sizes()[0] == pytest.approx(620, abs=10)
    person.go("Measure")  # which was never shown, and so has no sizes worth keeping
    assert person.measure.view.sky.width() > 500
    person.go("Range")
    person.menu("File", "Open recent", str(scan))
    assert person.plan.isVisible()


@pytest.mark.parametrize(
    "text", ["{", '{"page": "x", "splitters": {"plan": [1, "a"]}, "recent": [3], "geometry": "zz"}']
)
def test_damaged_preferences_count_as_none(start, tmp_path, text):
    (tmp_path / "state").mkdir()
    (tmp_path / "state" / "window.json").write_text(text)
    person = start()
    assert (person.message, person.range.isVisible()) == ("", True)


def test_the_window_fits_a_small_screen_with_a_long_message(start):
    person = start()
    person.context.banner.tell("file", "error", "x" * 300 + " long words" * 200)
    person.settle()
    needed = person.window.minimumSizeHint()
    assert (needed.width() <= 1280, needed.height() <= 680) == (True, True), needed


def test_remedies_name_the_windows_own_controls(start):
    person = start()
    remedy = (
        f"{use_command('jog', 'theta', '50')}, or give {option('frequency_hz')} for `mmrange park` --step.csv"
    )
    person.context.banner.tell("file", "error", remedy)
    assert person.message == (
        "move “Receiver θ” to 50 on the Range page, or give “Frequency” for `mmrange park` --step.csv"
    )
    assert "Receiver θ" in texts_in(person.range)
    for name in get_args(CommandName):
        title, on_a_page, page = for_the_window(command(name)).removesuffix(" page").partition(" on the ")
        if on_a_page:
            for control in title.split(" under "):  # an entry of a button's menu
                assert control.strip("“”") in texts_in(person.window.pages[page]), name
