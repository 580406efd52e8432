"""Runs of versions 1 to 4 have checksums only for their traces, so what they say twice must agree."""

import contextlib
import json
import shutil
import sqlite3
from pathlib import Path

import pytest
import tomlkit

import mmrange
from mmrange.data._errors import InputError
from mmrange.data._runs.run_file import RunFile
from tests.support.damage import alter, flipped, is_part_of, random_bits, spoil_points

HERE = Path(__file__).parent
RUNS = [f"{folder}/unfinished.mmrun" for folder in ("v1", "v2", "v3", "v4")]
RUNS += ["v2/two-port.mmrun", "v5/results/ring-20.mmrun"]
V1, V2, SAR, FEED, TRACE, THINNED = RUNS


def copy(name, tmp_path):
    return shutil.copy(HERE / name, tmp_path / "a.mmrun")


def refused_and_recovered(path):
    with pytest.raises(InputError, match=r"mmrange\.recover\("):
        mmrange.load(path)
    recovery = mmrange.recover(path, path.with_name("b.mmrun"))
    return recovery, mmrange.load(path.with_name("b.mmrun"))


def replacing_in(key, old, new):
    return f"UPDATE info SET value = replace(value, '{old}', '{new}') WHERE key = '{key}'"


@pytest.mark.parametrize("name", RUNS)
def test_a_sound_run_is_recovered_as_it_is(tmp_path, name):
    recovery = mmrange.recover(HERE / name, tmp_path / "b.mmrun")
    assert (recovery.points_lost, recovery.warnings) == (0, [])
    assert mmrange.load(tmp_path / "b.mmrun").identical(mmrange.load(HERE / name))


@pytest.mark.parametrize("name", [V1, V2, SAR, FEED, THINNED])
def test_the_points_after_a_damaged_one_are_kept_and_a_resume_fills_the_gap(cli, tmp_path, name):
    sound = mmrange.load(HERE / name)
    recovery, kept = refused_and_recovered(spoil_points(copy(name, tmp_path), [2]))
    assert (recovery.points_kept, recovery.points_lost) == (sound.sizes["point"] - 1, 1)
    assert is_part_of(kept, sound)
    assert cli("resume", "b.mmrun", "--json").json["complete"]
    assert abs(mmrange.load("b.mmrun")["s11"][2] - sound["s11"][2]).max() < 1e-3


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        (V1, "UPDATE plan SET theta_deg = 2 * theta_deg + 1 WHERE point = 3"),
        (V1, "UPDATE plan SET phi_deg = phi_deg + 1e-9 WHERE point = 13"),
        (V1, "UPDATE plan SET polarization = 'phi' WHERE point = 0"),
        (V1, "DELETE FROM plan WHERE point = 13"),
        (V1, "DELETE FROM plan"),
        (V1, replacing_in("frequency_hz", "275", "265")),
        (V1, replacing_in("frequency_hz", "]", "}")),
        (V1, "UPDATE info SET key = 'simulatee' WHERE key = 'simulated'"),
        (V2, "PRAGMA user_version = 3"),
        (V2, "PRAGMA user_version = 0"),
        (V2, "DELETE FROM segment"),
        (SAR, "UPDATE plan SET x_m = x_m + 1e-9 WHERE point = 1"),
        (FEED, "UPDATE plan SET feed_m = feed_m + 1e-9 WHERE point = 1"),
        (TRACE, "UPDATE plan SET repeat = 0"),
        (TRACE, "DELETE FROM info WHERE key = 'two_port'"),
        (THINNED, "UPDATE plan SET hook_deg = 35 WHERE point = 7"),
    ],
)
def test_what_the_run_knows_twice_is_rebuilt(tmp_path, name, damage):
    recovery, kept = refused_and_recovered(alter(copy(name, tmp_path), damage))
    assert (recovery.points_lost, recovery.can_resume) == (0, True)
    assert kept.identical(mmrange.load(HERE / name))


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE data SET readback = replace(readback, '{', 'z') WHERE point = 4",
        "UPDATE data SET readback = replace(readback, 'azimuth', 'azimutx') WHERE point = 4",
        """UPDATE data SET readback = '{"elevation": 20.5, "azimuth": 7}' WHERE point = 4""",
        "UPDATE data SET time_s = time_s * 65536 WHERE point = 4",
        "DELETE FROM data WHERE point = 4",
        "DELETE FROM data WHERE point = 14",
    ],
)
def test_a_point_that_contradicts_its_plan_is_lost_alone(tmp_path, damage):
    recovery, kept = refused_and_recovered(alter(copy(THINNED, tmp_path), damage))
    assert (recovery.points_kept, recovery.points_lost) == (14, 1)
    assert is_part_of(kept, mmrange.load(HERE / THINNED))


@pytest.mark.parametrize(
    ("name", "damage", "warning", "can_resume"),
    [
        (V1, replacing_in("scan", '"start": 22', '"start": 20'), None, True),
        (V1, replacing_in("scan", '"region"', '"regiol"'), "rebuilt from its plan", True),
        (V1, replacing_in("scan", '"averages":', '"averages";'), "cannot be resumed", False),
        (V1, replacing_in("range", '"axes": {', '"axes": z'), "completed from the built-in range", True),
        (SAR, "DELETE FROM info WHERE key = 'scan'", "rebuilt from its plan", False),
        (FEED, replacing_in("range", '"compact"', '"compabt"'), "built-in compact range", True),
        (FEED, replacing_in("scan", "-4.0", "-5.0"), "plan and its stored scan disagree", True),
        (FEED, replacing_in("range", '"tolerance": 2e-06', '"tolerance": 2e-16'), None, True),
        (SAR, replacing_in("stage_m", '"x"', '"y"'), "taken as zero", False),
        (THINNED, "DELETE FROM info WHERE key = 'instruments'", "`instruments` is lost", False),
    ],
)
def test_damaged_settings_cost_no_point_and_are_named(cli, tmp_path, name, damage, warning, can_resume):
    recovery, kept = refused_and_recovered(alter(copy(name, tmp_path), damage))
    assert kept.drop_vars("z_m").equals(mmrange.load(HERE / name).drop_vars("z_m"))
    assert warning in kept.attrs["warnings"] if warning else not recovery.warnings
    assert recovery.can_resume == can_resume
    if not can_resume and name != THINNED:
        assert "recovered without" in cli("resume", "b.mmrun", status=2).err


def test_a_lost_calibration_is_named(tmp_path):
    _, kept = refused_and_recovered(alter(copy(V2, tmp_path), "DELETE FROM calibration"))
    assert "calibration that the run held is lost" in kept.attrs["warnings"]
    assert "s11_plane" not in kept.attrs


def test_a_calibrated_run_opens_without_its_record_of_the_analysers_own_calibration(tmp_path):
    _, kept = refused_and_recovered(alter(copy(V2, tmp_path), "DELETE FROM info WHERE key = 'calibration'"))
    assert kept.equals(mmrange.load(HERE / V2))


def test_a_shortened_run_keeps_its_first_points(tmp_path):
    path = copy(FEED, tmp_path)
    path.write_bytes(path.read_bytes()[:-4096])
    recovery, kept = refused_and_recovered(path)
    assert 20 < recovery.points_kept < 40
    assert is_part_of(kept, mmrange.load(HERE / FEED))


@pytest.mark.parametrize("name", [V2, FEED])
def test_no_flipped_bit_gives_a_traceback_or_costs_more_than_a_point(tmp_path, name):
    content, points = (HERE / name).read_bytes(), mmrange.load(HERE / name).sizes["point"]
    for place in random_bits(content, 25, seed=1):
        (tmp_path / "a.mmrun").write_bytes(flipped(content, *place))
        try:
            mmrange.load(tmp_path / "a.mmrun")
        except InputError as error:
            assert "mmrange.recover(" in error.remedy
        mmrange.recover(tmp_path / "a.mmrun", tmp_path / "b.mmrun", overwrite=True)
        assert mmrange.load(tmp_path / "b.mmrun").sizes["point"] >= points - 1


def blank_first_page_of(table, path):
    with contextlib.closing(sqlite3.connect(path)) as db:
        (page,) = db.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", (table,)).fetchone()
    content = path.read_bytes()
    path.write_bytes(content[: (page - 1) * 4096] + bytes(4096) + content[page * 4096 :])
    return path


@pytest.mark.parametrize(
    ("table", "code", "words"),
    [("revisit", "drift-unknown", "followed the drift"), ("event", "log-entries-lost", "of the log")],
)
def test_a_table_that_is_lost_whole_is_named(tmp_path, table, code, words):
    recovery, kept = refused_and_recovered(blank_first_page_of(table, copy(THINNED, tmp_path)))
    assert recovery.points_lost == 0
    assert [finding.code for finding in recovery.findings] == [code]
    with RunFile(tmp_path / "b.mmrun") as run:
        assert run.findings()[-1].code == code
    assert words in kept.attrs["warnings"]


def test_lost_revisits_are_named_when_the_settings_look_like_those_of_version_1(tmp_path):
    newer_keys = "'embedded_calibration', 'feed', 'receiver', 'two_port'"
    path = alter(copy(THINNED, tmp_path), f"DELETE FROM info WHERE key IN ({newer_keys})")
    recovery, _ = refused_and_recovered(blank_first_page_of("revisit", path))
    assert "drift-unknown" in [finding.code for finding in recovery.findings]


def originals_of(run, folder, **sweep):
    scan, described = json.loads(run.attrs["scan_json"]), json.loads(run.attrs["range_json"])
    scan["sweep"] |= sweep
    (folder / "scan.toml").write_text(tomlkit.dumps(scan), "utf-8")
    (folder / "range.toml").write_text(tomlkit.dumps(described), "utf-8")
    return "--scan", "scan.toml", "--range", "range.toml"


@pytest.mark.parametrize("name", [V1, V2, SAR, FEED, THINNED])
def test_the_points_outlive_all_settings_if_the_original_files_are_given(cli, tmp_path, name):
    sound = mmrange.load(HERE / name)
    recovering = (
        "recover",
        alter(copy(name, tmp_path), "DELETE FROM info"),
        "-o",
        "b.mmrun",
    )
    assert "--scan and --range" in cli(*recovering, status=2).err
    cli(*recovering, *originals_of(sound, tmp_path))
    kept = mmrange.load("b.mmrun")
    resting = ["z_m"] if name == SAR else ["x_m", "y_m", "z_m"]
    assert kept.drop_vars(resting).equals(sound.drop_vars(resting))
    assert "taken from scan.toml" in kept.attrs["warnings"]
    assert kept.attrs["simulated"]


def test_a_scan_with_another_number_of_frequencies_is_not_taken_for_the_original(cli, tmp_path):
    originals = originals_of(mmrange.load(HERE / V1), tmp_path, points=5)
    path = blank_first_page_of("info", copy(V1, tmp_path))
    assert "not those of scan.toml" in cli("recover", path, "-o", "b.mmrun", *originals, status=2).err
