"""Every command and sample of the README and the docs, run as it is printed and in the order of its page."""

import os
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import typer
from scipy.io import savemat

import mmrange
from mmrange.app._cli.entry import app, main
from mmrange.data._settings.range_file import load_range
from tests.support.apertures import echoes, raster
from tests.support.closed_forms import measurement, true_gain_dbi
from tests.support.lab import write_range

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```|^ {4}(mmrange .*?[^\\])$", re.DOTALL | re.MULTILINE)
COARSER = {  # so that the examples' hours take moments
    "scans/hemisphere.toml": {
        "step = 2 }": "step = 25 }",
        "step = 5 }": "step = 45 }",
        '"5 GHz"': '"55 GHz"',
    },
    "scans/cuts.toml": {"step = 2 }": "step = 25 }", '"0.5 GHz"': '"55 GHz"'},
    "scans/horn.toml": {'"0.5 GHz"': '"55 GHz"'},
    "scans/sar.toml": {
        '"27.5 mm"': '"-22 mm"',
        '"20 mm"': '"-19 mm"',
        '"0.1 GHz"': '"0.2 GHz"',
        '"330 GHz"': '"230 GHz"',
    },
    "scans/dispersion.toml": {"step = 45 }": "step = 180 }"},
    "steerable/scans/beams.toml": {"stop = 15, step = 1 }": "stop = 3, step = 3 }", "stop = 52": "stop = -8"},
    "transmitter/scans/sphere.toml": {"step = 10 }": "step = 45 }", "step = 15 }": "step = 90 }"},
    "compact/scans/cut.toml": {"step = 0.05 }": "step = 0.25 }"},
}


def text_of(name):
    return PAGES[name].read_text("utf-8")


def samples(name):
    return [(kind, body or line) for kind, body, line in BLOCK.findall(text_of(name))]


def make_coarser(folder):
    for name, changes in COARSER.items():
        text = (folder / name).read_text("utf-8")
        for old, new in changes.items():
            assert old in text, (name, old)
            text = text.replace(old, new)
        (folder / name).write_text(text, "utf-8")


def bring_what_a_user_has(folder):
    for name, (antenna, scan) in {"antenna": ("waveguide", "hemisphere"), "horn": ("horn", "horn")}.items():
        assert main(["run", str(folder / "scans" / f"{scan}.toml"), "-o", str(folder / f"{name}.mmrun")]) == 0
        (folder / f"{antenna}.s2p").write_text("# GHz S RI R 50\n220 0 0 1 0 1 0 0 0\n330 0 0 1 0 1 0 0 0\n")
    mmrange.save(
        measurement(range(0, 181, 10), range(0, 360, 30), [220e9, 275e9, 330e9]), folder / "solver.ffs"
    )
    savemat(
        folder / "foam.mat",
        {
            "raw": echoes([(0, 0, 65, 1)], raster((-20, 20, 21), (-20, 20, 21)), [44.56e9])[
                "s11"
            ].values.reshape(21, 21)
        },
    )
    (folder / "empire.txt").write_text(
        "".join(f"{t} {p} 0.6 10 0.8 -80\n" for t in (0, 25, 50) for p in (0, 90))
    )
    (folder / "chirp.csv").write_text("re,im\n" + "".join(f"{np.cos(n)},{-np.sin(n)}\n" for n in range(64)))
    (folder / "distances.csv").write_text("measured_m,true_m\n1.0002,1\n")


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    assert main(["init", str(folder)]) == 0
    make_coarser(folder)
    bring_what_a_user_has(folder)
    return folder


def run_commands(cli, lab, body):
    for line in body.replace("\\\n", " ").splitlines():
        program, *words = shlex.split(line, comments=True)
        if program == "cd":
            make_coarser(Path(*words))
            os.chdir(*words)
            shutil.copy(lab / "solver.ffs", ".")
        elif (
            program == "python"
        ):  # they install packages, so CI runs them, and these tests through the second
            assert f"python3 {' '.join(words)}" in (ROOT / ".ci" / "run").read_text("utf-8")
        else:
            assert program == "mmrange"
            if words[0] == "confirm":
                Path(words[1], "waiting.json").write_text('{"question": "Is it mounted?", "shown": true}')
            if "covered.mmrun" in words:
                shutil.copy("room.mmrun", "covered.mmrun")
            assert cli(*words, "--json").json.get("passed", True)


def use_toml(cli, name, body):
    table = tomllib.loads(body)
    if "radius" in table:
        small = re.sub(r'address = ".*"', 'address = "simulated"', body).replace("WR10", "WR3.4")
        Path("small.toml").write_text(small, "utf-8")
        for command in (["check"], ["home", "--all"], ["run", "scans/cuts.toml", "-o", "a.mmrun"], ["park"]):
            assert cli(*command, "--range", "small.toml", "--json").json["simulated"]
    elif "simulation" in table:
        assert len(load_range(write_range(Path(), **table)).settings.simulation.fault) == 3
    elif "devices" in table:
        assert cli("check", "--range", write_range(Path(), **table), "--json").json["simulated"]
    elif "states" in table:
        Path("own.toml").write_text(body, "utf-8")
        assert cli("run", "own.toml", "--range", "steerable/range.toml", "-o", "own.mmrun", "--json").json[
            "complete"
        ]
    elif "limit" in table:
        Path("mask.toml").write_text(body, "utf-8")
    elif "step" in table:
        Path("campaign.toml").write_text(body, "utf-8")
    else:
        Path("own.toml").write_text(body, "utf-8")
        if "standard" in table:
            cli("calibrate", "one-port", "scans/matching.toml", "--kit", "own.toml", "-o", "own.mmcal")
        else:
            assert cli("run", "own.toml", "-o", "own.mmrun", "--overwrite", "--json").json["complete"], name


@pytest.mark.parametrize("name", [name for name in PAGES if samples(name) and name != "own-driver.md"])
def test_a_pages_samples_work(cli, lab, tmp_path, capsys, name):
    """Those of own-driver.md need an instrument, which tests/drivers/test_own_driver.py gives them."""
    shutil.copytree(lab, tmp_path, dirs_exist_ok=True)
    for kind, body in samples(name):
        if kind == "python":
            exec(body, names := {})
            if "in_gain" in names:
                assert names["result"]["peak_db"][1] == pytest.approx(true_gain_dbi((275e9,))[0], abs=0.1)
        elif kind == "toml":
            use_toml(cli, name, body)
        elif kind == "csv":
            Path("own.csv").write_text(body, "utf-8")
            if "Gain" in body:
                assert mmrange.load_gain_table("own.csv").values.tolist() == [19.5, 22]
            else:
                assert cli("analyze", "pattern", "own.csv", "--json").json["peak_db"] == pytest.approx([4.77])
        else:
            run_commands(cli, lab, body)


def every_command(command, path=()):
    yield " ".join(path), {name for each in command.params for name in each.opts}
    for name, each in getattr(command, "commands", {}).items():
        yield from every_command(each, (*path, name))


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere_and_what_the_text_names_exists(name):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text := text_of(name)):
        path = PAGES[name].parent / (target or name)
        assert path.exists(), target
        headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], anchor
    commands = dict(every_command(typer.main.get_command(app)))
    known = set().union(*commands.values(), ["--help", "--version", "--dist"])
    for quoted in re.findall(r"`([^`\n]+)`", text):
        if not quoted.startswith("python -m "):  # a benchmark has options of its own
            assert set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", quoted)) <= known, quoted
        assert all(word in commands for word in re.findall(r"^mmrange ([a-z][a-z-]+)", quoted)), quoted
        for module in re.findall(r"^python -m ([\w.]+)", quoted):
            assert ROOT.joinpath(*module.split(".")).with_suffix(".py").exists()


def test_every_command_is_in_the_reference():
    names = [name.split()[-1] for name, _ in every_command(typer.main.get_command(app)) if name]
    assert [
        name for name in names if not any(re.search(rf"[` ]{name}[` ]", text_of(page)) for page in PAGES)
    ] == []
