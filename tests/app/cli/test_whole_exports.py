"""An export is whole or absent, and never destroys its input."""

import errno
import io
import os
import sys
import threading
from pathlib import Path

import pytest

import mmrange
from mmrange.app._cli.entry import main
from mmrange.data._errors import InputError, StorageFault
from mmrange.data._files import replacing, write_bytes
from mmrange.data._formats import touchstone
from tests.support.closed_forms import measurement
from tests.support.lab import Lab, a_scan

EARLIER = measurement([0, 10], [0])
LATER = measurement([20, 30, 40], [0])


def thetas(path):
    return sorted(set(mmrange.load(path)["theta_deg"].values.tolist()))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def what_a_kill_would_leave(monkeypatch, folder):
    """What is read from the folder before each step that changes the disk."""
    seen = []

    def looking_first(step):
        def look_and_do(*arguments, **options):
            try:
                seen.append(thetas(folder))
            except InputError:
                seen.append(None)
            return step(*arguments, **options)

        return look_and_do

    for name in ("rename", "replace", "unlink", "write_bytes"):
        monkeypatch.setattr(Path, name, looking_first(getattr(Path, name)))
    return seen


@pytest.mark.parametrize("before", ["nothing", "an empty folder", "an export", "an export and notes"])
def test_a_folder_is_at_every_instant_the_old_export_or_the_new_or_unreadable(tmp_path, monkeypatch, before):
    folder = tmp_path / "f"
    if before == "an empty folder":
        folder.mkdir()
    elif before != "nothing":
        mmrange.save(EARLIER, folder)
    if before == "an export and notes":
        (folder / "notes.txt").write_text("mine")
    seen = what_a_kill_would_leave(monkeypatch, folder)
    mmrange.save(LATER, folder, overwrite=True)
    assert len(seen) > 3
    assert [each for each in seen if each not in (None, [0, 10], [20, 30, 40])] == []
    assert thetas(folder) == [20, 30, 40]
    assert (folder / "notes.txt").exists() == (before == "an export and notes")
    assert [path.name for path in tmp_path.rglob(".*")] == []


def test_a_full_disk_leaves_the_earlier_folder_as_it_was(tmp_path, monkeypatch):
    mmrange.save(EARLIER, tmp_path / "f")
    before, text = contents(tmp_path), touchstone.network_text

    def until_the_disk_is_full(data, point, *options):
        if point == 2:
            raise OSError(errno.ENOSPC, "No space left on device")
        return text(data, point, *options)

    monkeypatch.setattr(touchstone, "network_text", until_the_disk_is_full)
    with pytest.raises(StorageFault, match="free some disk space"):
        mmrange.save(LATER, tmp_path / "f", overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    "command",
    [
        ["convert", "lab/f/{one}", "lab/f"],
        ["convert", "lab/f/{one}", "lab/f/../f"],
        ["convert", "lab", "lab/f", "--theta", "0"],
        ["convert", "lab/f", "lab/f/{one}", "--theta", "10", "--polarization", "theta"],
        ["analyze", "prepare", "lab/f/{one}", "--save-pattern", "lab/f"],
    ],
)
def test_an_output_that_would_destroy_an_input_is_refused(cli, tmp_path, command):
    mmrange.save(EARLIER, tmp_path / "lab" / "f")
    before = contents(tmp_path)
    one = min(before).name
    assert "input" in cli(*(word.format(one=one) for word in command), "--overwrite", status=2).err
    assert contents(tmp_path) == before


def test_a_script_replaces_a_folder_only_when_told_and_never_for_one_of_its_traces(tmp_path):
    mmrange.save(EARLIER, tmp_path / "f")
    with pytest.raises(InputError, match="exists already"):
        mmrange.save(LATER, tmp_path / "f")
    with pytest.raises(InputError, match="holds the input"):
        mmrange.save(mmrange.load(min(contents(tmp_path))), tmp_path / "f", overwrite=True)
    mmrange.save(mmrange.load(tmp_path / "f"), tmp_path / "f", overwrite=True)
    assert thetas(tmp_path / "f") == [0, 10]


@pytest.mark.parametrize("name", ["b.nc", "b.mat", "b.csv", "b.cut", "b.ffs", "b.ffd", "b.s1p", "b.s2p", "b"])
def test_a_nul_in_the_notes_is_exported_as_a_mark(cli, tmp_path, name):
    region = [{"theta": [0, 20, 40], "phi": [0, 90, 180, 270]}]
    Lab().run(a_scan(antenna={"name": "a\0b", "notes": "c\0d"}, region=region), tmp_path / "a.mmrun")
    one_point = ["--theta", "0", "--phi", "0", "--polarization", "theta"] if name.endswith("p") else []
    assert "`notes` holds a character" in cli("convert", "a.mmrun", name, *one_point).err
    if name in ("b.nc", "b.mat"):
        assert mmrange.load(name).attrs["notes"] == "c\ufffdd"
    if name == "b.nc":
        cli("analyze", "pattern", "a.mmrun", "-o", "result.nc")


def test_text_that_is_not_unicode_is_exported_as_a_mark(tmp_path):
    data = EARLIER.assign(label=("point", ["a\0b"] * EARLIER.sizes["point"])).assign_attrs(notes="caf\udce9")
    mmrange.save(data, tmp_path / "a.nc")
    back = mmrange.load(tmp_path / "a.nc")
    assert (back.attrs["notes"], back["label"].values[0]) == ("caf\ufffd", "a\ufffdb")
    assert data.attrs["notes"] == "caf\udce9"


class Refusing(io.StringIO):
    def __init__(self, number):
        super().__init__()
        self._number = number

    def write(self, text):
        raise OSError(self._number, os.strerror(self._number))


@pytest.mark.parametrize(
    ("number", "options", "status"),
    [
        (errno.ENOSPC, ["--json"], 3),
        (errno.ENOSPC, [], 3),
        (errno.EPIPE, ["--json"], 3),
        (errno.EPIPE, [], 0),
    ],
)
def test_a_result_that_cannot_be_printed_is_a_failure(tmp_path, monkeypatch, capsys, number, options, status):
    mmrange.save(EARLIER, tmp_path / "a.nc")
    monkeypatch.setattr(sys, "stdout", Refusing(number))
    assert main(["info", str(tmp_path / "a.nc"), *options]) == status
    assert ("standard output" in capsys.readouterr().err) == bool(status)


@pytest.mark.parametrize(("refusals", "written"), [(3, True), (1000, False)])
def test_a_file_that_a_reader_holds_for_a_moment_is_replaced(tmp_path, monkeypatch, refusals, written):
    """Windows refuses to replace a file that is open."""
    path, replace, left = tmp_path / "state.json", Path.replace, iter(range(refusals))
    path.write_bytes(b"old")

    def replace_unless_held(scratch, target):
        if next(left, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(scratch, target)

    monkeypatch.setattr(Path, "replace", replace_unless_held)
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    if written:
        write_bytes(path, b"new")
    else:
        with pytest.raises(StorageFault, match="close the program"):
            write_bytes(path, b"new")
    assert contents(tmp_path) == {path: b"new" if written else b"old"}


def test_two_writers_of_one_file_do_not_share_their_scratch_file(tmp_path):
    path = tmp_path / "a"
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.write(b"first")
        other = threading.Thread(target=write_bytes, args=(path, b"second"))
        other.start()
        other.join()
        assert path.read_bytes() == b"second"
    assert contents(tmp_path) == {path: b"first"}


def test_a_file_is_on_the_disk_before_it_gets_its_name(tmp_path, monkeypatch):
    named_at_flush = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: named_at_flush.append((tmp_path / "a").exists()))
    write_bytes(tmp_path / "a", b"new")
    assert named_at_flush == ([False] if sys.platform == "win32" else [False, True])


def test_what_a_killed_writer_left_long_ago_is_cleared_away(tmp_path):
    old, recent = tmp_path / ".a[1].01234567.part", tmp_path / ".a[1].89abcdef.part"
    old.touch()
    recent.touch()
    os.utime(old, (0, 0))
    write_bytes(tmp_path / "a[1]", b"new")
    assert (old.exists(), recent.exists()) == (False, True)


@pytest.mark.parametrize("arguments", [["--version"], ["analyze", "--help"]])
def test_help_that_cannot_be_printed_is_a_failure(monkeypatch, capsys, arguments):
    monkeypatch.setattr(sys, "stdout", Refusing(errno.ENOSPC))
    assert main(arguments) == 3
    assert "cannot be written" in capsys.readouterr().err


@pytest.mark.parametrize("command", [["analyze", "pattern"], ["correct", "auto", "-o", "b.nc"]])
def test_a_figure_does_not_replace_an_input_that_has_its_name(cli, tmp_path, command):
    mmrange.save(EARLIER, tmp_path / "a.nc")
    (tmp_path / "a.nc").rename(tmp_path / "a.svg")
    assert "also an input" in cli(*command, "a.svg", "--plot", "a.svg", "--overwrite", status=2).err
