"""Which points are revisited when the beam scans with frequency."""

import numpy as np

from mmrange.data._runs.run_file import Point
from mmrange.data._settings.polarization import PolarizationSettings
from mmrange.procedures._planning.revisits import Reference, Schedule, band_levels_db
from mmrange.procedures._sweeper import mean_level_db

SCANNING = np.vstack([np.eye(3) + 0.001, np.full((3, 3), 0.001)])
"""Three points that are each strong at one frequency, and three weak ones."""


def taken_in(traces):
    schedule = Schedule(60.0, PolarizationSettings())
    stored = [
        Reference(number, Point(number, 0, 0, "theta"), mean_level_db(s21), bands_db=band_levels_db(s21))
        for number, s21 in enumerate(traces)
    ]
    for reference in stored:
        schedule.add(reference, 0.0)
    return schedule, stored


def numbers(schedule, reaches=lambda _: True):
    return [reference.number for reference in schedule.references(reaches)]


def test_each_part_of_the_band_gets_a_reference_within_reach_and_the_main_one_comes_last():
    schedule, _ = taken_in(SCANNING)
    assert numbers(schedule) == [1, 2, 0]
    assert numbers(schedule, lambda point: point.theta_deg != 2) == [1, 0]


def test_a_resumed_run_keeps_the_references_that_it_needs_and_no_others():
    schedule, stored = taken_in(np.vstack([SCANNING, [0, 0.7, 0]]))
    schedule.visited(stored[0], 0.0, [stored[6], stored[3], stored[2]])
    assert sorted(numbers(schedule)) == [0, 2, 6]


def test_noise_gets_no_further_references_and_no_beam_more_than_four():
    noise = np.random.default_rng(0).normal(size=(200, 24)).view(complex)
    assert len(numbers(taken_in(noise)[0])) == 1
    assert len(numbers(taken_in(np.eye(12) + 0.001)[0])) == 5
