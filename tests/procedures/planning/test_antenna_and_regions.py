"""The antenna's radius, and regions with polarisations of their own."""

import itertools
from collections import Counter

import pytest

import mmrange
from mmrange.data._errors import InputError, Stopped
from mmrange.procedures._planning.plan import make_plan
from tests.support.closed_forms import pattern_error_db
from tests.support.damage import lose_points
from tests.support.lab import Lab, a_range, a_scan, write_scan

E_PLANE = {"theta": [0, 20, 40], "phi": [0, 180], "polarizations": ["theta"]}
H_PLANE = {"theta": [0, 20, 40], "phi": [90, 270], "polarizations": ["phi"]}
LOW = {"hook_offset": 35, "theta": [50, 85], "phi": [270]}


def mountings(plan):
    return [mounting for mounting, _ in itertools.groupby(point.mounting for point in plan.points)]


@pytest.mark.parametrize(
    ("regions", "wanted"),
    [
        ([E_PLANE, H_PLANE], [(0, "theta"), (0, "phi")]),
        ([E_PLANE, H_PLANE, E_PLANE | {"phi": 45}], [(0, "theta"), (0, "phi")]),
        ([H_PLANE], [(0, "phi")]),
        ([E_PLANE, H_PLANE, LOW | {"polarizations": ["theta"]}], [(0, "phi"), (0, "theta"), (35, "theta")]),
        ([H_PLANE, LOW], [(0, "phi"), (35, "phi"), (35, "theta")]),
    ],
)
def test_each_region_gets_its_own_polarisations_with_the_fewest_manual_steps(regions, wanted):
    scan = a_scan(region=regions, repeats=2)
    plan = make_plan(scan, a_range())
    assert mountings(plan) == wanted
    assert len(plan.manual_steps) == len(wanted)
    asked = [
        (theta, phi, polarization)
        for region in scan.settings.region
        for theta, phi in itertools.product(region.theta, region.phi)
        for polarization in region.polarizations or ("theta", "phi")
    ]
    assert Counter((*point.direction, point.polarization) for point in plan.points) == Counter(2 * asked)
    assert scan.settings.point_count == len(plan.points)


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"polarizations": None, "region": [E_PLANE, LOW]}, "polarizations"),
        ({"region": [E_PLANE | {"polarizations": []}]}, "region[1].polarizations"),
        ({"region": [E_PLANE | {"polarizations": ["phi", "Phi"]}]}, "region[1].polarizations"),
        ({"antenna": {"radius": 5}}, "antenna.radius"),
        ({"antenna": {"radius": 0.2}}, "antenna.radius"),
    ],
)
def test_a_faulty_key_is_named(changes, key):
    with pytest.raises(InputError) as refusal:
        make_plan(a_scan(**changes), a_range())
    assert refusal.value.key == key


def test_co_polar_cuts_are_resumed_and_recovered_without_their_plan(tmp_path):
    lab = Lab()
    path = tmp_path / "a.mmrun"
    with pytest.raises(Stopped):
        lab.run(a_scan(region=[E_PLANE, H_PLANE], revisit_interval="10 s"), path, lab.stop_after(8))
    mmrange.recover(lose_points(path, [2]), tmp_path / "b.mmrun")
    lab.resume(tmp_path / "b.mmrun")
    run = mmrange.load(tmp_path / "b.mmrun")
    assert run.sizes["point"] == 12
    assert ((run.phi_deg % 180 == 0) == (run.polarization == "theta")).all()
    assert set(run.polarization[run.revisit_reference].values) == {"theta", "phi"}
    assert pattern_error_db(run) < -45


def test_only_the_thinned_polarisation_of_a_ring_is_marked(tmp_path):
    ring = {"theta": 10, "phi": {"start": 0, "stop": 330, "step": 30}}
    thinned = ring | {"antenna_radius": "0.1 mm", "polarizations": ["phi"]}
    run = mmrange.load(
        Lab().run(a_scan(region=[ring, thinned], polarizations=["theta"]), tmp_path / "a.mmrun")
    )
    assert (run.ring_points == 12 * (run.polarization == "phi")).all()


def codes(radius, theta_step, phi, **region):
    """At 300 GHz a wavelength is 1 mm, and the receiver stands at 180 mm."""
    scan = a_scan(
        antenna={"radius": radius},
        sweep={"start": "280 GHz", "stop": "300 GHz", "step": "20 GHz"},
        region=[{"theta": {"start": 0, "stop": 30, "step": theta_step}, "phi": phi, **region}],
    )
    return {finding.code: finding.message for finding in make_plan(scan, a_range()).findings}


def test_the_plan_holds_the_distance_and_the_steps_against_the_radius():
    ring = {"start": 0, "stop": 345, "step": 15}
    assert not codes("4.7 mm", 5, [0, 90])  # 2D²/λ is 177 mm, and λ/D is 6.1°
    assert list(codes("4.8 mm", 5, [0, 90])) == ["near-field"]
    assert "θ of region 1 by 3° in place of 7.5°" in codes("4.7 mm", 7.5, [0, 90])["coarse-grid"]
    assert not codes("3 mm", 5, ring)  # on the ring at 30°, λ/D is 19°
    assert "φ of region 1 by 6° in place of 15°" in codes("4.7 mm", 5, ring)["coarse-grid"]
    assert not codes("4.7 mm", 3, {"start": 0, "stop": 354, "step": 6})
    assert not codes("4.7 mm", 5, ring, antenna_radius="3 mm")


def test_the_radius_thins_nothing_is_told_before_a_run_and_survives_conversion(cli, tmp_path):
    told = cli("run", write_scan(tmp_path, antenna={"radius": "6 mm"}), "-o", "a.mmrun", "--json").json
    assert {"near-field", "coarse-grid"} <= {finding["code"] for finding in told["findings"]}
    assert mmrange.load("a.mmrun").sizes["point"] == 12
    for source, target in itertools.pairwise(["a.mmrun", "b.nc", "c.mat", "d.csv", "e.nc"]):
        mmrange.convert(source, target)
        assert mmrange.load(target).attrs["antenna_radius_m"] == 6e-3
