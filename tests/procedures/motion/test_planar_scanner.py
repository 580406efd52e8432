"""The planar scanner: its range file, its guard, and its scans against the closed-form field of dipoles."""

import math

import numpy as np
import pytest

import mmrange
from mmrange.data._errors import InputError, MotionFault, Stopped
from mmrange.data._history import findings_of
from mmrange.procedures._events import Progress
from mmrange.procedures._motion.homing import home_axes
from mmrange.procedures._motion.jogging import jog, move_receiver, park
from mmrange.procedures._motion.stages import move_stage
from mmrange.procedures._planning.plan import make_plan
from tests.support import transmitters
from tests.support.closed_forms import C
from tests.support.lab import Lab, a_range, a_scan, write_range
from tests.support.polarizers import MOTOR, SWITCH
from tests.support.rig import Rig
from tests.support.scanner import BRACKET, RADIUS_M, RECEIVER, a_planar_scan, a_scanner, scanner_changes

QUIET = {"simulation": {"noise": "-200 dB", "cable_delay": 0}}
OFF_ORIGIN = {
    "origin": {"x": "3 mm", "y": "-2 mm", "z": "-4 mm"},
    "keep_out": [RECEIVER | {"z": ["34 mm", "50 mm"]}],
}
BOTH_ZONES = {"keep_out": [RECEIVER, BRACKET]}


def codes(measurement):
    return {finding.code for finding in findings_of(measurement)}


def position_mm(lab):
    return [round(1e3 * lab.world.position(axis), 3) for axis in "xyz"]


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"axes": {"y": None}}, "axes.y"),
        ({"keep_out": []}, "axes.z.travel"),
        ({"keep_out": [RECEIVER | {"x": ["5 mm", "9 mm"]}]}, "axes.z.travel"),
        ({"keep_out": [RECEIVER, {"name": "sky", "theta": [10, 20]}]}, "keep_out[2].theta"),
        ({"keep_out": [RECEIVER | {"theta": [10, 20]}]}, "keep_out[1].z"),
        ({"axes": {"z": None}}, "keep_out[1].z"),
        ({"cut_phi": 90}, "cut_phi"),
        ({"stage_mount": "over"}, "stage_mount"),
    ],
)
def test_a_scanner_needs_its_axes_and_a_margin_before_the_receiver(changes, key):
    with pytest.raises(InputError) as refusal:
        a_scanner(changes)
    assert refusal.value.key == key


def test_other_geometries_have_neither_its_zones_nor_its_scans():
    with pytest.raises(InputError, match="only a planar scanner"):
        a_range(keep_out=[RECEIVER])
    with pytest.raises(InputError, match="needs a planar scanner"):
        make_plan(a_planar_scan(), a_range())


@pytest.mark.parametrize(
    ("scan", "key", "words"),
    [
        (a_planar_scan(distance="1 mm"), "distance", "keep-out zone 'receiver'"),
        (a_planar_scan(distance="60 mm"), "distance", "0 mm to 50 mm"),
        (a_planar_scan(x=[0, "51 mm"]), "x", "-50 mm to 50 mm"),
        (a_planar_scan(x=[0, "-15 mm"]), "distance", "keep-out zone 'bracket'"),
        (a_scan(region=[{"theta": [0, 52], "phi": 0}]), "region", "within 51.34°"),
        (a_scan(region=[{"theta": 90, "phi": 0}]), "region[1].theta", "on a plane"),
        (a_scan(offsets={"x": [0, "1 mm"]}), "offsets", "gives the direction"),
    ],
)
def test_what_it_cannot_reach_is_refused_in_the_plan(scan, key, words):
    with pytest.raises(InputError, match=words) as refusal:
        make_plan(scan, a_scanner(BOTH_ZONES))
    assert refusal.value.key == key


def test_the_plan_warns_of_a_coarse_step_a_small_plane_and_an_antenna_without_near_field():
    def warnings(**changes):
        plan = make_plan(a_planar_scan(**changes), a_scanner())
        return {finding.code for finding in plan.findings if finding.severity == "warning"}

    fine = {axis: {"start": "-1.8 mm", "stop": "1.8 mm", "step": "0.45 mm"} for axis in "xy"}
    assert warnings(**fine, antenna={"radius": "1 mm"}) == set()
    assert warnings() == {"coarse-grid"}
    assert warnings(**fine, antenna={"radius": "2 mm"}) == {"plane-too-small"}
    assert warnings(**fine, antenna={"simulate_as": "horn"}) == {"no-simulated-near-field"}


def test_the_stage_goes_round_a_zone_and_stops_at_the_edge_of_the_receivers():
    lab = Lab(a_scanner(BOTH_ZONES, axes={"z": {"backlash": "-0.2 mm"}}))
    guard = lab.guard()
    move_stage(guard, {"z": 0.038})
    assert guard.axes_with_backlash_left == {"z"}
    move_stage(guard, {"x": 0.025})
    for refused in ({"z": 0.0381}, {"z": 0.05}, {"x": 0.015}):
        with pytest.raises(InputError, match="keep-out zone"):
            move_stage(guard, refused)
    with pytest.raises(MotionFault, match="would meet 'bracket'"):
        guard.drive({"x": 0.025}, {"x": 0.0})
    assert position_mm(lab) == pytest.approx([25, 0, 38], abs=0.2)
    park(guard)
    assert position_mm(lab) == [0, 0, 0]


@pytest.mark.parametrize(
    "wall",
    [
        [{"x": ["5 mm", "9 mm"], "y": ["-50 mm", "50 mm"], "z": ["-10 mm", "50 mm"]}],
        [{"x": ["5 mm", "9 mm"], "y": ["-60 mm", 0]}, {"x": ["5 mm", "9 mm"], "y": [0, "60 mm"]}],
    ],
    ids=["to the ends of the travel", "with a seam"],
)
def test_no_way_leads_along_the_edge_of_a_wall(wall):
    lab = Lab(a_scanner(keep_out=[RECEIVER, *({"name": "wall"} | part for part in wall)]))
    with pytest.raises(InputError, match="block every path"):
        move_stage(lab.guard(), {"x": 0.02})


@pytest.mark.collides
@pytest.mark.parametrize(("z_m", "count"), [(0.039, 1), (0.041, 2)])
def test_the_twin_notices_the_zone_and_the_receiver_itself(z_m, count):
    world = Lab(a_scanner()).world
    world.move("z", z_m)
    world.run_out()
    assert len(world.collisions()) == count


def test_homing_recedes_from_the_receiver_or_asks():
    lab = Lab(a_scanner())
    guard = lab.guard()
    move_stage(guard, {"z": 0.038})
    assert home_axes(guard, ["x", "y", "z"], print) == ["z", "x", "y"]
    guard = Lab(a_scanner(axes={"z": {"home": "reference"}})).guard()
    with pytest.raises(InputError, match="could take the antenna into 'receiver'"):
        home_axes(guard, ["z"], print)
    guard = Lab(a_scanner(BOTH_ZONES)).guard()
    move_stage(guard, {"z": 0.02})
    with pytest.raises(InputError, match="could take the antenna into 'bracket'"):
        home_axes(guard, ["x"], print)


def test_a_direction_is_a_position_of_the_stage():
    lab = Lab(a_scanner(OFF_ORIGIN))
    guard = lab.guard()
    move_receiver(guard, 45, 90)
    assert position_mm(lab) == [3, -42, -4]
    jog(guard, "phi", 90, relative=True)
    assert position_mm(lab) == [43, -2, -4]
    assert guard.direction() == pytest.approx((45, 180))


def huygens_field(place_m, k):
    """The field of an x-polarised element at the origin that faces +z, with p = x / 2 and m = y / 2."""
    r = np.linalg.norm(place_m)
    n, q = place_m / r, 1 / (1j * k[:, None] * r)
    p, m = np.array([0.5, 0, 0]), np.array([0, 0.5, 0])
    vector = (1 + q + q**2) * p - (1 + 3 * q + 3 * q**2) * (n @ p) * n - (1 + q) * np.cross(n, m)
    return vector * np.exp(-1j * k[:, None] * r) / r


@pytest.mark.parametrize("means", [{}, MOTOR, SWITCH], ids=["hand", "motor", "switch"])
def test_a_planar_scan_holds_the_true_near_field_at_the_receivers_places(tmp_path, means):
    offset_m = np.array([0.7e-3, -0.4e-3, 0])
    element = {
        "antenna": "off-center",
        "zoo": {"off-center": {"size": "0.1 mm", "offset": offset_m.tolist()}},
    }
    lab = Lab(a_scanner(means, QUIET, OFF_ORIGIN, simulation=element))
    run = mmrange.load(lab.run(a_planar_scan(), tmp_path / "plane.mmrun"))
    places_m = np.column_stack([run[f"plane_{axis}_m"] for axis in "xyz"])
    assert {tuple(place) for place in places_m} == {
        (x, y, 5e-3) for x in (-2e-3, 0, 1e-3) for y in (-1e-3, 3e-3)
    }
    k = 2 * math.pi * run["frequency_hz"].values / C
    along_y = (run["polarization"].values == "phi").astype(int)
    truth = [
        huygens_field(place - offset_m, k)[:, axis] for place, axis in zip(places_m, along_y, strict=True)
    ]
    ratio = run["s21"].values / truth
    assert len(ratio) == 12
    assert ratio / ratio[0] == pytest.approx(1, abs=1e-4)
    assert "theta_deg" not in run
    assert position_mm(lab) == [3, -2, -4]


@pytest.mark.parametrize("means", [{}, MOTOR, SWITCH], ids=["hand", "motor", "switch"])
def test_a_pattern_on_the_plane_is_that_on_the_arc(tmp_path, means):
    scan = a_scan(region=[{"theta": [-30, 0, 10, 45], "phi": [0, 30, 200]}])
    scene = {"simulation": {"antenna": "circular", "phase_center": [0, 0, 0], "scatterer": []}}
    plane = Lab(a_scanner(means, QUIET, OFF_ORIGIN, scene)).run(scan, tmp_path / "plane.mmrun")
    on_arc = a_range(
        radius=RADIUS_M,
        axes={"elevation": {"travel": [-50, 50]}},
        simulation=scene["simulation"] | QUIET["simulation"],
    )
    arc = Lab(on_arc).run(scan, tmp_path / "arc.mmrun")
    plane, arc = (
        mmrange.load(path).sortby(["theta_deg", "phi_deg", "polarization"]) for path in (plane, arc)
    )
    assert plane["s21"].values == pytest.approx(arc["s21"].values, rel=1e-4)
    assert plane["theta_readback_deg"].values == pytest.approx(plane["theta_deg"].values, abs=1e-3)
    assert plane["phi_readback_deg"].values == pytest.approx(plane["phi_deg"].values, abs=1e-2)
    assert plane.attrs["radius_m"] == RADIUS_M
    assert {"pattern-from-plane", "receiver-aspect"} <= codes(plane)


HORN = {"model": "horn", "width": "2 mm", "height": "1.5 mm", "length": "5 mm"}


@pytest.mark.parametrize("means", [{}, MOTOR, SWITCH], ids=["hand", "motor", "switch"])
@pytest.mark.parametrize("receiver", ["waveguide", HORN], ids=["waveguide", "horn"])
def test_the_ranges_receiver_is_divided_out_of_a_pattern(tmp_path, receiver, means):
    """The simulated one is a sheet of elements, and the truth is what the ideal dipole gives."""
    scan = a_scan(region=[{"theta": [-20, 0, 10, 25], "phi": [0, 30, 200]}])
    scene = {"simulation": {"antenna": "circular", "phase_center": [0, 0, 0], "scatterer": []}}
    named, ideal = (
        mmrange.load(Lab(a_scanner(means, QUIET, scene, receiving_antenna=each)).run(scan, tmp_path / name))
        for each, name in ((receiver, "named.mmrun"), ("dipole", "ideal.mmrun"))
    )
    ratio = named["s21"].values / ideal["s21"].values
    assert ratio / ratio[0] == pytest.approx(1, abs=5e-3)
    assert "receiver-aspect" not in codes(named) | codes(ideal)
    assert "receiver-divided-out" in codes(named)


def test_a_pattern_beyond_the_receivers_beam_is_in_doubt(tmp_path):
    lab = Lab(a_scanner(receiving_antenna=HORN))
    run = lab.run(a_scan(region=[{"theta": [0, 45], "phi": 0}]), tmp_path / "wide.mmrun")
    assert "receiver-aspect" in codes(mmrange.load(run))


def stop_at(lab, count):
    def listen(event):
        if isinstance(event, Progress) and event.points_done == count:
            lab.control.stopping.set()

    return listen


@pytest.mark.parametrize("scan", [a_planar_scan(revisit_interval="5 s"), a_scan()], ids=["planar", "pattern"])
def test_a_stopped_scan_resumes_from_anywhere_replays_and_is_recovered(cli, tmp_path, scan):
    whole = mmrange.load(Lab(a_scanner(MOTOR, QUIET)).run(scan, tmp_path / "whole.mmrun"))
    lab = Lab(a_scanner(MOTOR, QUIET, BOTH_ZONES))
    with pytest.raises(Stopped):
        lab.run(scan, tmp_path / "run.mmrun", stop_at(lab, 5))
    lab.control.stopping.clear()
    move_stage(lab.guard(), {"x": 0.03, "z": 0.03})
    cli("recover", "run.mmrun", "-o", "recovered.mmrun")
    lab.resume(tmp_path / "recovered.mmrun")
    cli("replay", "whole.mmrun", "-o", "again.mmrun")
    for name in ("recovered", "again"):
        assert mmrange.load(f"{name}.mmrun")["s21"].values == pytest.approx(whole["s21"].values, abs=1e-8)


def test_a_resume_is_refused_once_the_origin_has_changed_or_a_zone_holds_its_points(tmp_path):
    lab = Lab(a_scanner())
    with pytest.raises(Stopped):
        lab.run(a_planar_scan(), tmp_path / "run.mmrun", stop_at(lab, 2))
    with pytest.raises(InputError, match="`origin`"):
        Lab(a_scanner(origin={"x": "1 mm"})).resume(tmp_path / "run.mmrun")
    with pytest.raises(InputError, match="keep-out zone 'receiver'"):
        Lab(a_scanner(keep_out=[RECEIVER | {"z": ["30 mm", "50 mm"]}])).resume(tmp_path / "run.mmrun")


@pytest.mark.parametrize("scan", [a_planar_scan(), a_scan()], ids=["planar", "pattern"])
def test_a_run_whose_scan_is_lost_is_still_what_it_was(cli, tmp_path, scan):
    path = Lab(a_scanner(OFF_ORIGIN)).run(scan, tmp_path / "run.mmrun")
    sound = mmrange.load(path)
    path.write_bytes(path.read_bytes().replace(b'"repeats"', b'"repeatx"'))
    cli("recover", path, "-o", "new.mmrun")
    recovered = mmrange.load("new.mmrun")
    assert "scan-rebuilt" in codes(recovered)
    assert recovered.equals(sound)


@pytest.mark.parametrize("named", [{}, {"receiving_antenna": "waveguide"}], ids=["no receiver", "waveguide"])
def test_a_pattern_file_is_replayed_on_the_plane(cli, tmp_path, named):
    region = [{"theta": [0, 20, 40], "phi": [0, 30, 90, 200]}]
    recorded = Lab(radius=RADIUS_M, simulation={"antenna": "array"}, **named).run(
        a_scan(region=region), tmp_path / "arc.mmrun"
    )
    on_range = write_range(tmp_path, **scanner_changes(QUIET, named))
    cli("replay", recorded, "-o", "plane.mmrun", "--range", on_range)
    arc, plane = (
        mmrange.load(path).sortby(["theta_deg", "phi_deg", "polarization"])
        for path in (recorded, "plane.mmrun")
    )
    assert plane["s21"].values == pytest.approx(arc["s21"].values, abs=3e-3 * np.abs(arc["s21"].values).max())


def test_a_scanner_without_z_and_moved_by_hand_scans_at_its_own_distance(tmp_path):
    by_hand = {"controller": "person", "channel": None, "speed": None, "acceleration": None}
    changes = {
        "controllers": {"person": {"model": "manual"}},
        "axes": {"y": by_hand, "z": None},
        "keep_out": [],
    }
    lab = Lab(a_scanner(changes))
    with pytest.raises(InputError, match="stays 40 mm away"):
        make_plan(a_planar_scan(), lab.range_file)
    run = mmrange.load(lab.run(a_planar_scan(distance=None), tmp_path / "plane.mmrun"))
    assert set(run["plane_z_m"].values) == {RADIUS_M}
    assert "revisit" not in run.sizes


def test_a_transmitters_pattern_is_referred_to_the_radius_and_its_trace_says_if_it_is_not(tmp_path):
    chip = {"receiver": {"path_gain": str(transmitters.write_path_table(tmp_path))}, "radius": 0.5}
    lab = Lab(
        a_scanner(MOTOR, transmitters.RANGE, chip, axes={axis: {"travel": [-0.7, 0.7]} for axis in "xy"})
    )
    run = mmrange.load(lab.run(transmitters.a_transmitter_scan(), tmp_path / "pattern.mmrun"))
    truth_dbm = [transmitters.dipole_eirp_dbm(theta) for theta in run["theta_deg"].values]
    assert 20 * np.log10(np.abs(run["s21"].values[:, 0])) == pytest.approx(truth_dbm, abs=0.1)
    trace = transmitters.a_transmitter_scan(kind="trace", polarizations=None, region=None)
    assert "stage-off-origin" not in codes(mmrange.load(lab.run(trace, tmp_path / "at-origin.mmrun")))
    move_stage(lab.guard(), {"z": 0.03})
    assert "stage-off-origin" in codes(mmrange.load(lab.run(trace, tmp_path / "nearer.mmrun")))


@pytest.fixture
def rig(tmp_path, monkeypatch):
    return Rig(tmp_path, monkeypatch, **scanner_changes(BOTH_ZONES))


@pytest.mark.parametrize("zones", [[RECEIVER], [RECEIVER, BRACKET]], ids=["without it", "copied"])
@pytest.mark.parametrize("counted", [{"offset": "-30 mm"}, {"sign": -1}])
def test_a_file_that_counts_the_stage_otherwise_does_not_lose_another_files_zone(rig, counted, zones):
    """In that file, x = -15 mm lies in the bracket."""
    rig.do("jog", "z", "--to=20mm")
    rig.write("other.toml", axes={"x": counted | {"travel": ["-40 mm", "20 mm"]}}, keep_out=zones)
    assert "'bracket'" in rig.command("jog", "x", "--to=-15mm", on="other.toml").values.get("error", "")


def test_a_copy_with_another_zero_of_z_does_not_drive_into_the_receiver(rig):
    """In that file, z = 35 mm lies 5 mm beyond the receiver's aperture."""
    rig.do("park")
    rig.write("other.toml", axes={"z": {"offset": "-10 mm", "travel": ["-10 mm", "40 mm"]}})
    assert "receiver" in rig.command("jog", "z", "--to=35mm", on="other.toml").values.get("error", "")


def test_homing_does_not_pass_through_another_files_zone(rig):
    rig.do("jog", "x", "--to=25mm")
    rig.do("jog", "z", "--to=20mm")
    rig.write("other.toml", keep_out=[RECEIVER])
    assert "'bracket'" in rig.command("home", "x", on="other.toml").values.get("error", "")


def test_a_copy_that_counts_the_stage_otherwise_does_not_lose_a_set_ups_limits(rig):
    """In that file, y = -15 mm lies beyond the limits."""
    fitted = {
        "setup": "clamp",
        "setups": {"on-wafer": None, "table-receiver": None, "clamp": {"limits": {"y": ["-20 mm", "5 mm"]}}},
    }
    fitted["keep_out"] = [RECEIVER]
    rig.rearrange(**fitted)
    rig.write("range.toml", **fitted)
    rig.do("park")
    rig.write("other.toml", axes={"y": {"sign": -1}}, **fitted)
    assert "'clamp'" in rig.command("jog", "y", "--to=-15mm", on="other.toml").values.get("error", "")
