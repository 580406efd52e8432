"""How the Analyse page ranks findings, and marks the figures that they name."""

from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from mmrange.analysis._display import Shown
from mmrange.app._window.views.findings_view import KeyFigures
from tests.support.flagged import ASSUMED, DOUBTED, write_pattern
from tests.support.window import LEFT


def key_figures(person):
    return {cell.text().split("\n")[0]: cell for cell in person.viewer.figures.cells if cell.isVisible()}


def test_a_warning_marks_its_figure_and_notes_stay_folded(start, tmp_path):
    person = start()
    box = person.analyse.notes
    person.open(write_pattern(tmp_path / "sound.nc", ASSUMED))
    assert not box.warnings.isVisible() and not box.notes.isVisible()
    assert not any("!" in cell.text() for cell in key_figures(person).values())
    assert person.viewer.views["Cuts"].plot.doubts == ""

    person.open(write_pattern(tmp_path / "flagged.nc", ASSUMED, DOUBTED))
    assert box.warnings.text() == "Loose screw: A screw was <loose>."
    assert [chip.text() for chip in box.causes.cells] == ["! Loose screw"]
    figures = key_figures(person)
    assert [name for name, cell in figures.items() if "!" in cell.text()] == ["HPBW φ = 0°"]
    assert "A screw was &lt;loose&gt;" in figures["HPBW φ = 0°"].toolTip()
    assert "dB!" in person.viewer.views["Cuts"].reading.text()
    assert person.viewer.views["Cuts"].plot.doubts == "loose screw"
    assert not any("[" in cell.text() for cell in figures.values())
    QTest.mouseClick(figures["HPBW φ = 90°"], LEFT)
    assert box.warnings.text() == "" and box.causes.cells[0].isVisible()
    person.click("Show all")
    assert "A screw was" in box.warnings.text()
    person.click("notes")
    assert box.notes.isVisible() and box.notes.text().startswith("Note: The back is taken to be <dark>.")

    person.view("Pattern figures")
    table = person.viewer.result.tables["The main figures"]
    (marked,) = [j for j, column in enumerate(table.columns.values()) if column.cells[0].endswith("!")]
    assert table.model().headerData(marked, Qt.Orientation.Horizontal) == "HPBW φ = 0°\n°"
    assert "A screw was" in table.model().index(0, marked).data(Qt.ItemDataRole.ToolTipRole)


def test_key_figures_take_more_rows_rather_than_lose_digits(qtbot):
    figures = KeyFigures()
    qtbot.addWidget(figures)
    figures.show_figures([Shown(f"Figure {i}", "dB", ["-25.4"]) for i in range(10)], 0)
    figures.show()
    whole = sum(cell.sizeHint().width() for cell in figures.cells)
    for width, rows in ((2 * whole, 1), (3 * whole // 4, 2)):
        figures.resize(width, 200)
        qtbot.waitUntil(lambda rows=rows: len({cell.y() for cell in figures.cells}) == rows)
        assert all(cell.width() >= cell.sizeHint().width() for cell in figures.cells)
