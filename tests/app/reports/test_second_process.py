"""A report has the same figures whatever becomes of the process that helps to draw them."""

import os
import pickle
import re
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pytest

import mmrange
from mmrange import analysis
from mmrange.analysis._antenna.pattern import PATTERN
from mmrange.app._reports import illustrations, second_process
from mmrange.app._reports.illustrations import illustrate, orders_of
from mmrange.app._reports.second_process import Share, drawing_in_two_processes, is_waiting
from mmrange.procedures._events import ignore
from tests.support.closed_forms import measurement


@pytest.fixture(scope="module")
def orders():
    result = analysis.pattern(measurement(range(0, 61, 20), range(0, 360, 90), np.array([220e9])))
    return orders_of(PATTERN, result, None)[:2]


@pytest.fixture(autouse=True)
def started(monkeypatch):
    """The processes that were started, on a PC with two cores."""
    processes = []
    start = subprocess.Popen

    def recorded(*arguments, **keywords):
        processes.append(start(*arguments, **keywords))
        return processes[-1]

    monkeypatch.setattr(second_process, "cores", lambda: 2)
    monkeypatch.setattr(subprocess, "Popen", recorded)
    return processes


def without_ids(svg):
    return re.sub(rb"[pm][0-9a-f]{10}|<dc:date>.*", b"", svg)


def test_the_second_process_draws_what_the_first_would(orders, started, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "xarray.py").write_text("raise SystemExit")  # a user's own script is no library
    monkeypatch.setattr(sys, "path", [path for path in sys.path if path])
    job = partial(illustrations._draw, orders[0], [])
    with drawing_in_two_processes():
        share = Share({"figure": job, "process": os.getpid})
        deadline = time.monotonic() + 120
        while len(share.done) < 2 and time.monotonic() < deadline:
            time.sleep(0.05)
    assert share.done["process"] != os.getpid()
    assert without_ids(share.done["figure"].files["svg"]) == without_ids(job().files["svg"])
    assert started[0].poll() is not None


@pytest.mark.parametrize(
    "program",
    [
        "raise SystemExit(1)",
        "import time; time.sleep(600)",
        "import sys; print('Hello'); sys.stdin.buffer.read(9)",
    ],
    ids=["dies", "hangs", "babbles"],
)
def test_a_process_that_fails_costs_no_figure(orders, started, monkeypatch, program):
    monkeypatch.setattr(second_process, "_PROGRAM", program)
    with drawing_in_two_processes():
        drawn = illustrate(orders, ["svg"], ignore)
    assert list(drawn.svgs) == [order.name for order in orders]
    assert all(svg.rstrip().endswith(b"</svg>") for svg in drawn.files.values())
    assert started[0].poll() is not None


def test_none_waits_if_python_cannot_be_started_or_there_is_one_core(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    with drawing_in_two_processes():
        assert not is_waiting()
    monkeypatch.undo()
    monkeypatch.setattr(second_process, "cores", lambda: 1)
    with drawing_in_two_processes():
        assert not is_waiting()


def test_ctrl_c_ends_the_second_process(started):
    with pytest.raises(KeyboardInterrupt), drawing_in_two_processes():
        raise KeyboardInterrupt
    assert started[0].poll() is not None
    assert not is_waiting()


def test_a_script_starts_no_process(orders, started):
    assert len(illustrate(orders[:1], [], ignore).svgs) == 1
    assert not started


def test_the_figures_of_a_whole_report_can_be_sent(monkeypatch, tmp_path):
    class Sent(Exception):
        pass

    def send(orders, formats, listener):
        raise Sent(pickle.loads(pickle.dumps(orders)))

    monkeypatch.setattr("mmrange.app._reports.report.illustrate", send)
    swept = measurement(range(0, 61, 20), range(0, 360, 90), np.linspace(220e9, 330e9, 5))
    with pytest.raises(Sent) as sent:
        mmrange.report(swept, tmp_path / "a.html")
    assert len(sent.value.args[0]) > 8
