"""What the guard remembers belongs to the rig, whichever range file is open. The simulator judges every test."""

import os
import random
import stat
import sys
import tomllib

import pytest
import tomlkit

import mmrange
from tests.support.lab import ON_WAFER, POSITIONERS, SUPPLY, write_scan
from tests.support.rig import Killed, Rig

MICROSCOPE = ["microscope_x", "microscope_y", "microscope_z"]
NO_MICROSCOPE = {"microscope": None, "axes": dict.fromkeys(MICROSCOPE), "home_order": None}
NO_STAGE = {"probe": None, "setups": None, "axes": dict.fromkeys("xyz"), "home_order": None}
ABSORBER = {"name": "absorber", "theta": [22, 40], "phi": [-20, 20]}


@pytest.fixture
def rig(tmp_path, monkeypatch):
    return Rig(tmp_path, monkeypatch)


@pytest.fixture
def wafer(tmp_path, monkeypatch):
    """With its probe lifted, and a waveguide range file beside its own."""
    rig = Rig(tmp_path, monkeypatch, **ON_WAFER, bias={"vdd": SUPPLY})
    rig.write("waveguide.toml", setup=None)
    rig.do("probe", "lift")
    return rig


def stands(rig):
    return {name: rig.world.position(name) for name in rig.world.motors}


def refused(rig, *arguments, on="range.toml"):
    """The error of a command that has moved nothing."""
    before = stands(rig)
    result = rig.command(*arguments, on=on)
    assert (result.status, stands(rig)) == (2, before), result.said
    return result.values["error"]


def test_a_landing_after_homing_lowers_the_stage_before_the_microscope_comes(wafer):
    assert wafer.do("home", "z")["positions"]["z_m"] == pytest.approx(0.075, abs=1e-6)
    assert wafer.do("probe", "land")["probe"] == "landed"


@pytest.mark.parametrize("axis", MICROSCOPE)
def test_the_microscope_stays_parked_over_a_raised_stage(rig, axis):
    rig.do("jog", "theta", "--to=50")
    rig.do("jog", "z", "--to=30 mm")
    assert 'jog z --to="0.1 mm"' in refused(rig, "jog", axis, "--to=50 mm")
    rig.write("roomy.toml", microscope={"highest_stage": "30 mm"})
    rig.rearrange(microscope={"highest_stage": "30 mm"})
    rig.do("jog", axis, "--to=50 mm", on="roomy.toml")
    assert "rise into the microscope" in refused(rig, "jog", "z", "--to=31 mm", on="roomy.toml")


def test_homing_lowers_the_stage_for_the_microscope_and_raises_it_again(rig):
    assert rig.do("home", "--all")["positions"]["z_m"] == pytest.approx(0.075, abs=1e-6)
    assert rig.world.microscope_parked()


@pytest.mark.collides
def test_a_microscope_that_its_joystick_has_put_over_a_raised_stage_can_be_parked(rig):
    rig.do("jog", "theta", "--to=50")
    rig.do("jog", "z", "--to=30 mm")
    rig.world.move("microscope_y", 0.0)
    rig.world.run_out()
    assert "could hit the antenna stage" in refused(rig, "jog", "microscope_z", "--to=20 mm")
    assert rig.do("park")["microscope"] == "parked"


def test_a_lowered_microscope_is_jogged_sideways_by_way_of_its_parked_height(rig):
    rig.do("jog", "theta", "--to=50")
    rig.do("jog", "microscope_y", "--to=0")
    rig.do("jog", "microscope_z", "--to=20 mm")
    at = rig.do("jog", "microscope_x", "--to=80 mm")["positions"]
    assert (at["microscope_x_m"], at["microscope_z_m"]) == pytest.approx((0.08, 0.02), abs=1e-5)
    assert "microscope.over_chuck" in refused(rig, "jog", "microscope_z", "--to=0")


def test_a_microscope_that_parks_over_the_chuck_homes_downwards_only_with_the_antenna_out(
    tmp_path, monkeypatch
):
    places = {"parked": {"x": None, "y": None}, "over_chuck": {"x": None, "y": None}}
    axes = {"microscope_x": None, "microscope_y": None, "microscope_z": {"home": "low"}}
    rig = Rig(tmp_path, monkeypatch, microscope=places, axes=axes, home_order=None)
    rig.do("home", "microscope_z")
    assert rig.person.asked.count("refit") == 2


def test_the_way_to_a_grbls_switch_beyond_the_travel_must_be_clear(tmp_path, monkeypatch):
    """With the hook at 35°, the travel begins at θ = 35°, and the switch is 1° before it."""
    zone = {"name": "post", "theta": [30, 34.5]}
    rig = Rig(tmp_path, monkeypatch, **POSITIONERS["grbl"], keep_out=[zone], hook={"offsets": [35]})
    assert "into 'post'" in refused(rig, "home", "elevation")


def test_a_range_file_without_the_microscope_does_not_forget_that_it_is_out(rig):
    rig.write("plain.toml", **NO_MICROSCOPE)
    rig.do("jog", "theta", "--to=50")
    rig.do("jog", "microscope_y", "--to=0")
    for arguments in (["jog", "theta", "--to=0"], ["jog", "z", "--to=50 mm"], ["home", "elevation"]):
        assert "has no [microscope]" in refused(rig, *arguments, on="plain.toml")
    rig.do("park")
    rig.person.asked.clear()
    rig.do("jog", "theta", "--to=10", on="plain.toml")
    assert rig.person.asked == ["report_hook"]


def test_a_range_file_that_lacks_one_axis_does_not_take_the_microscope_for_parked(rig):
    places = {"parked": {"y": None}, "over_chuck": {"y": None}}
    rig.write("short.toml", axes={"microscope_y": None}, microscope=places, home_order=None)
    rig.do("jog", "theta", "--to=50")
    rig.world.move("microscope_y", 0.0)  # by its joystick
    rig.world.run_out()
    assert rig.do("positions")["microscope"] == "in"
    for arguments in (["jog", "theta", "--to=0"], ["jog", "microscope_z", "--to=20 mm"], ["park"]):
        assert "lacks an axis" in refused(rig, *arguments, on="short.toml")


def test_a_microscope_with_backlash_is_parked_from_straight_below(tmp_path, monkeypatch):
    rig = Rig(tmp_path, monkeypatch, axes={"microscope_x": {"backlash": "0.2 mm"}})
    rig.do("jog", "theta", "--to=50")
    rig.do("jog", "microscope_z", "--to=100 mm")
    assert rig.do("park")["microscope"] == "parked"


GRBL_FOR_STAGE_AND_MICROSCOPE = {
    "controllers": {"stage": {"model": "grbl"}, "microscope": None},
    "axes": dict.fromkeys(["x", "y", "microscope_x", "microscope_y"])
    | {
        "z": {"channel": "X", "offset": "76 mm"},
        "microscope_z": {"controller": "stage", "channel": "Z", "offset": "201 mm"},
    },
    "microscope": {"parked": {"x": None, "y": None}, "over_chuck": {"x": None, "y": None}},
    "home_order": None,
}


@pytest.mark.parametrize(
    "changes",
    [
        {"feed": "probe", "probe": None},
        {"probe": None, "setups": None, "axes": {"z": {"travel": ["1 mm", "75 mm"]}}},
        GRBL_FOR_STAGE_AND_MICROSCOPE,
    ],
    ids=["a probe landed by hand", "a travel above the origin", "one controller"],
)
def test_every_kind_of_rig_with_a_microscope_can_home(tmp_path, monkeypatch, changes):
    status = Rig(tmp_path, monkeypatch, **changes).do("home", "--all")
    assert all(status["homed"].values()) and status["microscope"] == "parked"


def test_a_range_file_without_the_stage_does_not_forget_that_it_is_raised(rig):
    rig.write("plain.toml", **NO_STAGE)
    rig.do("jog", "theta", "--to=50")
    rig.do("jog", "z", "--to=50 mm")
    assert "could hit the antenna stage" in refused(rig, "jog", "microscope_y", "--to=0", on="plain.toml")


@pytest.mark.parametrize("spelling", [1, 2])
def test_a_landed_probe_is_remembered_however_the_addresses_are_spelt(wafer, spelling):
    wafer.do("probe", "land")
    wafer.write("respelt.toml", spelling, setup=None)
    assert "state is landed" in refused(wafer, "jog", "x", "--by=1 mm", on="respelt.toml")


def test_a_landed_probe_is_remembered_with_another_analyser(wafer):
    wafer.do("probe", "land")
    wafer.write("borrowed.toml", setup=None, vna={"address": "GPIB0::16::INSTR"})
    assert "state is landed" in refused(wafer, "jog", "x", "--by=1 mm", on="borrowed.toml")


@pytest.mark.parametrize(
    "damage", [b"", b"{}", b"[]", b"null", b"\xff\xfe", b"[" * 100_000, "cut", "delete"], ids=range(8)
)
def test_a_memory_that_is_unreadable_or_gone_is_unknown(wafer, damage):
    wafer.do("probe", "land")
    (path,) = wafer.state.glob("*.json")
    if damage == "delete":
        path.unlink()
    else:
        path.write_bytes(path.read_bytes()[:-1] if damage == "cut" else damage)
    assert "state is unknown" in refused(wafer, "jog", "x", "--by=1 mm", on="waveguide.toml")
    assert wafer.person.asked[-1] == "probe_removed"
    assert wafer.do("probe", "lift")["probe"] == "lifted"


def test_no_flipped_bit_turns_the_remembered_hook_into_another(rig):
    rig.do("jog", "hook", "--to=35")
    (path,) = rig.state.glob("*.json")
    sound = path.read_bytes()
    digits = sound.index(b"35.0")
    for place in [digits, digits + 1, *random.Random(0).sample(range(len(sound)), 10)]:
        path.write_bytes(sound[:place] + bytes([sound[place] ^ 1]) + sound[place + 1 :])
        assert rig.do("positions")["hook_deg"] is None


def test_a_real_stage_that_is_new_to_this_pc_is_asked_about_once(rig):
    rig.do("jog", "x", "--to=1 mm")
    rig.do("jog", "z", "--to=-5 mm")
    assert rig.person.asked == ["probe_removed"]


def test_a_simulated_stage_starts_bare(tmp_path, monkeypatch):
    rig = Rig(tmp_path, monkeypatch, emulators=True)
    rig.person.present = False
    assert rig.do("jog", "x", "--to=1 mm")["probe"] == "none"


def test_a_probe_that_another_pc_has_landed_shows_in_the_stages_height(rig, monkeypatch):
    rig.write("wafer.toml", **ON_WAFER)
    rig.do("jog", "z", "--to=5 mm")
    rig.rearrange(**ON_WAFER)
    with monkeypatch.context() as elsewhere:
        elsewhere.setenv("MMRANGE_STATE_DIR", str(rig.folder / "other"))
        rig.do("probe", "lift", on="wafer.toml")
        rig.do("probe", "land", on="wafer.toml")
    assert "state is unknown" in refused(rig, "jog", "x", "--by=1 mm")


def test_what_another_account_has_done_is_unknown(rig, monkeypatch):
    def log_in(account):
        monkeypatch.setattr("platformdirs.user_state_dir", lambda *_, **__: str(rig.folder / account))

    monkeypatch.delenv("MMRANGE_STATE_DIR")
    monkeypatch.setattr(
        "mmrange.procedures._motion.rig_record.machine_folder", lambda: rig.folder / "scratch"
    )
    rig.write("simple.toml", hook=None)
    log_in("first")
    rig.do("jog", "phi", "--to=90", on="simple.toml")
    log_in("second")
    rig.do("jog", "hook", "--to=35")
    log_in("first")
    assert "hook is unknown" in refused(rig, "jog", "theta", "--to=45", on="simple.toml")


@pytest.mark.parametrize("hook", [None, {"offsets": [0, 10]}])
def test_a_range_file_that_lacks_the_remembered_hook_offset_asks(rig, hook):
    rig.write("simple.toml", hook=hook)
    rig.do("jog", "phi", "--to=90")
    rig.do("jog", "hook", "--to=35")
    assert rig.do("positions", on="simple.toml")["hook_deg"] == 35
    assert "was last 35°" in refused(rig, "jog", "theta", "--to=45", on="simple.toml")
    rig.world.remount(0, "theta")
    rig.do("jog", "theta", "--to=45", on="simple.toml")


def test_a_range_file_that_agrees_with_the_memory_needs_nobody(rig):
    rig.write("simple.toml", hook=None)
    rig.do("park")
    rig.person.present = False
    rig.do("jog", "theta", "--to=45", on="simple.toml")


def test_a_lifted_probe_is_asked_about_once_by_a_waveguide_range_file(wafer):
    assert "could touch the chip" in refused(wafer, "jog", "z", "--to=-1 mm", on="waveguide.toml")
    wafer.rearrange(setup=None)
    wafer.person.asked.clear()
    for height in ("-1 mm", "-20 mm"):
        assert wafer.do("jog", "z", f"--to={height}", on="waveguide.toml")["probe"] == "none"
    assert wafer.person.asked == ["probe_removed"]


@pytest.mark.parametrize("setup", [None, "on-wafer"])
@pytest.mark.parametrize(
    "other",
    [{"probe": {"clear_height": "-0.05 mm"}}, {"axes": {"z": {"offset": "1 mm", "travel": [-0.07, 0.075]}}}],
)
def test_the_heights_of_another_range_file_do_not_lift_a_probe(wafer, other, setup):
    wafer.write("other.toml", setup=setup, setups={"table-receiver": None}, **other)
    wafer.do("probe", "land")
    for arguments in (["probe", "lift"], ["home", "z"], ["jog", "x", "--by=1 mm"]):
        assert "lift" in refused(wafer, *arguments, on="other.toml")
    wafer.do("probe", "lift")
    assert "state is unknown" in refused(wafer, "jog", "z", "--to=-0.05 mm", on="other.toml")


def test_a_lower_clear_height_is_taken_on_the_operators_word(wafer):
    wafer.write("range.toml", probe={"clear_height": "0.05 mm"})
    wafer.do("probe", "lift")
    wafer.do("probe", "land")
    assert wafer.person.asked.count("probe_heights") == 1


def test_taking_the_set_up_out_of_the_file_leaves_a_landed_probes_zone_in_the_range(tmp_path, monkeypatch):
    rig = Rig(
        tmp_path, monkeypatch, **ON_WAFER, setups={"on-wafer": {"keep_out": [ABSORBER | {"phi": [80, 100]}]}}
    )
    for arguments in (["probe", "lift"], ["probe", "land"], ["park"], ["jog", "phi", "--to=90"]):
        rig.do(*arguments)
    rig.write("range.toml", setup=None)
    assert "set-up has 'absorber'" in refused(rig, "jog", "theta", "--to=30")


def test_a_known_range_file_with_new_addresses_starts_with_nothing_known(rig):
    rig.do("jog", "hook", "--to=35")
    path = rig.write("range.toml", hook=None)
    path.write_text(path.read_text("utf-8").replace("127.0.0.1", "127.0.0.2"), "utf-8")
    assert "hook is unknown" in refused(rig, "jog", "theta", "--to=45")


def test_a_lifted_probe_is_not_taken_for_one_on_a_carrier(wafer):
    wafer.write("carrier.toml", setup=None, feed="probe", carrier=True)
    assert "state is unknown" in refused(wafer, "jog", "z", "--to=-1 mm", on="carrier.toml")


def test_a_probe_that_is_landed_by_hand_is_not_forgotten(tmp_path, monkeypatch):
    rig = Rig(tmp_path, monkeypatch, probe=None)
    rig.do("jog", "x", "--to=1 mm")
    rig.rearrange(feed="probe")
    rig.write("by-hand.toml", feed="probe")
    rig.do("positions", on="by-hand.toml")
    assert "state is unknown" in refused(rig, "jog", "x", "--to=0")


def test_with_no_probe_a_lift_moves_nothing(rig):
    before = stands(rig)
    for _ in range(2):
        assert rig.do("probe", "lift")["probe"] == "none"
    assert stands(rig) == before


@pytest.mark.parametrize("upset", ["no supply", "another supply of that name", "damaged memory"])
def test_a_bias_that_a_killed_run_left_on_is_not_forgotten_by_a_file_without_its_supply(
    tmp_path, monkeypatch, upset
):
    def kill_under_bias():
        wafer.dead = bool(wafer.world.biased)

    wafer = Rig(tmp_path, monkeypatch, **ON_WAFER, bias={"vdd": SUPPLY, "spare": SUPPLY})
    wafer.do("probe", "lift")
    if upset == "another supply of that name":
        table = tomllib.loads((tmp_path / "range.toml").read_text("utf-8"))
        (tmp_path / "unbiased.toml").write_text(
            tomlkit.dumps(table | {"bias": {"vdd": table["bias"]["spare"]}})
        )
    else:
        wafer.write("unbiased.toml", bias=None)
    wafer.do("probe", "land")
    wafer.before_write = kill_under_bias
    with pytest.raises(Killed):
        wafer.do("run", write_scan(wafer.folder, bias={"vdd": 1}), "-o", wafer.folder / "a.mmrun")
    wafer.before_write, wafer.dead = lambda: None, False
    if upset == "damaged memory":
        next(wafer.state.glob("*.json")).write_text("")
    assert "may have been left on" in refused(wafer, "probe", "lift", on="unbiased.toml")
    wafer.do("probe", "lift")
    wafer.person.present = False
    wafer.do("probe", "lift", on="unbiased.toml")


def test_an_obstacle_of_another_range_file_is_asked_about_only_where_it_is_in_the_way(rig):
    rig.rearrange(keep_out=[ABSORBER])
    rig.write("absorber.toml", keep_out=[ABSORBER])
    rig.do("check", on="absorber.toml")
    rig.do("jog", "theta", "--to=20")
    assert "obstacle_removed" not in rig.person.asked
    assert "absorber.toml lists 'absorber'" in refused(rig, "jog", "theta", "--to=30")
    assert "absorber.toml lists 'absorber'" in refused(rig, "jog", "hook", "--to=5")
    rig.rearrange()
    rig.person.asked.clear()
    for theta in (30, 35):
        rig.do("jog", "theta", f"--to={theta}")
    assert rig.person.asked.count("obstacle_removed") == 1


def test_a_scan_asks_about_another_files_obstacle_before_it_moves(rig):
    rig.rearrange(keep_out=[ABSORBER])
    rig.write("absorber.toml", keep_out=[ABSORBER])
    rig.do("positions", on="absorber.toml")
    scan = write_scan(rig.folder, region=[{"theta": [10, 20, 30], "phi": 0}])
    assert "lists 'absorber'" in refused(rig, "run", scan, "-o", rig.folder / "a.mmrun")


def test_a_waveguides_pattern_on_a_new_rig_hears_nothing_of_a_probe(rig):
    assert rig.do("run", write_scan(rig.folder), "-o", rig.folder / "a.mmrun")["warnings"] == []
    assert "probe_removed" not in rig.person.asked


def test_a_set_up_of_another_range_file_still_limits_moves_and_homing(rig):
    rig.rearrange(setup="table-receiver")
    rig.write("table.toml", setup="table-receiver")
    rig.do("jog", "z", "--to=10 mm", on="table.toml")
    for arguments in (["jog", "z", "--to=30 mm"], ["home", "z"]):
        assert "lists 'table-receiver'" in refused(rig, *arguments)


def test_the_rigs_other_range_files_count_as_they_are_now(rig):
    rig.write("other.toml")
    rig.do("positions", on="other.toml")
    for name in ("other.toml", "range.toml"):
        rig.write(name, keep_out=[ABSORBER])
    rig.do("positions")
    rig.write("range.toml")
    rig.rearrange(keep_out=[ABSORBER])
    assert "other.toml lists 'absorber'" in refused(rig, "jog", "theta", "--to=30")
    rig.write("other.toml")
    rig.rearrange()
    rig.person.asked.clear()
    rig.do("jog", "theta", "--to=30")
    assert rig.person.asked == ["report_hook"]


def test_homing_is_remembered_for_the_motor_and_not_for_its_name(tmp_path, monkeypatch):
    rig = Rig(tmp_path, monkeypatch, controllers={"table": {"model": "esp301"}})
    short = {"travel": ["-20 mm", "20 mm"]}
    rig.write("swapped.toml", axes={"table_x": short | {"channel": "2"}, "table_y": short | {"channel": "1"}})
    rig.do("home", "table_x")
    homed = rig.do("positions", on="swapped.toml")["homed"]
    assert (homed["table_x"], homed["table_y"]) == (False, True)


def test_an_obstacle_that_is_taken_out_of_its_own_file_is_gone(rig):
    rig.write("range.toml", keep_out=[ABSORBER])
    rig.do("park")
    rig.write("range.toml")
    rig.do("jog", "theta", "--to=30")
    assert "obstacle_removed" not in rig.person.asked


@pytest.mark.parametrize("spelling", [1, 2])
def test_a_homed_axis_stays_homed_under_another_spelling(tmp_path, monkeypatch, spelling):
    rig = Rig(tmp_path, monkeypatch, **POSITIONERS["esp301"])
    rig.do("home")
    rig.write("respelt.toml", spelling)
    rig.do("jog", "theta", "--to=20", on="respelt.toml")
    assert rig.do("positions")["homed"]["elevation"]


@pytest.mark.parametrize("other", ["spelling", "state folder", "controllers"])
def test_one_program_at_a_time_works_a_rig(rig, monkeypatch, other):
    rig.do("positions")
    by_hand = {"model": "manual", "address": None}
    first = rig.write(
        "first.toml", controllers=dict.fromkeys(["stage", "table", "microscope"], by_hand), probe=None
    )
    if other == "controllers":
        rig.write("second.toml", vna={"address": "GPIB::7"}, controllers={"positioner": by_hand})
    else:
        rig.write("second.toml", spelling=other == "spelling")
    with mmrange.open_range(first):
        if other == "state folder":
            monkeypatch.setenv("MMRANGE_STATE_DIR", str(rig.folder / "other"))
        assert "in use by another mmrange" in refused(rig, "jog", "phi", "--by=20", on="second.toml")
    rig.do("jog", "phi", "--by=20", on="second.toml")


@pytest.mark.skipif(sys.platform == "win32", reason="a folder's own permissions decide there")
def test_every_account_can_take_the_locks_and_read_the_memory_in_a_shared_folder(rig):
    usual = os.umask(0o077)
    try:
        with mmrange.open_range(rig.folder / "range.toml"):
            locks = {stat.S_IMODE(path.stat().st_mode) for path in rig.state.glob("*.lock")}
    finally:
        os.umask(usual)
    assert locks == {0o666}
    assert all(path.stat().st_mode & stat.S_IROTH for path in rig.state.glob("*.json"))
