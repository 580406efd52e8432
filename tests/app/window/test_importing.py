"""The import dialog. The cuts are parabolas in dB, 12 dBi at their top and 40° wide."""

import json
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QGuiApplication

from mmrange.analysis._registry import built_in
from mmrange.app._cli.entry import main
from mmrange.app._window.services.preferences import Preferences
from mmrange.app._window.services.table_choices import RememberedChoices, TableChoice
from tests.support.logged import OTHER_LABS

HEADINGS = "Winkel;Temperatur;Pegel;Takt"
ANGLES_DEG = range(-60, 61, 2)


def rows(peak_db=12):
    return [[angle, 21.5, peak_db - 10 * np.log10(2) * (angle / 20) ** 2, 77] for angle in ANGLES_DEG]


def cut(name, headings=HEADINGS, peak_db=12):
    lines = [";".join(f"{cell:.4f}" for cell in row) for row in rows(peak_db)]
    Path(name).write_text("\n".join([headings, *lines]), "utf-8")
    return Path(name).resolve()


def name_columns(person, *words):
    dialog = person.dialog("Columns")
    person.settle()
    for index, text in enumerate(words):
        if text:
            person.choose(dialog.columns[index], text)
    person.settle()
    return dialog


def name_the_cut(person):
    return name_columns(person, "θ in degrees", "Leave out", "Gain in dBi", "Frequency in GHz")


def use(person, dialog):
    person.click("Use these columns", dialog)
    person.settle()


def peak_db(opened):
    return 20 * np.log10(abs(opened.data.measurement["s21"].values).max())


def run_copied(person, capsys):
    person.menu("File", "Export", "Copy the command")
    words = shlex.split(QGuiApplication.clipboard().text())[1:]
    capsys.readouterr()
    assert main([*(word for word in words if not word.startswith(("--plot", "--panel"))), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_a_refused_table_is_named_once_and_remembered_until_it_is_forgotten(start, capsys):
    person = start()
    person.open(cut("a.csv"))
    dialog = name_columns(person)
    assert "no heading names a level" in dialog.outcome.text()
    assert not person.button("Use these columns", dialog).isEnabled()
    assert dialog.table.item(1, 0).text() == "-60.0000"
    name_columns(person, "", "Gain in dBi")  # it leaves this column as the next one takes it
    name_columns(person, "θ in degrees", "", "Gain in dBi", "Frequency in GHz")
    for part in ("61 directions", "1 frequency: 77 GHz", "Gain from -15.09 dBi to 12.00 dBi"):
        assert part in dialog.outcome.text()
    use(person, dialog)
    assert peak_db(person.analyse.current) == pytest.approx(12)
    assert np.ravel(run_copied(person, capsys)["hpbw_phi0_deg"])[0] == pytest.approx(40, abs=0.05)

    person = start()
    person.open(cut("b.csv", peak_db=9))
    assert person.analyse.imports.dialog is None
    assert peak_db(person.analyse.current) == pytest.approx(9)
    assert "b.csv is read as remembered" in person.message
    assert "chosen-columns" in [finding.code for finding in person.analyse.findings]
    person.open(cut("c.csv", "Winkel;Pegel;Temperatur;Takt"))
    assert person.analyse.current.problem
    person.click("Cancel", person.dialog("Columns"))
    person.click("Forget")
    person.settle()
    assert person.analyse.opened[0].problem
    assert not RememberedChoices(Preferences())


def test_a_choice_holds_neither_for_other_files_without_headings_nor_once_the_headings_change(start):
    person = start()
    person.open(cut("a.csv", ""))
    dialog = name_the_cut(person)
    assert not dialog.remember.isEnabled()
    use(person, dialog)
    assert peak_db(person.analyse.current) == pytest.approx(12)
    person.open(cut("b.csv", ""))
    assert person.analyse.current.problem
    person.click("Cancel", person.dialog("Columns"))
    person.open(cut("a.csv", "Temperatur;Winkel;Takt;Pegel"))
    assert person.analyse.current.problem
    assert "other headings now" in person.message


def test_a_guess_is_shown_and_can_be_overruled(start):
    person = start()
    person.open(OTHER_LABS / "phase_headed_ph.csv")
    dialog = name_columns(person)
    assert dialog.findings.isVisible()
    use(person, dialog)
    person.click("Close")
    person.open(OTHER_LABS / "phase_headed_ph.csv")
    assert person.analyse.imports.dialog is None

    person.open(OTHER_LABS / "gain_beside_s21.csv")
    dialog = name_columns(person)
    assert "|S21|" in dialog.outcome.text()
    gain = next(i for i in range(len(dialog.columns)) if "gain" in dialog.choice.headings[i].lower())
    name_columns(person, *[""] * gain, "Gain in dBi")
    use(person, dialog)
    assert person.analyse.current.data.measurement.attrs["quantity"] == "gain"


def test_overlays_have_their_own_sheets_and_columns_in_a_comparison(start, capsys):
    book = openpyxl.Workbook()
    for title, peak in (("cold", 11), ("<b>hot", 7)):
        sheet = book.create_sheet(title)
        for row in [["<i>Dreh", "Wert", "Band"], *([angle, level, 77] for angle, _, level, _ in rows(peak))]:
            sheet.append(row)
    book.save("b.xlsx")
    person = start()
    person.open(cut("a.csv"), Path("b.xlsx"), cut("c.csv", peak_db=5))
    use(person, name_the_cut(person))
    dialog = name_columns(person)
    person.choose(dialog.part, "<b>hot")
    name_columns(person, "θ in degrees", "Gain in dBi", "Frequency in GHz")
    assert dialog.table.horizontalHeaderItem(0).text() == "1: <i>Dreh"
    assert "&lt;i&gt;" in dialog.table.horizontalHeaderItem(0).toolTip()
    use(person, dialog)
    assert person.analyse.imports.dialog is None
    assert [peak_db(opened) for opened in person.analyse.opened] == pytest.approx([12, 7, 5])
    person.analyse.files.item(2).setCheckState(Qt.CheckState.Unchecked)
    person.view("Difference")
    compared = run_copied(person, capsys)
    assert compared["a_peak_db"] + compared["b_peak_db"] == pytest.approx([12, 7])


def test_a_reference_and_its_gain_table_have_their_own_columns(start, capsys):
    Path("reference.csv").write_text("Takt;Wert;Dreh\n77;-30;0\n")
    Path("horn.txt").write_text("Takt;Anpassung;Gewinn\n76000;-25;20\n78000;-26;20\n")
    person = start()
    person.open(cut("a.csv", peak_db=-36))
    use(person, name_columns(person, "θ in degrees", "Leave out", "S21 in dB", "Frequency in GHz"))
    person.type(person.analyse.form.inputs["reference"], "reference.csv")
    use(person, name_columns(person, "Frequency in GHz", "S21 in dB", "θ in degrees"))
    person.type(person.analyse.form.inputs["reference_gain"], "horn.txt")
    dialog = name_columns(person, "Frequency in MHz", "", "Gain in dBi")
    assert dialog.outcome.text() == "2 frequencies from 76 GHz to 78 GHz. Gain 20.00 dBi."
    use(person, dialog)
    assert peak_db(person.analyse.current) == pytest.approx(14)
    assert np.ravel(run_copied(person, capsys)["peak_db"]) == pytest.approx(14, abs=0.01)
    assert "horn.txt" not in " ".join(
        person.analyse.current.request(built_in("matching"), []).command()  # which reads neither
    )


def test_a_matrix_a_very_wide_table_and_a_binary_file(start):
    Path("matrix.csv").write_text("Dreh,1,2,3\n-10,-3,-4,-5\n0,0,-1,-2\n10,-3,-4,-5\n")
    Path("wide.csv").write_text(",".join(f"k{i}q" for i in range(300)) + ("\n" + "1," * 299 + "1") * 3)
    Path("noise.csv").write_bytes(bytes(range(256)) * 100)
    person = start()
    person.open(Path("matrix.csv"))
    dialog = name_columns(person, "θ in degrees")
    person.choose(dialog.across, "Frequency in GHz")
    name_columns(person, "", "Gain in dBi")
    use(person, dialog)
    measurement = person.analyse.current.data.measurement
    assert measurement["frequency_hz"].values.tolist() == [1e9, 2e9, 3e9]
    assert 20 * np.log10(abs(measurement["s21"].values).max(0)) == pytest.approx([0, -1, -2])
    person.open(Path("wide.csv"))
    assert len(name_columns(person).columns) == 64
    person.click("Cancel", person.dialog("Columns"))
    person.open(Path("noise.csv"))
    assert person.analyse.imports.dialog is None
    person.click("Columns…")
    assert name_columns(person).outcome.property("tone") == "error"


def test_two_cuts_side_by_side_and_a_column_that_is_typed_too(start):
    lines = [f"{angle};{level};{2 * level - 12};77" for angle, _, level, _ in rows()]
    Path("a.csv").write_text("\n".join(["Winkel;Eins;Zwei;Takt", *lines]))
    person = start()
    person.open(Path("a.csv"))
    use(
        person,
        name_columns(person, "θ in degrees", "Gain in dBi, cut at φ = 0°", "Gain in dBi, cut at φ = 90°"),
    )
    person.type(person.analyse.form.inputs["column"], "frequency_ghz=4")
    person.settle()
    measurement = person.analyse.current.data.measurement
    assert measurement["frequency_hz"].values.tolist() == [77e9]
    at_20_deg = measurement.isel(point=measurement["theta_deg"].values == 20).sortby("phi_deg")
    assert 20 * np.log10(abs(at_20_deg["s21"].values[:, 0])) == pytest.approx([8.99, 5.98], abs=0.01)
    assert "is not used" not in person.message
    person.type(person.analyse.form.inputs["column"], "theta_deg=4")
    assert "theta_deg=4 is not used" in person.message


SOUND = {"headings": ["Winkel", "Pegel"], "gain_table": False, "columns": ["theta_deg", ""], "across": ""}


@pytest.mark.parametrize(
    "damage",
    [
        {"headings": "ab"},
        {"headings": [1, None]},
        {"gain_table": 0},
        {"columns": ["theta_deg"]},
        {"columns": ["nonsense", ""]},
        {"columns": [[], {}]},
        {"across": "gain_dbi"},
    ],
)
def test_a_damaged_record_counts_as_absent(damage, tmp_path, monkeypatch):
    monkeypatch.setenv("MMRANGE_STATE_DIR", str(tmp_path))
    for stored, is_found in ((7, False), ([SOUND | damage], False), ([None, SOUND | damage, SOUND], True)):
        Preferences().update(tables=stored)
        remembered = RememberedChoices(Preferences())
        assert bool(remembered.find(["Winkel", "Pegel"], False)) == is_found
        assert remembered.find(["Winkel", "Pegel"], True) is None


@pytest.mark.parametrize("headings", [["", ""], ["Column1", "Column2"], ["0", "1"], ["", "Pegel"]])
def test_columns_that_only_have_numbers_are_not_remembered(headings):
    assert not TableChoice(headings, {0: "theta_deg"}).can_be_remembered
