import gc
import threading

import pytest

from mmrange.app._window.pages import prompt_dialog
from tests.support.window import Person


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
        people.append(Person(*arguments, **options))
        return people[0]

    yield start
    for person in people:
        person.leave()
    gc.collect()  # here, and not on some later test's thread
    gc.freeze()
    assert set(threading.enumerate()) <= threads
