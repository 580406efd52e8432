"""Where Windows differs: names of files, backslashes, wildcards, its console, and how it finds a program."""

import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from mmrange.app._cli import entry
from mmrange.app._cli.wildcards import with_wildcards_expanded
from mmrange.app._console import windows_console
from mmrange.app._console.signals import stopping_on_signals
from mmrange.data import _files
from mmrange.data._errors import StorageFault
from mmrange.data._settings.base import read_toml
from mmrange.data._settings.campaign_file import CampaignFile
from mmrange.procedures._campaign import outside
from mmrange.procedures._control import Control
from tests.support.lab import write_campaign, write_scan

WINDOWS = SimpleNamespace(platform="win32")


@pytest.mark.parametrize(
    ("name", "cause"),
    [("horn 12:30.mmrun", "':'"), ("why?.mmrun", "'?'"), ("AUX.mmrun", "device"), ("com3.a.mmrun", "device")],
)
def test_a_name_that_windows_cannot_store_is_refused_before_the_scan(cli, tmp_path, monkeypatch, name, cause):
    monkeypatch.setattr(_files, "sys", WINDOWS)
    scan = write_scan(tmp_path)
    assert cause in cli("run", scan, "-o", name, status=2).err
    assert [path.name for path in tmp_path.iterdir()] == [Path(scan).name]


@pytest.mark.parametrize("name", ["console.csv", "aux-horn.mmrun", "com10.nc", "θ = 30°.csv"])
def test_other_names_pass(tmp_path, monkeypatch, name):
    monkeypatch.setattr(_files, "sys", WINDOWS)
    _files.check_output(tmp_path / name, overwrite=False)
    _files.write_bytes(tmp_path / name, b"1")
    assert (tmp_path / name).read_bytes() == b"1"


def test_a_file_that_ends_in_ctrl_z_keeps_its_last_byte(tmp_path):
    """Windows' C library cuts that byte off a file that is opened for writing as text, even to flush it."""
    _files.write_bytes(tmp_path / "a.nc", b"\r\n\x1a")
    assert (tmp_path / "a.nc").read_bytes() == b"\r\n\x1a"


def test_a_path_that_is_too_long_is_not_blamed_on_the_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(_files, "sys", WINDOWS)
    with pytest.raises(StorageFault, match="shorter name or folder"):
        _files.write_bytes(tmp_path / ("a" * 130) / ("b" * 130) / "c.csv", b"")
    with pytest.raises(StorageFault, match="disk space"):
        _files.write_bytes(tmp_path / "a" / "c.csv", b"")


@pytest.mark.parametrize(
    "path", [r"C:\Users\lab\wr3.toml", r"D:\cal\wr3.toml", r"kits\new.toml", r"\\nas\b.toml"]
)
def test_backslashes_in_double_quotes_are_explained_and_the_remedy_works(cli, tmp_path, path):
    campaign = tmp_path / "campaign.toml"
    steps = '[[step]]\nname = "a"\ndo = "scan"\nfile = "scan.toml"'
    campaign.write_text(f'range = "{path}"\n{steps}', "utf-8")
    assert "single quotes" in cli("campaign", campaign, "-o", "out", "--check", status=2).err
    campaign.write_text(f"range = '{path}'\n{steps}", "utf-8")
    assert CampaignFile(read_toml(campaign), "campaign.toml", tmp_path).settings.range == path


def test_wildcards_stand_for_files_and_other_text_stays(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("b.mmrun", "a.mmrun", "chip[1]-x.csv", "whys"):
        Path(name).touch()
    assert with_wildcards_expanded(["*.mmrun", "chip[1]-?.csv"]) == ["a.mmrun", "b.mmrun", "chip[1]-x.csv"]
    others = ["why?", "*", "*.nc", "--to=*.mmrun", "a.mmrun"]
    assert with_wildcards_expanded(others) == others


@pytest.mark.parametrize(("platform", "heard"), [("win32", "a.mmrun"), ("linux", "*.mmrun")])
def test_wildcards_are_expanded_where_no_shell_has_done_so(tmp_path, monkeypatch, platform, heard):
    monkeypatch.chdir(tmp_path)
    Path("a.mmrun").touch()
    system = SimpleNamespace(platform=platform, argv=["mmrange", "info", "*.mmrun"], stdout=None, stderr=None)
    monkeypatch.setattr(entry, "sys", system)
    calls = []
    monkeypatch.setattr(entry, "_carry_out", lambda arguments, output: calls.append(arguments))
    entry.main()
    assert calls == [["info", heard]]


def test_nobody_types_into_the_null_device():
    code = "from mmrange.app._console.windows_console import has_keyboard; print(has_keyboard())"
    done = subprocess.run(
        [sys.executable, "-c", code], stdin=subprocess.DEVNULL, capture_output=True, check=True
    )
    assert done.stdout.strip() == b"False"


def test_a_click_cannot_freeze_the_console_while_the_range_is_open(monkeypatch):
    modes = [0x1F7]  # a new console's: quick edit is 0x40, and the mouse 0x10
    monkeypatch.setattr(windows_console, "_input_mode", lambda: modes[-1])
    monkeypatch.setattr(windows_console, "_set_input_mode", modes.append)
    with stopping_on_signals(Control()), stopping_on_signals(Control()):
        assert modes[-1] == 0x1A7
    assert modes == [0x1F7, 0x1A7, 0x1F7]


def test_a_table_that_is_open_in_a_spreadsheet_fails_its_step_until_it_is_closed(cli, tmp_path, monkeypatch):
    write_scan(tmp_path)
    scan = "scan", "scan", "scan.toml"
    cli("campaign", write_campaign(tmp_path, scan, ("table", "export csv", "@scan")), "-o", "out")
    narrowed = "table", "export csv", "@scan", {"options": {"frequency": "330 GHz"}}
    campaign = write_campaign(tmp_path, scan, narrowed)
    unlink = Path.unlink

    def unlink_unless_open(path, missing_ok=False):
        if path.name == "table.csv":
            raise PermissionError(13, "It is being used by another process")
        unlink(path, missing_ok)

    with monkeypatch.context() as while_open:
        while_open.setattr(Path, "unlink", unlink_unless_open)
        while_open.setattr(_files, "_WAITS_S", ())
        assert "close the program that has it open" in cli("campaign", campaign, "-o", "out", status=3).err
    cli("campaign", campaign, "-o", "out")


def notifying(folder, program):
    table = {"notify": {"command": [program]}, "step": [{"name": "a", "do": "scan", "file": "scan.toml"}]}
    return CampaignFile(table, "campaign.toml", folder)


@pytest.mark.parametrize("written", ["tell", "./tell"])
def test_a_program_beside_the_campaign_is_started_from_any_folder(tmp_path, monkeypatch, written):
    program = tmp_path / ("tell.exe" if os.name == "nt" else "tell")
    program.touch(0o755)
    started = []
    monkeypatch.setattr(subprocess, "run", lambda command, **_: started.append(Path(command[0])))
    assert outside.notify(notifying(tmp_path, written), "finish", "Done.") == []
    assert started == [program]


def test_a_batch_file_is_not_taken_for_the_program(tmp_path, monkeypatch):
    monkeypatch.setattr(outside, "sys", WINDOWS)
    for name in ("tell.bat", "tell.py"):
        (tmp_path / name).touch(0o755)
    assert [outside.notifying_program(notifying(tmp_path, name)) for name in ("tell", "tell.py")] == [
        None,
        None,
    ]
