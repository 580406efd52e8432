"""Positioners that turn the antenna, from the range file to the loaded run."""

import numpy as np
import pytest

import mmrange
from mmrange.data._errors import InputError, Stopped
from mmrange.data._settings.range_file import load_range
from mmrange.data._settings.scan_file import load_scan
from mmrange.procedures._planning.plan import make_plan
from tests.support.geometries import SPHERICAL, TURNING, a_range_of, changes_for, travels
from tests.support.lab import POSITIONERS, SAR, Lab, a_range, a_scan, write_range, write_scan
from tests.support.polarizers import SWITCH
from tests.support.rig import Rig, overlaid

SWEEP = {"start": "275 GHz", "stop": "275 GHz", "step": None}
CUT = [{"theta": [-40, 0, 20], "phi": 0}]
QUIET = {"noise": "-200 dB", "phase_center": None}
MAST = {"name": "mast", "azimuth": [20, 40]}


def scan_of(regions, **changes):
    return a_scan(region=regions, sweep=SWEEP, **changes)


def measured(geometry, scan, path, **changes):
    return mmrange.load(Lab(a_range_of(geometry, **changes)).run(scan, path))


# The range file.


@pytest.mark.parametrize(
    ("geometry", "changes", "key"),
    [
        ("turntable", {"geometry": "gimbal"}, "geometry"),
        ("turntable", {"geometry": "roll-over-azimuth"}, "axes.roll"),
        ("az-over-el", {"geometry": "turntable"}, "axes.elevation"),
        ("az-over-el", {"axes": travels(elevation=None)}, "axes.elevation.endless"),
        ("az-over-el", {"hook": {"offsets": [0, 35]}}, "hook"),
        ("az-over-el", {"cut_phi": 90}, "cut_phi"),
        ("az-over-el", {"park": {"roll": 10}}, "park.roll"),
        ("az-over-el", {"keep_out": [{"name": "mast", "roll": [0, 10]}]}, "keep_out[1].roll"),
        ("az-over-el", {"keep_out": [MAST | {"theta": [0, 10]}]}, "keep_out[1].azimuth"),
        ("az-over-el", {"keep_out": [{"name": "mast", "phi": [0, 10]}]}, "keep_out[1].theta"),
        ("turntable", {"feed": "probe"}, "feed"),
        ("turntable", {"setups": {"on-wafer": {}, "table-receiver": None}}, "setups.on-wafer.feed"),
        ("turntable", {"probe": {}}, "probe"),
        ("turntable", {"microscope": {}}, "microscope"),
        ("turntable", {"stage_mount": None}, "stage_mount"),
        ("arc", {"stage_mount": "over"}, "stage_mount"),
    ],
)
def test_what_does_not_suit_the_geometry_is_refused_in_the_range_file(geometry, changes, key):
    with pytest.raises(InputError) as raised:
        a_range_of(geometry, **changes)
    assert raised.value.key == key


def test_the_arcs_stored_settings_have_none_of_the_new_keys():
    table = a_range().settings.model_dump(mode="json")
    assert not {"geometry", "cut_phi", "stage_mount"} & table.keys()
    assert "roll" not in table["axes"] | table["park"]
    assert table["keep_out"][0].keys() == {"name", "theta", "phi"}


# Planning.


@pytest.mark.parametrize(
    ("geometry", "axes", "direction", "words"),
    [
        ("roll-over-azimuth", travels(azimuth=(-30, 72.5)), (80, 10), "keep θ within -72.5° to 72.5°"),
        # sin θ sin 45° = sin 30°, in front of the antenna and behind it
        ("az-over-el", travels(elevation=(-30, 30)), (60, 45), "-45° to 45°, or 135° to 180°"),
        ("turntable", {}, (10, 90), "only the cut φ = 0° and 180°"),
    ],
)
def test_a_direction_out_of_reach_is_refused_with_what_can_be_reached(geometry, axes, direction, words):
    theta, phi = direction
    with pytest.raises(InputError, match=words):
        make_plan(scan_of([{"theta": theta, "phi": phi}]), a_range_of(geometry, axes=axes))


def test_a_hook_offset_is_refused_off_the_arc():
    with pytest.raises(InputError, match="has no hook"):
        make_plan(scan_of([{"theta": 40, "phi": 0, "hook_offset": 35}]), a_range_of("turntable"))


@pytest.mark.parametrize(
    ("geometry", "axes"), [*((each, {}) for each in SPHERICAL), ("roll-over-azimuth", travels(roll=(0, 180)))]
)
def test_a_grid_is_measured_in_steps_between_neighbours(geometry, axes):
    """A step of 10° takes 2 s, and settling 1 s."""
    region = {"theta": list(range(10, 81, 10)), "phi": list(range(0, 360, 10))}
    range_file = a_range_of(geometry, axes=overlaid({"azimuth": {"speed": 10, "acceleration": 10}}, axes))
    plan = make_plan(scan_of([region], revisit_interval="off"), range_file)
    times_s = plan.times_s(range_file.settings)
    assert len(set(plan.points)) == len(plan.points) == 8 * 36 * 2
    assert (times_s["moving"] + times_s["settling"]) / len(plan.points) < 3.5


# Measuring.


@pytest.mark.parametrize("geometry", TURNING)
def test_nobody_hears_of_a_hook_and_a_stopped_run_resumes_with_its_angles_read_back(geometry, tmp_path):
    lab = Lab(a_range_of(geometry, axes={"azimuth": {"backlash": 0.3, "sign": -1}}))
    with pytest.raises(Stopped):
        lab.run(scan_of(CUT), tmp_path / "a.mmrun", lab.stop_after(2))
    lab.resume(tmp_path / "a.mmrun")
    run = mmrange.load(tmp_path / "a.mmrun")
    assert run.sizes["point"] == 6
    assert run["theta_readback_deg"].values == pytest.approx(run["theta_deg"].values, abs=1e-3)
    assert run["phi_readback_deg"].values == pytest.approx(0, abs=1e-3)
    assert not any("hook" in getattr(event, "message", "").lower() for event in lab.events)


def test_a_run_is_not_resumed_with_another_plane_in_the_turntable(tmp_path):
    lab = Lab(a_range_of("turntable"))
    with pytest.raises(Stopped):
        lab.run(scan_of([{"theta": 0, "phi": 0}], repeats=3), tmp_path / "a.mmrun", lab.stop_after(1))
    with pytest.raises(InputError, match="`cut_phi`"):
        Lab(a_range_of("turntable", cut_phi=90)).resume(tmp_path / "a.mmrun")


def test_a_scatterer_stays_with_the_room_unless_it_rides(tmp_path):
    """Its path from the origin to the receiver is then the same at every angle of the turntable."""
    scan = scan_of([{"theta": [-30, 0, 45], "phi": 0}], polarizations=["theta"])
    clean = measured("turntable", scan, tmp_path / "clean.mmrun", simulation=QUIET)["s21"].values
    spreads_deg = []
    for rides in (False, True):
        scatterer = {"position": ["100 mm", 0, "100 mm"], "level": "-20 dB", "rides": rides}
        run = measured(
            "turntable", scan, tmp_path / f"{rides}.mmrun", simulation=QUIET | {"scatterer": [scatterer]}
        )
        stray = (run["s21"].values - clean).ravel()
        spreads_deg.append(np.abs(np.angle(stray / stray[0], deg=True)).max())
    assert spreads_deg[0] < 0.01
    assert spreads_deg[1] > 20


@pytest.mark.parametrize(("mount", "nearer_m"), [("over", 1e-4 * np.cos(np.radians(60))), ("under", 1e-4)])
def test_a_stage_moves_the_antenna_in_the_frame_in_which_it_is_mounted(mount, nearer_m, tmp_path):
    path = write_range(tmp_path, **changes_for("turntable", stage_mount=mount, simulation=QUIET))
    with mmrange.open_range(path) as lab:
        traces = []
        for z_m in (0, 1e-4):
            lab.move(theta_deg=60, z_m=z_m)
            traces.append(lab.sweep(frequencies=[275e9], if_bandwidth=10).s[0, 1, 0])
    assert np.angle(traces[1] / traces[0]) == pytest.approx(
        2 * np.pi * 275e9 / 299_792_458 * nearer_m, abs=2e-3
    )


def test_offsets_need_a_stage_that_turns_with_the_antenna(tmp_path):
    scan = scan_of(CUT, offsets={"x": [0, "0.3 mm"]}, polarizations=["theta"])
    assert np.ptp(measured("turntable", scan, tmp_path / "a.mmrun")["x_m"].values) == pytest.approx(3e-4)
    under = a_range_of("turntable", stage_mount="under")
    for refused in (scan, a_scan(**SAR, theta=30)):
        with pytest.raises(InputError, match="under the positioner"):
            make_plan(refused, under)
    assert len(make_plan(a_scan(**SAR, theta=0), under).points) == 9


# Commands.


@pytest.mark.parametrize("geometry", TURNING)
def test_init_writes_scans_that_the_range_can_make_in_any_band(geometry, tmp_path):
    for band in ("WR3.4", "coax"):
        mmrange.init(tmp_path / band, geometry=geometry, band=band)
        assert load_range(tmp_path / band / "range.toml").settings.geometry == geometry
    range_file = load_range(tmp_path / "coax" / "range.toml")
    scans = list((tmp_path / "coax" / "scans").glob("*.toml"))
    assert len(scans) >= 6
    for path in scans:
        assert make_plan(load_scan(path), range_file).points


def test_init_refuses_an_unknown_geometry_and_writes_nothing(cli, tmp_path):
    assert "az-over-el" in cli("init", "lab", "--geometry", "gimbal", status=2).err
    assert not (tmp_path / "lab").exists()


@pytest.mark.parametrize("geometry", TURNING)
def test_every_command_works_or_is_refused(cli, geometry, tmp_path):
    cli("init", ".", "--geometry", geometry)
    write_scan(tmp_path, region=CUT, sweep={"step": "110 GHz"})
    on_range = ["--range", "range.toml", "--json"]
    for command in (
        ["check"],
        ["home", "--all"],
        ["park"],
        ["advise-bandwidth", "scan.toml", "--dynamic-range", "40"],
    ):
        cli(*command, *on_range)
    assert cli("jog", "theta", "--to=-30", *on_range).json["positions"]["azimuth_deg"] == pytest.approx(
        -30, abs=1e-3
    )
    assert "no axis 'hook'" in cli("jog", "hook", "--to=0", *on_range, status=2).err
    cli("calibrate", "one-port", "scan.toml", "--kit", "kits/waveguide.toml", "-o", "a.mmcal", *on_range)
    cli("run", "scan.toml", "-o", "a.mmrun", "--calibration", "a.mmcal", *on_range)
    assert cli("recover", "a.mmrun", "-o", "b.mmrun", "--json").json["points_kept"] == 6
    cli("replay", "a.mmrun", "-o", "c.mmrun")
    assert np.array_equal(mmrange.load("a.mmrun")["s21"], mmrange.load("c.mmrun")["s21"])
    assert "has none" in cli("origin", "find", *on_range, status=2).err
    refused = cli("plan-correction", "scan.toml", "--stray", "path=45mm", "-o", "x.toml", *on_range, status=2)
    assert "turns the antenna" in refused.err
    write_scan(tmp_path, **SAR, sweep={"step": "10 GHz"})
    assert cli("run", "scan.toml", "-o", "sar.mmrun", *on_range).json["complete"]


# The guard.


@pytest.fixture
def rig(tmp_path, monkeypatch):
    return Rig(tmp_path, monkeypatch, **changes_for("roll-over-azimuth", axes={"azimuth": {"home": "low"}}))


def test_a_script_moves_by_directions_or_by_axes_and_parks(rig):
    with mmrange.open_range(rig.folder / "range.toml") as lab:
        lab.move(theta_deg=-30, phi_deg=100)
        lab.jog("roll", by=300)
        lab.jog("theta", by=-5)
        at = lab.positions()
        lab.park()
    assert [at[key] for key in ("theta_deg", "phi_deg", "azimuth_deg", "roll_deg")] == pytest.approx(
        [-35, 400, -35, 400], abs=2e-3
    )
    assert (rig.world.position("azimuth"), rig.world.position("roll")) == pytest.approx((0, 360))
    assert not {"report_hook", "hook_listed"} & set(rig.person.asked)


def test_a_zone_in_axes_holds_after_an_edit_and_from_another_file_of_the_rig(rig):
    rig.write("other.toml")
    with mmrange.open_range(rig.folder / "range.toml") as lab:
        lab.jog("azimuth", to=10)
        rig.rearrange(keep_out=[MAST])
        rig.write("range.toml", keep_out=[MAST])
        with pytest.raises(InputError, match="block every path"):
            lab.jog("azimuth", to=50)
    assert "'mast'" in rig.command("jog", "azimuth", "--to=50", on="other.toml").values["error"]
    rig.do("jog", "azimuth", "--to=-50", on="other.toml")


@pytest.mark.parametrize("name", ["range.toml", "other.toml"])
def test_another_geometry_asks_once_for_each_zone_that_was_listed_before(rig, name):
    rig.rearrange(keep_out=[MAST])
    rig.write("range.toml", keep_out=[MAST])
    rig.do("park")
    rig.write(name, geometry="turntable", axes={"roll": None})
    assert "another geometry" in rig.command("jog", "azimuth", "--to=-5", on=name).values["error"]
    rig.rearrange(keep_out=[])
    rig.person.asked.clear()
    rig.do("jog", "azimuth", "--to=30", on=name)
    rig.do("jog", "azimuth", "--to=0", on=name)
    assert rig.person.asked == ["obstacle_removed"]


def test_no_move_follows_a_change_of_geometry_during_a_run(rig, tmp_path):
    def edit(*_):
        rig.write("range.toml", geometry="turntable", axes={"roll": None})

    scan = mmrange.load_scan(write_scan(tmp_path, region=CUT, sweep=SWEEP))
    with mmrange.open_range(rig.folder / "range.toml") as lab, pytest.raises(InputError, match="`geometry`"):
        lab.run(scan, tmp_path / "a.mmrun", on_progress=edit)


def test_the_antenna_is_not_turned_under_a_probe_that_the_arcs_file_has_landed(tmp_path, monkeypatch):
    rig = Rig(tmp_path, monkeypatch, setup="on-wafer", keep_out=[])
    for command in (["probe", "lift"], ["probe", "land"], ["park"]):
        rig.do(*command)
    no_stage = {"axes": dict.fromkeys("xyz"), "setup": None, "stage_mount": None}
    rig.write("table.toml", **changes_for("turntable", **no_stage))
    for command in (["jog", "azimuth", "--to=5"], ["home", "azimuth"]):
        assert "wafer probe" in rig.command(*command, on="table.toml").values["error"]


def test_homing_a_whole_turn_offers_no_other_end(rig):
    rig.world.faults.inject("reset", "azimuth")
    rig.write("range.toml", keep_out=[MAST])
    assert "'mast'; take the antenna off" in rig.command("home", "azimuth").values["error"]


def test_homing_asks_for_a_zone_in_its_way_and_not_for_one_behind_it(tmp_path, monkeypatch):
    axes = {"azimuth": {"home": "low", "travel": [-170, 170]}}
    rig = Rig(tmp_path, monkeypatch, **changes_for("roll-over-azimuth", axes=axes))
    rig.world.faults.inject("reset", "azimuth")
    for span, is_refused in (([20, 40], True), ([150, 180], False)):
        rig.write("range.toml", keep_out=[MAST | {"azimuth": span}])
        result = rig.command("home", "azimuth")
        assert ("could take the antenna into 'mast'" in result.values.get("error", "")) == is_refused
    assert result.status == 0


def test_an_axis_turned_by_hand_goes_round_a_zone_too(tmp_path):
    changes = overlaid(POSITIONERS["manual"], {"keep_out": [MAST | {"roll": [-10, 10]}]})
    scan = scan_of([{"theta": [10, 50], "phi": 0}], polarizations=["theta"])
    assert make_plan(scan, a_range_of("roll-over-azimuth", **changes)).hand_turns == 2
    run = measured("roll-over-azimuth", scan, tmp_path / "a.mmrun", **changes)
    assert sorted(run["theta_readback_deg"].values) == [10, 50]


@pytest.mark.parametrize("zones", [[], [MAST]], ids=["without it", "copied"])
@pytest.mark.parametrize("counted", [{"offset": -50}, {"sign": -1}])
def test_a_file_that_counts_an_axis_otherwise_does_not_lose_another_files_zone(rig, counted, zones):
    """In that file, an azimuth of -25° lies in the mast."""
    rig.rearrange(keep_out=[MAST])
    rig.write("range.toml", keep_out=[MAST])
    rig.do("park")
    rig.write("other.toml", axes={"azimuth": counted | {"travel": [-120, 120]}}, keep_out=zones)
    refusal = rig.command("jog", "azimuth", "--to=-25", on="other.toml").values.get("error", "")
    assert "'mast'" in refusal


def test_saying_so_for_one_file_leaves_the_open_files_zone_in_the_memory(rig):
    rig.write("other.toml", axes={"azimuth": {"offset": 5, "travel": [-120, 120]}}, keep_out=[MAST])
    rig.do("park", on="other.toml")
    rig.write("range.toml", keep_out=[MAST])
    rig.do("park")
    assert rig.person.asked.count("obstacle_removed") == 1
    rig.rearrange(keep_out=[MAST])
    rig.write("third.toml")
    assert "'mast'" in rig.command("jog", "azimuth", "--to=30", on="third.toml").values["error"]


def test_a_zero_that_is_set_anew_needs_no_question(rig):
    rig.write("range.toml", keep_out=[MAST])
    rig.do("park")
    rig.write("other.toml", axes={"azimuth": {"offset": 0.3, "travel": [-120, 120]}}, keep_out=[MAST])
    rig.do("jog", "azimuth", "--to=-25", on="other.toml")
    assert "obstacle_removed" not in rig.person.asked


@pytest.mark.parametrize(
    ("geometry", "changes", "differs"),
    [
        ("turntable", {}, False),
        ("roll-over-azimuth", {}, True),
        ("turntable", SWITCH, True),
        ("turntable", {"vna": {"model": "pna"}}, True),
        ("turntable", {"extender": {"band": "WR28"}}, True),
    ],
)
def test_a_horn_from_another_range_puts_the_gain_on_coax_in_doubt(tmp_path, geometry, changes, differs):
    scan = a_scan(region=[{"theta": 0, "phi": 0}], sweep={"start": "28 GHz", "stop": "28 GHz", "step": None})
    on_coax = {"extender": None, "vna": {"calibration": None}}
    antenna = measured("turntable", scan, tmp_path / "a.mmrun", **on_coax)
    horn = measured(geometry, scan, tmp_path / "horn.mmrun", **overlaid(on_coax, changes))
    findings = mmrange.analysis.findings(mmrange.analysis.gain(antenna, reference=horn, reference_gain=20))
    assert ("reference-setup-differs" in {finding.code for finding in findings}) == differs
