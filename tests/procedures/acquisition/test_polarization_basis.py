"""Eθ and Eφ on every geometry, by motor, by switch and by hand."""

import itertools

import numpy as np
import pytest

import mmrange
from mmrange import analysis
from mmrange.data._errors import InputError, Stopped
from mmrange.data._findings import among
from mmrange.data._history import findings_of
from mmrange.procedures._planning.plan import make_plan
from tests.support.geometries import SPHERICAL
from tests.support.lab import Lab, a_range, a_scan
from tests.support.polarizers import (
    ANTENNA,
    MEANS,
    STEER_DEG,
    UNBALANCED,
    difference_db,
    error_db,
    range_changes,
)

SWEEP = {"start": "250 GHz", "stop": "300 GHz", "step": "50 GHz"}
RINGS = [{"theta": {"start": 0, "stop": 36, "step": 9}, "phi": {"start": 0, "stop": 330, "step": 30}}]
FEW = [{"theta": [0, 15, 30], "phi": [0, 50, 90, 200]}]


def measured(folder, geometry, by, scan, **changes):
    path = folder / f"{geometry}-{by}-{len(list(folder.iterdir()))}.mmrun"
    return mmrange.load(Lab(**range_changes(geometry, by, **changes)).run(scan, path))


def codes(measurement):
    return {finding.code for finding in findings_of(measurement)}


@pytest.fixture(scope="module")
def on_the_arc(tmp_path_factory):
    return measured(tmp_path_factory.mktemp("arc"), "arc", "hand", a_scan(sweep=SWEEP, region=RINGS))


@pytest.mark.parametrize("by", MEANS)
@pytest.mark.parametrize("geometry", ["arc", *SPHERICAL])
def test_one_scan_gives_one_pattern_on_every_range(tmp_path, on_the_arc, geometry, by):
    run = measured(tmp_path, geometry, by, a_scan(sweep=SWEEP, region=RINGS))
    assert difference_db(run, on_the_arc) < -45
    assert error_db(run) < -45
    pattern = analysis.pattern(run)
    theta_deg = np.arange(10, 16, 0.01)  # the elements draw the beam of so small an array towards the axis
    peak_deg = [theta_deg[ANTENNA.gain_dbi(theta_deg, STEER_DEG[1], hz).argmax()] for hz in (250e9, 300e9)]
    assert pattern.pointing_theta_deg.values == pytest.approx(peak_deg, abs=0.3)
    assert pattern.pointing_phi_deg.values == pytest.approx(STEER_DEG[1], abs=1)
    assert (pattern.peak_rhcp_to_lhcp_db > 35).all()


@pytest.mark.parametrize("by", MEANS)
def test_a_turntable_gives_its_cut(tmp_path, by):
    cut = [{"theta": {"start": -30, "stop": 30, "step": 10}, "phi": [50, 230]}, {"theta": 0, "phi": 20}]
    assert error_db(measured(tmp_path, "turntable", by, a_scan(sweep=SWEEP, region=cut), cut_phi=50)) < -45


@pytest.mark.parametrize(
    ("geometry", "by"), [("az-over-el", "hand"), ("el-over-az", "motor"), ("roll-over-azimuth", "switch")]
)
def test_a_grid_in_azimuth_and_elevation_runs_on_any_of_them(tmp_path, geometry, by):
    scan = a_scan(sweep=SWEEP, region=[{"azimuth": [-20, 0, 10, 20], "elevation": [-10, 0, 15]}])
    run = measured(tmp_path, geometry, by, scan)
    assert error_db(run) < -45
    assert len({*zip(run.az_deg.values, run.el_deg.values, run.polarization.values, strict=True)}) == 24


@pytest.mark.parametrize("by", ["hand", "switch"])
@pytest.mark.parametrize("geometry", ["az-over-el", "roll-over-azimuth"])
def test_poses_over_the_pole_have_their_signs(tmp_path, geometry, by):
    travel = {"az-over-el": {"azimuth": {"travel": [0, 270]}, "elevation": {"travel": [-90, 270]}}}.get(
        geometry, {"roll": {"travel": [0, 180], "endless": None}}
    )
    scan = a_scan(sweep=SWEEP, region=[{"theta": [-20, 0, 25], "phi": [0, 50, 200, 270]}])
    assert error_db(measured(tmp_path, geometry, by, scan, axes=travel)) < -45


@pytest.mark.parametrize("by", ["hand", "switch"])
def test_one_component_takes_both_polarisations_only_where_it_needs_them(tmp_path, by):
    scan = a_scan(sweep=SWEEP, polarizations=["theta"], region=[{"theta": [10, 20], "phi": [0, 50, 90]}])
    plan = make_plan(scan, a_range(**range_changes("az-over-el", by)))
    taken = {(point.phi_deg, point.polarization) for point in plan.points}
    assert taken == {(0, "theta"), (50, "theta"), (50, "phi"), (90, "phi")}
    (finding,) = (each for each in plan.findings if each.code == "polarization-turned")
    assert "In 2 of 6 directions" in finding.message
    assert "adds 2 sweeps" in finding.message
    run = measured(tmp_path, "az-over-el", by, scan)
    assert run.polarization.values.tolist() == ["theta"] * 6
    assert run.points_planned == 6
    assert error_db(run) < -45


def test_an_unfinished_run_holds_no_mixture(tmp_path):
    lab = Lab(**range_changes("az-over-el", "hand"))
    path = tmp_path / "a.mmrun"
    with pytest.raises(Stopped):
        lab.run(a_scan(sweep=SWEEP, region=FEW), path, lab.stop_after(12))
    run = mmrange.load(path)
    assert set(zip(run.phi_deg.values, run.polarization.values, strict=True)) == {(0, "theta"), (90, "phi")}
    assert error_db(run) < -45
    assert {"lone-polarization", "unfinished-run"} <= codes(run)
    lab.resume(path)
    run = mmrange.load(path)
    assert run.sizes["point"] == 24
    assert error_db(run) < -45
    assert not {"lone-polarization", "unfinished-run"} & codes(run)


def test_a_run_with_only_mixtures_so_far_has_no_points(tmp_path):
    lab = Lab(**range_changes("az-over-el", "hand"))
    with pytest.raises(Stopped):
        lab.run(a_scan(region=[{"theta": [10, 20], "phi": 40}]), tmp_path / "a.mmrun", lab.stop_after(2))
    with pytest.raises(InputError, match="no points yet"):
        analysis.pattern(mmrange.load(tmp_path / "a.mmrun"))


@pytest.mark.parametrize("by", MEANS)
def test_each_repeat_and_offset_is_turned_by_itself(tmp_path, by):
    scan = a_scan(
        sweep=SWEEP, repeats=2, offsets={"z": [0, "0.3 mm"]}, region=[{"theta": 20, "phi": [0, 50, 200]}]
    )
    run = measured(tmp_path, "el-over-az", by, scan)
    for repeat, z_m in itertools.product((0, 1), np.unique(run.z_m)):
        part = run.isel(point=(run.repeat == repeat) & (run.z_m == z_m))
        assert part.sizes["point"] == 6
        assert error_db(part) < -45


def test_a_switch_without_a_stated_balance_is_not_trusted_where_its_paths_are_mixed(tmp_path):
    scan = a_scan(sweep=SWEEP, region=FEW)
    changes = range_changes("az-over-el", "switch") | UNBALANCED
    assert "switch-not-balanced" in {finding.code for finding in make_plan(scan, a_range(**changes)).findings}
    assert "switch-not-balanced" in codes(mmrange.load(Lab(**changes).run(scan, tmp_path / "a.mmrun")))
    assert "switch-not-balanced" not in codes(measured(tmp_path, "az-over-el", "switch", scan))


@pytest.mark.parametrize("by", MEANS)
@pytest.mark.parametrize("polarizations", [["theta", "phi"], ["theta"]])
def test_the_drift_is_removed_from_both_sweeps_of_a_point(tmp_path, by, polarizations):
    scan = a_scan(sweep=SWEEP, region=RINGS, revisit_interval=60, polarizations=polarizations)
    drift = {"drift": {"level": "2 dB", "phase": 120}}
    run = measured(tmp_path, "az-over-el", by, scan, simulation=drift, manual_step_time="5 s")
    assert error_db(run) > -35
    assert error_db(analysis.prepare(run, parallax=False)) < -45


def test_a_step_that_the_pattern_cannot_show_is_not_reported_as_none(tmp_path):
    scan = a_scan(sweep=SWEEP, region=RINGS)
    step = {"polarization_error": {"level": "0.5 dB", "phase": 20}}
    assert "not-balanced" in {
        each.code for each in make_plan(scan, a_range(**range_changes("el-over-az", "hand"))).findings
    }
    prepared = analysis.prepare(
        measured(tmp_path, "el-over-az", "hand", scan, simulation=step), parallax=False
    )
    assert not {"balance_deg", "elevation_zero_deg"} & prepared.keys()
    warnings = [each for each in findings_of(analysis.pattern(prepared)) if each.severity == "warning"]
    (doubt,) = (each for each in warnings if each.code == "not-balanced")
    assert "peak_axial_ratio_db" in doubt.keys

    on_a_roll_axis = measured(tmp_path, "roll-over-azimuth", "hand", scan, simulation=step)
    assert analysis.prepare(on_a_roll_axis)["balance_deg"].values == pytest.approx(-20, abs=0.2)


@pytest.mark.parametrize(
    ("region", "is_found"), [([{"theta": [-20, 0, 20], "phi": 0}], False), (RINGS, True)]
)
def test_a_switch_without_a_stated_balance_is_trusted_only_if_the_pole_shows_it(tmp_path, region, is_found):
    changes = range_changes("roll-over-azimuth", "switch") | UNBALANCED
    run = mmrange.load(Lab(**changes).run(a_scan(sweep=SWEEP, region=region), tmp_path / "a.mmrun"))
    result = analysis.pattern(run)
    doubts = [each for each in findings_of(result) if each.code == "switch-not-balanced"]
    assert [(each.severity, "axial_ratio_db" in among(each, ["axial_ratio_db"]).keys) for each in doubts] == (
        [] if is_found else [("warning", True)]
    )


@pytest.mark.parametrize(
    ("geometry", "by", "changes", "code"),
    [("el-over-az", "hand", {}, "not-balanced"), ("turntable", "switch", UNBALANCED, "switch-not-balanced")],
)
def test_a_table_keeps_the_doubt_about_the_balance(tmp_path, geometry, by, changes, code):
    region = [{"theta": [-20, -10, 0, 10, 20], "phi": 0 if geometry == "turntable" else [0, 45, 90]}]
    run = Lab(**range_changes(geometry, by) | changes).run(
        a_scan(sweep=SWEEP, region=region), tmp_path / "a.mmrun"
    )
    mmrange.convert(run, tmp_path / "a.csv")
    of_run, of_table = (analysis.pattern(mmrange.load(path)) for path in (run, tmp_path / "a.csv"))
    assert (code, "warning") in {(finding.code, finding.severity) for finding in findings_of(of_table)}
    assert ("elevation-zero" in codes(of_table)) == ("elevation-zero" in codes(of_run))
