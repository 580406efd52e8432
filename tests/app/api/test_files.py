"""The functions for files give a script what their commands give, and print nothing."""

import tomllib
from pathlib import Path
from typing import Literal, get_args, get_origin

import numpy as np
import pytest
import xarray as xr

import mmrange
from mmrange.analysis._catalogue.methods import PLANNER
from mmrange.analysis._registry import report_parameters
from mmrange.app._api.files.plan_correction import PlannedMethod
from mmrange.app._api.files.report_options import ReportOptions
from tests.support.closed_forms import measurement

SCAN = {
    "kind": "pattern",
    "polarizations": ["theta"],
    "sweep": {"start": "310 GHz", "stop": "310 GHz", "if_bandwidth": "10 Hz"},
    "region": [{"theta": {"start": -12, "stop": 12, "step": 2}, "phi": 0}],
}


@pytest.fixture
def pattern(tmp_path):
    mmrange.save(measurement(range(0, 61, 10), (0, 90, 180, 270), (220e9, 250e9)), tmp_path / "pattern.nc")
    return tmp_path / "pattern.nc"


def test_convert_selects_as_its_command_does(cli, capsys, pattern):
    written = mmrange.convert(pattern, "script.csv", phi_deg=90, polarization="phi", frequency_hz=250e9)
    assert written.files == [Path("script.csv")]
    assert capsys.readouterr() == ("", "")
    cli("convert", pattern, "command.csv", "--phi=90", "--polarization=phi", "--frequency=250GHz")
    xr.testing.assert_equal(mmrange.load("script.csv"), mmrange.load("command.csv"))
    assert dict(mmrange.load("script.csv").sizes) == {"point": 7, "frequency_hz": 1}
    with pytest.raises(mmrange.InputError, match="no such point at `phi_deg=45`"):
        mmrange.convert(pattern, "other.csv", phi_deg=45)


def test_a_measurement_from_plain_xarray_is_saved_and_becomes_a_network(pattern):
    plain = xr.load_dataset(pattern)
    loaded = mmrange.load(pattern)
    mmrange.save(plain, pattern.with_name("copy.csv"))
    np.testing.assert_allclose(mmrange.load(pattern.with_name("copy.csv"))["s21"], loaded["s21"], atol=1e-9)
    np.testing.assert_array_equal(mmrange.to_network(plain, 3).s[:, 1, 0], loaded["s21"].values[3])
    with pytest.raises(mmrange.InputError, match=r"analysis\.pattern\(measurement\)"):
        mmrange.plot(plain)


def test_a_figure_shows_itself_in_a_notebook_and_opens_nothing_unasked(pattern, monkeypatch):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    shown = []
    monkeypatch.setattr(pyplot, "show", lambda: shown.append(pyplot.gcf()))
    result = mmrange.analysis.pattern(mmrange.load(pattern))
    figure = mmrange.plot(result, panels="cuts", plot_frequency_hz=250e9, plot_component="co")
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert not shown
    assert not pyplot.get_fignums()  # a notebook would show one of pyplot's a second time
    figure.show()
    pyplot.close("all")
    assert shown == [figure]
    with pytest.raises(mmrange.InputError) as refusal:
        mmrange.plot(result, plot_component="copolar")
    assert refusal.value.key == "plot_component"


def test_a_report_takes_the_options_of_the_analyses_as_values(pattern, capsys):
    trace = xr.load_dataset(pattern).isel(point=[0])
    trace = trace.assign(s11_re=0.1 + 0 * trace["s21_re"], s11_im=0 * trace["s21_re"])
    page = pattern.with_name("report.html")
    written = mmrange.report(trace, page, return_loss_db=15, figures=page.parent, figure_format="svg")
    assert written.files[0] == page
    assert page.with_name("matching-s11.svg") in written.files
    assert "Matched to 15 dB" in page.read_text("utf-8")
    assert str(page.parent) not in page.read_text("utf-8")
    assert capsys.readouterr() == ("", "")
    with pytest.raises(TypeError, match="return_loss"):
        mmrange.report(trace, "other.html", return_loss=15)
    for keyword, value in (("window", "hamming"), ("return_loss_db", "15 dB")):
        with pytest.raises(mmrange.InputError) as refusal:
            mmrange.report(trace, "other.html", **{keyword: value})
        assert refusal.value.key == keyword


def literals(annotation):
    if get_origin(annotation) is Literal:
        return set(get_args(annotation))
    return {value for part in get_args(annotation) for value in literals(part)}


def test_the_typed_options_exist_in_the_catalogue():
    for name, annotation in ReportOptions.__annotations__.items():
        choices = [set(parameter.choices) for parameter in report_parameters() if parameter.name == name]
        assert choices, name
        assert not any(choices) or literals(annotation) in choices, name
    assert get_args(PlannedMethod) == next(each.choices for each in PLANNER if each.name == "method")


def test_a_correction_is_planned_for_a_scan_as_for_its_file(cli):
    strays = [{"psi_deg": 3.8}, {"psi_deg": 8.5}]
    planned = mmrange.plan_correction(mmrange.Scan(**SCAN), "compact", strays=strays, path="new.toml")
    assert (planned.method, planned.points) == ("feed-scan", 5 * 13)
    assert planned.offsets["feed"] == (5, pytest.approx(2.9e-3, abs=2e-5))
    assert isinstance(planned.scan, mmrange.Scan)
    assert tomllib.loads(Path("new.toml").read_text("utf-8"))["offsets"].keys() == {"feed"}
    said = cli(
        "plan-correction", "new.toml", "--range=compact", "--stray=psi=3.8", "--stray=psi=8.5", "--json"
    )
    assert (said.json["offsets"], said.json["points"]) == (planned.values["offsets"], planned.points)
    for stray in ({"theta": 80}, {"theta_deg": 80, "distance_m": 120}, 80):
        with pytest.raises(mmrange.InputError) as refusal:
            mmrange.plan_correction("new.toml", strays=[stray])
        assert refusal.value.key == "strays"
