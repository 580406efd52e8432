"""Filling in a minimal scan, and the check of its radius, against the zoo's closed forms."""

import json
import re

import numpy as np
import pytest

from mmrange import analysis
from mmrange.analysis._field.noise import hidden_errors
from mmrange.analysis._near_field.as_measured import prepared_as_measured
from mmrange.analysis._uncertainty.evidence import Evidence
from mmrange.data._errors import InputError
from mmrange.data._findings import naming
from mmrange.data._history import findings_of
from mmrange.data._settings.minimal_grid import GRID_ATTRIBUTE
from tests.support import zoo
from tests.support.minimal_scans import (
    CAP,
    CUTS,
    PAPER,
    SECTOR,
    SIGNED_CUTS,
    errors_db,
    filled,
    measured,
    minimal_scan,
    radius_warning,
    steps,
    with_echo,
    with_source,
)

SMALL = zoo.disc(1.2e-3, pitch_m=0.3e-3).moved([-0.1e-3, -0.3e-3, -0.1e-3])
STEERED = zoo.disc(3e-3, steer_deg=(25, 250))
NOISELESS = zoo.Rig(noise_db=-400)
SWEEP_HZ = np.linspace(260e9, 290e9, 31)
SMALL_CAP = [{"theta": steps(0, 30, 2), "phi": steps(0, 350, 10)}]


@pytest.mark.parametrize(
    ("regions", "planned"), [(PAPER, 4536), (CUTS, 488), (SIGNED_CUTS, 484), (SECTOR, 3782)]
)
def test_the_whole_grid_is_filled_in(regions, planned):
    pattern = filled(measured(STEERED, minimal_scan(STEERED.radius_m, regions), NOISELESS))
    assert pattern.sizes["point"] == planned
    assert errors_db(pattern, STEERED)[0] < -60
    assert not radius_warning(pattern)
    assert GRID_ATTRIBUTE not in pattern.attrs


def test_regions_that_share_a_ring_are_both_filled_in():
    regions = [SMALL_CAP[0] | {"theta": steps(0, 10, 1)}, SMALL_CAP[0] | {"theta": steps(10, 30, 5)}]
    run = measured(SMALL, minimal_scan(1e-3, regions), NOISELESS)
    assert filled(run).sizes["point"] == 2 * 36 * (11 + 5)
    assert prepared_as_measured(run).sizes["point"] == run.sizes["point"]


def test_a_filled_point_has_no_more_noise_than_a_measured_one():
    scan = minimal_scan(1e-3, PAPER)
    clean, noisy = (filled(measured(SMALL, scan, rig)) for rig in (NOISELESS, zoo.Rig(noise_db=-110)))
    noise_db = 10 * np.log10(np.mean(np.abs(noisy["s21"] - clean["s21"]) ** 2))
    assert noise_db == pytest.approx(-110.3, abs=0.7)


def test_the_mountings_are_joined_before_the_rings_are_filled_in():
    rig = zoo.Rig(elevation_zero_deg=0.5, hook_step=1.1j, polarization_step=0.9 * np.exp(-0.4j))
    pattern = filled(measured(STEERED, minimal_scan(STEERED.radius_m, PAPER), rig))
    assert errors_db(pattern, STEERED)[0] < -45
    assert not radius_warning(pattern)


@pytest.mark.parametrize(
    ("antenna", "regions"),
    [
        (with_source(SMALL, [-10e-3, 0, 4e-3], -20), CAP),
        (SMALL.moved([2.4e-3, -1.8e-3, 0]), CAP),
        (SMALL.moved([0, 0, 8e-3]), CAP),
        (zoo.fan(7e-3, steer_deg=(20, 30)), SECTOR),
    ],
    ids=["probe", "off centre", "above the origin", "larger"],
)
def test_a_radius_that_is_too_small_gives_one_that_will_do(antenna, regions):
    wrong = filled(measured(antenna, minimal_scan(1e-3, regions)))
    assert errors_db(wrong, antenna)[0] > -45
    warning = radius_warning(wrong)
    assert warning.severity == "warning"
    assert naming([warning], "side_lobe_db")
    assert not naming([warning], "realized_gain_dbi")  # the axis is measured

    advised_m = 1e-3 * float(re.search(r"A radius of ([\d.]+) mm", warning.message)[1])
    right = filled(measured(antenna, minimal_scan(advised_m, regions)))
    assert advised_m < 2 * antenna.radius_m
    assert errors_db(right, antenna)[0] < -45
    assert not radius_warning(right)


def test_a_beam_between_the_rings_puts_the_whole_pattern_in_doubt():
    warning = radius_warning(filled(measured(zoo.disc(30e-3, steer_deg=(3, 30)), minimal_scan(1e-3, CUTS))))
    assert all(naming([warning], key) for key in ("peak_db", "hpbw_phi0_deg", "directivity_dbi", "z_m"))


def test_a_single_ring_is_checked_by_its_azimuths():
    ring = [{"theta": [40], "phi": steps(0, 355, 5)}]
    assert radius_warning(filled(measured(SMALL.moved([3e-3, 0, 0]), minimal_scan(1e-3, ring))))
    assert not radius_warning(filled(measured(SMALL, minimal_scan(1e-3, ring))))


def test_noise_raises_no_warning():
    rig = zoo.Rig(noise_db=-70)  # 30 dB below the peak
    assert not radius_warning(filled(measured(SMALL, minimal_scan(1e-3, SMALL_CAP), rig)))


@pytest.mark.parametrize(
    ("echo_db", "tolerance_db", "warns"), [(-52, -45, False), (-35, -45, True), (-35, -25, False)]
)
def test_an_echo_counts_only_above_the_tolerance(echo_db, tolerance_db, warns):
    scan = minimal_scan(1e-3, SMALL_CAP, SWEEP_HZ[::2], tolerance=tolerance_db)
    assert bool(radius_warning(filled(with_echo(measured(SMALL, scan), echo_db)))) == warns


def test_the_smoothness_of_a_filled_pattern_does_not_hide_its_noise():
    """On the axis, five sweeps of each polarisation stand behind the 72 points."""
    rig = zoo.Rig(noise_db=-80)
    pattern = filled(measured(SMALL, minimal_scan(1e-3, CAP, SWEEP_HZ[::2]), rig))
    peak = np.abs(pattern["s21"].values).max(axis=0)
    assert np.median(hidden_errors(pattern).of_point * peak) == pytest.approx(1e-4, rel=0.3)
    of_five_sweeps_db = 20 / np.log(10) * 1e-4 / peak / np.sqrt(2 * 5)
    assert np.median(Evidence(pattern).axis_noise_db / of_five_sweeps_db) == pytest.approx(1, rel=0.3)


def test_a_gate_removes_an_echo_before_the_radius_is_checked():
    run = with_echo(measured(SMALL, minimal_scan(1e-3, SMALL_CAP, SWEEP_HZ)), -25, (-0.12, 0, 0.02))
    assert radius_warning(filled(run))
    corrected = filled(analysis.correct(run, "gate"))
    assert not radius_warning(corrected)
    assert errors_db(corrected.isel(frequency_hz=[15]), SMALL)[0] < -60


def test_an_unfinished_run_is_filled_only_between_its_rings():
    run = measured(SMALL, minimal_scan(1e-3, CAP), NOISELESS)
    theta_deg, phi_deg = run["theta_deg"].values, run["phi_deg"].values
    rings_deg = np.unique(theta_deg)
    pattern = filled(
        run.isel(point=(theta_deg < rings_deg[4]) | ((theta_deg == rings_deg[4]) & (phi_deg < 180)))
    )
    assert pattern["theta_deg"][pattern["measured_share"] < 1].max() == rings_deg[3]
    assert errors_db(pattern, SMALL)[0] < -60
    assert "grid-incomplete" in [finding.code for finding in findings_of(pattern)]


def test_a_transform_gets_the_measured_samples_also_from_a_saved_pattern():
    run = measured(STEERED, minimal_scan(STEERED.radius_m, PAPER), zoo.Rig(radius_m=0.04))
    order = ["hook_deg", "polarization", "theta_deg", "phi_deg"]
    for source in (run, filled(run)):
        samples = prepared_as_measured(source).sortby(order)
        np.testing.assert_allclose(samples["phi_deg"], run.sortby(order)["phi_deg"], atol=1e-6)
        np.testing.assert_allclose(samples["s21"], run.sortby(order)["s21"], atol=1e-7)


@pytest.mark.parametrize(
    "change", [{"regions": []}, {"tolerance_db": "low"}, {"regions": [{"theta_deg": []}]}]
)
def test_a_damaged_grid_is_refused(change):
    run = measured(SMALL, minimal_scan(1e-3, CUTS))
    run.attrs[GRID_ATTRIBUTE] = json.dumps(json.loads(run.attrs[GRID_ATTRIBUTE]) | change)
    with pytest.raises(InputError, match="damaged"):
        analysis.prepare(run)


def test_a_faint_probe_that_the_few_spare_samples_of_two_cuts_understate_is_warned_of():
    antenna = with_source(zoo.end_fire(1.58e-3, (40, 317)), [8e-3, -7.35e-3, 0.4e-3], -47)
    pattern = filled(measured(antenna, minimal_scan(0.93e-3, SIGNED_CUTS), zoo.Rig(noise_db=-400)))
    assert pattern["fill_misfit_db"].item() < -45 < errors_db(pattern, antenna)[1]
    assert radius_warning(pattern)
