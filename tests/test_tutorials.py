"""The tutorials at the terminal, done from an empty folder. What they show as printed must be printed.

tests/app/window/test_first_gain.py does the one in the window.
"""

import contextlib
import itertools
import re
import signal
import tomllib
from pathlib import Path

import pytest

import mmrange
from mmrange.data._runs.run_file import RunFile
from tests.support.closed_forms import true_gain_dbi
from tests.support.manual.pages import PAGES, Sample, text_of, tokens_of
from tests.support.manual.reader import Reader
from tests.support.served import simulate

POINTS_BEFORE_CTRL_C = 60


def without_what_varies(text):
    return re.sub(r"\w{3} \d\d:\d\d|\d+ of \d+ points", "…", text).splitlines()


def edit(file, old, new):
    text = Path(file).read_text("utf-8")
    assert old in text
    Path(file).write_text(text.replace(old, new), "utf-8")


class Learner(Reader):
    """A reader who types each command as it stands, and compares what is printed with the page."""

    def __init__(self, cli, capsys, name):
        super().__init__(cli, None, text_of(name))
        self.capsys = capsys
        self.output = ""
        self.second_terminal = contextlib.ExitStack()
        fences = [token for token in tokens_of(PAGES[name]) if token.type == "fence"]
        self.left = [Sample(token.info, token.content, token.map[0] + 1) for token in fences]

    def go_on(self, until=None):
        """Try the page's blocks, up to the one that has these words."""
        while self.left and not (until and until in self.left[0].body):
            self.use(self.left.pop(0))

    def sh(self, body):
        self.output = ""
        super().sh(body)
        self.output += self.capsys.readouterr().out

    def text(self, body):
        printed = without_what_varies(self.output)
        assert [line for line in without_what_varies(body) if line not in printed] == [], self.output

    def _run_mmrange(self, words, status):
        if words[0] == "simulate":
            self.second_terminal.enter_context(simulate(*words[1:]))
        elif words[0] == "gui":
            super()._run_mmrange(words, status)
        else:
            done = self.cli(*words, status=status)
            self.output += done.err + done.out


@contextlib.contextmanager
def ctrl_c_in_mid_scan():
    add_reading, count = RunFile.add_reading, itertools.count(1)

    def add_and_interrupt(*arguments):
        add_reading(*arguments)
        if next(count) == POINTS_BEFORE_CTRL_C:
            signal.raise_signal(signal.SIGINT)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(RunFile, "add_reading", add_and_interrupt)
        yield


def test_a_script_and_a_nights_campaign(cli, capsys):
    learner = Learner(cli, capsys, "tutorials/script-and-campaign.md")
    learner.go_on(until="# night.toml")
    for ghz in (220, 275, 330):
        assert f"{ghz} GHz: {true_gain_dbi(1e9 * ghz).item():.1f} dBi" in learner.page
    learner.go_on(until="press Ctrl-C")

    edit("range.toml", "pace = 200", "")  # so that the hours take moments
    edit("scans/hemisphere.toml", "stop = 90, step = 5", "stop = 45, step = 9")
    edit("scans/hemisphere.toml", "stop = 355, step = 5", "stop = 315, step = 45")
    check = ("campaign", "night.toml", "-o", "results", "--check", "--json")
    whole_s = cli(*check).json["steps"][1]["duration_s"]
    with ctrl_c_in_mid_scan():
        learner.go_on(until="Stopped on request")
    stopped, horn = mmrange.info("results/guide.mmrun"), Path("results/horn.mmrun").read_bytes()
    assert stopped.points_done == POINTS_BEFORE_CTRL_C - 8
    mounting_s, share_left = 120, 1 - stopped.points_done / stopped.points_planned
    left_s = cli(*check).json["steps"][1]["duration_s"]
    assert left_s - mounting_s == pytest.approx(share_left * (whole_s - mounting_s))

    learner.go_on(until="mmrange info")
    assert "FAIL at 220 GHz, 225 GHz … 245 GHz" in learner.output
    assert true_gain_dbi(245e9) < 6 < true_gain_dbi(250e9)
    edit("night.toml", "min = 6", "min = 5.5")
    again = cli("campaign", "night.toml", "-o", "results")
    assert "gain   pass" in again.out
    assert "points done" not in again.err
    assert Path("results/horn.mmrun").read_bytes() == horn
    learner.go_on()


def test_from_the_simulator_to_your_own_rig(cli, capsys):
    learner = Learner(cli, capsys, "tutorials/your-own-rig.md")
    with learner.second_terminal:
        learner.go_on()
    served = tomllib.loads(Path("served.toml").read_text("utf-8"))
    assert served["controllers"]["positioner"]["address"].startswith("socket://127.0.0.1:")
    widths = re.search(r"half-power widths are (\S+)° and (\S+)°", learner.page).groups()
    assert re.search(r"\s+".join(widths), learner.output)
    assert "*IDN?" in Path("first.log").read_text("utf-8")
