"""What docs/development.md lists for a new kind of scan, analysis, correction or format: nothing may be half added."""

import importlib
import inspect
import json
import os
import pkgutil
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path, PurePath
from typing import get_args

import pytest

import mmrange
from mmrange import analysis
from mmrange.analysis._catalogue.choices import MethodName
from mmrange.analysis._catalogue.methods import METHOD_NAMES
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._registry import analyses, comparison
from mmrange.analysis._stray_signals import correct
from mmrange.app._api.starter_of_geometry import starter_texts
from mmrange.app._figures.result_plots import DRAWERS
from mmrange.data import _formats
from mmrange.data._geometries import GEOMETRIES
from mmrange.data._geometries.frames import spherical_frame
from mmrange.data._geometries.geometry import Geometry
from mmrange.data._settings import scan_file
from mmrange.procedures._acquisition.engine import _ACQUISITIONS
from mmrange.sim_drivers._twins import TWINS, Twin, turn
from tests.support.closed_forms import measurement
from tests.support.geometries import changes_for, travels
from tests.support.lab import write_range, write_scan


@pytest.mark.parametrize("each", [*analyses(), comparison()], ids=lambda each: each.name)
def test_an_analysis_has_its_arguments_its_panels_and_its_public_name(each):
    keywords = inspect.signature(each.function).parameters
    if not any(keyword.kind is keyword.VAR_KEYWORD for keyword in keywords.values()):
        assert {parameter.name for parameter in each.own} <= keywords.keys()
    assert each.panels
    assert {panel.drawer for panel in each.panels if isinstance(panel, Special)} <= DRAWERS.keys()
    assert each.name.replace("-", "_") in analysis.__all__


def test_the_choices_of_scripts_are_the_methods():
    assert get_args(MethodName) == METHOD_NAMES


def test_compare_is_no_command_of_analyze():
    assert comparison() not in analyses()


NEW_MODULE = """
import numpy as np
import xarray as xr

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.panels import Curves, OverFrequency
from mmrange.analysis._catalogue.parameter import quantity
from mmrange.analysis._catalogue.shared import PREPARATION
from mmrange.analysis._result import column, decibels, figure, new_result


def headroom(measurement: xr.Dataset, *, limit_db: float = 3.0) -> xr.Dataset:
    margin_db = limit_db - decibels(np.abs(measurement["s21"].values) ** 2)
    variables = {
        "headroom_db": figure(margin_db.min(axis=0), "Headroom", "dB"),
        "point_theta_deg": column("point", measurement["theta_deg"].values, "Theta", "deg"),
        "point_headroom_db": column("point", margin_db.min(axis=1), "Headroom", "dB"),
    }
    return new_result("headroom", measurement, variables, {}, [])


HEADROOM = Analysis(
    name="headroom",
    function=headroom,
    title="Headroom",
    summary="How far the level stays below a limit.",
    own=(quantity("limit_db", "--limit", "dB", "The highest level."),),
    before=PREPARATION,
    figures=("headroom_db",),
    panels=(
        OverFrequency("figures", "The headroom over frequency.", {"": ("headroom_db",)}),
        Curves("points", "The headroom of each point.", x="point_theta_deg", y=("point_headroom_db",)),
    ),
)
"""
NEW_LINE = "from mmrange.analysis._antenna.headroom import headroom as headroom\n"
USING_IT = """
import contextlib, io, json
import tomllib
from pathlib import Path, PurePath
import mmrange
from mmrange.app._window.launch import start_qt
from mmrange.app._cli.entry import main

def printed(line):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert main(line.split()) == 0, line
    return output.getvalue()

def in_the_window():
    try:
        from tests.support.window import Person
    except ImportError:  # Qt's system libraries are missing
        return None
    application = start_qt()
    person = Person()
    person.open(Path("trace.nc"))
    person.view("Headroom")
    person.type(person.analyse.form.inputs["limit_db"], 5)
    person.settle()
    view = person.viewer.result
    titles = [page.title for page in view.result.pages]
    columns = list(view.tables["The main figures"].columns.values())
    shown = {"pages": titles, "column": list(columns[1].cells[:2])}
    person.leave()
    return shown

result = mmrange.analysis.headroom(mmrange.load("trace.nc"), limit_db=5)
command = "analyze headroom trace.nc --limit 5dB --json -o points.csv --table points --plot figure.svg"
mmrange.report(mmrange.load("trace.nc"), "script.html", limit_db=7.25)
mmrange.run_campaign("campaign.toml", "results")
print(json.dumps({
    "python": result["headroom_db"].values.tolist(),
    "shown": repr(result),
    "command": json.loads(printed(command))["headroom_db"],
    "help": printed("analyze headroom --help"),
    "report": printed("report trace.nc -o report.html --limit 6.5dB"),
    "window": in_the_window(),
}))
"""
CAMPAIGN = """
[[step]]
name = "margin"
do = "analyze headroom"
file = "trace.nc"
options = { limit = "5 dB" }
expect = { headroom_db = { min = 6 } }
"""


def test_an_analysis_is_one_module_and_one_line(tmp_path):
    package = shutil.copytree(Path(mmrange.__file__).parent, tmp_path / "mmrange")
    (package / "analysis/_antenna/headroom.py").write_text(NEW_MODULE, "utf-8")
    with (package / "analysis/__init__.pyi").open("a", encoding="utf-8") as stub:
        stub.write(NEW_LINE)
    trace = measurement([0], [0], (220e9, 250e9)).isel(point=[0])
    mmrange.save(trace.assign(s21=trace["s21"].copy(data=[[1 + 0j, 0.1]])), tmp_path / "trace.nc")
    (tmp_path / "campaign.toml").write_text(CAMPAIGN, "utf-8")

    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(tmp_path), str(Path(__file__).parents[1])]),
        "QT_QPA_PLATFORM": "offscreen",
        "MMRANGE_STATE_DIR": str(tmp_path / "state"),
    }
    done = subprocess.run(
        [sys.executable, "-c", USING_IT], cwd=tmp_path, env=environment, capture_output=True, check=False
    )
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    found = json.loads(done.stdout)
    assert found["python"] == found["command"] == pytest.approx([5, 25])
    assert " 25.0\n" in found["shown"]
    assert "The highest level. Default: 3 dB." in " ".join(found["help"].split())
    assert "point_headroom_db" in (tmp_path / "points.csv").read_text("utf-8")
    assert (tmp_path / "figure.svg").read_text("utf-8").count("Headroom (dB)") == 2
    for name, headroom in (("report.html", r"<td>26\.5<"), ("script.html", r"<td>27\.[23]<")):
        page = (tmp_path / name).read_text("utf-8")
        assert "The headroom over frequency." in page
        assert re.search(headroom, page)
    (limit,) = json.loads((tmp_path / "results/campaign.json").read_text("utf-8"))["steps"]["margin"][
        "checks"
    ]
    assert (limit["passed"], limit["failed_hz"]) == (False, [220e9])
    if found["window"] is None:
        pytest.skip("All but the window is checked, for which Qt cannot be loaded.")
    assert found["window"]["pages"][:2] == ["The headroom over frequency.", "The headroom of each point."]
    assert found["window"]["column"] == ["5.0", "25.0"]


def test_every_kind_of_scan_has_an_acquisition():
    models = [each for each in vars(scan_file).values() if "kind" in getattr(each, "model_fields", {})]
    assert {
        kind for model in models for kind in get_args(model.model_fields["kind"].annotation)
    } == _ACQUISITIONS.keys()


class TiltTable(Geometry):
    """A cradle alone, which gives the yz plane."""

    name = "tilt-table"
    axes = ("elevation",)

    def receiver_frame(self, pose):
        return spherical_frame(*pose, 90)

    def poses(self, theta_deg, phi_deg):
        return {90: [(theta_deg,)], 270: [(-theta_deg,)]}.get(phi_deg % 360, [])


class TiltTableTwin(Twin):
    def antenna_in_room(self, path):
        return turn("x", path["elevation"])

    def receiver_in_room(self, path):
        return turn("z", path["hook"] + 90)


class Bench(Geometry):
    """Two antennas that face each other, with no rotary axis at all."""

    name = "bench"
    axes = ()
    turns_antenna = False

    def receiver_frame(self, pose):
        return spherical_frame(0, 0)

    def poses(self, theta_deg, phi_deg):
        return [] if theta_deg else [()]


@pytest.mark.parametrize(
    ("geometry", "twin", "region"),
    [(TiltTable, TiltTableTwin, {"theta": [-20, 0, 40], "phi": 90}), (Bench, Twin, {"theta": 0, "phi": 0})],
)
def test_a_new_geometry_is_one_class_and_its_twin(cli, tmp_path, monkeypatch, geometry, twin, region):
    monkeypatch.setitem(GEOMETRIES, geometry.name, geometry)
    monkeypatch.setitem(TWINS, geometry.name, twin)
    scene = {"antenna": "circular", "scatterer": [], "noise": "-200 dB"}
    write_scan(tmp_path, region=[region])
    cli(
        "run",
        "scan.toml",
        "-o",
        "arc.mmrun",
        "--range",
        write_range(tmp_path, simulation=scene, axes=travels(elevation=(-50, 50))),
    )
    changes = {
        "axes": {axis: None for axis in ("azimuth", "elevation") if axis not in geometry.axes},
        "stage_mount": "over" if geometry.turns_antenna else None,
        "controllers": {} if geometry.axes else {"positioner": None},
        "simulation": scene,
        "keep_out": [{"name": "mast", "theta": [50, 70]}],
    }
    on_range = ["--range", write_range(tmp_path, **changes_for(geometry.name, like="az-over-el", **changes))]
    for command in (
        ["check"],
        ["home", "z"],
        ["park"],
        ["positions"],
        ["plan", "scan.toml", "--plot", "plan.svg"],
    ):
        cli(*command, *on_range)
    cli("run", "scan.toml", "-o", "new.mmrun", *on_range)
    arc, new = (
        mmrange.load(name).sortby(["polarization", "theta_deg"]) for name in ("arc.mmrun", "new.mmrun")
    )
    assert new["s21"].values == pytest.approx(arc["s21"].values, rel=1e-4)
    if geometry.axes:
        assert "block every path" in cli("jog", "elevation", "--to=80", *on_range, status=2).err


def test_every_geometry_has_its_twin_and_its_starter_files():
    assert GEOMETRIES.keys() == TWINS.keys()
    for name in GEOMETRIES:
        assert tomllib.loads(starter_texts(name)[PurePath("range.toml")]).get("geometry", "arc") == name


def test_every_correction_has_its_work():
    assert set(METHOD_NAMES) == correct._WORK.keys()


def test_every_format_is_tried():
    modules = [
        importlib.import_module(each.name)
        for each in pkgutil.walk_packages(_formats.__path__, f"{_formats.__name__}.")
    ]
    assert {
        each for module in modules for each in vars(module).values() if isinstance(each, _formats.Format)
    } == set(_formats.FORMATS)
