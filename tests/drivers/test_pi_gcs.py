"""The expected lines are those of PI's GCS 2.0, as PIPython sends them."""

import pytest

from mmrange.data._errors import InstrumentFault, MotionFault
from mmrange.drivers._pi_gcs import PiGcs2
from tests.support.conversation import conversation

HELP = (
    "HLP?",
    "Valid commands: \nFNL [{<AxisID>}] \nFPL [{<AxisID>}] \nFRF [{<AxisID>}] \nRON {<AxisID> <On>} \nend",
)


def test_connecting_identifies_and_moves_nothing():
    script = ("ERR?", "10"), ("CSV?", "2.0"), ("ERR?", "0"), ("*IDN?", "PI,C-884,1,1.0"), ("SAI?", "1 \n2")
    with conversation(*script) as context:
        controller = PiGcs2(context)
        assert (controller.connect(), controller.channels()) == ("PI,C-884,1,1.0", ["1", "2"])


def test_gcs_3_is_refused():
    with (
        conversation(("ERR?", "0"), ("CSV?", "3.0")) as context,
        pytest.raises(InstrumentFault, match="GCS 3"),
    ):
        PiGcs2(context).connect()


def test_a_move_is_checked_and_then_polled():
    script = ["VEL 1 5", ("ERR?", "0"), "MOV 1 10.5", ("ERR?", "0"), ("ERR?", "0"), ("ONT? 1", "1=0")]
    with conversation(*script, ("POS? 1", "1=3.25")) as context:
        controller = PiGcs2(context)
        controller.start_move({"1": 10.5}, {"1": 5})
        assert (controller.is_moving("1"), controller.position("1")) == (True, 3.25)


def test_a_refused_move_is_a_fault():
    with (
        conversation("MOV 1 100", ("ERR?", "7")) as context,
        pytest.raises(MotionFault, match="out of limits"),
    ):
        PiGcs2(context).start_move({"1": 100}, {})


def test_the_error_that_our_own_stop_sets_is_discarded():
    with conversation(b"\x18", ("ERR?", "10"), "MOV 1 0", ("ERR?", "0")) as context:
        controller = PiGcs2(context)
        controller.stop()
        controller.start_move({"1": -0.0}, {})


def test_a_reply_for_another_axis_is_not_taken_as_a_position():
    with conversation(("POS? 1", "2=7")) as context, pytest.raises(InstrumentFault, match="answered POS"):
        PiGcs2(context).position("1")


@pytest.mark.parametrize(("direction", "command"), [(0, "FRF 1"), (-1, "FNL 1"), (1, "FPL 1")])
def test_homing_turns_the_servo_on_and_polls_the_ready_byte(direction, command):
    start = [HELP, "SVO 1 1", ("ERR?", "0"), "RON 1 1", ("ERR?", "0"), command, ("ERR?", "0")]
    referenced = ("FRF? 1", "1=1")
    end = [
        (b"\x07", b"\xb0\n"),
        (b"\x07", b"\xb1\n"),
        ("ERR?", "0"),
        referenced,
        referenced,
        ("SVO? 1", "1=1"),
    ]
    with conversation(*start, *end) as context:
        controller = PiGcs2(context)
        controller.start_homing({"1": direction})
        assert [controller.is_homing("1"), controller.is_homing("1"), controller.is_homed("1")] == [
            True,
            False,
            True,
        ]


@pytest.mark.parametrize(
    ("code", "meaning"), [("31", "no reference switch"), ("32", "no limit switch"), ("50", "is disabled")]
)
def test_a_refusal_to_home_is_explained_and_a_hexapods_refusal_of_ron_is_not_one(code, meaning):
    script = HELP, "SVO 1 1", ("ERR?", "0"), "RON 1 1", ("ERR?", "34"), "FRF 1", ("ERR?", code)
    with conversation(*script) as context, pytest.raises(MotionFault, match=meaning):
        PiGcs2(context).start_homing({"1": 0})


def test_one_question_reads_several_axes():
    with conversation(("POS? 2 1", "2=7.5 \n1=-1")) as context:
        assert PiGcs2(context).positions(["2", "1"]) == [7.5, -1]
