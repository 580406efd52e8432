"""The simulator's judge must itself be seen to work, since every other test relies on it."""

import pytest

from tests.support.lab import Lab


def moved(world, **targets):
    for axis, target in targets.items():
        world.move(axis, target)
    world.run_out()
    return world.collisions()


@pytest.mark.collides
def test_a_move_between_two_allowed_points_can_collide():
    world = Lab().world
    world.remount(35, "theta")
    assert not moved(world, elevation=30)
    assert "parked microscope" in moved(world, azimuth=185)[0]


@pytest.mark.collides
def test_sliding_the_hook_can_collide():
    world = Lab().world
    assert not moved(world, elevation=40, azimuth=90)
    world.remount(35, "theta")
    assert "parked microscope" in world.collisions()[0]


@pytest.mark.collides
def test_zones_apply_after_folding_negative_theta():
    world = Lab(keep_out=[{"name": "post", "theta": [10, 30], "phi": [170, 190]}]).world
    world.remount(-25, "theta")
    assert "post" in world.collisions()[0]


@pytest.mark.collides
def test_a_manual_step_during_a_move_is_recorded():
    world = Lab().world
    world.move("azimuth", 90)
    world.remount(0, "phi")
    assert "hands" in world.collisions()[0]


@pytest.mark.collides
def test_dragging_a_landed_probe_is_recorded_and_moving_a_lifted_one_is_not():
    world = Lab(feed="probe").world
    assert not moved(world, z=1e-3) + moved(world, x=1e-3) + moved(world, z=0)
    assert "dragged" in moved(world, x=0)[0]


@pytest.mark.collides
def test_passing_the_overtravel_and_lifting_under_bias_are_recorded():
    world = Lab(feed="probe").world
    assert not moved(world, z=-13e-6)
    assert "overtravel" in moved(world, z=-14e-6)[0]
    world.set_bias("vdd", True)
    assert "under bias" in moved(world, z=1e-3)[-1]


@pytest.mark.collides
@pytest.mark.parametrize("last", [{"elevation": 48}, {"elevation": 0, "microscope_y": 0.25}])
def test_the_microscope_meets_a_receiver_that_leaves_its_window(last):
    world = Lab().world
    assert not moved(world, elevation=50) + moved(world, microscope_y=0, azimuth=90)
    assert "microscope met" in moved(world, **last)[0]


@pytest.mark.collides
def test_a_stage_beyond_the_fitted_limits_is_recorded():
    assert "set-up" in moved(Lab(setup="table-receiver").world, z=0.03)[0]


@pytest.mark.collides
@pytest.mark.parametrize("order", [("z", "microscope_y"), ("microscope_y", "z")])
def test_the_microscope_meets_a_raised_stage_from_either_side(order):
    world, targets = Lab().world, {"z": 0.002, "microscope_y": 0.0}
    first, second = ({axis: targets[axis]} for axis in order)
    assert not moved(world, elevation=50) + moved(world, **first)
    assert "raised antenna stage" in moved(world, **second)[0]


@pytest.mark.collides
@pytest.mark.parametrize(
    ("last", "words"), [({"microscope_x": 0.005}, "sideways"), ({"microscope_z": 0.015}, "came down")]
)
def test_a_lowered_microscope_that_goes_sideways_or_lower_is_recorded(last, words):
    world = Lab().world
    assert not moved(world, elevation=50) + moved(world, microscope_y=0) + moved(world, microscope_z=0.02)
    assert words in moved(world, **last)[0]
