"""The expected lines are those of the ESP300 manual and of the EPICS driver."""

from functools import partial

import pytest

from mmrange.drivers import InstrumentFault, MotionFault
from mmrange.drivers._newport_esp import Esp301
from tests.support import conversation as scripted

conversation = partial(scripted.conversation, ending=(b"\r", b"\r\n"), channels=("1", "3"))
NO_ERROR = ("TE?", "0")


def test_connecting_drains_old_errors_and_names_the_stages():
    script = (
        ("TE?", "7"),
        ("VE?", "ESP301 Version 3.0.1"),
        ("TE?", "6"),
        NO_ERROR,
        ("1ID?", "URS75, SN1"),
        ("3ID?", "ILS50, SN2"),
    )
    with conversation(*script) as context:
        assert Esp301(context).connect() == "Newport,ESP30x,URS75  SN1 / ILS50  SN2,ESP301 Version 3.0.1"


def test_a_late_reply_on_the_line_is_skipped_on_connecting():
    script = ("TE?", "12.5\r\n0"), ("VE?", "ESP301 Version 3.0.1"), NO_ERROR, ("1ID?", "a"), ("3ID?", "b")
    with conversation(*script) as context:
        assert Esp301(context).connect().startswith("Newport")


def test_one_means_done():
    move = ["1VA5", NO_ERROR, "1PA-10.5", NO_ERROR]
    with conversation(
        *move, ("1MD?", "0"), NO_ERROR, ("1MD?", "1"), NO_ERROR, ("1TP", "-10.50000")
    ) as context:
        controller = Esp301(context)
        controller.start_move({"1": -10.5}, {"1": 5})
        assert [controller.is_moving("1"), controller.is_moving("1"), controller.position("1")] == [
            True,
            False,
            -10.5,
        ]


def test_errors_are_read_until_zero_and_explained():
    with (
        conversation("3PA99", ("TE?", "306"), ("TE?", "7"), NO_ERROR) as context,
        pytest.raises(MotionFault, match=r"306 .positive software limit"),
    ):
        Esp301(context).start_move({"3": 99}, {})


def test_homing_is_over_only_once_the_axis_stands_still():
    poll = ("1MD?", "1"), NO_ERROR
    with conversation(
        "1MO", NO_ERROR, "1OR4", NO_ERROR, *poll, ("1TP", "5"), *poll, ("1TP", "0"), *poll, ("1TP", "0")
    ) as context:
        controller, polls = Esp301(context), []
        controller.start_homing({"1": -1})
        for _ in range(3):
            polls.append(controller.is_homing("1"))
            context.sleep(1.5)
        assert polls == [True, True, False]


def test_stop_goes_to_each_axis_in_use_and_waits_for_nothing():
    with conversation("1ST", "3ST") as context:
        assert Esp301(context).stop() is None


def test_the_error_line_of_a_travel_limit_is_passed_over():
    with conversation(("1TP", "E35 travel limit\r\n12.5")) as context:
        assert Esp301(context).position("1") == 12.5


def test_an_error_line_that_nobody_asked_for_is_not_a_position():
    with (
        conversation(("1TP", "104, 451322, HARDWARE LIMIT")) as context,
        pytest.raises(InstrumentFault, match="answered 1TP"),
    ):
        Esp301(context).position("1")
