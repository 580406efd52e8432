"""Regions in azimuth and elevation."""

import itertools

import numpy as np
import pytest

import mmrange
from mmrange import analysis
from mmrange.data._errors import InputError
from mmrange.procedures._planning.plan import make_plan
from tests.support.geometries import changes_for
from tests.support.lab import Lab, a_range, a_scan

GRID = {"azimuth": {"start": -30, "stop": 30, "step": 6}, "elevation": {"start": -24, "stop": 24, "step": 6}}
SWEEP = {"start": "275 GHz", "stop": "275 GHz", "step": None}


def u_and_v(theta_deg, phi_deg):
    theta, phi = np.radians([theta_deg, phi_deg])
    return np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi)


@pytest.mark.parametrize("convention", ["az-over-el", "el-over-az"])
def test_a_run_loads_on_its_grid_and_points_where_the_antenna_does(tmp_path, convention):
    scene = {"antenna": "steered", "zoo": {"steered": {"size": "3 mm", "steer": [12, 40]}}}
    scan = a_scan(region=[GRID | {"convention": convention}], sweep=SWEEP)
    run = mmrange.load(Lab(simulation=scene).run(scan, tmp_path / "a.mmrun"))
    assert run.sizes["point"] == 2 * 11 * 9
    az, el = np.radians([run.az_deg, run.el_deg])
    if convention == "az-over-el":
        expected = np.sin(az) * np.cos(el), np.sin(el)
    else:
        expected = np.sin(az), np.cos(az) * np.sin(el)
    assert np.allclose(u_and_v(run.theta_deg, run.phi_deg), expected, atol=1e-9)
    result = analysis.pattern(run)
    found = u_and_v(result.pointing_theta_deg.item(), result.pointing_phi_deg.item())
    assert found == pytest.approx(u_and_v(12, 40), abs=0.01)
    assert np.isfinite(result.hpbw_az_deg.item())


def test_the_points_follow_the_grids_own_lines():
    plan = make_plan(a_scan(region=[GRID], polarizations=["theta"]), a_range())
    u, v = u_and_v(*np.transpose([point.direction for point in plan.points]))
    el = np.arcsin(v)
    nodes = np.degrees([np.arcsin(u / np.cos(el)), el]).T.round(6)
    assert {tuple(sorted(np.abs(b - a))) for a, b in itertools.pairwise(nodes)} == {(0, 6)}


@pytest.mark.parametrize(
    ("regions", "key", "words"),
    [
        ([{"azimuth": [0, 60], "elevation": 10}], "region[1]", "at azimuth 60° and elevation 10°"),
        ([{"azimuth": [0, 10]}], "region[1].elevation", "missing"),
        ([GRID | {"theta": 0}], "region[1].theta", "either `theta` and `phi`"),
        ([GRID | {"antenna_radius": "1 mm"}], "region[1].antenna_radius", "region in θ and φ"),
        ([GRID | {"convention": "roll"}], "region[1].convention", "el-over-az"),
        ([GRID | {"hook_offset": 7}], "region[1].hook_offset", "no 7° position"),
        ([GRID | {"azimuth": 400}], "region[1].azimuth", "more than a turn"),
        ([GRID, {"theta": 0, "phi": 0}], "region[2]", "same kind of angles"),
        ([GRID, GRID | {"convention": "el-over-az"}], "region[2]", "same kind of angles"),
    ],
)
def test_a_bad_region_is_refused_by_its_key(regions, key, words):
    with pytest.raises(InputError) as refusal:
        make_plan(a_scan(region=regions), a_range())
    assert refusal.value.key == key
    assert words in str(refusal.value)


def test_a_script_gives_and_gets_such_a_region():
    region = mmrange.Region(azimuth=np.arange(-10, 11, 10), elevation=[0, 5], convention="el-over-az")
    sweep = {"frequencies": ["275 GHz"], "if_bandwidth": "10 Hz"}
    scan = mmrange.Scan(kind="pattern", sweep=sweep, polarizations=["theta"], region=[region])
    assert scan.point_count == 6
    assert scan.region == [mmrange.Region(azimuth=[-10, 0, 10], elevation=[0, 5], convention="el-over-az")]


def test_a_coarse_grid_does_not_narrow_the_widths_along_its_axes(tmp_path):
    """The power is cos²θ, so the beam is 90° wide. Straight lines in dB between these samples give 82°."""
    steps = {"start": -90, "stop": 90, "step": 30}
    changes = changes_for("az-over-el", simulation={"antenna": "circular"})
    scan = a_scan(region=[{"azimuth": steps, "elevation": steps}], sweep=SWEEP)
    result = analysis.pattern(mmrange.load(Lab(**changes).run(scan, tmp_path / "a.mmrun")))
    assert [result.hpbw_az_deg.item(), result.hpbw_el_deg.item()] == pytest.approx([90, 90], abs=1)
