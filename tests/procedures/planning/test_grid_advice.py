"""What the plan says of an antenna's size, and the grids that it proposes."""

import math
import tomllib

import numpy as np
import pytest

import mmrange
from mmrange.data._settings.scan_file import ScanFile
from mmrange.procedures._planning.grid_advice import advise_grid
from mmrange.procedures._planning.plan import make_plan
from tests.support.geometries import SPHERICAL, a_range_of, travels
from tests.support.lab import a_compact_range, a_range, a_scan, write_range, write_scan
from tests.support.scanner import a_planar_scan, a_scanner

SWEEP = {"start": "300 GHz", "stop": "300 GHz", "step": None}
CLOSE = {"radius": "30 mm"}
"""At 300 GHz a wavelength is 1 mm, so an antenna of 2.5 mm radius has k r = 15.7, and its far field at 50 mm."""


def steps(start, stop, step):
    return {"start": start, "stop": stop, "step": step}


CUTS = {"theta": steps(0, 40, 5), "phi": [0, 90]}
GRID = {"theta": steps(0, 40, 5), "phi": steps(0, 345, 15)}
LOW = {"hook_offset": 35, "theta": steps(50, 80, 15), "phi": steps(210, 330, 30)}
SIGNED = {"elevation": {"travel": [-50, 50], "home": None}}


def scan_of(*regions, radius="2.5 mm", **changes):
    return a_scan(antenna={"radius": radius}, sweep=SWEEP, region=list(regions), **changes)


def pasted(scan, advice, range_file):
    """The plan of the scan with the proposal's text in it, which must need no further advice."""
    table = scan.settings.model_dump(mode="json", exclude_none=True)
    table = {key: value for key, value in table.items() if key not in advice.proposal.replaces}
    proposed = ScanFile(table | tomllib.loads(advice.proposal.toml), "pasted.toml")
    plan = make_plan(proposed, range_file)
    assert plan.duration_s == advice.proposal.plan.duration_s
    assert not advise_grid(proposed, range_file).sampling.shortfall
    assert "coarse-grid" not in {finding.code for finding in plan.findings}
    return plan


def proposed_directions(range_file, *regions):
    """θ and φ, folded, with the hook offset."""
    scan = scan_of(*regions)
    points = pasted(scan, advise_grid(scan, range_file), range_file).points
    return np.array(
        [(abs(p.theta_deg), (p.phi_deg + 180 * (p.theta_deg < 0)) % 360, p.hook_deg) for p in points]
    )


@pytest.mark.parametrize(
    ("regions", "changes", "shortfall"),
    [
        ([GRID], {}, ""),
        ([{"theta": steps(-40, 40, 5), "phi": steps(0, 165, 15)}], {}, ""),
        ([{"azimuth": steps(-30, 30, 5), "elevation": steps(-40, 40, 5)}], {}, ""),
        ([CUTS], {}, "only cuts"),
        ([GRID], {"polarizations": ["theta"]}, "one polarisation"),
        ([GRID | {"theta": steps(0, 40, 20)}], {}, "too wide"),
        ([GRID | {"phi": steps(0, 330, 30)}], {}, "too wide"),
        ([GRID | {"theta": steps(20, 40, 5)}], {}, "whole rings"),
        ([GRID | {"phi": steps(0, 180, 15)}], {}, "whole rings"),
        ([GRID | {"theta": steps(0, 4, 1)}], {}, "whole rings"),
    ],
)
def test_a_near_field_is_judged_as_the_input_of_a_transform(regions, changes, shortfall):
    range_file, scan = a_range(**CLOSE, axes=SIGNED), scan_of(*regions, **changes)
    advice = advise_grid(scan, range_file)
    assert advice.sampling.is_near and advice.sampling.far_field_m == pytest.approx(0.05, rel=1e-3)
    assert shortfall in advice.sampling.shortfall
    assert bool(shortfall) == bool(advice.sampling.shortfall) == bool(advice.proposal)
    if shortfall:
        pasted(scan, advice, range_file)
    (near,) = [each for each in make_plan(scan, range_file).findings if each.code == "near-field"]
    assert "transform" in near.message and shortfall in near.message


def test_the_valid_angle_is_the_cone_less_what_the_antenna_subtends():
    range_file, subtended_deg = a_range(**CLOSE), math.degrees(math.asin(2.5 / 30))
    assert advise_grid(scan_of(GRID), range_file).sampling.valid_theta_deg == pytest.approx(
        40 - subtended_deg
    )
    assert 40 <= advise_grid(scan_of(CUTS), range_file).proposal.valid_theta_deg <= 51 - subtended_deg


def test_a_second_hook_offset_keeps_its_sector_and_shares_rings_with_the_first():
    theta, phi, hook = proposed_directions(a_range(**CLOSE), CUTS, LOW).T
    assert set(hook) == {0, 35} and theta.max() >= 78
    assert ((phi >= 210) & (phi <= 330))[hook == 35].all()
    of_each = [set(zip(theta[hook == each], phi[hook == each], strict=True)) for each in (0, 35)]
    assert len({theta for theta, _ in of_each[0] & of_each[1]}) >= 2


def test_a_low_beam_gets_a_cap_with_a_hook_offset_that_reaches_the_axis():
    theta, _, hook = proposed_directions(a_range(**CLOSE), LOW).T
    assert theta.min() == 0 and set(hook) == {0, 35}


def test_rings_go_round_a_zone():
    zone = {"name": "probe", "theta": [25, 180], "phi": [150, 210]}
    theta, phi, _ = proposed_directions(a_range(**CLOSE, keep_out=[zone]), CUTS).T
    assert not ((theta > 25) & (phi > 150) & (phi < 210)).any()
    assert np.ptp(phi[theta == theta.max()]) > 300 and theta.max() >= 40


def test_an_arc_with_half_a_turn_measures_the_other_half_through_the_pole():
    axes = travels(azimuth=(0, 180)) | SIGNED
    theta, phi, _ = proposed_directions(a_range(**CLOSE, axes=axes, keep_out=[]), CUTS).T
    assert np.diff(np.unique(phi[theta == theta.max()]), append=360).max() < 180 / 16.7


@pytest.mark.parametrize("geometry", SPHERICAL)
def test_every_positioner_gets_a_grid(geometry):
    assert proposed_directions(a_range_of(geometry, **CLOSE), CUTS)[:, 0].max() >= 40


@pytest.mark.parametrize(
    ("range_file", "region", "obstacle"),
    [
        (lambda: a_range_of("turntable", **CLOSE), {"theta": steps(-40, 40, 5), "phi": 0}, "one cut"),
        (lambda: a_range(**CLOSE, axes=travels(azimuth=(0, 90))), CUTS, "too little room"),
    ],
)
def test_a_range_that_cannot_surround_the_axis_says_so(range_file, region, obstacle):
    advice = advise_grid(scan_of(region), range_file())
    assert advice.proposal is None and obstacle in advice.obstacle


@pytest.mark.parametrize("range_of", [a_range, a_compact_range])
def test_in_the_far_field_cuts_stay_cuts_in_finer_steps(range_of):
    range_file, scan = range_of(), scan_of({"theta": [0, 15, 30], "phi": [0]}, polarizations=["theta"])
    advice = advise_grid(scan, range_file)
    assert not advice.sampling.is_near
    assert {point.direction for point in pasted(scan, advice, range_file).points} == {
        (theta, 0) for theta in range(0, 31, 6)
    }


def test_a_plane_gets_steps_of_half_a_wavelength_and_reaches_beyond_the_antenna():
    scan = a_planar_scan(antenna={"radius": "2.5 mm"}, sweep=SWEEP)
    advice = advise_grid(scan, a_scanner())
    raster = pasted(scan, advice, a_scanner()).scan.settings
    assert 0.45e-3 < np.diff(raster.x).max() < 0.4997e-3
    assert 45 <= advice.proposal.valid_theta_deg < 48


def test_a_pattern_in_the_near_field_of_a_planar_scanner_becomes_a_plane():
    range_file, scan = a_scanner(), scan_of({"theta": [0, 4, 8], "phi": [0, 90]})
    advice = advise_grid(scan, range_file)
    assert pasted(scan, advice, range_file).scan.settings.kind == "planar"
    assert advice.proposal.valid_theta_deg >= 8


def test_the_command_prints_what_can_be_pasted(cli, tmp_path):
    write_range(tmp_path, **CLOSE)
    write_scan(tmp_path, antenna={"radius": "2.5 mm"}, sweep=SWEEP, region=[CUTS])
    command = "plan", "scan.toml", "--range", "range.toml"
    told, text = cli(*command, "--json").json, cli(*command).out
    assert (told["near_field"], told["grid_samples_antenna"]) == (True, False)
    assert mmrange.plan("scan.toml", "range.toml").proposal.keys == told["proposal"]["keys"]
    path = write_scan(tmp_path, antenna={"radius": "2.5 mm"}, sweep=SWEEP, region=None)
    path.write_text(path.read_text("utf-8") + text[text.index("# For") :], "utf-8")
    again = cli(*command, "--json").json
    assert (again["grid_samples_antenna"], again["proposal"]) == (True, None)
    for key in ("points", "duration_s", "valid_theta_deg"):
        assert again[key] == told["proposal"][key]
