"""Warnings come first and mark their figures, and notes stay aside: in the terminal, the report and campaigns."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import mmrange
from mmrange import analysis
from mmrange.app._reports.report_findings import Remarks
from mmrange.data._findings import labelled, note, warning
from mmrange.data._settings.campaign_file import load_campaign
from mmrange.procedures._campaign.expectations import check_limits
from mmrange.procedures._campaign.state import Record
from tests.support import zoo
from tests.support.flagged import ASSUMED, DOUBTED, write_pattern
from tests.support.lab import write_campaign


def column(text, heading):
    """The unit and the first value under a heading of a table, whose cells end where their heading does."""
    lines = text.splitlines()
    row = next(i for i, line in enumerate(lines) if heading in line)
    end = lines[row].index(heading) + len(heading)
    return [re.split(r"\s{2,}", line[:end])[-1] for line in lines[row + 1 : row + 3]]


def test_the_terminal_marks_what_a_warning_names_and_calls_no_note_a_warning(cli):
    write_pattern("a.nc", ASSUMED, DOUBTED)
    said = cli("analyze", "pattern", "a.nc", "-o", "a.csv")
    first, second, *rest = said.err.splitlines()
    assert first == "Warning: A screw was <loose>. [1]"
    assert second.startswith("Note: This data comes from simulated")
    assert rest[0] == "Note: The back is taken to be <dark>. [a]"
    assert all(line.startswith("Note: ") for line in rest)

    unit, value = column(said.out, "HPBW φ = 0°")
    assert (unit[:4], value[-1]) == ("° [1", "!")
    unit, value = column(said.out, "  Directivity")
    assert unit.startswith("dBi [a") and re.fullmatch(r"\d\d\.\d", value)
    assert said.out.count("!") == 2
    assert said.out.endswith("loose screw [1].\n")
    assert re.search(r"Data +simulated", said.out)
    assert "!" not in Path("a.csv").read_text("utf-8")

    values = cli("analyze", "pattern", "a.nc", "--json").json
    assert values["warnings"][1:3] == [ASSUMED.message, DOUBTED.message]
    assert values["findings"][0]["message"] == DOUBTED.message
    assert values["hpbw_phi0_deg"] != [round(values["hpbw_phi0_deg"][0], 4)]


def test_a_sound_measurement_is_quiet(cli):
    said = cli("analyze", "pattern", write_pattern("a.nc", ASSUMED, simulated=False))
    assert not re.search("!|[Ww]arning|simulated", said.out + said.err)


def test_the_report_marks_a_figure_in_doubt_and_leads_from_it_to_the_warning(cli, no_plots):
    cli("report", write_pattern("a.nc", ASSUMED, DOUBTED), "-o", "a.html")
    page = Path("a.html").read_text("utf-8")
    sheet, _, rest = page.partition("</article>")
    assert sheet.count("A screw was &lt;loose&gt;.") == rest.count("A screw was &lt;loose&gt;.") == 1
    rows = dict(re.findall(r'<th scope="row">(.*?)</th>(.*?)</tr>', sheet, re.DOTALL))
    assert re.search(r"\d<b>!</b>.*loose screw", rows["Half-power width, φ = 0° (°)"], re.DOTALL)
    assert "!" not in rows["Half-power width, φ = 90° (°)"]
    directivity = rows["Directivity over the measured directions (dBi)"]
    assert "!" not in directivity
    assert 'href="#remark-a"' in directivity
    assert re.search('id="remark-a".*taken to be &lt;dark&gt;', rest)
    assert "taken to be &lt;dark" not in sheet


def test_what_other_analyses_restate_is_folded_but_a_second_case_of_a_cause_is_not():
    of_pattern = warning("near-field", "The pattern is too near.", ["peak_db"])
    of_gain = warning("near-field", "The gain is too near.", ["gain_dbi"])
    of_reference = labelled(of_gain, "Reference")
    remarks = Remarks([[note("aside", "Aside."), of_pattern], [of_gain, of_reference]], sources=[])
    assert [(each.sign, each.text, each.restated) for each in remarks.warnings()] == [
        ("1", "The gain is too near.", ["The pattern is too near."]),
        ("2", "Reference: The gain is too near.", []),
    ]
    assert [each.sign for each in remarks.warnings([of_pattern])] == ["1"]


def test_a_plot_names_the_warnings_about_what_it_shows(tmp_path):
    result = analysis.pattern(mmrange.load(write_pattern(tmp_path / "a.nc", ASSUMED, DOUBTED)))
    assert re.fullmatch(
        "! In doubt: loose screw +Simulated data", mmrange.plot(result, panels="cuts").get_supxlabel()
    )
    elsewhere = warning("loose-screw", "It tilts.", ["tilt_deg"])
    result = analysis.pattern(mmrange.load(write_pattern(tmp_path / "b.nc", elsewhere)))
    assert mmrange.plot(result, panels="cuts").get_supxlabel() == "Simulated data"


def test_a_limit_that_is_met_by_a_figure_in_doubt_says_so_also_at_the_next_start(cli, tmp_path, no_plots):
    write_pattern("a.nc", ASSUMED, DOUBTED)
    limits = {"hpbw_phi0_deg": {"max": 90}, "directivity_dbi": {"min": 0}}
    path = write_campaign(tmp_path, ("beam", "analyze pattern", "a.nc", {"expect": limits}))
    first = cli("campaign", path, "-o", "out")
    assert first.err.index("Warning: A screw") < first.err.index("Note: The back")
    assert "pass in doubt, with warnings: loose screw" in first.out

    again = cli("campaign", path, "-o", "out", "--json")
    assert "Step beam" not in again.err
    assert again.json["passed"]
    assert [check["doubts"] for check in again.json["steps"][0]["checks"]] == [["loose-screw"], []]
    assert again.json["findings"][0]["code"] == "limit-in-doubt"
    page = Path("out/index.html").read_text("utf-8")
    assert "°!, and must be at most 90°: pass, but in doubt (loose screw)." in page
    assert page.index("A screw was") < page.index("<details>") < page.index("taken to be")
    assert json.loads(Path("out/campaign.json").read_text("utf-8"))["version"] == 1


@pytest.mark.parametrize(
    ("value", "limit", "doubts"),
    [
        (95.0, {"min": 30}, []),
        (95.0, {"min": 70}, ["noise"]),
        (95.0, {"max": 99}, ["noise"]),
        (40.0, {"max": 70}, []),
    ],
)
def test_a_limit_beyond_what_the_noise_lets_the_data_show_is_in_doubt(tmp_path, value, limit, doubts):
    path = write_campaign(tmp_path, ("beam", "analyze pattern", "a.nc", {"expect": {"xpd_db": limit}}))
    record = Record(figures={"xpd_db": [value]}, bounds={"xpd_db": [None, 60.0]})
    (check,) = check_limits(load_campaign(path).steps["beam"], record)
    assert (check["passed"], check["doubts"]) == (True, doubts)


@pytest.mark.parametrize(
    ("value", "words"), [(41.2634, "is 41.3 dB,"), (29.9961, "is 29.996 dB,"), (95.42, "is over 60 dB,")]
)
def test_a_limits_value_has_only_the_digits_that_decide(tmp_path, value, words):
    path = write_campaign(tmp_path, ("beam", "analyze pattern", "a.nc", {"expect": {"xpd_db": {"min": 30}}}))
    record = Record(figures={"xpd_db": [value]}, bounds={"xpd_db": [None, 60.8]})
    (check,) = check_limits(load_campaign(path).steps["beam"], record)
    assert words in record.check_text(check)


def test_the_report_command_states_each_cause_once_and_its_json_has_every_wording(cli, no_plots):
    mmrange.save(zoo.Rig().measure(zoo.fan(20e-3), zoo.grid(np.arange(-50, 51), [0, 90])), "a.nc")
    said = cli("report", "a.nc", "-o", "a.html", "--json")
    near = [each["message"] for each in json.loads(said.out)["findings"] if each["code"] == "near-field"]
    assert len(near) > 1
    assert sum(f"Warning: {message}\n" in said.err for message in near) == 1


def test_a_pattern_without_a_side_lobe_says_what_its_dash_means(cli):
    write_pattern("a.nc", antenna=zoo.element())
    assert re.search(
        "Side lobe +– where the measured directions show none", cli("analyze", "pattern", "a.nc").out
    )
