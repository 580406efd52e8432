"""The library of a folder's runs, and their tags."""

import json
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import mmrange
from mmrange import list_runs, tag_run
from mmrange.data._errors import InputError, Stopped
from mmrange.data._library import listing
from mmrange.data._runs import database
from mmrange.data._runs.run_file import RunFile
from mmrange.procedures._events import Progress
from mmrange.procedures._motion.state_folder import state_folder
from tests.support.closed_forms import waveguide
from tests.support.damage import spoil_points
from tests.support.lab import Lab, a_sar_scan, a_scan

THETA_DEG = [0, 15, 30, 45]
PATCH = a_scan(
    antenna={"name": "Größe Patch", "serial": 17, "notes": "rev B"},
    operator="Ada",
    region=[{"theta": THETA_DEG, "phi": [90, 270]}],
)


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    (folder / "week 2").mkdir()
    Lab().run(PATCH, folder / "patch.mmrun")
    lab = Lab()
    with pytest.raises(Stopped):
        lab.run(a_scan(antenna={"name": "Slot"}), folder / "week 2" / "slot.MMRUN", lab.stop_after(5))
    Lab().run(a_sar_scan(), folder / "room.mmrun")
    return folder


@pytest.fixture
def folder(originals, tmp_path):
    """Its files were last written long ago."""
    shutil.copytree(originals, tmp_path / "runs")
    for path in (tmp_path / "runs").rglob("*.*"):
        os.utime(path, (1e9, 1e9))
    return tmp_path / "runs"


def by_name(folder, **options):
    return {run.file.stem: run for run in list_runs(folder, **options)}


def test_the_command_lists_the_runs_below_a_folder_and_finds_words_in_any_case(cli, folder):
    runs = {Path(run["file"]).stem: run for run in cli("list", "runs", "--json").json["runs"]}
    assert {name: (run["antenna"], run["kind"], run["complete"]) for name, run in runs.items()} == {
        "patch": ("Größe Patch", "pattern", True),
        "slot": ("Slot", "pattern", False),
        "room": ("", "sar", True),
    }
    patch = runs["patch"]
    assert (patch["serial"], patch["operator"], patch["band"]) == ("17", "Ada", "WR3.4")
    assert patch["created"] == mmrange.load(patch["file"]).attrs["created"]
    assert "5 of 12" in cli("list", "runs").out
    for search, found in {"GRÖSSE ada": ["patch"], "week": ["slot"], "rev slot": [], "runs": []}.items():
        assert list(by_name(folder, find=search)) == found
    assert "is no folder" in cli("list", "runs/patch.mmrun", status=2).err


def test_a_scan_without_serial_number_and_operator_stores_no_such_keys(folder):
    with RunFile(folder / "room.mmrun") as run:
        assert "operator" not in run.info["scan"]
        assert "serial" not in run.info["scan"]["antenna"]
    attrs = mmrange.load(folder / "patch.mmrun").attrs
    assert (attrs["antenna_serial"], attrs["operator"]) == ("17", "Ada")


def test_the_thumbnail_is_the_cut(folder):
    runs = by_name(folder)
    caption, x, y = runs["patch"].thumbnail
    theta_deg = np.array([-45, -30, -15, *THETA_DEG])
    power = sum(
        abs(part) ** 2 for part in waveguide(abs(theta_deg), np.full(7, 90), np.array([275e9]))
    ).ravel()
    assert caption == "Cut at φ = 90°: raw power, over 10 dB"
    assert x == pytest.approx(250 * (theta_deg + 45) / 90, abs=0.5)
    assert y == pytest.approx(250 + 25 * 10 * np.log10(power / power.max()), abs=4)
    assert runs["room"].thumbnail.caption.startswith(("Along x, y = 0 mm", "Along y, x = 0 mm"))


def test_every_stored_format_is_listed(tmp_path):
    shutil.copytree(Path(__file__).parents[2] / "formats", tmp_path / "old")
    runs = list_runs(tmp_path / "old")
    assert len(runs) >= 8
    assert [run for run in runs if run.problem or not run.thumbnail.x] == []
    assert len({run.identity for run in runs}) == len(runs)


def test_damaged_foreign_and_locked_files_are_listed_as_such(cli, folder, monkeypatch):
    (folder / "letter.mmrun").write_text("Dear colleague")
    (folder / "empty.mmrun").touch()
    (folder / "cut.mmrun").write_bytes((folder / "patch.mmrun").read_bytes()[:9000])
    spoil_points(shutil.copy(folder / "patch.mmrun", folder / "spoilt.mmrun"), [9])
    with closing(sqlite3.connect(folder / "other.mmrun")) as other:
        other.execute("CREATE TABLE t (x)")
    connect = sqlite3.connect
    monkeypatch.setattr(database.sqlite3, "connect", lambda *a, **k: connect(*a, **k | {"timeout": 0.01}))
    with closing(connect(folder / "room.mmrun", isolation_level=None)) as holder:
        holder.execute("BEGIN EXCLUSIVE")
        runs = by_name(folder)
    assert {name: run.status for name, run in runs.items()} == {
        "patch": "complete",
        "slot": "unfinished",
        "room": "busy",
        "letter": "foreign",
        "empty": "foreign",
        "other": "unreadable",
        "cut": "damaged",
        "spoilt": "damaged",
    }
    assert runs["spoilt"].antenna == "Größe Patch"
    assert "mmrange.recover" in runs["spoilt"].problem
    assert by_name(folder)["room"].complete
    assert "mmrange recover" in cli("list", folder).err


def test_the_index_is_only_a_cache_and_lies_elsewhere(folder, monkeypatch):
    files = sorted(folder.rglob("*"))
    first = list_runs(folder)
    assert sorted(folder.rglob("*")) == files
    (index,) = (state_folder() / "library").iterdir()
    whole = index.read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(listing, "read_listed", None)
        assert list_runs(folder) == first
    for content in (whole.replace(b"Slot", b"Slit"), whole[:-20], b"\xff\0" * 50, b""):
        index.write_bytes(content)
        assert list_runs(folder) == first
    shutil.copy2(folder / "room.mmrun", folder / "patch.mmrun")  # with the same date
    if os.name == "nt":  # which keeps only that date, and not when the file was last changed
        os.utime(folder / "patch.mmrun", (1e9, 1e9 + 2))
    assert by_name(folder)["patch"].kind == "sar"
    monkeypatch.setenv("MMRANGE_STATE_DIR", str(folder / "patch.mmrun" / "cannot be made"))
    assert len(list_runs(folder)) == 3


def test_a_run_is_listed_while_it_is_written(tmp_path):
    seen = []

    def look(event):
        if isinstance(event, Progress):
            seen.append((event.points_done, list_runs(tmp_path)[0].points_done))

    Lab().run(a_scan(), tmp_path / "live.mmrun", look)
    assert seen[-1] == (12, 12)
    assert all(stored == listed for stored, listed in seen)


def test_tags_lie_beside_the_run_and_belong_to_it_alone(cli, folder):
    patch = folder / "patch.mmrun"
    content = patch.read_bytes()
    cli("tag", patch, "Paper, draft", "paper", "--notes", "Loose\nflange")
    assert tag_run(patch, "good", remove="DRAFT").tags == ("Paper", "good")
    assert patch.read_bytes() == content
    assert list(by_name(folder, find="flange paper")) == ["patch"]

    patch.rename(folder / "renamed.mmrun")
    Lab().run(PATCH, patch)
    assert [run.tags for run in list_runs(folder)] == [()] * 4
    tag_run(patch, "second")
    (folder / "renamed.mmrun").replace(patch)
    assert cli("tag", patch, "--json").json["tags"] == ["Paper", "good"]


@pytest.mark.parametrize("content", ["{", "[]", json.dumps({"version": 1, "runs": {"a": {"tags": "b"}}})])
def test_damaged_tags_are_named_and_never_written_over(folder, content):
    beside = folder / "patch.mmrun.tags.json"
    beside.write_text(content)
    run = by_name(folder)["patch"]
    assert run.complete
    assert beside.name in run.problem
    with pytest.raises(InputError, match="damaged"):
        tag_run(run.file, "new")
    assert beside.read_text() == content
