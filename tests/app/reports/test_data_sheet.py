"""The report's first page, its choice of sections, and its PDF."""

import re
from pathlib import Path

import numpy as np
import pypdfium2
import pytest
import xarray as xr
from PIL import Image

import mmrange
from mmrange.app._reports.report_findings import without_folders
from mmrange.data._findings import note, warning
from mmrange.data._history import add_findings
from mmrange.data._wording import option
from tests.support import zoo
from tests.support.flagged import DOUBTED, write_pattern
from tests.support.lab import write_campaign, write_scan
from tests.support.reports import letters_of, pages_of

BOTH = pytest.mark.parametrize("suffix", [".html", ".pdf"])
MM = 72 / 25.4
MASK = 'name = "Spec"\n[[limit]]\nfigure = "hpbw_phi0_deg"\nupper = [["275 GHz", 1]]\n'
WITHOUT_PLOTS = pytest.mark.usefixtures("no_plots")


@pytest.fixture(scope="module")
def pattern(tmp_path_factory):
    return mmrange.load(write_pattern(tmp_path_factory.mktemp("pattern") / "a.nc"))


def trace(count):
    """A reflection of a tenth, which is a return loss of 20 dB."""
    return xr.Dataset(
        {"s11": (("point", "frequency_hz"), np.full((1, count), 0.1 + 0j))},
        {"frequency_hz": np.linspace(220e9, 330e9, count)},
    )


@WITHOUT_PLOTS
def test_the_sheet_marks_a_side_lobe_that_the_edge_cuts_off(tmp_path):
    # The first side lobe of this disc has its top at 10.3°.
    directions = zoo.grid(np.arange(0, 8.1, 0.5), np.arange(0, 360, 30))
    run = zoo.Rig(radius_m=5).measure(zoo.disc(10e-3, taper_db=0), directions, 275e9)
    mmrange.report(run, tmp_path / "a.html", sections=["sheet"])
    sheet = pages_of(tmp_path / "a.html")[0]
    assert re.search(r"side lobe[^!]{0,60}\d ?!", sheet)
    assert "its level is only a lower bound" in sheet
    assert "The whole row is marked" in sheet


@WITHOUT_PLOTS
def test_the_sheet_has_the_warnings_about_itself_and_no_choice_hides_one_or_a_failure(cli, tmp_path):
    advised = warning("wobble", f"The mount wobbles; give {option('time_gate_s')}.", ["directivity_dbi"])
    write_pattern("a.nc", DOUBTED, advised)
    Path("mask.toml").write_text(MASK, "utf-8")
    said = cli("report", "a.nc", "--mask", "mask.toml", "-o", "all.html", status=5)
    cli("report", "a.nc", "--mask", "mask.toml", "--without", "limits,pattern", "-o", "few.html", status=5)
    sheet, rest = pages_of("few.html")
    assert sheet == pages_of("all.html")[0]
    assert re.search(r"FAIL Against the mask “Spec”: fail\. .*fail, by [\d.]+°", sheet)
    assert "A screw was <loose>." in sheet and "The mount wobbles." in sheet and "--" not in sheet
    assert "The mount wobbles; give --time-gate." in said.err
    assert "The mount wobbles." in rest and "--time-gate" not in rest
    assert "The margins do not allow for the uncertainty" in sheet
    sections = re.findall('<h2 id="(.*?)"', Path("few.html").read_text("utf-8"))
    assert "phase-center" in sections and not {"limits", "pattern"} & set(sections)


@WITHOUT_PLOTS
def test_a_warning_about_another_section_is_only_counted_on_the_sheet(pattern, tmp_path, monkeypatch):
    from mmrange.app._api.files import report

    def with_a_warning(*arguments):
        results = dict(run_analyses(*arguments))
        budget = next(each for each in results if each.name == "uncertainty")
        results[budget] = add_findings(results[budget], [warning("odd", "It is odd.", ["level_term_db"])])
        return results

    run_analyses = report.run_analyses
    monkeypatch.setattr(report, "run_analyses", with_a_warning)
    mmrange.report(pattern, tmp_path / "a.html")
    sheet, rest = pages_of(tmp_path / "a.html")
    assert "It is odd." in rest and "It is odd." not in sheet
    assert "1 warning (none about this page)" in sheet


def test_sections_are_chosen_by_name(cli):
    mmrange.save(trace(3), "a.nc")
    refusal = cli("report", "a.nc", "--section", "matchng", "-o", "a.html", status=2).err
    assert "--section" in refusal and "phase-center, group-delay" in refusal
    said = cli("report", "a.nc", "--section", "settings,sar", "--figures", "figures", "-o", "a.html")
    assert "There is no section “sar”" in said.err
    assert re.findall('<h2 id="(.*?)"', Path("a.html").read_text("utf-8")) == ["findings", "settings"]
    assert {path.stem for path in Path("figures").iterdir()} == {"matching-s11"}  # the sheet's own


@WITHOUT_PLOTS
@BOTH
def test_a_long_table_is_thinned_and_says_so(tmp_path, suffix):
    mmrange.report(trace(2001), tmp_path / f"a{suffix}")
    sheet, *rest = pages_of(tmp_path / f"a{suffix}")
    assert "Return loss (dB) 20.0 20.0 20.0" in sheet
    rows = 201 if suffix == ".html" else 21
    assert f"lists {rows} of the 2001 frequencies" in " ".join(rest)
    listed = re.findall(r"([\d.]+) 20\.0 1\.222", " ".join(rest))
    assert list(map(float, listed)) == pytest.approx(np.linspace(220, 330, rows))


def test_the_pdf_is_a_document_whose_pages_hold_whole_figures(pattern, tmp_path):
    path = tmp_path / "a.pdf"
    named = pattern.assign_attrs(antenna="Disc", operator="Nobody")
    mmrange.report(named, path, sections=["pattern", "settings"], operator="Ada", paper="letter")
    document, pages = pypdfium2.PdfDocument(path.read_bytes()), pages_of(path)
    assert document[0].get_size() == pytest.approx((612, 792))
    assert document.get_metadata_dict()["Author"] == "Ada"
    assert "Measured by Ada" in pages[0] and "Nobody" not in " ".join(pages)
    assert "Cuts through the axis." in pages[0]
    assert len(list(document.get_toc(max_depth=1))) == 5
    for number, text in enumerate(pages, 1):
        assert f"Page {number} of {len(pages)}" in text and "Disc" in text and "imulated" in text
    for heading in ("1 Pattern", "2 Warnings and notes", "3 Settings"):
        number = int(re.search(rf"{heading}[ .]+(\d+)", pages[1])[1])
        assert re.search(rf"{heading} (?!\.|Page)", pages[number - 1])  # and something follows it
    for page, text in zip(list(document)[1:], pages[1:], strict=True):
        assert _has_a_drawing(page) == bool(re.search(r"Figure \d+\.", text))


def _has_a_drawing(page):
    """A figure begins with its white background, which is the only path so large."""
    for path in page.get_objects([pypdfium2.raw.FPDF_PAGEOBJ_PATH]):
        left, bottom, right, top = path.get_bounds()
        if right - left > 100 * MM and top - bottom > 35 * MM:
            assert bottom > 14 * MM and top < page.get_height() - 14 * MM
            return True
    return False


@BOTH
def test_any_text_stays_text_and_the_sheet_stays_one_page(pattern, tmp_path, suffix):
    markup = '#panic("x") <b>$a_b$ *c* @d {{ 7 * 7 }}'
    crowded = add_findings(pattern, [warning(f"cause-{i}", f"{i} {'is so bad ' * 40}.") for i in range(25)])
    crowded = crowded.assign_attrs(
        antenna=f"{markup} \u202e\x07\U00010a00\U000e0100 {'W' * 300}",
        notes=f"{markup} {'word ' * 5000}FINIS",
        antenna_serial="9" * 500,
    )
    Image.new("RGB", (10, 4000), "red").save(tall := tmp_path / "tall.png")
    path = tmp_path / f"a{suffix}"
    options = {"logo": tall, "photo": tall, "operator": markup, "sections": "description", "paper": "letter"}
    written = mmrange.report(crowded, path, **options)
    sheet, second, *rest = *pages_of(path), ""
    assert sheet.count(markup) == 3
    assert "25 warnings" in sheet and "Cuts through the axis." in sheet
    whole = " ".join([second, *rest])
    assert "Contents" in second and "FINIS" in whole and whole.count("is so bad") >= 25 * 39
    assert not re.search("[\u202e\x07]", sheet + whole)
    if suffix == ".pdf":
        (missing,) = [each for each in written.findings if each.code == "missing-font"]
        assert "□" in sheet and "PDF" in missing.message
        for page in pypdfium2.PdfDocument(path.read_bytes()):
            for letter, (left, bottom, right, _) in letters_of(page):
                assert left > 14 * MM and right < 612 - 14 * MM and bottom > 5 * MM, letter


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("See /home/ada/secret/a.mmcal.", "See a.mmcal."),
        (r"From “C:\Users\Ada Okafor\lab\a.csv”.", "From “a.csv”."),
        (r"(\\server\share\a.csv)", "(a.csv)"),
        ("my runs/horn.nc has none", "horn.nc has none"),
        ("3 dB/K, co/cross, λ/2 and 1 / 3, a/b/c", "3 dB/K, co/cross, λ/2 and 1 / 3, a/b/c"),
    ],
)
def test_folders_are_left_out_of_messages(text, expected):
    assert without_folders(text, [str(Path("my runs/horn.nc")), "my runs/horn.nc"]) == expected


@WITHOUT_PLOTS
def test_a_stored_message_names_no_folder(tmp_path):
    measurement = add_findings(trace(3), [note("old", "It was read from /home/ada/secret/a.s1p.")])
    mmrange.report(measurement, tmp_path / "a.html")
    assert "It was read from a.s1p." in pages_of(tmp_path / "a.html")[1]


@WITHOUT_PLOTS
def test_a_campaign_checks_a_reports_pictures_before_its_first_scan_and_writes_a_pdf(cli, tmp_path):
    (folder := tmp_path / "lab").mkdir()
    write_scan(folder, region=[{"theta": 0, "phi": 0}], operator="Ada")
    (folder / "logo.png").write_text("no picture")
    options = {"logo": "logo.png", "section": ["sheet"], "paper": "letter"}
    path = write_campaign(folder, ("a", "scan", "scan.toml"), ("b", "report pdf", "@a", {"options": options}))
    assert "is not a picture" in cli("campaign", path, "-o", "out", status=2).err
    assert not Path("out/a.mmrun").exists()
    Image.new("RGB", (40, 20), "red").save(folder / "logo.png")
    cli("campaign", path, "-o", "out")
    assert "Measured by Ada" in pages_of("out/b.pdf")[0]
    first = pypdfium2.PdfDocument(Path("out/b.pdf").read_bytes())[0]
    assert len(list(first.get_objects([pypdfium2.raw.FPDF_PAGEOBJ_IMAGE]))) == 1
