"""Which directions a minimal scan measures, and its run from the plan to the filled grid."""

import math

import numpy as np
import pytest

import mmrange
from mmrange import analysis
from mmrange.data._errors import InputError
from mmrange.data._history import findings_of
from mmrange.data._runs.run_file import RunFile
from mmrange.procedures._control import Stopped
from mmrange.procedures._planning.plan import make_plan
from tests.support import closed_forms
from tests.support.damage import alter
from tests.support.geometries import changes_for
from tests.support.lab import Lab, a_compact_range, a_range, a_scan, write_range, write_scan
from tests.support.minimal_scans import CUTS, PAPER, minimal_scan, radius_warning, steps
from tests.support.scanner import a_scanner

MINIMAL = {"sampling": "minimal", "antenna": {"radius": "1 mm"}}
SMALL_CAP = [{"theta": steps(0, 12, 1), "phi": steps(0, 345, 15)}]
TOP_HZ = 330e9


def azimuths_needed(radius_m, theta_deg):
    size = 2 * math.pi * TOP_HZ / closed_forms.C * radius_m * math.sin(math.radians(theta_deg))
    return 2 * (math.ceil(size + 2.5 * size ** (1 / 3)) + 2) + 1


def test_the_choice_that_stored_runs_rest_on_never_changes():
    cap, belt = minimal_scan(1e-3, PAPER, [TOP_HZ]).measured_regions
    assert cap.theta == (0, 6, 12, 18, 26, 32, 36, 40, 46, 48, 50)
    assert [len(cap.ring(theta, TOP_HZ)) for theta in cap.theta] == [
        azimuths_needed(1e-3, each) for each in cap.theta
    ]
    assert belt.theta == tuple(range(35, 86, 5))
    assert sorted(set(belt.phi) - set(belt.ring(85, TOP_HZ))) == [215, 245, 255, 265, 280, 290, 305, 315]


def test_a_large_antenna_keeps_every_ring():
    cap, belt = minimal_scan(5.4e-3, PAPER, [TOP_HZ]).measured_regions
    assert cap.theta == tuple(range(0, 51, 2))
    assert belt.count(TOP_HZ) == 11 * 36


def test_a_flown_scan_leaves_out_only_rings():
    stepped, flown = (minimal_scan(1e-3, PAPER, [TOP_HZ], motion=each) for each in ("stepped", "continuous"))
    cap = flown.measured_regions[0]
    assert cap.theta == stepped.measured_regions[0].theta
    assert cap.count(TOP_HZ) == 72 * len(cap.theta)
    assert len(minimal_scan(1e-3, CUTS, motion="continuous").measured_regions[0].theta) == 61


def test_a_regions_own_radius_wins():
    regions = [PAPER[0] | {"antenna_radius": "2 mm"}, PAPER[1]]
    cap, belt = minimal_scan(1e-3, regions, [TOP_HZ]).measured_regions
    assert len(cap.ring(50, TOP_HZ)) == azimuths_needed(2e-3, 50)
    assert belt == minimal_scan(1e-3, PAPER, [TOP_HZ]).measured_regions[1]


def test_hook_offsets_keep_two_rings_in_common():
    regions = [PAPER[0], PAPER[1] | {"theta": steps(36, 84, 2)}]
    cap, belt = minimal_scan(0.2e-3, regions).measured_regions
    assert {36, 50} <= set(cap.theta) & set(belt.theta)


@pytest.mark.parametrize(
    ("changes", "range_file", "key"),
    [
        ({"antenna": None}, a_range, "antenna.radius"),
        ({"region": [{"azimuth": [0, 5], "elevation": [0]}]}, a_range, "sampling"),
        ({"sweep": None, "transmitter": {"frequency": "275 GHz"}}, a_range, "sampling"),
        ({"region": [{"theta": [0, 5], "phi": [0]}]}, a_scanner, "sampling"),
        (
            {"region": [{"theta": [0, 5], "phi": [0]}], "offsets": {"x": [0, "1 mm"]}},
            a_compact_range,
            "sampling",
        ),
        ({"region": [{"theta": steps(0, 60, 1), "phi": [200]}]}, a_range, "region[1].theta"),
    ],
)
def test_what_cannot_be_thinned_is_refused(changes, range_file, key):
    scan = {name: value for name, value in (MINIMAL | changes).items() if value or name == "sweep"}
    with pytest.raises(InputError) as refusal:
        make_plan(a_scan(**scan), range_file())
    assert refusal.value.key == key
    assert refusal.value.remedy


@pytest.mark.parametrize(
    ("geometry", "regions", "planned"),
    [
        ("arc", [{"hook_offset": -25, "theta": steps(-24, 24, 1), "phi": [0, 90]}], 196),
        ("arc", [{"theta": steps(0, 8, 1), "phi": steps(200, 300, 4)}], 468),
        ("turntable", [{"theta": steps(-80, 80, 2), "phi": [0]}], 162),
        ("az-over-el", SMALL_CAP, 624),
    ],
)
def test_a_run_is_filled_in_to_the_closed_form(tmp_path, geometry, regions, planned):
    lab = Lab(**changes_for(geometry))
    run = mmrange.load(lab.run(a_scan(**MINIMAL, region=regions), tmp_path / "a.mmrun"))
    prepared = analysis.prepare(run)
    assert run.sizes["point"] < 0.6 * planned
    assert prepared.sizes["point"] == planned
    assert closed_forms.pattern_error_db(prepared) < -45
    assert not radius_warning(prepared)


def test_a_stopped_run_that_has_lost_its_plan_is_recovered_and_resumed(tmp_path):
    lab, path, new = Lab(), tmp_path / "a.mmrun", tmp_path / "b.mmrun"
    scan = a_scan(**MINIMAL, region=SMALL_CAP, polarizations=["theta"])
    with pytest.raises(Stopped):
        lab.run(scan, path, lab.stop_after(20))
    unfinished = analysis.prepare(mmrange.load(path))
    assert unfinished["theta_deg"].max() == mmrange.load(path)["theta_deg"].max()
    assert "grid-incomplete" in [finding.code for finding in findings_of(unfinished)]

    alter(path, "DELETE FROM plan WHERE rowid > 30")
    mmrange.recover(path, new)
    lab.resume(new)
    with RunFile(new) as run:
        assert list(run.plan()) == make_plan(scan, lab.range_file).points
    prepared = analysis.prepare(mmrange.load(new))
    assert prepared.sizes["point"] == 13 * 24
    assert closed_forms.pattern_error_db(prepared) < -45


def test_a_run_warns_of_its_radius_as_it_ends_and_its_exports_keep_the_grid(tmp_path):
    range_path = write_range(tmp_path, simulation={"phase_center": ["6 mm", 0, 0]})
    scan_path = write_scan(tmp_path, **MINIMAL, region=SMALL_CAP, polarizations=["theta"])
    messages = []
    with mmrange.open_range(range_path, on_message=messages.append) as simulated:
        run = simulated.run(mmrange.load_scan(scan_path), tmp_path / "a.mmrun")
    assert any("do not fit an antenna within 1 mm" in message for message in messages)
    assert "minimal-sampling" in [finding.code for finding in findings_of(run)]
    expected = analysis.prepare(run, drift=False)
    for suffix in ("nc", "mat", "csv"):
        mmrange.save(run, tmp_path / f"a.{suffix}")
        prepared = analysis.prepare(mmrange.load(tmp_path / f"a.{suffix}"), drift=False)
        np.testing.assert_allclose(prepared["s21"], expected["s21"], atol=1e-9)
        assert radius_warning(prepared)
