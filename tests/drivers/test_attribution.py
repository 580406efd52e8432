"""Whatever a driver raises, the caller learns which instrument it was."""

import pytest

from mmrange.data._errors import InputError, OperatorNeeded, OutOfRange, Stopped, StorageFault
from mmrange.drivers import Controller, InstrumentFault, MotionFault, SweepSetup
from mmrange.drivers._pi_gcs import PiGcs2
from mmrange.drivers._scpi_analyzer import ScpiAnalyzer
from tests.support.lab import ON_WAFER, SUPPLY, Lab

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
    assert getattr(error, "instrument", None) is None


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


@pytest.mark.parametrize("key", ["vna", "bias.vdd"])
def test_a_silent_analyser_or_supply_is_named(key):
    lab = Lab(**ON_WAFER, bias={"vdd": SUPPLY})
    bench = lab.connect()
    lab.tap(key, lambda data, reply: b"")
    with pytest.raises(InstrumentFault, match="did not answer") as caught:
        bench.identify(key)
    assert caught.value.instrument == key
    assert caught.value.remedy.startswith("check its power")


def test_a_bug_in_an_analysers_driver_is_no_fault_to_be_retried(monkeypatch):
    def start_sweep(self):
        raise VendorError

    monkeypatch.setattr(ScpiAnalyzer, "start_sweep", start_sweep)
    analyzer = Lab().connect().analyzer
    assert isinstance(analyzer, ScpiAnalyzer)
    with pytest.raises(VendorError):
        analyzer.start_sweep()


def test_a_refused_sweep_has_its_remedy_apart():
    with pytest.raises(OutOfRange) as caught:
        Lab().connect().analyzer.configure(SweepSetup((1e14, 2e14), 1000.0))
    assert caught.value.instrument == "vna"
    assert caught.value.remedy == "look at its screen, and correct its set-up"


def test_a_drive_above_the_limit_names_the_analyser_and_the_key():
    bench = Lab(extender={"drive_limit": -20}).connect()
    with pytest.raises(InstrumentFault) as caught:
        bench.extender.prepare(bench.analyzer, two_port=False)
    assert (caught.value.instrument, caught.value.key) == ("vna", "extender.drive_limit")
    assert caught.value.remedy == "lower its power, and turn the RF on again"
