"""Windows calls a console's handlers on a thread of their own, and ends the process once one returns true."""

import threading

import pytest

from mmrange.procedures._control import Control
from tests.support.lab import ON_WAFER, SUPPLY, write_scan
from tests.support.rig import Rig

CTRL_C, CLOSE, LOG_OFF, SHUT_DOWN = 0, 2, 5, 6


class Kernel:
    def __init__(self):
        self.handlers = []

    def SetConsoleCtrlHandler(self, handler, add):
        (self.handlers.append if add else self.handlers.remove)(handler)


@pytest.mark.parametrize("event", [CLOSE, LOG_OFF, SHUT_DOWN])
def test_the_axes_are_halted_and_the_bias_is_off_before_the_process_may_end(tmp_path, monkeypatch, event):
    kernel, at_the_end, stopping = Kernel(), [], threading.Event()
    monkeypatch.setattr("mmrange.app._console.closing._kernel", lambda: kernel)
    monkeypatch.setattr("mmrange.app._console.closing._GRACE_S", 60)
    stop = Control.stop
    monkeypatch.setattr(Control, "stop", lambda control: (stop(control), stopping.set()))
    rig = Rig(tmp_path, monkeypatch, **ON_WAFER, bias={"vdd": SUPPLY})
    rig.do("probe", "lift")
    rig.do("probe", "land")

    def moving():
        return any(motor.arrival_s > rig.world.clock.now() for motor in rig.world.motors.values())

    def windows():
        handler = kernel.handlers[-1]
        at_the_end.extend([handler(CTRL_C), handler(event), moving(), bool(rig.world.biased)])

    def close_in_mid_move():
        if moving() and rig.world.biased and not stopping.is_set():
            thread.start()
            stopping.wait()

    thread = threading.Thread(target=windows)
    monkeypatch.setattr(rig.world.clock, "wait", before(close_in_mid_move, rig.world.clock.wait))
    result = rig.command("run", write_scan(tmp_path, bias={"vdd": 1}), "-o", tmp_path / "a.mmrun")
    thread.join()
    assert (result.status, kernel.handlers) == (130, [])
    assert at_the_end == [False, True, False, False]


def before(first, then):
    return lambda *arguments: first() or then(*arguments)
