"""A flight's fit against the closed form. The levels in dB are those of an independent prototype of the method."""

import numpy as np
import pytest

from mmrange.data._flights.orders import orders_for
from mmrange.data._flights.records import Timing
from mmrange.data._flights.timing import fit_timing
from mmrange.data._flights.verdict import judge_flight
from tests.support.synthetic_flights import A0, FREQUENCY_HZ, SETTING, W0, W3, Ring, faultless_timing, judged

FAULTS = {
    "1 ms of jitter": ({"jitter_s": 1e-3}, -92, -78),
    "5 ms of jitter": ({"jitter_s": 5e-3}, -78, -64),
    "20 ms of jitter": ({"jitter_s": 20e-3}, -66, -52),
    "ripple": ({"ripple": 0.01}, -92, -77),
    "latency": ({"latency_s": 0.02}, -63, -49),
    "backlash": ({"backlash_deg": 0.05}, -68, -53),
    "pause": ({"pauses": ((12, 0.03),)}, -63, -48),
}
ARC = Ring(arc_deg=175, sweeps=70)
SLOPPY = Ring(latency_s=0.02, backlash_deg=0.05, pauses=((12, 0.03),), jitter_s=1e-3)


def error_db(ring, verdict):
    return ring.error_db(verdict.s21, verdict.time_s)


def losing(numbers):
    return lambda sweeps: [
        s._replace(s21=None, s11=None) if n in numbers else s for n, s in enumerate(sweeps)
    ]


def test_the_orders_follow_the_size():
    # k r is 1.999 and 20.96, and 2.5 times their cube roots are 3.149 and 6.893.
    assert orders_for([95.4e9, 1000e9], 1e-3) == (8, 30)
    assert orders_for([95.4e9, 1000e9], 1e-3, least=9) == (9, 30)


@pytest.mark.parametrize(
    "ring",
    [
        Ring(W0),
        Ring(W3, direction=-1, lag_s=0.02),
        Ring(A0, 20, frequency_hz=FREQUENCY_HZ[::10]),
        ARC,
        Ring(arc_deg=355, direction=-1),
    ],
    ids=["small", "off the axis", "array", "arc", "cable wrap"],
)
def test_a_faultless_flight_gives_the_pattern(ring):
    ring = ring.but(noise_db=None)
    verdict = judged(ring)
    assert verdict.accepted
    assert error_db(ring, verdict) < -100


@pytest.mark.parametrize(("fault", "small_db", "off_axis_db"), FAULTS.values(), ids=FAULTS)
def test_each_fault_costs_what_the_prototype_says(fault, small_db, off_axis_db):
    for antenna, expected_db in ((W0, small_db), (W3, off_axis_db)):
        ring = Ring(antenna, noise_db=None, **fault)
        assert error_db(ring, judged(ring)) == pytest.approx(expected_db, abs=3)


@pytest.mark.parametrize(
    "ring",
    [Ring(), ARC, Ring(least_order=0, sweeps=110), ARC.but(frequency_hz=np.array([280e9]), acceleration=2)],
    ids=["ring", "arc", "thinned", "one frequency on slow ramps"],
)
def test_twice_the_sweeps_have_half_the_noise_and_the_error_is_foretold(ring):
    verdict = judged(ring)
    assert error_db(ring, verdict) < (-69.5 if ring.hz.size > 1 else -68.5)
    assert 10 * np.log10(verdict.error_power.mean()) == pytest.approx(error_db(ring, verdict), abs=1)


@pytest.mark.parametrize(
    ("fault", "excess_db", "is_above_noise"),
    [
        ({}, 0.1, False),
        ({"jitter_s": 1e-3}, 0.7, False),
        ({"jitter_s": 5e-3}, 6.8, True),
        ({"shake_m": 1e-6}, 13, True),
    ],
)
def test_the_residual_is_held_against_the_noise_at_rest(fault, excess_db, is_above_noise):
    verdict = judged(Ring(**fault))
    assert verdict.excess_db == pytest.approx(excess_db, abs=1.5)
    assert (verdict.is_above_noise, verdict.accepted) == (is_above_noise, True)


@pytest.mark.parametrize(
    "ring", [Ring(), Ring(sweeps=48), ARC.but(sweeps=28)], ids=["dense", "thinned", "arc"]
)
def test_too_small_a_radius_is_rejected(ring):
    verdict = judged(ring.but(radius_m=1e-3, least_order=0))
    assert verdict.problem == "residual"
    assert verdict.excess_db > 45


def test_an_order_that_even_sweeps_alias_is_shown_by_those_at_rest():
    class OneHighOrder:
        radius_m = 1e-3

        def e_theta(self, theta_deg, phi_deg, frequency_hz, range_m):
            return np.cos(np.radians(phi_deg)) + 0.1 * np.exp(50j * np.radians(phi_deg)) + 0 * frequency_hz

    assert judged(Ring(OneHighOrder(), sweeps=48, least_order=0)).problem == "residual"


def test_noise_above_the_tolerance_rejects_nothing():
    rings = [Ring(W0, noise_db=-25, sweeps=48, least_order=0, seed=seed) for seed in range(10)]
    assert all(judged(ring).accepted for ring in [*rings, Ring(level=0)])


@pytest.mark.parametrize(
    "change",
    [
        losing([42]),
        lambda sweeps: [*sweeps[:42], sweeps[42]._replace(s21=sweeps[42].s21 * np.nan), *sweeps[43:]],
        lambda sweeps: [
            *sweeps[:42],
            sweeps[42]._replace(s21=sweeps[41].s21, done_s=sweeps[42].started_s),
            *sweeps[43:],
        ],
    ],
    ids=["known", "not a number", "done at once with the old trace"],
)
def test_a_lost_sweep_is_a_gap(change):
    verdict = judged(Ring(W0), change=change)
    assert (verdict.accepted, verdict.lost) == (True, 1)
    assert error_db(Ring(W0), verdict) < -69.5


@pytest.mark.parametrize(
    ("ring", "lost"),
    [(Ring(W0), range(40, 48)), (ARC, range(69, 80)), (Ring(), range(2, 144, 2)), (ARC, range(80))],
)
def test_a_gap_that_the_fit_cannot_bridge_is_rejected(ring, lost):
    assert judged(ring, change=losing(lost)).problem == "gaps"


@pytest.mark.parametrize("first", [20, 42, 80, 110])
def test_sweeps_that_are_miscounted_from_some_point_on_are_rejected(first):
    def miscounted(sweeps):
        return [s._replace(s21=sweeps[n + 1].s21) if n >= first else s for n, s in enumerate(sweeps[:-1])]

    verdict = judged(Ring(W0), change=miscounted)
    assert verdict.residual_db < -45 < error_db(Ring(W0), verdict)
    assert verdict.problem == "residual"


@pytest.mark.parametrize(
    ("ring", "jump_deg"), [(Ring(W0), 1.2), (ARC.but(antenna=W0), 3)], ids=["ring", "arc"]
)
def test_a_jump_of_the_phase_is_rejected(ring, jump_deg):
    def jumping(sweeps):
        turn = np.exp(1j * np.radians(jump_deg))
        return [s._replace(s21=s.s21 * turn) if n > 0.4 * len(sweeps) else s for n, s in enumerate(sweeps)]

    assert judged(ring, change=jumping).problem == "residual"


def test_a_sweep_that_the_computer_started_late_is_a_gap():
    ring = Ring(late=((40, 0.5, True), (90, 0.02, True)))
    verdict = judged(ring)
    assert (verdict.accepted, verdict.lost) == (True, 2)
    assert error_db(ring, verdict) < -69.5


def test_one_late_sweep_is_rejected_though_the_mean_residual_would_pass():
    verdict = judged(Ring(late=((40, 0.8, False),)))
    assert verdict.residual_db < -45
    assert verdict.problem == "residual"


def test_polls_that_were_held_up_do_not_bend_the_track():
    def held_up(sweeps):
        def spoilt(polls):
            return [
                poll._replace(answered_s=poll.answered_s + 0.4 * (n % 4 == 0)) for n, poll in enumerate(polls)
            ]

        return [sweep._replace(polls=spoilt(sweep.polls)) for sweep in sweeps]

    assert error_db(Ring(), judged(Ring(), change=held_up)) < -69.5


def test_an_axis_that_strays_smoothly_leaves_no_residual_and_is_rejected():
    ring = Ring(surge_deg=0.3)
    verdict = judged(ring)
    assert verdict.residual_db < -55 and error_db(ring, verdict) > -45
    assert verdict.problem == "track"


@pytest.mark.parametrize("polls", [0, 1])
def test_a_flight_without_polls_of_its_move_is_rejected(polls):
    def deaf(sweeps):
        return [sweep._replace(polls=sweep.polls[: polls * sweep.resting]) for sweep in sweeps]

    assert judged(Ring(), change=deaf).problem == "track"


def test_a_stalled_axis_is_rejected():
    def stalled(sweeps):
        def stuck(poll):
            return poll._replace(position_deg=min(poll.position_deg, 200))

        later = sweeps[82].s21
        return [
            s._replace(polls=[*map(stuck, s.polls)], s21=later if n > 82 else s.s21)
            for n, s in enumerate(sweeps)
        ]

    assert judged(Ring(), change=stalled).problem == "track"


@pytest.mark.parametrize(
    "ring", [Ring(), Ring(W0, least_order=0, sweeps=48), ARC], ids=["ring", "thinned", "arc"]
)
def test_a_point_keeps_the_drift_of_its_own_time(ring):
    ring = ring.but(drift=1e-4 + 3e-4j)
    verdict = judged(ring)
    assert verdict.accepted and not verdict.is_above_noise
    assert error_db(ring, verdict) < -68.5


def test_s11_is_that_of_the_nearest_sweep():
    # The sweeps count themselves in their S11, and two are made for each point.
    numbers = (judged(Ring()).s11[:, 0].imag * 1e4).round()
    assert np.abs(numbers - (2 + 2 * np.arange(72))).max() <= 2


def test_a_frequency_is_the_same_whichever_others_are_asked_for():
    flight, sweeps = Ring(drift=1e-4j).fly()
    whole, some = (
        judge_flight(flight, sweeps, FREQUENCY_HZ, faultless_timing(), columns=columns)
        for columns in (None, np.array([4, 19]))
    )
    np.testing.assert_allclose(some.s21, whole.s21[:, [4, 19]], rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("ring", "sweeps"),
    [
        (SLOPPY, (124, 62)),
        (SLOPPY.but(arc_deg=175, sweeps=70), (62, 31)),
        (SLOPPY.but(drift=1e-4j), (124, 62)),
    ],
    ids=["ring", "arc", "drifting"],
)
def test_the_calibration_finds_the_delays_the_pause_and_the_backlash(ring, sweeps):
    timing = fit_timing(ring.calibration_flights(sweeps), FREQUENCY_HZ)
    assert timing.pauses == [12]
    np.testing.assert_allclose(timing.delay_s, 0.02 + 0.03 * (np.arange(21) >= 12), atol=1e-3)
    assert timing.backlash_deg == pytest.approx(0.05, abs=0.01)
    assert not timing.is_weak
    assert error_db(ring, judged(ring)) > -48
    assert error_db(ring, judged(ring, Timing.from_json(timing.as_json()))) < -68.5


def test_the_calibration_finds_dead_time_and_several_pauses():
    ring = Ring(dead_s=0.02, pauses=((3, 0.05), (12, 0.03), (17, 0.1)))
    timing = fit_timing(ring.calibration_flights(), FREQUENCY_HZ)
    assert timing.pauses == [3, 12, 17]
    assert timing.delay_s[-1] == pytest.approx(20 * 0.02 + 0.18, abs=1e-3)


class Even:
    """A ring whose pattern cannot show a turn, or whose turn looks like a change of phase."""

    radius_m = 1e-3

    def __init__(self, order):
        self._order = order

    def e_theta(self, theta_deg, phi_deg, frequency_hz, range_m=None):
        return np.exp(1j * self._order * np.radians(phi_deg)) + 0 * frequency_hz


@pytest.mark.parametrize(
    "ring",
    [SLOPPY.but(level=1e-3), SLOPPY.but(level=0), SLOPPY.but(antenna=Even(0))],
    ids=["faint", "no signal", "even"],
)
def test_a_ring_that_cannot_show_the_timing_serves_only_rings_that_do_not_need_it(ring):
    timing = fit_timing(ring.calibration_flights(), FREQUENCY_HZ)
    assert timing.is_weak
    assert judged(SLOPPY, timing).problem == "timing"
    assert judged(SLOPPY.but(antenna=Even(0)), timing).accepted


@pytest.mark.parametrize(
    "ring", [SLOPPY.but(antenna=Even(1)), SLOPPY.but(level=0.01)], ids=["circular", "dim"]
)
def test_a_poor_calibration_knows_its_errors(ring):
    timing = fit_timing(ring.calibration_flights(), FREQUENCY_HZ)
    assert abs(timing.delay_s[0] - 0.02) < 3 * timing.delay_error_s
    assert abs(timing.backlash_deg - 0.05) < 3 * timing.backlash_error_deg


@pytest.mark.parametrize("sweep_s", [1.13, 1.155], ids=["nearly in step with the sweeps", "out of step"])
def test_a_shake_is_shared_between_the_fit_and_its_residual(sweep_s):
    ring = Ring(W0, noise_db=None, shake_m=1e-6, sweep_s=sweep_s)
    verdict = judged(ring)
    phase_rad = 2 * np.pi * 280e9 / 299_792_458 * 1e-6 / np.sqrt(2) * np.sinc(7 * sweep_s / 21)
    whole = phase_rad**2 * np.mean(np.abs(ring.truth()) ** 2)
    shared = 10 ** (error_db(ring, verdict) / 10) + 10 ** (verdict.residual_db / 10) * 73 / 144
    assert shared == pytest.approx(whole, rel=0.2)


def test_a_flight_without_a_calibration_is_rejected():
    flight, sweeps = Ring().fly()
    assert judge_flight(flight, sweeps, FREQUENCY_HZ, None).problem == "timing"
    assert fit_timing([(flight, [])], FREQUENCY_HZ) == Timing.unknown(SETTING, 21)
