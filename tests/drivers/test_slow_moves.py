"""What a flight needs of every shipped controller and analyser."""

import numpy as np
import pytest

from mmrange.data._errors import InstrumentFault
from mmrange.procedures._sweeper import Sweeper
from tests.support.flying_scenes import BareRig
from tests.support.lab import POSITIONERS, Lab, a_scan, merged

MOTORISED = [name for name in POSITIONERS if name != "manual"]
EXACT = {"simulation": {"flight": None}}


def rig_on(model, **changes):
    lab = Lab(**merged(POSITIONERS[model], changes) | EXACT)
    return lab, BareRig(lab)


def true_speed(rig, asked):
    """Start a move at this speed, and time the simulated axis once it is past its ramp."""
    rig.start("azimuth", rig.world.position("azimuth") - 100, asked)
    rig.clock.wait(2)
    before = rig.world.position("azimuth")
    rig.clock.wait(4)
    speed = (before - rig.world.position("azimuth")) / 4
    rig.bench.axes["azimuth"].controller.stop()
    return speed


@pytest.mark.parametrize("model", MOTORISED)
def test_a_slow_speed_is_obeyed_and_the_next_move_has_its_own(model):
    _, rig = rig_on(model)
    for asked in (0.123456, 10, 0.123456):
        speed = true_speed(rig, asked)
        assert speed == pytest.approx(asked, abs=2 / 2500)
        assert speed == pytest.approx(rig.bench.axes["azimuth"].true_speed(asked), rel=1e-4)


@pytest.mark.parametrize("model", MOTORISED)
def test_positions_in_mid_move_are_fresh(model):
    _, rig = rig_on(model)
    rig.start("azimuth", -100, 2.5)
    for _ in range(10):
        rig.clock.wait(0.21)
        assert rig.bench.axes["azimuth"].position() == pytest.approx(rig.world.position("azimuth"), abs=1e-3)


@pytest.mark.parametrize("model", MOTORISED)
def test_after_a_kill_in_flight_moves_and_homing_have_their_speed_again(model):
    lab, killed = rig_on(model)
    killed.start("azimuth", -30, 0.25)
    lab.world.run_out()
    rig = BareRig(lab)
    axis = rig.bench.axes["azimuth"]
    began_s = rig.clock.now()
    axis.controller.start_homing({axis.channel: axis.homing_direction()})
    while axis.controller.is_homing(axis.channel):
        rig.clock.wait(0.5)
    assert rig.clock.now() - began_s < 5 + abs(lab.world.position("azimuth") + 30) / 10
    assert true_speed(rig, 10) == pytest.approx(10, rel=1e-4)


def test_a_galil_moves_at_an_even_count():
    _, rig = rig_on("galil", axes={"azimuth": {"scale": 100}})
    assert true_speed(rig, 0.25) == pytest.approx(0.24) == rig.bench.axes["azimuth"].true_speed(0.25)


def test_a_galil_says_that_it_rounds_an_acceleration_far_down():
    _, rig = rig_on("galil", axes={"azimuth": {"scale": 200}})
    assert "azimuth axis at 51 %" in " ".join(rig.bench.controllers["positioner"].advice())


@pytest.mark.parametrize(
    ("setting", "asked", "speed"),
    [({}, 0.01, 1 / 60), ({100: 80}, 0.2, 30.518 / 80), ({110: 300}, 8, 5)],
    ids=["1 unit a minute", "30 steps a second", "its highest rate"],
)
def test_grbl_tells_the_speed_that_it_cannot_pass(setting, asked, speed):
    lab = Lab(**POSITIONERS["grbl"] | EXACT)
    lab.simulator.emulators["controllers.positioner"].settings |= setting
    rig = BareRig(lab)
    assert true_speed(rig, asked) == pytest.approx(speed, rel=1e-3)
    assert rig.bench.axes["azimuth"].true_speed(asked) == pytest.approx(speed, rel=1e-3)


@pytest.mark.parametrize("model", ["zva", "zna", "pna", "vectorstar"])
def test_a_sweep_starts_at_once_takes_its_stated_time_and_is_not_lost_in_silence(model):
    lab = Lab(
        vna={"model": model, "calibration": None},
        extender=None,
        simulation={"fault": [{"kind": "lost_sweep", "at_sweep": 2}]},
    )
    sweep = {"start": "24 GHz", "stop": "40 GHz", "step": "2 GHz"}
    sweeper = Sweeper(lab.connect(), a_scan(sweep=sweep).settings.sweep, lab.control)
    began_s = lab.world.clock.now()
    assert sweeper.duration_s == pytest.approx(0.9)
    first, _ = sweeper.sweep_once()
    assert lab.simulator.emulators["vna"].busy_until_s - began_s == pytest.approx(0.9)
    with pytest.raises(InstrumentFault, match="has not swept"):
        sweeper.sweep_once()
    assert not np.array_equal(sweeper.sweep_once()[0], first)
