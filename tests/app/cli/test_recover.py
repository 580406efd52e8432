"""Damage to a run is noticed, and `recover` keeps all that is sound."""

import contextlib
import shutil
import sqlite3
import struct
import sys
from pathlib import Path

import numpy as np
import pytest

import mmrange
from mmrange.data import _memory
from mmrange.data._errors import InputError, Stopped, StorageFault
from mmrange.data._runs.point_set import PointSet
from mmrange.data._runs.run_file import RunFile
from tests.support.closed_forms import pattern_error_db
from tests.support.damage import alter, flip_bits, flipped, is_part_of, judge_damage, spoil_points
from tests.support.lab import Lab, a_scan, write_campaign, write_scan

RINGS = [{"theta": [0, 22.5, 47.5], "phi": {"start": 0, "stop": 330, "step": 30}}]
PAGE = 4096


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """72 points on several pages, with revisits and a warning."""
    scan = a_scan(region=RINGS, revisit_interval="2 min")
    return Lab(vna={"calibration": None}).run(scan, tmp_path_factory.mktemp("run") / "a.mmrun")


@pytest.fixture
def path(original, tmp_path):
    return shutil.copy(original, tmp_path / "a.mmrun")


@pytest.fixture(scope="module")
def sound(original):
    return mmrange.load(original)


def root_of(path, table):
    """The offset of the table's first page."""
    with contextlib.closing(sqlite3.connect(path)) as db:
        return PAGE * (
            db.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", (table,)).fetchone()[0] - 1
        )


def last_leaf_of(path, table):
    root, content = root_of(path, table), path.read_bytes()
    return root if content[root] == 0x0D else PAGE * (int.from_bytes(content[root + 8 : root + 12]) - 1)


def test_one_flipped_trace_costs_one_point(cli, path, sound):
    before = spoil_points(path, [40]).read_bytes()
    for command in (
        ["info"],
        ["resume"],
        ["convert", "b.nc"],
        ["analyze", "pattern"],
        ["replay", "-o", "c.mmrun"],
    ):
        words = [*command, path] if command[0] == "analyze" else [command[0], path, *command[1:]]
        refusal = cli(*words, "--json", status=2).json
        assert "point 41 fails its checksum" in refusal["error"] and "mmrange recover" in refusal["error"]
        assert not refusal.get("complete")
    result = cli("recover", path, "-o", "b.mmrun", "--json").json
    assert (result["points_kept"], result["points_lost"], path.read_bytes()) == (71, 1, before)
    assert is_part_of(mmrange.load("b.mmrun"), sound)
    assert not cli("info", "b.mmrun", "--json").json["complete"]
    assert cli("resume", "b.mmrun", "--json").json["complete"]
    assert pattern_error_db(mmrange.load("b.mmrun")) < -45


PLACES = {
    "a planned angle": lambda path, content: (content.index(struct.pack(">d", 47.5)) + 1, 4),
    "its copy": lambda path, content: (content.rindex(struct.pack(">d", 47.5)) + 1, 4),
    "a frequency": lambda path, content: (content.index(b"275000000000.0") + 1, 0),
    "the radius": lambda path, content: (content.index(b'"radius": 0.18') + 13, 0),
    "a warning": lambda path, content: (content.index(b'warning {"code"') + 1, 0),
    "the version, to 4": lambda path, content: (63, 0),
    "the version, to 1": lambda path, content: (63, 2),
    "the version, to 7": lambda path, content: (63, 1),
    "the signature": lambda path, content: (0, 0),
    "the page size": lambda path, content: (16, 5),
    "the mark": lambda path, content: (70, 0),
    "a column's type": lambda path, content: (content.index(b"theta_deg REAL") + 13, 0),
    "a table's name": lambda path, content: (content.index(b"TABLE revisit") + 6, 7),
    "the pointer to the last points": lambda path, content: (root_of(path, "data") + 11, 0),
    "the type of their page": lambda path, content: (last_leaf_of(path, "data"), 3),
    "a pointer to one of them": lambda path, content: (last_leaf_of(path, "data") + 9, 4),
    "the tally": lambda path, content: (content.index(b"[[0, 72]]") + 5, 0),
}


@pytest.mark.parametrize("place", PLACES)
def test_damage_outside_the_points_is_refused_and_costs_nothing(path, sound, tmp_path, place):
    content = path.read_bytes()
    damaged = flipped(content, *PLACES[place](path, content))
    assert judge_damage(damaged, sound, tmp_path) == ["recover lost 0", "refused"]
    assert mmrange.load(tmp_path / "new.mmrun").identical(sound)


@pytest.mark.parametrize("table", ["data", "revisit", "event", "plan", "info"])
def test_the_last_row_of_a_table_cannot_vanish(path, sound, tmp_path, table):
    content, count = bytearray(path.read_bytes()), last_leaf_of(path, table) + 4
    content[count] -= 1
    assert judge_damage(bytes(content), sound, tmp_path) == ["recover lost 0", "refused"]


def test_no_flipped_bit_changes_a_value_in_silence(original, tmp_path):
    outcomes = flip_bits(original, tmp_path, 30)
    assert [each for each in outcomes if "WRONG" in each] == []
    assert outcomes["refused"] > 10


def test_any_one_page_may_be_blank(path, sound, tmp_path):
    content, lost = path.read_bytes(), 0
    for at in range(0, len(content), PAGE):
        path.write_bytes(content[:at] + bytes(PAGE) + content[at + PAGE :])
        recovery = mmrange.recover(path, tmp_path / "b.mmrun", overwrite=True)
        assert is_part_of(mmrange.load(tmp_path / "b.mmrun"), sound)
        assert (recovery.points_kept + recovery.points_lost, recovery.warnings) == (72, [])
        lost += recovery.points_lost
    assert lost == 72 - len(set(sound["revisit_reference"].values))


@pytest.mark.parametrize("cut_bytes", [1, PAGE, PAGE + 100])
def test_a_shortened_run_loses_only_the_points_that_are_cut_off(cli, path, sound, cut_bytes):
    left = path.read_bytes()[:-cut_bytes]
    path.write_bytes(left)
    assert "mmrange recover" in cli("info", path, status=2).err
    whole = [
        s21.tobytes() + s11.tobytes() in left
        for s21, s11 in zip(sound["s21"].values, sound["s11"].values, strict=True)
    ]
    result = cli("recover", path, "-o", "b.mmrun", "--json").json
    assert 72 - result["points_lost"] == result["points_kept"] < 72
    assert sum(whole) - 1 <= result["points_kept"] <= sum(whole)


def test_a_plan_that_is_lost_twice_is_made_again_from_the_scan(path, sound, tmp_path):
    alter(path, "DELETE FROM plan WHERE point > 30", "DELETE FROM spare_plan WHERE point > 20")
    mmrange.recover(path, tmp_path / "b.mmrun")
    assert mmrange.load(tmp_path / "b.mmrun").identical(sound)


def test_traces_of_many_pages_are_recovered(tmp_path):
    path = Lab().run(a_scan(sweep={"step": "0.25 GHz"}, polarizations=["theta"]), tmp_path / "a.mmrun")
    sound = mmrange.load(path)
    assert judge_damage(spoil_points(path, [3]).read_bytes(), sound, tmp_path) == [
        "recover lost 1",
        "refused",
    ]


def test_points_that_only_the_journal_of_a_crash_still_holds_are_kept(path, sound, tmp_path):
    """The copies are taken in the middle of a commit, and the page that was being written is then torn."""
    crashed = tmp_path / "crashed.mmrun"
    leaf = last_leaf_of(path, "data")
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as db:
        db.executescript("PRAGMA synchronous = OFF; BEGIN; UPDATE data SET time_s = 0.5 WHERE point = 71")
        journal = Path(shutil.copy(f"{path}-journal", f"{crashed}-journal"))
    content = path.read_bytes()
    crashed.write_bytes(content[:leaf] + bytes(PAGE) + content[leaf + PAGE :])
    before = crashed.read_bytes(), journal.read_bytes()
    assert mmrange.recover(crashed, tmp_path / "b.mmrun").points_kept == 72
    assert (crashed.read_bytes(), journal.read_bytes()) == before


@pytest.mark.parametrize("old", [False, True])
def test_points_that_were_set_aside_do_not_come_back(path, tmp_path, old):
    if old:
        shutil.copy(Path(__file__).parents[2] / "formats" / "v4" / "unfinished.mmrun", path)
    with RunFile(path, writable=True) as run:
        run._db.execute("PRAGMA secure_delete = OFF")  # as released versions had it on some systems
        run.set_aside(PointSet.between(5, run.points_done))
    recovery = mmrange.recover(path, tmp_path / "b.mmrun")
    assert (recovery.points_kept, recovery.points_lost) == (5, 0)
    assert mmrange.load(tmp_path / "b.mmrun").equals(mmrange.load(path))


def test_an_unfinished_run_counts_as_lost_only_what_it_had(tmp_path, capsys):
    lab = Lab()
    with pytest.raises(Stopped):
        lab.run(a_scan(), tmp_path / "a.mmrun", lab.stop_after(5))
    recovery = mmrange.recover(spoil_points(tmp_path / "a.mmrun", [4]), str(tmp_path / "b.mmrun"))
    assert (recovery.points_kept, recovery.points_lost, recovery.points_planned) == (4, 1, 12)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("source", "target", "message"),
    [
        ("a.mmrun", "a.mmrun", "also an input"),
        ("a.mmrun", "b.nc", "another kind of file"),
        ("absent.mmrun", "b.mmrun", "does not exist"),
        ("empty.mmrun", "b.mmrun", "can keep nothing"),
        ("noise.mmrun", "b.mmrun", "can keep nothing"),
        (".", "b.mmrun", "is a folder"),
    ],
)
def test_what_cannot_be_recovered_is_refused(cli, path, source, target, message):
    Path("empty.mmrun").touch()
    Path("noise.mmrun").write_bytes(np.random.default_rng(0).bytes(100_000))
    assert message in cli("recover", source, "-o", target, "--overwrite", status=2).err
    assert not Path("b.mmrun").exists()


def test_an_existing_run_is_replaced_only_when_told(cli, path):
    cli("recover", path, "-o", "b.mmrun")
    assert "exists already" in cli("recover", path, "-o", "b.mmrun", status=2).err


@pytest.mark.skipif(sys.platform == "win32", reason="Windows does not rename a file that is open")
@pytest.mark.parametrize("moved", ["lab/a.mmrun", "lab"])
def test_a_run_that_is_renamed_in_mid_scan_says_so(tmp_path, moved):
    (tmp_path / "lab").mkdir()
    lab = Lab()

    def rename(event):
        if getattr(event, "points_done", 0) == 5:
            (tmp_path / moved).rename(tmp_path / "other")

    with pytest.raises(StorageFault, match="was renamed") as fault:
        lab.run(a_scan(), tmp_path / "lab" / "a.mmrun", rename)
    assert "disk" not in str(fault.value)
    now = tmp_path / "other" / "a.mmrun" if moved == "lab" else tmp_path / "other"
    assert mmrange.load(now).sizes["point"] == 5
    lab.resume(now)


def test_a_run_larger_than_the_memory_is_refused_but_opens_at_one_frequency(cli, path, sound, monkeypatch):
    monkeypatch.setattr(_memory, "free_bytes", lambda: 72 * 2 * 16 * 2)
    assert "--frequency" in cli("convert", path, "b.nc", status=2).err
    assert mmrange.load(path, frequency_hz=275e9).identical(sound.isel(frequency_hz=[1]))
    assert cli("info", path, "--json").json["complete"]


@pytest.mark.parametrize("failing", ["numpy.empty", "xarray.Dataset.to_netcdf"])
def test_memory_that_the_system_refuses_gives_a_message(cli, path, monkeypatch, failing):
    def refuse(*_, **__):
        raise MemoryError

    monkeypatch.setattr(failing, refuse)
    with pytest.raises(InputError, match="than is free"):
        mmrange.save(mmrange.load(path), "b.nc")
    assert "than is free" in cli("convert", path, "b.nc", status=2).err


@pytest.fixture(scope="module")
def twin(tmp_path_factory):
    """The same scan of another antenna, so its pages lie where the original's do."""
    scan = a_scan(region=RINGS, revisit_interval="2 min")
    lab = Lab(vna={"calibration": None}, simulation={"antenna": "horn"})
    return lab.run(scan, tmp_path_factory.mktemp("twin") / "a.mmrun")


def test_a_page_of_another_run_does_not_pass_for_ours(path, twin, sound, tmp_path):
    """After a power cut, a disk can show a deleted file's block in place of the one that was being written."""
    ours, theirs = last_leaf_of(path, "data"), last_leaf_of(twin, "data")
    content = path.read_bytes()
    mixed = content[:ours] + twin.read_bytes()[theirs : theirs + PAGE] + content[ours + PAGE :]
    recovered, loaded = judge_damage(mixed, sound, tmp_path)[:2]
    assert recovered.startswith("recover lost")
    assert loaded == "refused"


def test_a_point_that_is_copied_from_another_run_is_refused(path, twin, sound, tmp_path):
    alter(path, f"ATTACH '{twin}' AS twin", "REPLACE INTO data SELECT * FROM twin.data WHERE point = 5")
    assert judge_damage(path.read_bytes(), sound, tmp_path) == ["recover lost 1", "refused"]


@pytest.mark.parametrize("old", [False, True])
def test_the_journal_of_another_run_is_not_mixed_in(path, twin, tmp_path, old):
    formats = Path(__file__).parents[2] / "formats"
    other = shutil.copy(formats / "v3" / "unfinished.mmrun" if old else twin, tmp_path / "other.mmrun")
    if old:
        shutil.copy(formats / "v2" / "unfinished.mmrun", path)
    before = mmrange.load(path)
    with contextlib.closing(sqlite3.connect(other, isolation_level=None)) as db:
        db.executescript(
            "PRAGMA synchronous = OFF; BEGIN; UPDATE data SET time_s = 0.5; UPDATE info SET value = 1"
        )
        shutil.copy(f"{other}-journal", f"{path}-journal")
    assert mmrange.recover(path, tmp_path / "b.mmrun").warnings == []
    assert mmrange.load(tmp_path / "b.mmrun").identical(before)


@pytest.mark.parametrize("names", [("b.mmrun-journal", "b.mmrun"), ("b.mmrun", "b.mmrun-journal")])
def test_a_run_is_not_recovered_into_the_name_of_a_journal_or_out_of_it(cli, path, names):
    path.rename(names[0])
    assert "journal" in cli("recover", names[0], "-o", names[1], status=2).err
    assert Path(names[0]).exists()


def test_a_campaign_goes_on_as_the_recovery_of_its_run_says(cli, tmp_path):
    write_scan(tmp_path)
    campaign = "campaign", write_campaign(tmp_path, ("cuts", "scan", "scan.toml")), "-o", "results"
    cli(*campaign)
    damaged = spoil_points(tmp_path / "results" / "cuts.mmrun", [5])
    assert "mmrange recover" in cli(*campaign, status=2).err
    assert "give the new run that name" in cli("recover", damaged, "-o", "new.mmrun").out
    Path("new.mmrun").replace(damaged)
    assert cli(*campaign, "--json").json["passed"]
    assert mmrange.load(damaged).sizes["point"] == 12
