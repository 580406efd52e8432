"""A person at the Library page, and at the dialog of the gain standard."""

from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from tests.support.window import LEFT


def open_library(person):
    person.go("Library")
    person.settle()
    return person.library


def listed(page):
    return [row.run.antenna for row in page.table.shown]


def choose_runs(page, *antennas):
    table = page.table
    for number, antenna in enumerate(antennas):
        place = table.visualItemRect(table.topLevelItem(listed(page).index(antenna))).center()
        keys = Qt.KeyboardModifier.ControlModifier if number else Qt.KeyboardModifier.NoModifier
        QTest.mouseClick(table.viewport(), LEFT, keys, place)


def use_as_reference(person, gain, dialog=None):
    """Make the chosen run the standard. `gain` is a number's text, a table's path, or a horn's three sizes in mm."""
    if dialog is None:
        person.click("Use this run as the reference…")
        dialog = person.dialog("reference")
    if isinstance(gain, tuple):
        person.choose(dialog.source, "The horn")
        for field, size in zip(
            (dialog.aperture_width, dialog.aperture_height, dialog.flare), gain, strict=True
        ):
            person.type(field, size)
    else:
        person.choose(dialog.source, "One number" if isinstance(gain, str) else "A table")
        person.type(dialog.gain if isinstance(gain, str) else dialog.table, gain)
    person.click("Use it", dialog)
    person.settle()
