"""The options that say how files are read, on the command line and in scripts."""

import inspect
from pathlib import Path
from typing import get_args

import pytest

import mmrange
from mmrange.analysis._catalogue.parameter import Kind, Parameter
from mmrange.analysis._registry import report_parameters
from mmrange.app._api.files.arguments import _PARSERS, parse_arguments
from mmrange.app._api.files.load import Quantity, ReadingOptions
from mmrange.app._api.files.reading_options import READING, keyword_of
from mmrange.app._console.wording import TERMINAL
from mmrange.data._errors import explanation_of
from mmrange.data._measurement import LEVELS
from mmrange.data._wording import worded


def test_the_limit_on_frequencies_counts_every_option(cli):
    frequencies = ["--frequency", "220GHz:330GHz:600000"] * 2
    assert "1,000,000 frequencies in all" in cli("convert", "a.csv", "a.nc", *frequencies, status=2).err


def test_scripts_have_every_reading_option_of_the_command_line():
    keywords = {keyword_of(parameter) for parameter in READING}
    assert keywords == set(ReadingOptions.__annotations__)
    assert keywords == set(inspect.signature(mmrange.load).parameters) - {"path"}
    assert get_args(Quantity) == tuple(LEVELS)


def test_a_script_settles_what_a_table_leaves_open(tmp_path):
    table = tmp_path / "cut.csv"
    table.write_text("Winkel;Pegel\n0;0,000\n10;-6,021\n")
    columns = {"theta_deg": 1, "s21_db": "Pegel"}
    cut = mmrange.load(table, columns=columns, decimal=",", frequency_hz=250e9, quantity="gain")
    assert cut["theta_deg"].values.tolist() == [0, 10]
    assert abs(cut["s21"].values[:, 0]) == pytest.approx([1, 0.5], abs=1e-4)
    assert (cut["frequency_hz"].item(), cut.attrs["quantity"]) == (250e9, "gain")
    table.write_text("220000,20.5\n330000,22.5\n")
    assert mmrange.load_gain_table(table, frequency_unit="MHz")["frequency_hz"].values.tolist() == [
        220e9,
        330e9,
    ]
    with pytest.raises(TypeError, match="frequency_units"):
        mmrange.load_gain_table(table, frequency_units="MHz")


@pytest.mark.parametrize(
    ("keyword", "value"),
    [
        ("frequency_hz", "high"),
        ("frequency_hz", [250e9, float("nan")]),
        ("columns", {"humidity": 1}),
        ("columns", {"theta_deg": None}),
        ("columns", "theta_deg=1"),
        ("frequency_unit", "furlong"),
        ("decimal", ";"),
        ("step_m", 2),
        ("step_m", (1e-3, 1e-3, 1e-3)),
        ("quantity", "power"),
        ("power_w", 1.0),
    ],
)
def test_a_bad_reading_option_is_refused_by_its_keyword_before_the_file_is_opened(keyword, value):
    with pytest.raises(mmrange.InputError) as refusal:
        mmrange.load("missing.csv", **{keyword: value})
    assert refusal.value.key == keyword
    assert f"`{keyword}`" in str(refusal.value)
    assert "--" not in str(refusal.value)


def test_every_kind_of_parameter_is_parsed_and_no_file_is_opened_for_it():
    files = {kind for kind in get_args(Kind) if Parameter("name", "--name", kind).is_file}
    assert set(_PARSERS) == set(get_args(Kind)) - files
    texts = {"reference": "later.mmrun", "reference_gain": "later.csv", "feed": ["a.s2p"], "drift": True}
    assert parse_arguments(report_parameters(), texts) == {
        "reference": Path("later.mmrun"),
        "reference_gain": Path("later.csv"),
        "feed": [Path("a.s2p")],
        "drift": False,
    }


@pytest.mark.parametrize(("name", "flag"), [("taper_db", "--taper"), ("step_m", "--sar-step")])
def test_a_bad_text_is_refused_with_its_key_and_under_the_flag_that_was_typed(name, flag):
    with pytest.raises(mmrange.InputError) as refusal:
        parse_arguments(report_parameters(), {name: "much"})
    assert refusal.value.key == name
    assert worded(explanation_of(refusal.value).message, TERMINAL).startswith(f"{flag}: 'much' is not")


def test_a_frequency_without_its_factor_is_a_warning_in_load_and_refused_elsewhere(tmp_path):
    table = tmp_path / "cut.csv"
    table.write_text("theta_deg,phi_deg,s21_db\n0,0,0\n10,0,-1\n20,0,-3\n")
    findings = mmrange.analysis.findings(mmrange.load(table, frequency_hz=250))
    assert (findings[0].code, findings[0].severity) == ("implausible-frequency", "warning")
    with pytest.raises(mmrange.InputError, match="give it in Hz"):
        mmrange.convert(table, tmp_path / "cut.nc", frequency_hz=250)
