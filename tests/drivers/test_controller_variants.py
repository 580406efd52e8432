"""PI and Newport controllers as their makers' own software, and the EPICS drivers, expect to find them."""

import pytest

from mmrange.data._errors import InstrumentFault, MotionFault
from mmrange.data._settings.range_file import load_range
from mmrange.drivers._bench import Bench
from mmrange.drivers._clock import RealClock
from mmrange.procedures._motion.homing import home_axes
from tests.support.checking import findings
from tests.support.lab import POSITIONERS, Lab, a_range
from tests.support.served import serving, write_served_range

KEY = "controllers.positioner"


@pytest.fixture
def lab():
    lab = Lab()
    lab.guard().go_to(30, 0)
    return lab


def test_a_pi_that_is_ready_early_is_waited_for_until_it_is_referenced(lab):
    lab.simulator.emulators[KEY].ready_early = True
    home_axes(lab.guard(), ["elevation"], print)
    assert lab.world.position("elevation") == 0


def test_a_pi_that_was_stopped_while_homing_is_no_longer_homing(lab):
    controller = lab.connect().controllers["positioner"]
    controller.start_homing({"2": -1})
    controller.stop()
    assert (controller.is_homing("2"), controller.is_homed("2")) == (False, False)


def test_a_pi_homes_although_another_program_turned_referencing_off(lab):
    lab.simulator.emulators[KEY].receive(b"RON 2 0\n")
    home_axes(lab.guard(), ["elevation"], print)
    assert lab.world.position("elevation") == 0


def test_a_pi_is_sent_no_command_that_it_lacks(lab):
    lab.simulator.emulators[KEY].lacks = {"RON", "ACC?"}
    assert not findings(lab, "failed")
    home_axes(lab.guard(), ["elevation"], print)
    assert lab.world.position("elevation") == 0


def test_a_pi_that_cannot_seek_a_limit_switch_is_named_by_check_and_by_home(lab):
    lab.simulator.emulators[KEY].lacks = {"FNL"}
    assert "choose another `axes.elevation.home`" in findings(lab, "warning")
    with pytest.raises(InstrumentFault, match="lacks the command FNL"):
        home_axes(lab.guard(), ["elevation"], print)


@pytest.mark.parametrize("model", ["pi-gcs2", "esp301"])
def test_check_compares_the_controllers_acceleration_with_the_range_file(model):
    lab = Lab(**POSITIONERS[model])
    assert "acceleration" not in findings(lab, "warning")
    lab.simulator.channels["azimuth"].acceleration /= 4
    assert "25 % of `axes.azimuth.acceleration`" in findings(lab, "warning")


@pytest.mark.parametrize(
    ("model", "half"), [("pi-gcs2", b"MOV 2 1"), ("esp301", b"2PA-1"), ("grbl", b"$J=G21 G90 G53 Z-10 F6")]
)
def test_half_a_command_in_the_buffer_is_neither_run_nor_in_the_way(model, half):
    lab = Lab(**POSITIONERS[model])
    lab.simulator.emulators[KEY].receive(half)
    guard = lab.guard()
    lab.world.run_out()
    assert lab.world.position("elevation") == 0
    guard.go_to(20, 0)


def test_an_esp_that_falls_silent_at_a_limit_switch_is_heard_out(tmp_path):
    with serving(**POSITIONERS["esp301"]) as server:
        server.simulator.emulators[KEY].silence_s = 2.5
        server.simulator.world.faults.inject("limit_switch", "elevation")
        bench = Bench(
            load_range(write_served_range(tmp_path, server, **POSITIONERS["esp301"])), RealClock(), None
        )
        controller = bench.controllers["positioner"]
        try:
            controller.connect()
            controller.start_move({"2": 12}, {"2": 5})
            with pytest.raises(MotionFault, match="limit switch"):
                for _ in range(1000):
                    controller.is_moving("2")
                    controller.context.sleep(0.02)
        finally:
            bench.close()


def test_a_stated_time_out_is_kept_for_an_esp_and_check_warns_if_it_is_short():
    changes = {"controllers": {"positioner": {"model": "esp301", "timeout": "1 s"}}}
    assert a_range(**changes).settings.controllers["positioner"].timeout == 1
    assert "`controllers.positioner.timeout`" in findings(Lab(**changes), "warning")
