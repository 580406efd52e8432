"""Which directions can be flown. The expected ends and rooms are read off each range's zones and travels."""

import pytest

from mmrange.procedures._routing import router_for
from mmrange.procedures._routing.flight_paths import approach_path, flyable_stretch
from mmrange.procedures._routing.zones import microscope_zones
from tests.support.geometries import a_range_of, travels
from tests.support.lab import POSITIONERS, a_range
from tests.support.polarizers import MOTOR


def ring(theta, first=0, last=355):
    step = 5 if last > first else -5
    return [(theta, phi) for phi in range(first, last + step, step)]


def stretch_of(range_file, directions, hook=0, near=None, limits=None, **more):
    router = router_for(range_file.settings, limits)
    return flyable_stretch(router, hook, directions, near or router.park, **more)


def extent(stretch):
    ends = stretch.targets_deg[0], stretch.targets_deg[-1]
    return pytest.approx((*ends, stretch.room_before_deg, stretch.room_after_deg))


def test_an_endless_ring_lies_in_the_nearest_turn_and_has_room():
    stretch = stretch_of(a_range(), ring(30, 355, 0), near=(30, 1070))
    assert (stretch.axis, stretch.sign) == ("azimuth", -1)
    assert extent(stretch) == (1075, 720, 720, 720)
    # The ramp is 5² / (2 × 10) degrees.
    path = stretch.path(stretch.run_up_deg(5, steady_s=1), stretch.run_up_deg(5))
    assert (path.start, path.end) == ((30, 1075 + 1.25 + 5), (30, 720 - 1.25))


def test_an_arc_gets_no_run_up_past_a_zones_edge():
    stretch = stretch_of(a_range(), ring(70, 185, 360), hook=35, near=(35, 200))
    assert extent(stretch) == (185, 360, 5, 0)
    path = stretch.path(20, 20)
    assert (path.start_deg, path.end_deg) == (180, 360)


def test_a_zone_counts_after_folding():
    """At θ = -60° the microscope, at φ = 0° to 180°, lies at azimuths of 180° to 360°."""
    range_file = a_range(axes={"elevation": {"travel": [-70, 51]}})
    assert extent(stretch_of(range_file, ring(-60, 10, 355))) == (10, 180, 10, 0)


def test_a_zone_between_two_directions_ends_the_stretch():
    range_file = a_range(keep_out=[{"name": "rod", "theta": [20, 40], "phi": [101.234, 103]}])
    assert extent(stretch_of(range_file, ring(30))) == (0, 100, 257, 1.23)
    assert stretch_of(range_file, ring(30, 100, 355)) is None


def test_a_cable_wrap_ends_the_stretch_or_decides_its_turn():
    range_file = a_range(axes=travels(azimuth=(-180, 180)))
    assert extent(stretch_of(range_file, ring(30))) == (0, 180, 180, 0)
    assert extent(stretch_of(range_file, ring(30, 180, 535), near=(30, 180))) == (-180, 175, 0, 5)


def test_an_endless_axis_keeps_within_its_controllers_limits_with_the_room_that_is_wanted():
    arguments = {"near": (30, 720), "limits": {"azimuth": (-400, 1077)}}
    assert extent(stretch_of(a_range(), ring(30), **arguments)) == (720, 1075, 720, 2)
    assert extent(stretch_of(a_range(), ring(30), room_wanted_deg=6, **arguments)) == (360, 715, 720, 362)


def test_a_turn_that_a_zone_walls_off_is_not_chosen():
    wall = {"name": "wall", "theta": [0, 180], "phi": [340, 350]}
    axes = travels(azimuth=(-360, 360), elevation=(5, 51))
    range_file = a_range(axes=axes, park={"elevation": 5}, keep_out=[wall])
    assert extent(stretch_of(range_file, ring(30, 330, 0))) == (330, 0, 10, 10)


def test_the_microscopes_window_bounds_a_flight():
    settings = a_range(microscope={"receiver_phi": [200, 300]}).settings
    router = router_for(settings, more_zones=microscope_zones(settings))
    assert extent(flyable_stretch(router, 0, ring(50, 210, 355), (50, 250))) == (210, 300, 10, 0)
    assert flyable_stretch(router, 0, ring(30), (50, 250)) is None


def test_a_stretch_ends_where_it_turns_back_or_another_axis_moves_or_a_turn_is_full():
    for more in ([(30, 10)], [(32, 25)], [(30, 20)], [(30, 190)]):
        assert stretch_of(a_range(), ring(30, 0, 20) + more).targets_deg == (0, 5, 10, 15, 20)
    assert stretch_of(a_range(), ring(30, 0, 700)).targets_deg[-1] == 360


def test_roll_over_azimuth_flies_rings_with_the_roll_and_cuts_with_the_azimuth():
    stand = {"name": "stand", "azimuth": [100, 200], "roll": [60, 120]}
    range_file = a_range_of("roll-over-azimuth", keep_out=[stand])
    assert stretch_of(range_file, ring(40)).axis == "roll"
    cut = stretch_of(range_file, [(theta, 90) for theta in range(-90, 91, 10)])
    assert (cut.axis, extent(cut)) == ("azimuth", (-90, 90, 70, 10))


def test_a_turntables_cut_ends_where_a_polarization_motor_would_have_to_turn():
    cut = [(20, 180), (10, 180), (0, 0), (10, 0)]
    stretch = stretch_of(a_range_of("turntable"), cut)
    assert (stretch.targets_deg, stretch.theta_angles_deg) == ((-20, -10, 0, 10), (180, 180, 0, 0))
    assert stretch_of(a_range_of("turntable", **MOTOR), cut).targets_deg == (-20, -10)


def test_other_geometries_and_axes_turned_by_hand_do_not_fly():
    assert stretch_of(a_range_of("az-over-el"), [(theta, 0) for theta in range(10, 50, 10)]) is None
    assert stretch_of(a_range(**POSITIONERS["manual"]), ring(30)) is None


def test_on_the_way_to_a_flight_only_the_other_axis_takes_up_its_backlash():
    settings = a_range(axes={"elevation": {"backlash": 0.5}, "azimuth": {"backlash": 0.5}}).settings
    router = router_for(settings)
    path = flyable_stretch(router, 0, ring(30), (40, 10)).path()
    assert approach_path(router, (40, 10), 0, path) == ([(29.5, 0), (30, 0)], set())
