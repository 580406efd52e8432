"""What a customer is told about the numbers on a data sheet: their uncertainty, and what they assume."""

import re
from pathlib import Path

import numpy as np
import pytest

import mmrange
from mmrange.analysis._catalogue.choices import TERMS
from mmrange.app._reports.brevity import first_clause, without_advice
from mmrange.app._reports.report_findings import Remarks
from mmrange.app._reports.sheet import assumptions
from mmrange.data._findings import note, warning
from mmrange.data._history import PreparationStep, add_findings, add_steps
from mmrange.data._wording import command, option
from tests.support import zoo
from tests.support.lab import write_scan
from tests.support.reports import pages_of

pytestmark = pytest.mark.usefixtures("no_plots")
GAIN = r"Realised gain on axis \(dBi\) "


@pytest.fixture(scope="module")
def element():
    """A Huygens source, whose gain is 3, or 4.77 dBi."""
    return zoo.Rig().measure(zoo.element(), zoo.grid(np.arange(0, 91, 10), np.arange(0, 360, 30)))


def written(measurement, path, **options):
    """The text of the data sheet and of the rest, and the findings for whoever writes the report."""
    findings = mmrange.report(measurement, path, **options).findings
    sheet, *rest = pages_of(path)
    return sheet, " ".join(rest), {finding.code: finding.message for finding in findings}


@pytest.mark.parametrize(
    ("standard_db", "expected", "suffix"),
    [(0.2, "4.77 ± 0.39", ".html"), (2.0, "4.8 ± 3.9", ".pdf"), (8.0, "5 ± 16", ".html")],
)
def test_a_gain_and_its_interval_have_the_same_decimals(element, tmp_path, standard_db, expected, suffix):
    terms = dict.fromkeys(TERMS, 0.0) | {"reference": standard_db}
    options = zoo.Rig().against_reference() | {"terms_db": terms, "sections": "sheet"}
    sheet, _, findings = written(element, tmp_path / f"a{suffix}", **options)
    assert re.search(f"{GAIN}{expected} ± is the 95 % interval", sheet)
    assert "lacks" not in sheet and "sheet-without-uncertainty" not in findings
    assert re.search(r"Directivity[^±]*\(dBi\) [\d.]+ From 50 % of the sphere only", sheet)
    assert "–" not in sheet


def test_a_part_of_a_budget_never_stands_as_the_uncertainty(element, tmp_path):
    options = zoo.Rig().against_reference()
    sheet, rest, findings = written(element, tmp_path / "a.html", terms_db={"noise": 0.01}, **options)
    assert re.search(GAIN + r"4\.8 ± \? Uncertainty not established", sheet)
    assert not re.search(r"± [^?.]", sheet)
    assert re.search("budget of the gain lacks the reference antenna's gain, .* It covers only noise", sheet)
    assert re.search(r"Phase centre z \(µm\) [-\d.]+ Fit error up to [\d.]+ µm", sheet)
    assert "The ± values in this section are only lower bounds." in rest
    assert "`terms_db=" in findings["sheet-without-uncertainty"] and "cannot state" not in rest

    sheet, _, findings = written(element, tmp_path / "b.html", terms_db={"reference": 2.0}, **options)
    assert re.search(GAIN + r"4\.8 ± ≥ 3\.9 ± is only a lower bound", sheet)
    assert "`pointing_error_deg`" in findings["sheet-without-uncertainty"]


def test_a_gated_gain_is_not_given_the_budget_of_the_gain_without_a_gate(cli, tmp_path):
    sweep = {"start": "220 GHz", "stop": "330 GHz", "step": "2 GHz"}
    cli("run", write_scan(tmp_path, sweep=sweep, region=[{"theta": 0, "phi": 0}]), "-o", "a.mmrun")
    options = ["a.mmrun", "--reference", "a.mmrun", "--reference-gain", "20 dBi", "--term", "reference=1dB"]
    said = cli("report", *options, "--time-gate", "200 ps", "-o", "gated.html")
    sheet, rest = pages_of("gated.html")
    assert "time-gated" in sheet and "± ?" in sheet and "± ≥" not in sheet
    assert "the antenna is its own reference" in sheet
    assert "Uncertainty, without the time gate This section describes the measurement without" in rest
    assert "leave out --time-gate" in said.err

    cli("report", *options, "--time-gate", "5 ns", "-o", "too-long.html")
    sheet, rest = pages_of("too-long.html")
    assert "± ≥ 2.0" in sheet and "the time gate could not be applied" in sheet
    assert "time-gated" not in sheet and "without the time gate" not in rest


@pytest.mark.parametrize("applied", [True, False])
def test_the_conditions_name_a_correction_only_if_it_changed_the_data(element, tmp_path, applied):
    measurement = add_steps(element, [PreparationStep("correction", applied, "Correction.")])
    sheet, *_ = written(measurement, tmp_path / "a.html")
    assert ("corrected for stray signals" in sheet) == applied
    assert re.search(r"Peak \|S21\| \(dB\) [-\d.]+ A level on this range, and no gain", sheet)


def test_a_note_that_names_no_figure_is_stated_unless_it_is_about_another_file(element, tmp_path):
    guessed = add_findings(element, [note("frequency-from-name", "It is from the name.")])
    assert "taken from the file's name" in written(guessed, tmp_path / "a.html")[0]
    assert "taken from the file's name" not in written(element, tmp_path / "b.html", compare=guessed)[0]


def test_an_analysis_that_is_not_possible_has_no_section_but_a_line_in_the_settings(element, tmp_path):
    _, rest, _ = written(element, tmp_path / "a.html")
    assert 'id="repeatability"' not in (tmp_path / "a.html").read_text("utf-8")
    assert "Repeatability" in rest.partition("Not evaluated")[2]
    assert "--" not in rest
    *_, findings = written(element, tmp_path / "b.html", sections="repeatability")
    assert "There is no section “repeatability”. " in findings["section-missing"]


@pytest.mark.parametrize(("lowest_dbi", "is_close"), [(4.6, True), (4.9, True), (4.0, False)])
def test_a_verdict_within_the_gains_uncertainty_says_so(element, tmp_path, lowest_dbi, is_close):
    limit = '[[limit]]\nfigure = "{}"\nlower = [["275 GHz", {}]]\n'.format
    (mask := tmp_path / "m.toml").write_text(
        limit("directivity_dbi", 4) + limit("realized_gain_dbi", lowest_dbi)
    )
    options = zoo.Rig().against_reference() | {
        "terms_db": {"reference": 0.2},
        "mask": mmrange.load_mask(mask),
    }
    sheet, rest, _ = written(element, tmp_path / "a.html", **options)
    assert "terms_db reference = 0.2 " in rest and "MaskLimit" not in rest
    assert ("The gain's margin is smaller than its uncertainty." in sheet) == is_close
    assert "Remarks on the figures that are judged: from 50 % of the sphere only" in sheet


@pytest.mark.parametrize(
    ("polarization", "hands"), [(zoo.RHCP, ["Right"]), (zoo.RHCP.conj(), ["Left"]), (zoo.X, [])]
)
def test_a_circular_antenna_has_its_hand_beside_its_axial_ratio(tmp_path, polarization, hands):
    measurement = zoo.Rig().measure(zoo.element(polarization), zoo.AXIS)
    assert re.findall(r"(\w+)-hand circular", written(measurement, tmp_path / "a.html")[0]) == hands


def test_a_solvers_pattern_has_no_empty_budget_and_shows_a_capped_ratio_as_a_bound(tmp_path):
    directions = np.vstack([zoo.grid([0], [0]), zoo.grid([20, 40], [0, 90, 180, 270])])
    exact = zoo.Rig(noise_db=-400).measure(zoo.element(), directions)
    sheet, *_ = written(exact.drop_attrs().assign_attrs(quantity="field"), tmp_path / "a.html")
    assert "Axial ratio on axis (dB) > 100" in sheet
    assert 'id="uncertainty"' not in (tmp_path / "a.html").read_text("utf-8")


def test_a_scan_that_gives_no_pattern_says_so_on_the_sheet(element, tmp_path):
    lost = element.assign(s21=element["s21"] * np.nan, s11=element["s21"] * 0 + 0.1)
    sheet, *_ = written(lost, tmp_path / "a.html")
    assert "Return loss (dB) 20.0" in sheet and "No pattern" in sheet


def test_the_sheet_words_a_warning_for_its_own_figure():
    of_delay = warning("noisy", "The delay is noisy.", ["group_delay_s"])
    of_gain = warning("noisy", "The gain is noisy.", ["gain_dbi"])
    (remark,) = Remarks([[of_delay], [of_gain]], []).in_order_of([of_gain])
    assert (remark.sign, remark.text, remark.restated) == ("1", "The gain is noisy.", [])
    (remark,) = Remarks([[of_delay], [of_gain]], []).in_order_of([of_gain, of_delay])
    assert [remark.text, *remark.restated] == ["The gain is noisy.", "The delay is noisy."]


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        (
            f"It wobbles; give {option('mask', 'a. b')}. So it reads 1.5 dB low.",
            "It wobbles. So it reads 1.5 dB low.",
        ),
        (f"It wobbles. Use {command('park')}; a screw may be loose.", "It wobbles. A screw may be loose."),
        (f"It wobbles; give {option('mask')}; or wait.", "It wobbles; or wait."),
        (
            f"{option('time_gate_s')} is not used; rightly so.",
            "The setting “time gate” is not used; rightly so.",
        ),
    ],
)
def test_advice_that_only_the_lab_can_follow_is_left_out(message, expected):
    assert without_advice(message) == expected


def test_a_warning_is_not_cut_inside_a_name():
    assert (
        first_clause("The limit “No. 1; x” is not judged; scan wider.", 80)
        == "The limit “No. 1; x” is not judged."
    )


def test_each_listed_assumption_has_the_code_of_a_finding():
    sources = set(Path(mmrange.__file__).parent.glob("*/**/*.py")) - {Path(assumptions.__file__)}
    codes = {code for path in sources for code in re.findall('"([a-z-]+)"', path.read_text("utf-8"))}
    assert assumptions.OF_A_FIGURE.keys() | assumptions.OF_THE_PAGE.keys() <= codes
