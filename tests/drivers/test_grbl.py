"""The expected lines are those of the GRBL 1.1h firmware."""

import contextlib

import pytest

from mmrange.drivers import InstrumentFault, MotionFault
from mmrange.drivers._grbl import Grbl
from tests.support.conversation import conversation

ENDING = (b"\n", b"\r\n")
IDLE = "<Idle|MPos:-1.000,-2.000,-3.000|FS:0,0|WCO:0.000,0.000,0.000>"
SETTINGS = {1: 25, 10: 1, 13: 0, 21: 1, 22: 1, 23: 1, 27: 1.0, 130: 200.0, 131: 200.0, 132: 51.0}


def identification(settings=SETTINGS):
    listed = "".join(f"${number}={value}\r\n" for number, value in settings.items())
    return ("$I", "[VER:1.1h.20190825:]\r\n[OPT:V,15,128]\r\nok"), ("$$", f"{listed}ok")


@contextlib.contextmanager
def connected(*script):
    with conversation(b"\x85", (b"?", IDLE), *identification(), *script, ending=ENDING) as context:
        controller = Grbl(context)
        controller.connect()
        yield controller


def test_a_board_that_resets_on_opening_is_waited_for_and_found_unhomed():
    banner = "\r\nGrbl 1.1h ['$' for help]\r\n[MSG:'$H'|'$X' to unlock]"
    locked = (b"?", "<Alarm|MPos:0.000,0.000,0.000|FS:0,0>")
    with conversation(
        b"\x85", b"?", b"?", b"\x18", b"?", (b"?", banner), locked, *identification(), locked, ending=ENDING
    ) as context:
        controller = Grbl(context)
        assert controller.connect() == "GRBL,1.1,,1.1h.20190825"
        assert (controller.is_homed("X"), controller.limits("Z")) == (False, (-51, -1))
        assert "$1=255" in controller.advice()[0]


def test_a_report_from_before_the_reset_is_not_taken_for_the_board_at_rest():
    late_report = (b"?", IDLE)
    restart = (b"?", f"\r\nGrbl 1.1h ['$' for help]\r\n{IDLE}")
    script = b"\x85", b"?", b"?", b"\x18", late_report, restart, *identification()
    with conversation(*script, ending=ENDING) as context:
        assert Grbl(context).connect().startswith("GRBL")


@pytest.mark.parametrize(
    ("number", "value", "remedy"), [(13, 1, r"\$13=0"), (10, 0, r"\$10=1"), (22, 0, r"\$22=1")]
)
def test_settings_that_would_falsify_positions_are_refused(number, value, remedy):
    script = b"\x85", (b"?", IDLE), *identification(SETTINGS | {number: value})
    with conversation(*script, ending=ENDING) as context, pytest.raises(InstrumentFault, match=remedy):
        Grbl(context).connect()


def test_a_move_is_a_jog_in_units_per_minute_and_ok_is_not_arrival():
    jog = ("$J=G21 G90 G53 X-4 Y-6 F150", "ok")  # 3 and 4 make 5, in the 2 s that X needs
    with connected(
        (b"?", IDLE), jog, (b"?", "[MSG:x]\r\n<Idle|MPos:-4.000,-6.000,-3.000|FS:0,0>")
    ) as controller:
        controller.start_move({"X": -4, "Y": -6}, {"X": 1.5, "Y": 10})
        assert all(controller.is_moving("X") for _ in range(50))  # and it is not asked again within 0.2 s
        controller.context.sleep(0.21)
        assert (controller.is_moving("X"), controller.position("Y")) == (False, -6)


@pytest.mark.parametrize(
    ("reply", "message"), [("ALARM:1", "limit switch"), ("\r\nGrbl 1.1h ['$' for help]", "restarted")]
)
def test_an_alarm_or_a_restart_between_replies_is_a_fault(reply, message):
    with connected((b"?", reply)) as controller, pytest.raises(MotionFault, match=message):
        controller.is_moving("X")


def test_homing_asks_for_no_status_and_ends_with_ok():
    with connected(("$H", "ok")) as controller:
        controller.start_homing({"X": -1, "Z": 1})
        assert not controller.is_homing("X")


def test_homing_to_the_other_end_than_the_range_file_says_is_refused():
    with connected() as controller, pytest.raises(InstrumentFault, match="other end"):
        controller.start_homing({"Z": -1})


def test_stop_cancels_a_jog_and_resets_only_a_homing_run():
    with connected(b"\x85", "$H", b"\x18") as controller:
        controller.stop()
        controller.start_homing({"X": 0})
        assert controller.is_homing("X")
        controller.stop()
