"""Routes on the positioners that turn the antenna. The simulator's twins judge them, with kinematics of their own."""

import itertools
import random

import numpy as np
import pytest

from mmrange.procedures._routing import router_for
from mmrange.procedures._routing.router import NoRoute
from mmrange.sim_drivers._collisions import CollisionChecker
from tests.support.geometries import SPHERICAL, TURNING, a_range_of, travels


def router_and_judge(geometry, *zones, **changes):
    """The judge tells whether any of a grid of poses over the box between two is in a zone."""
    named = [{"name": f"zone {number}"} | zone for number, zone in enumerate(zones)]
    settings = a_range_of(geometry, keep_out=named, **changes).settings
    router = router_for(settings)
    checker = CollisionChecker(settings)

    def collides(start, end, samples=40):
        grid = np.meshgrid(
            *(np.linspace(a, b, samples if a != b else 1) for a, b in zip(start, end, strict=True))
        )
        path = {axis: at.ravel() for axis, at in zip(router.geometry.axes, grid, strict=True)}
        return any(checker.collisions(path | {"hook": np.zeros(grid[0].size)}, fitted=True, biased=False))

    return router, collides


def a_zone(draw):
    theta = draw.choice([0, draw.uniform(0, 150)])
    phi = draw.uniform(-180, 180)
    zone = {"theta": [theta, min(theta + draw.uniform(5, 70), 180)]}
    return zone | draw.choice([{}, *[{"phi": [phi, phi + draw.uniform(5, 250)]}] * 4])


@pytest.mark.parametrize("geometry", TURNING)
def test_a_move_is_refused_if_and_only_if_its_box_holds_a_direction_of_a_zone(geometry):
    draw = random.Random(1)
    verdicts = []
    for _ in range(25):
        router, collides = router_and_judge(geometry, a_zone(draw))
        for _ in range(12):
            start = tuple(draw.uniform(-200, 200) for _ in router.axes)
            end = tuple(at + draw.choice([0, 10, 60, 150]) * draw.uniform(-1, 1) for at in start)
            refused = bool(router.zone_on_move(start, end, 0))
            assert refused == (collides(start, end) or (refused and collides(start, end, samples=500)))
            verdicts.append(refused)
    assert 20 < sum(verdicts) < len(verdicts) - 20


@pytest.mark.parametrize("geometry", SPHERICAL)
def test_a_small_zone_in_the_middle_of_a_box_is_seen(geometry):
    router, _ = router_and_judge(geometry, {"theta": [30, 30.01], "phi": [45, 45.01]})
    assert router.zone_on_move((5, 5), (60, 60), 0)
    assert not router.zone_on_move((5, 5), (5, 60), 0)


@pytest.mark.parametrize("geometry", SPHERICAL)
def test_every_direction_outside_the_zones_is_reached_along_clear_boxes_also_on_their_edges(geometry):
    zones = [{"theta": [60, 180]}, {"theta": [20, 40], "phi": [30, 120]}]
    router, collides = router_and_judge(geometry, *zones)
    directions = [(60, phi) for phi in range(0, 360, 25)] + [(20, 75), (40, 75), (30, 30), (30, 120), (0, 10)]
    random.Random(2).shuffle(directions)
    pose = router.park
    for theta, phi in directions:
        path = router.route(pose, 0, theta, phi)
        assert not any(itertools.starmap(collides, itertools.pairwise([pose, *path])))
        pose = path[-1] if path else pose
        assert router.geometry.direction_like(pose, theta, phi) == pytest.approx((theta, phi))
    with pytest.raises(NoRoute, match="lies in the keep-out zone 'zone 1'"):
        router.route(pose, 0, -30, 255)


@pytest.mark.parametrize(
    ("zones", "axes", "expected"),
    [
        ([], {}, (120, 200)),
        ([], travels(roll=(0, 180)), (-120, 20)),
        ([], travels(azimuth=(-180, 90)), (-120, 20)),
        ([{"azimuth": [110, 130], "roll": [190, 210]}], {}, (-120, 20)),
        ([{"azimuth": [80, 100]}], {}, (-120, 20)),  # a wall, behind which the natural pose is clear
        ([{"azimuth": [80, 100], "roll": [-90, 200]}], {}, (120, 200)),  # one with a gap
    ],
)
def test_the_pose_of_a_direction_is_the_first_that_the_range_allows(zones, axes, expected):
    router, _ = router_and_judge("roll-over-azimuth", *zones, axes=axes)
    for start in (router.park, (-120, 20)):
        azimuth, roll = [start, *router.route(start, 0, 120, 200)][-1]
        assert (azimuth, roll % 360) == expected


def test_a_cradle_that_tips_little_reaches_behind_the_antenna_over_the_pole():
    router, _ = router_and_judge("el-over-az", axes=travels(elevation=(-30, 30)))
    assert router.route(router.park, 0, 150, 0) == [(150, 0)]
    with pytest.raises(NoRoute, match="elevation axis at 40°, beyond its travel of -30° to 30°"):
        router.route(router.park, 0, 40, 90)


def test_an_endless_turntable_goes_round_the_other_way():
    router, _ = router_and_judge("turntable", {"azimuth": [20, 40]}, axes=travels(azimuth=None))
    assert router.route(router.park, 0, 50, 0) == [(-310,)]


@pytest.mark.parametrize(
    "neighbour", [{"azimuth": [20, 40], "roll": [10, 30]}, {"theta": [20, 40], "phi": [10, 30]}]
)
def test_two_zones_that_touch_leave_no_slit(neighbour):
    router, _ = router_and_judge("roll-over-azimuth", {"azimuth": [40, 60], "roll": [10, 30]}, neighbour)
    assert router.zone_on_move((40, 0), (40, 40), 0)
    assert not router.zone_on_move((60, 0), (60, 40), 0)


def test_a_reading_just_inside_a_curved_edge_is_taken_for_one_outside():
    router, _ = router_and_judge("az-over-el", {"theta": [60, 180]})
    azimuth, elevation = router.route(router.park, 0, 60, 45)[-1]
    snapped = router.snap((azimuth + 0.004, elevation + 0.004), 0)
    assert snapped == pytest.approx((azimuth, elevation), abs=0.01)
    assert router.route(snapped, 0, 0, 0)


def test_on_the_arc_a_zone_in_axes_stays_with_the_carriage_whatever_the_hook():
    router, _ = router_and_judge("arc", {"elevation": [20, 30], "azimuth": [80, 100]})
    assert router.zone_on_move((25, 0), (25, 180), 35)
    assert not router.zone_on_move((0, 0), (0, 180), 25)
