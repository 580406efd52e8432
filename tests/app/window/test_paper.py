import shlex
import sys

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QGuiApplication

import mmrange
from tests.app.paper.test_figures import columns_in, texts_in
from tests.support.tapered import level_db, saved, tapered


def from_mask_menu(person, text):
    next(each for each in person.viewer.mask_button.menu().actions() if each.text() == text).trigger()
    return person.dialog("Mask")


def test_a_figure_has_the_overlays_and_a_mask_from_the_form_and_its_command_draws_the_same(
    start, tmp_path, cli
):
    person = start()
    person.open(*(saved(tapered(power, 9), tmp_path) for power in (2, 4, 6)))
    for i in range(3):
        person.analyse.files.item(i).setCheckState(Qt.CheckState.Checked)
    person.settle()
    person.view("Cuts")

    dialog = from_mask_menu(person, "New mask…")
    (form,) = dialog.forms
    for (angle, upper, _), texts in zip(form.corners, [(40, 8), (80, -8)], strict=False):
        person.type(angle, texts[0])
        person.type(upper, texts[1])
    person.click("Save and use…", dialog)
    assert form.corners[0][1].line.property("tone") == "error"
    person.type(form.corners[0][1], -8)
    person.click("Save and use…", dialog)
    person.pick(tmp_path / "mask.toml")
    assert mmrange.load_mask(tmp_path / "mask.toml").limit[0].upper == ((40, -8), (80, -8))
    person.settle()
    (chart,) = person.viewer.charts()
    margin = f"{level_db(2, 40) + 8:.2f} dB"
    assert [margin in each.text for each in chart.verdicts if not each.passed] == [True]
    edited = from_mask_menu(person, "Edit this mask…")
    assert edited.forms[0].table()["upper"] == [["40", "-8"], ["80", "-8"]]
    edited.reject()

    person.menu("File", "Export", "Figure…")
    dialog = person.dialog("Figure")
    person.type(dialog.figure_width, 5)
    person.wait(lambda: not dialog.busy)
    assert (dialog.figure_width.line.property("tone"), dialog.save_figure.isEnabled()) == ("error", False)
    person.type(dialog.figure_width, 85)
    person.wait(lambda: not dialog.busy)
    assert not dialog.preview.pixmap().isNull()
    for button, name in (("Save the figure…", "window.svg"), ("Save its numbers…", "window.csv")):
        person.click(button, dialog)
        person.pick(tmp_path / name)
        person.settle()
    assert {"n2", "n4", "n6", "Mask"} <= set(texts_in((tmp_path / "window.svg").read_bytes()))

    person.click("Copy the command", dialog)
    words = shlex.split(QGuiApplication.clipboard().text(), posix=sys.platform != "win32")
    cli(*words[1:], "--numbers", "command.csv")
    ours, theirs = (list(columns_in(tmp_path / name).values())[:-1] for name in ("window.csv", "command.csv"))
    for shown, drawn in zip(ours, theirs, strict=True):
        assert list(map(float, drawn)) == pytest.approx(list(map(float, shown)), abs=1e-4)
    person.click("Copy as Python", dialog)
    script = QGuiApplication.clipboard().text()
    exec(script.replace(".pdf", "-script.svg"), {})
    assert {"n2", "n4", "n6", "Mask"} <= set(texts_in(next(tmp_path.glob("*-script.svg")).read_bytes()))
