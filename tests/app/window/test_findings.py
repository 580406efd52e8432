"""How the Analyse page ranks findings, and marks the figures that they name."""

from mmrange.analysis._display import Shown
from mmrange.app._window.views.findings_view import KeyFigures
from mmrange.data._findings import Footnotes
from tests.support.flagged import ASSUMED, DOUBTED, write_pattern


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
    assert box.warnings.text() == "Warning: A screw was <loose>. [1]"
    figures = key_figures(person)
    assert [name for name, cell in figures.items() if "!" in cell.text()] == ["HPBW φ = 0°"]
    assert "A screw was &lt;loose&gt;" in figures["HPBW φ = 0°"].toolTip()
    assert "dB!" in person.viewer.views["Cuts"].reading.text()
    assert person.viewer.views["Cuts"].plot.doubts == "loose screw"
    person.click("notes")
    assert box.notes.isVisible() and box.notes.text().startswith("Note: The back is taken to be <dark>. [a]")

    person.view("Result")
    view = person.viewer.result
    person.choose(view.pages, "Table: the main figures")
    cells = {
        view.table.horizontalHeaderItem(j).text(): view.table.item(0, j)
        for j in range(view.table.columnCount())
    }
    (marked,) = [heading for heading, cell in cells.items() if cell.text().endswith("!")]
    assert marked.startswith("HPBW φ = 0°\n° [1")
    assert "A screw was" in cells[marked].toolTip()


def test_key_figures_take_more_rows_rather_than_lose_digits(qtbot):
    figures = KeyFigures()
    qtbot.addWidget(figures)
    figures.show_figures([Shown(f"Figure {i}", "dB", ["-25.4"]) for i in range(10)], 0, Footnotes())
    figures.show()
    whole = sum(cell.sizeHint().width() for cell in figures.cells)
    for width, rows in ((2 * whole, 1), (3 * whole // 4, 2)):
        figures.resize(width, 200)
        qtbot.waitUntil(lambda rows=rows: len({cell.y() for cell in figures.cells}) == rows)
        assert all(cell.width() >= cell.sizeHint().width() for cell in figures.cells)
