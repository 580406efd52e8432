"""The expected lines are those of Galil's manuals and command reference, and of the EPICS and QCoDeS drivers."""

import contextlib

import pytest

from mmrange.data._errors import SetupFault
from mmrange.data._formats import read_measurement
from mmrange.drivers import InstrumentFault, MotionFault
from mmrange.drivers._galil import Galil
from mmrange.procedures._motion.homing import home_axes
from tests.support.closed_forms import pattern_error_db
from tests.support.conversation import conversation
from tests.support.lab import POSITIONERS, Lab, a_scan, merged

REVISION = "\x12\x16", b"DMC4040 Rev 1.2h\r\n:"
KEY = "controllers.positioner"


def done(command):
    return command, b":"


def value(operand, number):
    return f"MG {operand}", f"{number: .4f}\r\n:".encode()


def in_step(marker):
    return REVISION, done("EO 0"), done("CW 1"), value(marker, marker)


def homed(channel):
    return value(f"mmhome{channel}", 1), value(f"_MO{channel}", 0)


IDENTIFYING = REVISION, value("_BN", 4711), value("_BV", 4), value("_MTA", 1), value("_MTC", -2.5)


@contextlib.contextmanager
def connected(*script):
    """A controller with a servo on A and a stepper on C."""
    with conversation(
        *in_step(1.5), *IDENTIFYING, *script, ending=(b"\r", b""), channels=("A", "C")
    ) as context:
        controller = Galil(context)
        assert controller.connect() == "Galil,DMC4040,4711,Rev 1.2h"
        yield controller


def test_connecting_skips_an_echo_a_late_reply_and_the_refusal_of_half_a_command():
    stale = ("\x12\x16", b" 2.0000\r\n:\x12\x16\r\n?"), ("EO 0", b"EO 0\r\n:"), done("CW 1"), value(1.5, 1.5)
    with conversation(*stale, *IDENTIFYING, ending=(b"\r", b""), channels=("A", "C")) as context:
        controller = Galil(context)
        controller.connect()
        assert controller.channels() == ["A", "B", "C", "D"]
        assert controller.advice() == [
            "Its axis C is a stepper whose steps are counted, so a motor that slips goes unnoticed."
        ]


def test_another_of_galils_products_is_refused():
    script = *in_step(1.5), ("\x12\x16", b"RIO47100 Rev 1.0\r\n:")
    with conversation(*script, ending=(b"\r", b"")) as context, pytest.raises(InstrumentFault, match="RIO"):
        Galil(context).connect()


def test_nothing_moves_until_every_target_is_set():
    first = *homed("A"), done("SPA=5000"), done("PAA=-10500")
    second = *homed("C"), done("SPC=2"), done("PAC=7")
    arrival = value("_BGA", 1), value("_BGA", 0), value("_SCA", 1), *homed("A"), value("_TPA", -10501)
    with connected(*first, *second, done("BGAC"), *arrival) as controller:
        controller.start_move({"A": -10500.4, "C": 6.6}, {"A": 5000.0, "C": 0.3})
        assert controller.is_moving("A")
        assert not controller.is_moving("A")
        assert controller.position("A") == -10501


def test_a_stepper_moves_until_its_filter_has_sent_the_last_step():
    lagging = value("_BGC", 0), value("_TDC", 95), value("_RPC", 100)
    there = value("_BGC", 0), value("_TDC", 100), value("_RPC", 100)
    with connected(*lagging, *there) as controller:
        assert [controller.is_moving("C"), controller.is_moving("C")] == [True, False]


def test_a_refusal_is_explained_in_the_controllers_words():
    refusal = ("BGA", b"?"), ("TC1", b"22 Begin not possible due to Limit Switch\r\n:")
    with (
        connected(*homed("A"), done("SPA=10"), done("PAA=9"), *refusal) as controller,
        pytest.raises(MotionFault, match="22 Begin not possible"),
    ):
        controller.start_move({"A": 9}, {"A": 10})


@pytest.mark.parametrize(("code", "cause"), [(2, "forward limit"), (8, "position error"), (99, "its manual")])
def test_a_move_that_is_cut_short_is_a_fault_once(code, cause):
    move = *homed("A"), done("SPA=10"), done("PAA=9"), done("BGA")
    with connected(*move, value("_BGA", 0), value("_SCA", code), value("_BGA", 0)) as controller:
        controller.start_move({"A": 9}, {"A": 10})
        with pytest.raises(MotionFault, match=cause):
            controller.is_moving("A")
        assert not controller.is_moving("A")


def test_a_steppers_home_is_called_zero():
    search = done("mmhomeC=0"), done("SHC"), done("HMC"), done("BGC"), value("_BGC", 1)
    end = value("_BGC", 0), value("_TDC", 31), value("_RPC", 31), value("_SCC", 10)
    with connected(*search, *end, done("DPC=0"), done("mmhomeC=1")) as controller:
        controller.start_homing({"C": 0})
        assert [controller.is_homing("C"), controller.is_homing("C")] == [True, False]


def test_a_search_that_ends_at_a_limit_has_not_homed():
    search = done("mmhomeA=0"), done("SHA"), done("HMA"), done("BGA"), value("_BGA", 0), value("_SCA", 3)
    with connected(*search) as controller, pytest.raises(MotionFault, match="reverse limit"):
        controller.start_homing({"A": 0})
        controller.is_homing("A")


def test_stop_waits_for_nothing_and_its_replies_answer_no_later_question():
    with connected(done("STA"), done("STC"), *in_step(2.5), value("_TPA", 12)) as controller:
        controller.stop()
        assert controller.position("A") == 12


def test_what_a_stored_program_prints_is_left_out():
    unasked = bytes(byte | 0x80 for byte in b"Hot? 55:\r\n")
    with connected(("MG _TPA", b" 12" + unasked + b"34.0000\r\n:")) as controller:
        assert controller.position("A") == 1234


def a_lab(**changes):
    return Lab(**merged(POSITIONERS["galil"], changes))


@pytest.mark.parametrize("is_stepper", [False, True])
def test_a_scan_after_homing_has_the_true_pattern_even_with_the_echo_on(tmp_path, is_stepper):
    lab = a_lab()
    emulator = lab.simulator.emulators[KEY]
    emulator.echoes = True
    for axis in emulator.axes.values():
        axis.is_stepper = is_stepper
    lab.guard().go_to(30, 40)
    lab.world.faults.inject("reset", "elevation")
    home_axes(lab.guard(), ["elevation", "azimuth"], print)
    assert pattern_error_db(read_measurement(lab.run(a_scan(), tmp_path / "a"))) < -45


@pytest.mark.parametrize("is_noticed_on_connecting", [False, True])
def test_a_restart_while_parked_at_zero_is_noticed(is_noticed_on_connecting):
    """The count and the motor are then as before, though the arc may have sagged while the power was off."""
    lab = a_lab(axes={"elevation": {"offset": 0}})
    guard = lab.guard()
    guard.go_to(0, 0)
    lab.world.motors["elevation"].place(20.0)
    lab.world.faults.inject("reset", "elevation")
    if is_noticed_on_connecting:
        guard = lab.guard()
    with pytest.raises(MotionFault, match="home"):
        guard.go_to(10, 0)
    assert lab.world.position("elevation") == 20


def test_a_forgotten_scale_is_refused_before_anything_moves():
    with pytest.raises(SetupFault, match=r"axes\.azimuth\.scale"):
        a_lab(axes={"azimuth": {"scale": 1}}).connect()


def test_homing_to_an_end_is_refused_since_the_guard_would_count_on_its_direction():
    lab = a_lab(axes={"elevation": {"home": "low"}})
    guard = lab.guard()
    guard.go_to(30, 0)
    assert "axes.elevation.home" in guard.bench.drivers[KEY].advice()[0]
    with pytest.raises(SetupFault, match="reference"):
        home_axes(guard, ["elevation"], print)
    assert lab.world.position("elevation") == pytest.approx(30)
