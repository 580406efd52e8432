"""A colleague's file runs no code unasked. The window's part is in window/test_safety.py."""

import pytest

from tests.support.colleague import begin_run, forget_imports, write_campaign_with_code, write_range_with_code
from tests.support.lab import write_range


@pytest.fixture
def foreign(tmp_path, monkeypatch):
    """An unfinished run, begun on another PC with a driver that lies beside its range file."""
    range_path, mark = write_range_with_code(tmp_path / "lab")
    with monkeypatch.context() as elsewhere:
        elsewhere.setenv("MMRANGE_STATE_DIR", str(tmp_path / "their state"))
        begin_run(range_path, tmp_path / "lab" / "a.mmrun")
    mark.unlink()
    forget_imports()
    return range_path, mark


@pytest.mark.parametrize("range_is_gone", [False, True])
def test_resume_imports_nothing_that_a_foreign_run_leads_to(cli, foreign, range_is_gone):
    range_path, mark = foreign
    if range_is_gone:
        range_path.unlink()
    error = cli("resume", "lab/a.mmrun", status=2).err
    assert ":Analyser" in error and "--range" in error
    assert not mark.exists()


def test_naming_the_range_file_trusts_it(cli, foreign):
    range_path, mark = foreign
    cli("plan", "lab/scan.toml", "--range", range_path)
    cli("resume", "lab/a.mmrun", status=2)
    cli("resume", "lab/a.mmrun", "--range", range_path)
    assert mark.exists()


@pytest.mark.parametrize(("answer", "status"), [("yes", 0), ("no", 2)])
def test_at_a_terminal_resume_shows_the_code_and_asks(cli, foreign, monkeypatch, answer, status):
    questions = []
    monkeypatch.setattr(
        "mmrange.app._cli.at_terminal.at_the_terminal",
        lambda *_: lambda text, need: questions.append(text) or answer,
    )
    cli("resume", "lab/a.mmrun", status=status)
    assert [":Analyser" in text for text in questions] == [True]
    assert foreign[1].exists() == (answer == "yes")


def test_ones_own_run_resumes_unasked_until_its_range_file_names_other_code(cli, tmp_path):
    range_path, _ = write_range_with_code(tmp_path / "lab")
    for name in "ab":
        begin_run(range_path, tmp_path / "lab" / f"{name}.mmrun")
    cli("resume", "lab/a.mmrun")
    write_range_with_code(tmp_path / "lab")
    assert "not trusted" in cli("resume", "lab/b.mmrun", status=2).err


def test_a_visa_library_is_code_too(cli, tmp_path):
    begin_run(write_range(tmp_path), tmp_path / "a.mmrun")
    nowhere = {"address": "nowhere"}
    controllers = dict.fromkeys(["positioner", "stage", "table", "microscope"], nowhere)
    write_range(tmp_path, vna=nowhere | {"visa_library": "theirs.dll"}, controllers=controllers)
    assert "loads the library 'theirs.dll'" in cli("resume", "a.mmrun", status=2).err


def test_a_campaigns_check_lists_its_code_and_runs_none(cli, tmp_path):
    path, ran = write_campaign_with_code(tmp_path)
    range_path, imported = write_range_with_code(tmp_path / "lab")
    command = "campaign", path, "-o", "out", "--range", range_path
    listing = cli(*command, "--check").out
    assert "open('ran', 'w')" in listing and ":Analyser" in listing
    assert len(cli(*command, "--check", "--json").json["code"]) == 2
    assert not (ran.exists() or imported.exists())
    cli(*command)
    assert ran.exists() and imported.exists()
