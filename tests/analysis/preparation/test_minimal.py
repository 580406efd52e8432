"""Filling in a minimal scan, and the check of its radius, against the zoo's closed forms."""

import json
import re

import numpy as np
import pytest

from mmrange import analysis
from mmrange.analysis._near_field.as_measured import prepared_as_measured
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
        (zoo.disc(5e-3), SECTOR),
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


def test_a_single_ring_is_checked_by_its_azimuths():
    ring = [{"theta": [40], "phi": steps(0, 355, 5)}]
    assert radius_warning(filled(measured(SMALL.moved([3e-3, 0, 0]), minimal_scan(1e-3, ring))))
    assert not radius_warning(filled(measured(SMALL, minimal_scan(1e-3, ring))))


def test_noise_and_an_echo_below_the_tolerance_raise_no_warning():
    scan = minimal_scan(1e-3, SMALL_CAP)
    assert not radius_warning(filled(measured(SMALL, scan, zoo.Rig(noise_db=-70))))  # 30 dB below the peak
    assert not radius_warning(filled(with_echo(measured(SMALL, scan), -52)))
    assert radius_warning(filled(with_echo(measured(SMALL, scan), -35)))
    assert not radius_warning(
        filled(with_echo(measured(SMALL, minimal_scan(1e-3, SMALL_CAP, tolerance=-25)), -35))
    )


def test_a_gate_removes_an_echo_before_or_after_the_filling():
    run = with_echo(measured(SMALL, minimal_scan(1e-3, SMALL_CAP, SWEEP_HZ)), -25, (-0.12, 0, 0.02))
    assert radius_warning(filled(run))
    corrected = filled(analysis.correct(run, "gate"))
    assert not radius_warning(corrected)
    gated = analysis.time_gate(filled(run), time_gate_s=0.5e-9)
    for pattern in (corrected, gated):
        assert errors_db(pattern.isel(frequency_hz=[15]), SMALL)[0] < -50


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
