"""Sharing a report's steps, and working in blocks and on threads, changes no result."""

import numpy as np
import pytest
import xarray as xr

from mmrange import analysis
from mmrange.analysis._field.field import field_of
from mmrange.analysis._field.phase_fit import Sphere, wavenumber
from mmrange.analysis._sharing import shared, sharing_steps
from mmrange.app._reports import analyses as of_report
from mmrange.data import _blocks
from tests.support import zoo

FREQUENCY_HZ = np.linspace(260e9, 290e9, 7)
GRID = zoo.grid(np.arange(0, 51, 5), np.arange(0, 360, 20))


@pytest.fixture
def run():
    return zoo.Rig().measure(zoo.element().moved(np.array([0.4e-3, 0, 0.2e-3])), GRID, FREQUENCY_HZ)


def results_of(run, reference):
    return {each.name: result for each, result in of_report.run_analyses(run, reference).items()}


def test_a_step_is_shared_only_within_a_block_and_only_for_the_very_same_arguments():
    calls = []

    @shared(keep=2)
    def step(values, factor=1):
        calls.append(factor)
        return [factor * value for value in values]

    values = [1, 2]
    with sharing_steps():
        assert step(values) is step(values, factor=1)
        assert step(values, 2) == [2, 4]
        assert step([3, 4]) == [3, 4]
        assert len(calls) == 3
        step(values)  # which two later results have displaced
        assert len(calls) == 4
    values[0] = 5
    assert step(values) == [5, 2]


def test_a_run_that_is_changed_in_place_gets_new_results(run):
    reference = zoo.Rig().against_reference(FREQUENCY_HZ)
    before = results_of(run, reference)
    run["s21"].values *= 10
    after = results_of(run, reference)
    for name in ("gain", "uncertainty"):
        rise_db = after[name]["realized_gain_dbi"] - before[name]["realized_gain_dbi"]
        assert rise_db.values == pytest.approx(20, abs=1e-6)


def test_a_report_in_small_blocks_on_threads_has_the_results_of_each_analysis_alone(run, monkeypatch):
    reference = zoo.Rig().against_reference(FREQUENCY_HZ)
    alone = {
        "pattern": analysis.pattern(analysis.as_gain(run, **reference)),
        "gain": analysis.gain(run, **reference),
        "phase-center": analysis.phase_center(run),
        "group-delay": analysis.group_delay(run, reference=reference["reference"]),
        "uncertainty": analysis.uncertainty(run, **reference),
    }
    monkeypatch.setattr(_blocks, "cores", lambda: 2)
    for name, value in (("_NUMBERS_AT_ONCE", 600), ("_FEWEST_NUMBERS", 600), ("_FEWEST_FOR_THREADS", 2)):
        monkeypatch.setattr(_blocks, name, value)
    monkeypatch.setattr(of_report, "_LARGE_SCAN", 0)
    together = results_of(run, reference)
    for name, result in alone.items():
        assert analysis.findings(together[name]) == analysis.findings(result)
        for key, variable in result.data_vars.items():
            tolerance = {"m": 1e-12, "s": 1e-18}.get(key.rpartition("_")[2], 1e-6)
            xr.testing.assert_allclose(together[name][key], variable, rtol=0, atol=tolerance)


def test_fits_that_are_made_together_each_find_their_own_centre_and_their_own_free_axes(run):
    field = field_of(run)
    sphere = Sphere(field, None)
    k = wavenumber(1.0) * FREQUENCY_HZ[:4]
    centers_m = 1e-4 * np.array([[1, 2, 3], [-20, 0, 10], [2, 0, -1], [0, 0, 0]])
    values = np.exp(1j * k[:, None] * (centers_m @ sphere.rays.T))
    values[2] *= field.phi_deg % 180 == 0  # one cut, which cannot fix y
    values[3] = 0
    fits = sphere.refits(values, k, centers_m + 3e-5)
    centers_m[2, 1] = centers_m[3] = np.nan
    np.testing.assert_allclose([fit.center_m for fit in fits], centers_m, atol=1e-12)
