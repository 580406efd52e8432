"""A reader who tries a page's samples, one after the other."""

import functools
import json
import os
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest
import typer

import mmrange
from mmrange.app._cli.entry import app
from tests.support.closed_forms import true_gain_dbi
from tests.support.manual.folder import make_coarser
from tests.support.manual.pages import ROOT
from tests.support.manual.settings import use_toml

KINDS = ("sh", "python", "toml", "csv", "json")
"""Besides these there is only `text`, for what a command prints and for formulas."""


@functools.cache
def _words_of_the_source():
    texts = (path.read_text("utf-8") for path in (ROOT / "mmrange").rglob("*.py"))
    return {word for text in texts for word in re.findall(r"\w+", text)}


def _keys_in(value):
    if isinstance(value, dict):
        return set(value).union(*map(_keys_in, value.values()))
    return set().union(*map(_keys_in, value)) if isinstance(value, list) else set()


class Reader:
    def __init__(self, cli, lab, page):
        self.cli, self.lab, self.page = cli, lab, page
        self.names = {"__name__": "__main__"}
        self.printed = None

    def use(self, sample):
        try:
            getattr(self, sample.kind)(sample.body)
        except BaseException as error:
            error.add_note(f"The sample is at line {sample.line} of its page:\n{sample.body}")
            raise

    def sh(self, body):
        for line in filter(str.strip, body.replace("\\\n", " ").splitlines()):
            if not line.lstrip().startswith("#"):
                program, *words = shlex.split(line, comments=True)
                assert program in ("mmrange", "cd", "python", "pip"), f"the tests cannot run {program}"
                status = re.search(r"#.*\bstatus (\d+)", line)
                getattr(self, f"_run_{program}")(words, int(status[1]) if status else 0)

    def _run_cd(self, words, _):
        os.chdir(*words)
        hemisphere = Path("scans/hemisphere.toml")
        if hemisphere.exists() and "step = 2 }" in hemisphere.read_text("utf-8"):
            make_coarser(Path())
            shutil.copy(self.lab / "solver.ffs", ".")

    def _run_pip(self, words, _):
        """CI installs the project, which takes too long for a test."""
        assert words[0] == "install" and re.fullmatch(r"\.(\[(test|dev|docs)\])?", words[-1])

    def _run_python(self, words, _):
        if Path(words[0]).is_file():
            runpy.run_path(words[0], run_name="__main__")
        else:  # those of the repository install packages, so CI runs them
            assert f"python3 {' '.join(words)}" in (ROOT / ".ci" / "run").read_text("utf-8")

    def _run_mmrange(self, words, status):
        if words[0] == "gui":  # it would wait for a person; the window's own tests open it
            typer.main.get_command(app).commands["gui"].make_context("gui", words[1:])
            return
        if words[0] == "confirm":
            Path(words[1]).mkdir(exist_ok=True)
            Path(words[1], "waiting.json").write_text('{"question": "Is it mounted?", "shown": true}')
        if "covered.mmrun" in words:
            shutil.copy("room.mmrun", "covered.mmrun")
        if {"--help", "--version"} & set(words):
            assert self.cli(*words).out
            return
        printed = self.cli(*words, "--json", status=status).json
        assert status or printed.get("passed", True)
        self.printed = printed if "--json" in words else None

    def python(self, body):
        """A first line `# NAME.py` saves the sample, and leaves it to the page's `python NAME.py`, if any."""
        if named := re.match(r"# ([\w./-]+\.py)\b", body):
            Path(named[1]).write_text(body, "utf-8")
            if re.search(rf"^ *python {re.escape(named[1])}", self.page, re.MULTILINE):
                return
        exec(body, self.names)
        if "in_gain = " in body:
            assert self.names["result"]["peak_db"][1] == pytest.approx(true_gain_dbi((275e9,))[0], abs=0.1)

    def toml(self, body):
        use_toml(self.cli, body)

    def csv(self, body):
        Path("own.csv").write_text(body, "utf-8")
        if named := re.match(r"# ([\w./-]+\.csv)\b", body):
            assert self.page.count(named[1]) > 1, "no command uses this file"
            Path(named[1]).write_text(body, "utf-8")
        elif "Gain" in body:
            assert mmrange.load_gain_table("own.csv").values.tolist() == [19.5, 22]
        else:
            assert self.cli("analyze", "pattern", "own.csv", "--json").json["peak_db"] == pytest.approx(
                [4.77]
            )

    def json(self, body):
        """After a command with --json, its keys are among those printed. Elsewhere the source has them."""
        known = _keys_in(self.printed) if self.printed else _words_of_the_source()
        assert _keys_in(json.loads(body)) - known == set()
        self.printed = None
