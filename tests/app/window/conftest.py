import contextlib
import gc
import threading

import pytest
from PySide6.QtCore import QEvent
from PySide6.QtWidgets import QApplication, QMenu

from mmrange.app._window.pages import prompt_dialog
from mmrange.app._window.views import plan_view
from mmrange.procedures._planning import choices
from mmrange.procedures._planning.plan import make_plan
from tests.support.window import Person

_FIRST_PLANS = {}


def _plan_once(scan, range_file, check):
    if (
        range_file.path_gain_file or range_file.receiver_pattern_file
    ):  # the settings do not tell what these hold
        return make_plan(scan, range_file, check)
    key = tuple((each.source, each.settings.model_dump_json()) for each in (scan, range_file))
    if key not in _FIRST_PLANS:
        _FIRST_PLANS[key] = make_plan(scan, range_file, check)
    return _FIRST_PLANS[key]


@contextlib.contextmanager
def first_plans_remembered():
    """Nearly every window opens with the same scan on the same range. Whatever follows is planned afresh."""
    with pytest.MonkeyPatch.context() as patch:
        for module in (plan_view, choices):
            patch.setattr(module, "make_plan", _plan_once)
        yield


def delete_stray_menus():
    """pyqtgraph leaves some behind for each plot, and every later window would style them all again."""
    for widget in QApplication.topLevelWidgets():
        if isinstance(widget, QMenu) and widget.parent() is None:
            widget.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


@pytest.fixture
def start(qtbot, tmp_path, monkeypatch):
    """Opens the window, each time with what the last one has remembered. qtbot fails a test on any error in a slot."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MMRANGE_STATE_DIR", str(tmp_path / "state"))
    monkeypatch.setattr(prompt_dialog, "ARMING_S", 0.0)
    people, threads = [], set(threading.enumerate())

    def start(*arguments, **options):
        if people:
            people.pop().leave()
        with first_plans_remembered():
            people.append(Person(*arguments, **options))
        return people[0]

    yield start
    for person in people:
        person.leave()
    delete_stray_menus()
    gc.collect()  # here, and not on some later test's thread
    gc.freeze()
    assert set(threading.enumerate()) <= threads
