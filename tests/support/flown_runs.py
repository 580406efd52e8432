"""Flown runs on quick axes and with few sweeps, and what they leave."""

from mmrange.data._formats import read_measurement
from mmrange.data._runs.run_file import RunFile
from tests.support.closed_forms import pattern_error_db
from tests.support.lab import a_scan, merged
from tests.support.minimal_scans import steps

QUICK_AXIS = {"speed": 60, "acceleration": 120}
QUICK = {"axes": {"azimuth": QUICK_AXIS}, "manual_step_time": 0}
RINGS = [{"theta": [0, 10], "phi": steps(0, 345, 15)}]
POINTS = 48


def flown_scan(regions=RINGS, **changes):
    keys = {"motion": "continuous", "polarizations": ["theta"], "antenna": {"radius": "1 mm"}}
    return a_scan(**merged(keys | {"region": regions, "sweep": {"if_bandwidth": 5}}, changes))


def outcomes(path):
    with RunFile(path) as run:
        results = [each.outcome and each.outcome.result for each in run.flights()]
    return [result for result in results if result != "calibrating"]


def codes(path):
    with RunFile(path) as run:
        return [finding.code for finding in run.findings()]


def assert_right(path, points=POINTS):
    run = read_measurement(path)
    assert len(run.s21) == points
    assert pattern_error_db(run) < -50
