"""Whatever a controller's driver raises, the caller learns which controller it was."""

import pytest

from mmrange.data._errors import InputError, OperatorNeeded, Stopped, StorageFault
from mmrange.drivers import Controller, InstrumentFault, MotionFault
from mmrange.drivers._pi_gcs import PiGcs2
from tests.support.lab import Lab

KEY = "controllers.positioner"
CALLS = {
    "connect": lambda bench: bench.identify(KEY),
    "channels": lambda bench: bench.check_axis("azimuth"),
    "advice": lambda bench: bench.drivers[KEY].advice(),
    "positions": lambda bench: bench.positions(["azimuth"]),
    "position": lambda bench: bench.axes["azimuth"].position(),
    "start_move": lambda bench: bench.controllers["positioner"].start_move({"1": 1}, speeds={"1": 1}),
    "stop": lambda bench: bench.controllers["positioner"].stop(),
    "__init__": lambda bench: None,
}


class VendorError(Exception):
    pass


def call_failing(monkeypatch, method, error):
    working = getattr(PiGcs2, method)
    broken = [method == "__init__"]

    def fail(*arguments, **keywords):
        if broken[0]:
            raise error
        return working(*arguments, **keywords)

    monkeypatch.setattr(PiGcs2, method, fail)
    bench = Lab().connect()
    broken[0] = True
    CALLS[method](bench)


@pytest.mark.parametrize("method", CALLS)
@pytest.mark.parametrize("kind", [OSError, ValueError, VendorError])
def test_a_foreign_exception_becomes_the_controllers_fault(monkeypatch, method, kind):
    with pytest.raises(InstrumentFault, match=f"`{method}` .{kind.__name__}: no reply") as caught:
        call_failing(monkeypatch, method, kind("no\nreply"))
    assert caught.value.instrument == KEY


@pytest.mark.parametrize("kind", [InstrumentFault, MotionFault])
def test_a_fault_keeps_its_kind_and_its_words(monkeypatch, kind):
    fault = kind("The turntable did not answer.")
    with pytest.raises(kind, match=r"^The turntable did not answer\.$") as caught:
        call_failing(monkeypatch, "position", fault)
    assert caught.value.instrument == KEY


@pytest.mark.parametrize("kind", [InputError, OperatorNeeded, Stopped, StorageFault, KeyboardInterrupt])
def test_what_is_no_fault_of_the_controller_passes_unchanged(monkeypatch, kind):
    error = kind("Not the controller.")
    with pytest.raises(kind) as caught:
        call_failing(monkeypatch, "position", error)
    assert caught.value is error
    assert not hasattr(error, "instrument")


def test_a_driver_still_catches_what_its_own_methods_raise(monkeypatch):
    def position(self, channel):
        raise VendorError

    def is_homed(self, channel):
        try:
            self.position(channel)
        except VendorError:
            return False
        return True

    monkeypatch.setattr(PiGcs2, "position", position)
    monkeypatch.setattr(PiGcs2, "is_homed", is_homed)
    controller = Lab().connect().controllers["positioner"]
    assert isinstance(controller, Controller)
    assert controller.is_homed("1") is False
