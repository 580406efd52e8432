"""What docs/development.md lists for a new kind of scan, analysis, correction or format: nothing may be half added."""

import importlib
import inspect
import json
import os
import pkgutil
import shutil
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest

import mmrange
from mmrange import analysis
from mmrange.analysis._catalogue.choices import MethodName
from mmrange.analysis._catalogue.methods import METHOD_NAMES
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._registry import ANALYSES, COMPARE
from mmrange.analysis._stray_signals import correct
from mmrange.app._figures.result_plots import DRAWERS
from mmrange.data import _formats
from mmrange.data._settings import scan_file
from mmrange.procedures._acquisition.engine import _ACQUISITIONS
from tests.support.closed_forms import measurement


@pytest.mark.parametrize("each", [*ANALYSES, COMPARE], ids=lambda each: each.name)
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
    assert COMPARE not in ANALYSES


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
import mmrange
from mmrange.app._cli.entry import main

def printed(line):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert main(line.split()) == 0, line
    return output.getvalue()

result = mmrange.analysis.headroom(mmrange.load("trace.nc"), limit_db=5)
command = "analyze headroom trace.nc --limit 5dB --json -o points.csv --table points --plot figure.svg"
print(json.dumps({
    "python": result["headroom_db"].values.tolist(),
    "shown": repr(result),
    "command": json.loads(printed(command))["headroom_db"],
    "help": printed("analyze headroom --help"),
    "report": printed("report trace.nc -o report.html"),
}))
"""


def test_an_analysis_is_one_module_and_one_line(tmp_path):
    package = shutil.copytree(Path(mmrange.__file__).parent, tmp_path / "mmrange")
    (package / "analysis/_antenna/headroom.py").write_text(NEW_MODULE, "utf-8")
    with (package / "analysis/__init__.pyi").open("a", encoding="utf-8") as stub:
        stub.write(NEW_LINE)
    trace = measurement([0], [0], (220e9, 250e9)).isel(point=[0])
    mmrange.save(trace.assign(s21=trace["s21"].copy(data=[[1 + 0j, 0.1]])), tmp_path / "trace.nc")

    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", USING_IT], cwd=tmp_path, env=environment, capture_output=True, check=False
    )
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    found = json.loads(done.stdout)
    assert found["python"] == found["command"] == pytest.approx([5, 25])
    assert "25.00" in found["shown"]
    assert "The highest level. Default: 3 dB." in " ".join(found["help"].split())
    assert "point_headroom_db" in (tmp_path / "points.csv").read_text("utf-8")
    assert (tmp_path / "figure.svg").read_text("utf-8").count("Headroom (dB)") == 2
    assert "The headroom over frequency." in (tmp_path / "report.html").read_text("utf-8")


def test_every_kind_of_scan_has_a_walk():
    models = [each for each in vars(scan_file).values() if "kind" in getattr(each, "model_fields", {})]
    assert {
        kind for model in models for kind in get_args(model.model_fields["kind"].annotation)
    } == _ACQUISITIONS.keys()


def test_every_correction_has_its_work():
    assert set(METHOD_NAMES) == correct._WORK.keys()


def test_every_format_is_tried():
    modules = [
        importlib.import_module(f"{_formats.__name__}.{each.name}")
        for each in pkgutil.iter_modules(_formats.__path__)
    ]
    assert {
        each for module in modules for each in vars(module).values() if isinstance(each, _formats.Format)
    } == set(_formats.FORMATS)
