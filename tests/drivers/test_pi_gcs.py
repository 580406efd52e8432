"""The expected lines are those of PI's GCS 2.0, as PIPython sends them."""

import pytest

from mmrange.data._errors import InstrumentFault, MotionFault
from mmrange.drivers._pi_gcs import PiGcs2
from tests.support.conversation import conversation


def test_connecting_identifies_and_moves_nothing():
    script = ("*IDN?", "PI,C-884,1,1.0"), ("CSV?", "2.0"), ("ERR?", "10"), ("SAI?", "1 \n2")
    with conversation(*script) as connection:
        controller = PiGcs2(connection)
        assert (controller.connect(), controller.channels()) == ("PI,C-884,1,1.0", ["1", "2"])


def test_gcs_3_is_refused():
    with (
        conversation(("*IDN?", "PI"), ("CSV?", "3.0")) as connection,
        pytest.raises(InstrumentFault, match="GCS 3"),
    ):
        PiGcs2(connection).connect()


def test_a_move_is_checked_and_then_polled():
    script = ["VEL 1 5", ("ERR?", "0"), "MOV 1 10.5", ("ERR?", "0"), ("ERR?", "0"), ("ONT? 1", "1=0")]
    with conversation(*script, ("POS? 1", "1=3.25")) as connection:
        controller = PiGcs2(connection)
        controller.start_move({"1": 10.5}, {"1": 5})
        assert (controller.is_moving("1"), controller.position("1")) == (True, 3.25)


def test_a_refused_move_is_a_fault():
    with (
        conversation("MOV 1 100", ("ERR?", "7")) as connection,
        pytest.raises(MotionFault, match="out of limits"),
    ):
        PiGcs2(connection).start_move({"1": 100}, {})


def test_the_error_that_our_own_stop_sets_is_discarded():
    with conversation(b"\x18", ("ERR?", "10"), "MOV 1 0", ("ERR?", "0")) as connection:
        controller = PiGcs2(connection)
        controller.stop()
        controller.start_move({"1": -0.0}, {})


def test_a_reply_for_another_axis_is_not_taken_as_a_position():
    with conversation(("POS? 1", "2=7")) as connection, pytest.raises(InstrumentFault, match="answered POS"):
        PiGcs2(connection).position("1")
