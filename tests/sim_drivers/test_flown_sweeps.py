"""A sweep during a move, against the closed form at angles that the tests work out themselves."""

import numpy as np
import pytest

from mmrange import load
from tests.support.flying_scenes import FREQUENCY_HZ, SCENES, BareRig, error_db
from tests.support.geometries import a_range_of
from tests.support.lab import ROOM, Lab, a_scan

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


def in_flight(scene, speed=5, **flight):
    """A rig whose azimuth is past its ramp, and the angle of the commanded profile at any time."""
    rig = on_its_ring(scene, **flight)
    left_s = rig.clock.now()
    rig.start("azimuth", 350, speed)
    rig.clock.wait(2)
    return rig, lambda t: angle_deg(t - left_s, speed)


_POINTS = np.arange(23)


@pytest.mark.parametrize(
    ("flight", "later_s", "beside_deg"),
    [
        ({"start_latency": "20 ms"}, 0.02, 0),
        ({"dead_time": "3 ms"}, 0.003 * _POINTS, 0),
        ({"band_pause": [{"at": "280 GHz", "lasts": "30 ms"}]}, 0.03 * (_POINTS >= 12), 0),
        ({"band_pause": [{"at": "100 GHz", "lasts": "30 ms"}]}, 0, 0),
        ({"lag": "20 ms"}, 0, -0.1),
        ({"backlash": 0.05}, 0, -0.025),
    ],
)
def test_each_steady_error_moves_the_samples_as_it_should(flight, later_s, beside_deg):
    scene = SCENES["W3"]
    rig, profile = in_flight(scene, **flight)
    start_s, s21, _ = rig.sweep()
    true = expected(scene, start_s + POINT_S * _POINTS + later_s, lambda t: profile(t) + beside_deg)
    assert error_db(s21, true) < -110


def test_the_sweep_time_that_is_told_omits_dead_time_pauses_and_the_time_between_sweeps():
    rig = on_its_ring(SCENES["W0"], dead_time="3 ms", band_pause=[{"at": "280 GHz", "lasts": "40 ms"}])
    start_s, *_ = rig.sweep()
    assert rig.analyzer.sweep_time_s() == pytest.approx(1.15)
    assert rig.clock.now() - start_s == pytest.approx(1.15 + 23 * 0.003 + 0.04 + 0.03, abs=0.005)


def test_the_encoder_sees_lag_and_ripple_but_no_backlash():
    scene = SCENES["W3"]
    rig, profile = in_flight(scene, lag="20 ms", ripple="1 %", backlash=0.05)

    def encoder(t):
        followed = profile(t) - 5 * 0.02
        return followed + 0.01 * 2 / (2 * np.pi) * np.sin(2 * np.pi * followed / 2)

    start_s, s21, _ = rig.sweep()
    assert error_db(s21, expected(scene, start_s + POINT_S * _POINTS, lambda t: encoder(t) - 0.025)) < -110
    for _ in range(5):
        rig.clock.wait(0.09)
        assert rig.bench.axes["azimuth"].position() == pytest.approx(encoder(rig.clock.now()), abs=3e-4)


def test_backlash_leaves_a_point_at_rest_on_the_side_from_which_it_came():
    scene = SCENES["W3"]
    rig = on_its_ring(scene, backlash=0.05)
    for way, true_deg in (([30], 29.975), ([40, 30], 30.025), ([30.02], 30.025)):
        for azimuth_deg in way:
            rig.go(azimuth=azimuth_deg)
        assert error_db(rig.sweep()[1], scene.field(50, true_deg, "theta")[0]) < -170


def test_the_radius_shakes_only_while_an_axis_moves():
    scene = SCENES["W0"]
    rig, profile = in_flight(scene, shake="1 um")
    start_s, s21, _ = rig.sweep()
    starts_s = start_s + POINT_S * _POINTS
    mean_m = 1e-6 * np.sinc(7 * POINT_S) * np.sin(2 * np.pi * 7 * (starts_s + POINT_S / 2))
    shaken = expected(scene, starts_s, profile) * np.exp(-2j * np.pi * FREQUENCY_HZ / 299_792_458 * mean_m)
    assert error_db(s21, shaken) < -95
    rig.world.run_out()
    assert error_db(rig.sweep()[1], scene.field(50, 350, "theta")[0]) < -170


def test_starts_jitter_by_their_rms():
    scene = SCENES["W3"]
    rig, profile = in_flight(scene, speed=2.5, start_jitter="5 ms")
    late_s = []
    for _ in range(60):
        start_s, s21, _ = rig.sweep()
        middle_s = start_s + POINT_S / 2
        on_time, later = scene.field(50, profile(middle_s + np.array([0, 1e-3])), "theta", FREQUENCY_HZ[:1])[
            :, 0
        ]
        late_s.append(1e-3 * ((s21[0] - on_time) / (later - on_time)).real)
    assert np.std(late_s) == pytest.approx(5e-3, rel=0.25)


def test_polls_have_their_own_delay_jitter_and_steps():
    rig, profile = in_flight(SCENES["W0"], poll_delay="15 ms", poll_jitter="4 ms", position_step=0.005)
    asked_s, read_deg = np.transpose(
        [(rig.clock.now(), rig.bench.axes["azimuth"].position()) for _ in range(300)]
    )
    assert np.diff(asked_s) == pytest.approx(0.015)
    late_s = (read_deg - profile(asked_s)) / 5
    assert (np.mean(late_s), np.std(late_s)) == pytest.approx((0, 0.004), abs=6e-4)
    assert read_deg == pytest.approx(0.005 * np.round(read_deg / 0.005), abs=3e-4)


def test_a_lost_sweep_gives_the_old_traces_and_a_late_one_those_of_its_true_time():
    scene = SCENES["W3"]
    rig, profile = in_flight(scene)
    before = rig.sweep()[1]
    rig.world.faults.inject("lost_sweep")
    assert np.array_equal(rig.sweep()[1], before)
    rig.world.faults.inject("late_sweep")
    start_s, s21, _ = rig.sweep()
    assert error_db(s21, expected(scene, start_s + 0.3 + POINT_S * _POINTS, profile)) < -110


def test_a_stall_in_flight_stops_the_axis_in_mid_sweep_while_its_controller_says_that_it_moves():
    scene = SCENES["W3"]
    rig, profile = in_flight(scene)
    start_s = rig.clock.now()
    rig.analyzer.start_sweep()
    rig.clock.wait(0.5)
    rig.world.faults.inject("stall")
    rig.clock.wait(1)
    true = expected(scene, start_s + POINT_S * _POINTS, lambda t: profile(np.minimum(t, start_s + 0.5)))
    assert error_db(rig.analyzer.read_traces()[0], true) < -110
    assert rig.bench.axes["azimuth"].is_moving()


def test_when_two_axes_move_each_point_has_both_their_angles():
    scene = SCENES["W3"]
    rig, profile = in_flight(scene)
    rig.start("elevation", 30, 2)
    left_s = rig.clock.now()
    start_s, s21, _ = rig.sweep()
    middles_s = start_s + POINT_S * (_POINTS + 0.5)
    theta_deg = 50 - angle_deg(middles_s - left_s, 2, acceleration=5)
    assert error_db(s21, np.diag(scene.field(theta_deg, profile(middles_s), "theta"))) < -65


_STRAYS = [
    {"position": ["120 mm", 0, "20 mm"], "level": "-15 dB"},
    {"position": ["250 mm", "-150 mm", "300 mm"], "cross_section": "-30 dBsm"},
]
_BUSY = ROOM | {
    "noise": QUIET,
    "flight": None,
    "scatterer": _STRAYS,
    "feed_s22": {"level": "-10 dB"},
    "receiver_echo": {"level": "-30 dB"},
    "cable_delay": "3 ns",
}


def against_poses_at_rest(lab, axis, start, frequency_hz=FREQUENCY_HZ[::11]):
    """The errors of S21 and S11 in flight, in dB, against the mean of the scene at rest along the same way."""
    rig = BareRig(lab, frequency_hz)
    rig.go(**start)
    origin_deg = start.get(axis, 0)
    left_s = rig.clock.now()
    rig.start(axis, origin_deg + 40, 5)
    rig.clock.wait(2)
    start_s, *flown = rig.sweep()
    rig.world.run_out()
    shares, weights = np.polynomial.legendre.leggauss(10)
    true = np.zeros((2, len(frequency_hz)), complex)
    for point in range(len(frequency_hz)):
        for share, weight in zip((1 + shares) / 2, weights / 2, strict=True):
            rig.world.motors[axis].place(
                origin_deg + angle_deg(start_s + POINT_S * (point + share) - left_s, 5)
            )
            true[:, point] += weight * np.array(rig.sweep()[1:])[:, point]
    return [error_db(mine, its, np.abs(its).max()) for mine, its in zip(flown, true, strict=True)]


@pytest.mark.parametrize(
    ("geometry", "axis", "start", "scene"),
    [
        ("arc", "azimuth", {"elevation": 40}, {"receiver": "horn"}),
        ("roll-over-azimuth", "roll", {"azimuth": 30}, {"antenna": "steered"}),
        ("turntable", "azimuth", {"azimuth": -10.8}, {"antenna": "horn"}),
    ],
)
def test_a_room_with_strays_is_flown_through_as_it_is_stepped_through(geometry, axis, start, scene):
    lab = Lab(a_range_of(geometry, simulation=_BUSY | scene))
    assert max(against_poses_at_rest(lab, axis, start)) < -90


def test_a_replayed_pattern_is_flown_through_too(tmp_path):
    ring = a_scan(
        polarizations=["theta"], region=[{"theta": [40], "phi": {"start": 0, "stop": 90, "step": 5}}]
    )
    recorded = Lab().run(ring, tmp_path / "ring.mmrun")
    lab = Lab(simulation={"replay": str(recorded), "noise": QUIET, "flight": None})
    assert max(against_poses_at_rest(lab, "azimuth", {"elevation": 40})) < -65


def test_the_errors_of_a_flight_leave_a_stepped_scan_as_it_is(tmp_path):
    scene = {"drift": {"phase": 3000}, "radial_error": "5 um"}
    with_them, without = (
        load(Lab(simulation=scene | flight).run(a_scan(), tmp_path / f"{len(flight)}.mmrun"))
        for flight in ({}, {"flight": None})
    )
    for name in ("s21", "s11", "time_s", "theta_deg", "phi_deg"):
        assert np.array_equal(with_them[name], without[name])


@pytest.mark.collides
def test_a_slow_move_that_nobody_watches_is_judged_all_along():
    zone = {"name": "a thin post", "theta": [40, 60], "phi": [200, 200.1]}
    rig = BareRig(Lab(keep_out=[zone]))
    rig.go(elevation=50)
    rig.start("azimuth", 350, 0.5)
    rig.clock.wait(10)
    assert not rig.world.collisions()
    rig.world.run_out()
    assert "a thin post" in rig.world.collisions()[0]
