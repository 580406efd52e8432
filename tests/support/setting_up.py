"""A person who sets a range up in the window's forms."""

from PySide6.QtTest import QTest

from mmrange.sim_drivers._server import OPERATOR
from tests.support.geometries import changes_for
from tests.support.rig import overlaid
from tests.support.window import LEFT


def fill(person, sheet, entries):
    """Type or choose in a sheet's fields, which go by their keys. A pair is a span, and True or False a tick."""
    for key, entry in entries.items():
        field = sheet.inputs[key]
        if isinstance(entry, bool):
            if field.box.isChecked() != entry:
                field.box.click()
        elif isinstance(entry, tuple):
            person.type(field.low, entry[0])
            person.type(field.high, entry[1])
        elif hasattr(field, "choice"):
            person.choose(field.choice, entry)
        else:
            person.type(field, entry)


def drag(picture, start, end):
    """From one place of a zones' picture to another, each given in its two coordinates."""
    first, last = (picture.point_of(*each).toPoint() for each in (start, end))
    QTest.mousePress(picture, LEFT, pos=first)
    QTest.mouseMove(picture, (first + last) / 2)
    QTest.mouseRelease(picture, LEFT, pos=last)


def new_range(person, path, geometry, band):
    """Open the forms of a new range, and go on to its instruments."""
    person.go("Range")
    person.range.choice.new()
    dialog = person.dialog("New range")
    fill(person, dialog.page, {"file": path, "geometry": geometry, "band": band})
    while dialog.page is not dialog.instruments:
        page = dialog.page
        person.click("Next", dialog)
        assert dialog.page is not page
    return dialog


def set_up_served_range(person, server, path, band="WR3.4"):
    """Set up the range of `serving(**roll_over_azimuth())`, with a zone at azimuths of 150° to 190°.

    It is then the window's, unconnected, and its checklist is open.
    """
    dialog = new_range(person, path, "Roll over azimuth", band)
    sheet = dialog.instruments
    fill(person, sheet, {"mode": "Emulators"})
    fill(person, sheet, {"simulation.server_port": server.ports[OPERATOR]})
    for key in ("vna", "controllers.positioner", "controllers.receiver"):
        address = sheet.inputs[f"{key}.address"]
        person.type(address.host, "127.0.0.1")
        person.type(address.port, server.ports[key])
        person.click(f"{key} Test", dialog)
        person.settle()
        assert "SIMULATED" in sheet.answers[key].text(), sheet.answers[key].text()
    person.click("Next", dialog)
    fill(person, dialog.axes, {"axes.azimuth.travel": (-170, 170)})
    dialog.show_page("Keep-out zones")
    person.click("Add a zone", dialog)
    fill(person, dialog.zones, {"keep_out[1].name": "mast", "keep_out[1].azimuth": (150, 190)})
    person.click("Save", dialog)
    person.click("Save it so", person.dialog("Before this is saved"))
    person.settle()
    return person.dialog("First run")


def roll_over_azimuth(**changes):
    """The changes to the built-in range that give the rig of a new roll-over-azimuth range in WR3.4."""
    motor = {
        "controller": "receiver",
        "channel": "1",
        "travel": [-180, 180],
        "speed": 60,
        "acceleration": 120,
    }
    rig = {
        "stage_mount": None,
        "axes": dict.fromkeys("xyz") | {"polarization": motor},
        "controllers": {"stage": None, "receiver": {"model": "pi-gcs2", "address": "simulated"}},
        "polarization": {"by": "motor"},
        "keep_out": [{"name": "mast", "azimuth": [150, 190]}],
    }
    return changes_for("roll-over-azimuth", **overlaid(rig, changes))


def add_step(person, title):
    """Open the form of a new step, by its title in the Queue page's menu."""
    next(each for each in person.queue.step_menu.actions() if each.text() == f"{title}…").trigger()


def fill_step(person, dialog, entries):
    """Like `fill`, with keys that count from the step, like "options.reference"."""
    prefix = next(iter(dialog.sheet.inputs)).partition(".")[0]
    for key, entry in entries.items():
        if f"{prefix}.{key}" in dialog.sheet.inputs:
            fill(person, dialog.sheet, {f"{prefix}.{key}": entry})
        else:
            person.type(dialog.sheet.options.inputs[key], entry)


def queue_step(person, title, entries):
    """Add a step to the open campaign."""
    add_step(person, title)
    dialog = person.dialog("Step")
    fill_step(person, dialog, entries)
    person.click("Save", dialog)
    person.settle()
