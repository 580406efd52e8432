"""The receiving antenna from the range file, through the run and its copies, to the transform."""

import json

import numpy as np
import pytest
from pytest import approx

import mmrange
from mmrange import analysis
from mmrange.data._errors import InputError, Stopped
from mmrange.data._settings.range_file import load_range
from mmrange.data._settings.scan_file import load_scan
from tests.support import near_field_scenes as scenes
from tests.support import zoo
from tests.support.damage import alter, lose_points
from tests.support.lab import Lab, a_compact_range, a_range, write_range, write_scan
from tests.support.planned_scans import (
    CAP,
    HORN,
    cut_figures,
    horn_pattern,
    realized_gain_dbi,
    run_as_proposed,
)

SWEEP = {"start": "300 GHz", "stop": "300 GHz", "step": None}
GRID = {"theta": {"start": 0, "stop": 48, "step": 8}, "phi": {"start": 0, "stop": 337.5, "step": 22.5}}
BY_FILE = {"pattern": "horn.nc"}


@pytest.mark.parametrize(("kind", "size_mm", "receiver"), [("fan", 5, "waveguide"), ("lens", 5, HORN)])
def test_the_proposed_grid_gives_the_far_field(tmp_path, kind, size_mm, receiver):
    scene = {"zoo": {kind: {"size": f"{size_mm} mm"}}, "phase_center": [0, 0, 0]}
    of_range = {"radius": "25 mm", "receiving_antenna": receiver, "simulation": scene}
    run, _ = run_as_proposed(tmp_path, kind, 2.7, [275e9], CAP.format(theta_max_deg=40), **of_range)
    far = analysis.transform(run)
    twin = zoo.fan(size_mm * 1e-3) if kind == "fan" else zoo.disc(size_mm * 1e-3, pitch_m=0.8e-3)
    gain_dbi, width_deg, lobe_db = cut_figures(twin, 0, 275e9, within_deg=46)
    figures = analysis.pattern(far)
    assert realized_gain_dbi(figures, receiver) == approx([gain_dbi], abs=0.1)
    assert figures["hpbw_phi0_deg"].values == approx([width_deg], rel=0.02)
    assert figures["side_lobe_phi0_db"].values == approx([lobe_db], abs=0.5)
    assert "receiving_antenna_json" not in far.attrs


def test_a_pattern_stays_with_its_run_wherever_that_goes(cli, tmp_path):
    """The run is stopped, damaged, recovered, resumed, replayed and converted, after the pattern's file is gone."""
    pattern = horn_pattern([290e9, 300e9])
    mmrange.save(pattern, tmp_path / "horn.nc")
    scene = {"receiving_antenna": HORN, "antenna": "slant", "phase_center": [0, 0, 0]}
    range_path = write_range(tmp_path, radius="20 mm", receiving_antenna=BY_FILE, simulation=scene)
    scan = load_scan(write_scan(tmp_path, sweep=SWEEP, region=[GRID], antenna={"radius": "1.5 mm"}))
    lab = Lab(load_range(range_path))
    with pytest.raises(Stopped):
        lab.run(scan, tmp_path / "a.mmrun", lab.stop_after(20))
    (tmp_path / "horn.nc").unlink()
    mmrange.recover(lose_points(tmp_path / "a.mmrun", [2]), "b.mmrun")
    lab.resume(tmp_path / "b.mmrun")
    range_path.unlink()
    mmrange.replay("b.mmrun", "c.mmrun")
    for source, target in (("c.mmrun", "d.nc"), ("d.nc", "e.mat"), ("e.mat", "f.csv")):
        mmrange.convert(source, target)
    told = cli("transform", "f.csv", "-o", "far.nc", "--json").json
    assert told["receiver"] == "the pattern in horn.nc"
    assert "receiver-unknown" not in {finding["code"] for finding in told["findings"]}
    far = mmrange.load("far.nc")["s21"].values
    for given, differs in ((pattern, False), ("dipole", True)):
        other = analysis.transform(mmrange.load("f.csv"), receiver=given)["s21"].values
        assert abs(other - far).max() > 0.03 * abs(far).max() if differs else other == approx(far, rel=1e-6)


def test_a_pattern_that_is_lost_is_asked_for(tmp_path):
    mmrange.save(horn_pattern([300e9]), tmp_path / "horn.nc")
    lab = Lab(load_range(write_range(tmp_path, receiving_antenna=BY_FILE)))
    path = lab.run(load_scan(write_scan(tmp_path, sweep=SWEEP)), tmp_path / "a.mmrun")
    alter(path, *(f"DELETE FROM {table} WHERE key = 'receiving_antenna'" for table in ("info", "spare_info")))
    recovery = mmrange.recover(path, tmp_path / "b.mmrun")
    assert "receiver-pattern-lost" in {finding.code for finding in recovery.findings}
    with pytest.raises(InputError, match=r"horn\.nc") as refusal:
        analysis.transform(mmrange.load(tmp_path / "b.mmrun"))
    assert refusal.value.key == "receiver"


def test_a_table_without_room_for_the_pattern_says_so_and_keeps_its_name(tmp_path):
    series = [[[0.1234567] * 4] * 40] * 30
    modes = {"frequency_hz": np.linspace(290e9, 310e9, 30).tolist(), "series": series, "reach_deg": 180}
    record = json.dumps({"model": "pattern", "pattern": "horn.cut", "modes": modes})
    scan = scenes.scanned(scenes.CHIP, scenes.cap(50, 10, 30)).assign_attrs(receiving_antenna_json=record)
    assert any("receiver's pattern" in each for each in mmrange.save(scan, tmp_path / "a.csv"))
    with pytest.raises(InputError, match=r"horn\.cut"):
        analysis.transform(mmrange.load(tmp_path / "a.csv"))
    with pytest.raises(InputError, match="cannot be read"):
        analysis.transform(scan.assign_attrs(receiving_antenna_json="[1"))


def test_a_resume_with_another_receiver_is_refused(tmp_path):
    lab = Lab(receiving_antenna="waveguide")
    with pytest.raises(Stopped):
        lab.run(load_scan(write_scan(tmp_path)), tmp_path / "a.mmrun", lab.stop_after(2))
    with pytest.raises(InputError, match="`receiving_antenna`"):
        Lab(receiving_antenna=HORN).resume(tmp_path / "a.mmrun")
    Lab(receiving_antenna="WR3.4").resume(tmp_path / "a.mmrun")


@pytest.mark.parametrize(
    ("antenna", "key"),
    [
        ("horn", ""),
        ("horn.cut", ""),
        (3, ""),
        ("WR2", ""),
        ("WR1.0", ".waveguide"),
        ({"model": "horn", "width": "4 mm", "height": "3 mm"}, ".length"),
        (HORN | {"width": 4.7}, ".width"),
        (HORN | {"width": "4.7 cm"}, ".width"),
        (HORN | {"height": "0.3 mm"}, ".height"),
        (HORN | {"pattern": "a.cut"}, ".pattern"),
        ({"model": "waveguide", "waveguide": ["0.4 mm", "0.8 mm"]}, ".waveguide"),
        ({"model": "dipole", "waveguide": "WR3.4"}, ".waveguide"),
        ({"width": "4 mm"}, ".model"),
    ],
)
def test_a_faulty_key_is_named(antenna, key):
    with pytest.raises(InputError) as refusal:
        a_range(receiving_antenna=antenna)
    assert refusal.value.key == f"receiving_antenna{key}"


def test_it_must_suit_the_kind_of_range():
    with pytest.raises(InputError, match="hologram"):
        a_compact_range(receiving_antenna="waveguide")
    with pytest.raises(InputError, match="no waveguide of its own"):
        a_range(receiving_antenna="waveguide", extender=None)


@pytest.mark.parametrize("fault", ["missing", "no pattern", "no phase", "other frequencies"])
def test_a_faulty_pattern_is_refused_before_anything_moves(cli, tmp_path, fault):
    if fault == "no pattern":
        (tmp_path / "horn.nc").write_text("Dear colleague,")
    elif fault != "missing":
        pattern = horn_pattern([290e9 if fault == "other frequencies" else 300e9])
        mmrange.save(pattern.assign_attrs(has_phase=int(fault != "no phase")), tmp_path / "horn.nc")
    range_path = write_range(tmp_path, receiving_antenna=BY_FILE)
    with pytest.raises(InputError) as refusal:
        mmrange.plan(write_scan(tmp_path, sweep=SWEEP), range_path)
    assert refusal.value.key == "receiving_antenna.pattern"
    mmrange.plan(write_scan(tmp_path, kind="trace", region=None, polarizations=None), range_path)
    with mmrange.open_range(range_path) as simulated:
        statuses = [each.status for each in simulated.check().checks if each.key == "receiving_antenna"]
    # A simulated range warns that it cannot receive with a file.
    assert statuses == (["ok", "warning"] if fault == "other frequencies" else ["failed"])
