"""The stages, the microscope's interlock, and homing."""

import pytest

from mmrange.data._errors import InputError, MotionFault
from mmrange.data._formats import read_measurement
from mmrange.procedures._motion.homing import home_axes
from mmrange.procedures._motion.jogging import jog, park, range_status
from mmrange.procedures._motion.stages import move_microscope, move_stage
from mmrange.procedures._planning.plan import make_plan
from tests.support.lab import ON_WAFER, Lab, a_range, a_scan


def power_cut(lab):
    for axis in ("elevation", "x", "table_x", "microscope_x"):
        lab.world.faults.inject("reset", axis)


def home(lab, *names):
    return home_axes(
        lab.guard(confirmed=False), names or lab.range_file.settings.homing_order, lambda _: None
    )


def test_both_converter_stages_move_within_their_travel():
    lab = Lab()
    move_stage(lab.guard(), {"x": 0.01, "z": -0.02, "table_y": 0.005})
    assert (*lab.world.snapshot().stage_m, lab.world.position("table_y")) == pytest.approx(
        (0.01, 0, -0.02, 0.005)
    )
    with pytest.raises(InputError, match="-30 mm to 30 mm"):
        move_stage(lab.guard(), {"x": 0.031})


def test_limits_follow_the_set_up_that_is_fitted():
    move_stage(Lab().guard(), {"z": 0.03})
    with pytest.raises(InputError, match="'table-receiver' fitted; stay within -75 mm to 20 mm"):
        move_stage(Lab(setup="table-receiver").guard(), {"z": 0.03})


def test_the_table_receiver_rides_on_its_stage_and_makes_no_pattern():
    lab = Lab(setup="table-receiver", simulation={"phase_center": [0, 0, 0], "noise": -250, "scatterer": []})

    def level():
        return abs(
            lab.world.scene.measure(lab.world.snapshot(), lab.simulator.emulators["vna"].stimulus(), 10)[0][0]
        )

    near = level()
    move_stage(lab.guard(), {"table_z": 0.05})
    assert level() == pytest.approx(near / 2)
    with pytest.raises(InputError, match="`setup`"):
        make_plan(a_scan(), lab.range_file)


def test_a_stage_takes_up_its_backlash():
    lab = Lab(axes={"x": {"backlash": "0.1 mm"}})
    move_stage(lab.guard(), {"x": -0.002})
    assert lab.world.position("x") == pytest.approx(-0.002, abs=1e-12)


def test_the_microscope_moves_only_with_the_receiver_in_its_window():
    lab = Lab()
    with pytest.raises(InputError, match=r'jog\("theta", to="50"\)'):
        jog(lab.guard(), "microscope_y", 0.1, relative=False)
    jog(lab.guard(), "theta", 50, relative=False)
    jog(lab.guard(), "microscope_y", -0.1, relative=True)
    assert lab.world.position("microscope_y") == pytest.approx(0.15, abs=1e-6)
    jog(lab.guard(), "phi", 90, relative=True)
    for name, value in (("theta", 48), ("hook", 35)):
        with pytest.raises((InputError, MotionFault), match=r"Range\.park"):
            jog(lab.guard(), name, value, relative=False)
    park(lab.guard())
    assert (lab.world.microscope_parked(), lab.world.snapshot()[1:3]) == (True, (0, 0))


def test_the_hook_is_changed_if_the_window_is_out_of_its_reach():
    lab = Lab()
    jog(lab.guard(), "hook", -25, relative=False)
    move_microscope(lab.guard(), "over_chuck")
    assert (lab.world.hook_deg, lab.world.position("microscope_z")) == (0, pytest.approx(0.02))


def test_a_scan_under_the_microscope_stays_in_the_window_and_warns(tmp_path):
    lab = Lab()
    move_microscope(lab.guard(), "over_chuck")
    with pytest.raises(MotionFault, match=r"Range\.park"):
        lab.run(a_scan(), tmp_path / "a")
    ring = lab.run(a_scan(region=[{"theta": 50, "phi": [0, 90]}]), tmp_path / "b")
    assert "microscope is not parked" in read_measurement(ring).attrs["warnings"]


def test_a_microscope_moved_by_its_joystick_in_mid_scan_stops_the_receiver(tmp_path):
    def joystick(event):
        if getattr(event, "points_done", 0) == 1:
            lab.world.move("microscope_x", 0.05)
            lab.world.run_out()

    lab = Lab(park={"elevation": 50})
    with pytest.raises(MotionFault, match="microscope"):
        lab.run(
            a_scan(region=[{"theta": [50, 0], "phi": 0}], polarizations=["theta"]), tmp_path / "a", joystick
        )


def test_axes_home_in_the_range_files_order_and_the_microscope_ends_parked():
    order = ["y", "azimuth", "elevation", "z"]
    lab = Lab(home_order=order)
    power_cut(lab)
    homed = home(lab)
    assert homed[:4] == order
    status = range_status(lab.connect(), lab.memory)
    assert (all(status.homed.values()), status.microscope) == (True, "parked")
    assert status.positions == pytest.approx({name: lab.world.position(name) for name in homed}, abs=1e-3)


def test_after_a_power_cut_under_the_microscope_it_must_home_first():
    lab = Lab()
    move_microscope(lab.guard(), "over_chuck")
    power_cut(lab)
    with pytest.raises(InputError, match=r'Range\.home\("microscope_x", "microscope_y", "microscope_z"\)'):
        home(lab)
    home(lab, "microscope_x", "microscope_y", "microscope_z")
    assert lab.world.microscope_parked()
    assert len(home(lab)) == 11


@pytest.mark.parametrize(
    ("how", "axes", "refused"),
    [
        ("low", ["elevation", "azimuth"], False),
        ("low", ["azimuth"], True),
        ("reference", ["elevation"], True),
    ],
)
def test_homing_beside_the_microscope_needs_a_path_that_is_safe_from_anywhere(how, axes, refused):
    lab = Lab(axes={"elevation": {"home": how}})
    guard = lab.guard()
    guard.remount(35, None, "", (80, 270))
    guard.go_to(80, 270)
    lab.world.faults.inject("reset", "azimuth")
    if refused:
        with pytest.raises(InputError, match="could take the receiver into 'parked microscope'"):
            home(lab, *axes)
    else:
        home(lab, *axes)
    assert lab.world.snapshot().theta_deg == (80 if refused else 35)


@pytest.mark.parametrize(
    ("changes", "asked"),
    [(ON_WAFER, 0), ({"setup": "table-receiver"}, 2), (ON_WAFER | {"axes": {"z": {"home": "reference"}}}, 2)],
)
def test_the_way_is_cleared_by_hand_when_homing_could_hit_what_is_fitted(changes, asked):
    lab, steps = Lab(**changes, simulation={"probe": "landed"}), []
    refit = lab.operator.refit
    lab.operator.refit = lambda *args: steps.append(args) or refit(*args)
    power_cut(lab)
    home(lab, "z", "x", "y")
    assert len(steps) == asked
    assert lab.guard().probe.state() in ("lifted", "none")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"setup": "wafer"}, "choose from on-wafer, table-receiver"),
        ({"setups": {"on-wafer": {"limits": {"z": [-1, 1]}}}}, "setups.on-wafer.limits.z"),
        ({"microscope": None}, "give both or neither"),
        ({"microscope": {"parked": {"z": None}}}, "microscope.parked"),
        ({"probe": {"step": "50 um"}}, "past its overtravel"),
        ({"home_order": ["zz"]}, "is not a choice"),
        ({"simulation": {"fault": [{"kind": "stall"}]}}, "either at_sweep or rate"),
    ],
)
def test_a_range_that_contradicts_itself_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        a_range(**changes)


def test_on_a_cable_wrap_a_jog_never_goes_round_the_other_way_and_park_unwinds():
    lab = Lab(axes={"azimuth": {"endless": None, "travel": [-10, 370]}})
    jog(lab.guard(), "azimuth", 365, relative=False)
    with pytest.raises(InputError, match="beyond the azimuth"):
        jog(lab.guard(), "phi", 10, relative=True)
    park(lab.guard())
    assert lab.world.position("azimuth") == 0


def test_nothing_rises_into_the_microscope_and_it_homes_sideways_only_when_raised():
    lab, heights = Lab(), []
    move_microscope(lab.guard(), "over_chuck")
    with pytest.raises(InputError, match="rise into the microscope"):
        move_stage(lab.guard(), {"z": 0.05})
    with pytest.raises(InputError, match=r"Range\.park"):
        home(lab, "z")
    lab.tap(
        "controllers.microscope",
        lambda data, reply: (
            (b"FRF 1" in data and heights.append(lab.world.position("microscope_z"))) or reply
        ),
    )
    home(lab, "microscope_x")
    assert heights == [pytest.approx(0.19)]


def test_an_axis_with_a_zone_in_its_way_homes_on_the_operators_word():
    lab = Lab(hook={"offsets": [0]}, keep_out=[{"name": "post", "theta": [20, 30], "phi": [100, 110]}])
    lab.world.faults.inject("reset", "elevation")
    with pytest.raises(InputError, match="take the receiver off"):
        home(lab, "elevation")
    lab.operator.confirm = lambda fact, _: fact == "zone_removed"
    assert home(lab, "elevation") == ["elevation"]
