"""Devices that take a state: their table, the driver for lines of text, and a lab's own."""

import pytest

from mmrange.data._errors import InputError, InstrumentFault, SettingError, Stopped
from mmrange.drivers import Settable, conformance
from mmrange.drivers._registry import BUILT_IN
from mmrange.procedures._devices import WrongState, confirm_state, left_safe, take_state
from mmrange.procedures._setup.check import check_range
from tests.support.devices import BEAMFORMER, SWITCH
from tests.support.lab import Lab, a_range, merged


@pytest.fixture
def lab():
    return Lab(devices={"beam": BEAMFORMER, "path": SWITCH})


def test_a_range_without_devices_is_stored_as_before():
    assert "devices" not in a_range().settings.model_dump(mode="json", exclude_none=True)


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"limits": None}, "limits"),
        ({"values": [1]}, "limits"),
        ({"limits": None, "values": [1, "a"]}, "values"),
        ({"limits": None, "values": ["a", "A"]}, "values"),
        ({"limits": None, "values": ["a;*RST"]}, "values[1]"),
        ({"limits": None, "values": ["a", "b\n"]}, "values[2]"),
        ({"limits": None, "values": ["1"]}, "values[1]"),
        ({"limits": None, "values": [1, 2], "tolerance": 0.5}, "tolerance"),
        ({"safe_state": 16}, "safe_state"),
        ({"commands": None}, "commands"),
        ({"commands": {"set": "BEAM"}}, "commands.set"),
        ({"commands": {"query": "BEAM?\nX"}}, "commands.query"),
    ],
)
def test_a_bad_table_is_refused_at_its_key(changes, key):
    with pytest.raises(SettingError) as refusal:
        a_range(devices={"beam": merged(BEAMFORMER, changes)})
    assert refusal.value.key == f"devices.beam.{key}"


def test_it_sends_only_the_commands_of_the_range_file(lab):
    bench = lab.connect()
    sent = []
    for key in ("devices.beam", "devices.path"):
        lab.tap(key, lambda data, reply: sent.append(data) or reply)
    take_state(bench, "beam", 0.00001, lab.control)
    take_state(bench, "path", "left", lab.control)
    assert b"".join(sent) == b"BEAM 0.00001\nBEAM?\nPATH left\nPATH?\n"
    assert [device.acting for device in lab.world.devices.values()] == [0.00001, "left"]


@pytest.mark.parametrize("state", ["left;*RST", "left\n", "left right", float("nan")])
def test_the_driver_itself_lets_no_state_add_a_command(lab, state):
    with pytest.raises(InputError, match="cannot be sent"):
        lab.connect().devices["path"].driver.start_setting(state)


def test_a_state_beyond_the_limits_is_never_sent(lab):
    with pytest.raises(InputError, match="0 to 15"):
        take_state(lab.connect(), "beam", 16, lab.control)


def test_a_device_that_sticks_or_slips_is_named(lab):
    bench = lab.connect()
    lab.world.faults.inject("stuck", device="beam")
    with pytest.raises(WrongState, match="did not take the state 3") as fault:
        take_state(bench, "beam", 3, lab.control)
    assert fault.value.instrument == "devices.beam"
    take_state(bench, "beam", 3, lab.control)
    lab.world.faults.inject("slip", device="beam")
    with pytest.raises(WrongState, match="is in the state 0"):
        confirm_state(bench, "beam", 3, lab.control)


@pytest.mark.parametrize("kind", ["timeout", "late_reply", "disconnect"])
def test_a_fault_of_the_link_is_mended_by_reconnecting(lab, kind):
    bench = lab.connect()
    notes = []
    lab.world.faults.inject(kind, device="beam")
    take_state(bench, "beam", 3, lab.control, notes.append)
    assert (lab.world.devices["beam"].acting, len(notes)) == (3, 1)


def test_the_safe_state_is_taken_even_after_stop(lab):
    bench = lab.connect()
    with pytest.raises(Stopped), left_safe(bench, bench.devices, print):
        take_state(bench, "path", "left", lab.control)
        lab.control.stop()
        lab.control.check()
    assert lab.world.devices["path"].acting == "off"


def test_check_tells_the_state_and_warns_if_it_is_not_the_safe_one(lab):
    lab.world.devices["path"].take("left")
    lines = [
        line for line in check_range(lab.connect(), lab.memory, lab.control) if "It is in" in line.message
    ]
    assert [(line.key, line.status) for line in lines] == [
        ("devices.beam", "ok"),
        ("devices.path", "warning"),
    ]


class Parrot(Settable):
    """It needs no wire, and repeats what it was sent."""

    sent = 0

    def connect(self):
        return "Lab,Parrot,1,1"

    def start_setting(self, state):
        if state == 13:
            raise RuntimeError("error 13 of the library")
        self.sent = state

    def state(self):
        return self.sent


@pytest.fixture
def own(monkeypatch):
    monkeypatch.setitem(BUILT_IN, "parrot", Parrot)
    lab = Lab(devices={"beam": merged(BEAMFORMER, {"model": "parrot", "commands": None})})
    bench = lab.connect()
    lab.simulator.follow(bench.devices)
    return lab, bench


def test_the_simulator_follows_a_driver_without_a_wire(own):
    lab, bench = own
    take_state(bench, "beam", 5, lab.control)
    assert lab.world.devices["beam"].acting == 5


def test_an_error_of_a_vendors_library_is_a_fault_of_its_device(own):
    lab, bench = own
    with pytest.raises(InstrumentFault, match="error 13") as fault:
        take_state(bench, "beam", 13, lab.control)
    assert fault.value.instrument == "devices.beam"


def test_the_suite_catches_a_driver_that_repeats_what_it_was_sent(own):
    suite = conformance.SettableConformance()
    suite.states, suite.impossible_state = (0, 1), 99
    with pytest.raises(AssertionError, match="must ask the device"):
        suite.test_a_state_that_it_cannot_take_is_not_claimed(own[1].devices["beam"].driver)
