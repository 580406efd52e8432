"""A sweep during a move, against the closed form at angles that the tests work out themselves."""

import numpy as np
import pytest

from tests.support.flying_scenes import FREQUENCY_HZ, SCENES, BareRig, error_db

QUIET = "-250 dB"
POINT_S = 0.05
SHARES = (np.arange(40) + 0.5) / 40


def angle_deg(since_s, speed, acceleration=10.0):
    """Of an axis that left 0 so long ago, and does not brake yet."""
    ramp_s = speed / acceleration
    since_s = np.maximum(since_s, 0)
    return np.where(since_s < ramp_s, acceleration * since_s**2 / 2, speed * (since_s - ramp_s / 2))


def expected(scene, starts_s, angle_at):
    """The mean of the closed form over each point's integration."""
    angles = angle_at(starts_s[:, None] + POINT_S * SHARES)
    return np.array(
        [
            scene.field(scene.ring_deg, at, "theta", [hz]).mean()
            for at, hz in zip(angles, FREQUENCY_HZ, strict=True)
        ]
    )


def on_its_ring(scene, **flight):
    rig = BareRig(scene.lab(QUIET, **flight))
    rig.go(elevation=scene.ring_deg)
    return rig


@pytest.mark.parametrize("name", SCENES)
def test_a_point_at_rest_has_the_closed_form(name):
    scene = SCENES[name]
    rig = on_its_ring(scene)
    rig.go(azimuth=33)
    assert error_db(rig.sweep()[1], scene.field(scene.ring_deg, 33, "theta")[0]) < -170


@pytest.mark.parametrize("sign", [1, -1])
def test_each_frequency_has_its_own_angle_from_rest_through_the_ramp(sign):
    scene = SCENES["W3"]
    rig = on_its_ring(scene)
    start_s = rig.clock.now()
    rig.analyzer.start_sweep()
    rig.clock.wait(0.31)
    left_s = rig.clock.now()
    rig.start("azimuth", sign * 100, 8)
    rig.clock.wait(1)
    assert rig.analyzer.sweep_done()
    sweeps = [(start_s, *rig.analyzer.read_traces()), *(rig.sweep() for _ in range(6))]
    for start_s, s21, _ in sweeps:
        starts_s = start_s + POINT_S * np.arange(23)
        true = expected(scene, starts_s, lambda t: sign * angle_deg(t - left_s, 8))
        assert error_db(s21, true) < -100
