"""An operator on each kind of positioner, and with each means of changing the polarisation."""

import tomllib

import numpy as np
import pytest
from PySide6.QtWidgets import QAbstractButton

import mmrange
from tests.support import polarizers
from tests.support.geometries import changes_for
from tests.support.lab import write_range, write_scan


def visible_buttons(page):
    return {each.text() for each in page.findChildren(QAbstractButton) if each.isVisible()}


def jog(person, name, target):
    person.type(f"{name} target", target)
    person.click(f"{name} Go")
    person.settle()


@pytest.mark.parametrize(
    ("title", "band", "lowest_hz", "axis"),
    [
        ("Roll over azimuth", "WR12", 60e9, "roll"),
        ("Elevation over azimuth", "Coax", 24e9, "elevation"),
        ("Turntable", "WR2.2", 330e9, "azimuth"),
    ],
)
def test_a_new_range_of_any_geometry_and_band_is_jogged_parked_and_has_an_example(
    start, tmp_path, title, band, lowest_hz, axis
):
    person = start()
    person.click("New…")
    dialog = person.dialog("New range")
    person.choose(dialog.geometry_choice, title)
    person.choose(dialog.band, band)
    person.click("Choose the folder…", dialog)
    person.pick(tmp_path)
    person.click("Cancel", person.dialog("Edit range.toml"))
    person.settle()
    assert person.plan.summary
    assert person.plan.scan.settings.sweep.first_hz == lowest_hz

    header = person.window.header
    assert not {"Lift probe", "Land probe"} & visible_buttons(person.range)
    assert not header.probe.isVisible()
    assert [each.text() for each in person.range.origin_menu.actions() if each.isVisible()] == [
        "&Put a phase centre there…"
    ]
    jog(person, axis, 25)
    jog(person, "polarization", 90)
    assert f"{axis.capitalize()} 25.00°" in header.receiver.text()
    assert "Pol. 90.00°" in header.receiver.text()
    assert "Hook" not in header.receiver.text()
    person.click(f"{axis} Home")
    person.click("Park")
    person.settle()
    assert person.message == ""
    assert "Pol. 0.00°" in header.receiver.text()
    person.go("Plan")
    person.settle()
    assert not person.plan.form.regions[0].hook.isVisible()


def test_a_direction_is_jogged_to_where_no_axis_is_theta(start, tmp_path):
    person = start(write_range(tmp_path, **changes_for("az-over-el")))
    jog(person, "theta", 30)
    jog(person, "phi", 90)
    positions = person.station.status.positions  # v = sin El, and u = sin Az cos El
    assert (positions["azimuth"], positions["elevation"]) == pytest.approx((0, 30), abs=0.01)


def test_a_grid_in_azimuth_and_elevation_is_planned_among_zones_and_measured_with_nobody(start, tmp_path):
    zones = [
        {"name": "mast", "azimuth": [160, 200], "elevation": [40, 100]},
        {"name": "lid", "theta": [150, 180]},
    ]
    person = start(write_range(tmp_path, **polarizers.range_changes("az-over-el", "motor", keep_out=zones)))
    person.open(scan := write_scan(tmp_path))
    form, view = person.plan.form, person.plan.view
    person.choose(form.convention, "Azimuth over")
    for name in ("azimuth", "elevation"):
        person.type(form.regions[0].angles[name].steps["step"], 15)
    person.click("Save")
    person.settle()
    assert tomllib.loads(scan.read_text("utf-8"))["region"][0].keys() == {
        "azimuth",
        "elevation",
        "convention",
    }
    assert "Zones in the other picture: mast" in view.caption.text()
    person.choose(view.picture, "The positioner's axes")
    person.settle()
    assert [area.getCoords() for area in view.axes_map.zones] == [(-180, 40, -160, 90), (160, 40, 180, 90)]
    assert "Zones in the other picture: lid" in view.caption.text()

    person.click("Measure this scan")
    person.click("Start")
    person.settle()
    assert "is complete" in person.message
    assert person.measure._live.remountings.size == 0  # so it never said when a person is next needed
    assert polarizers.error_db(mmrange.load("run-001.mmrun")) < -40
    person.click("Analyse it")
    person.settle()
    assert person.viewer.scene.data.pattern.field.theta_deg.size == 25


def test_a_turntable_shows_its_cut_and_asks_only_for_the_receiver(start, tmp_path):
    person = start(write_range(tmp_path, **changes_for("turntable", cut_phi=90)))
    person.open(write_scan(tmp_path, region=[{"theta": [0, 25, 50], "phi": [90, 270]}]))
    person.click("Measure this scan")
    person.click("Start")
    assert person.do_step() == "Turn the receiver to theta polarisation."
    person.question()
    assert person.prompt._drawing.offsets_deg == ()
    person.do_step()
    person.settle()
    live = person.measure._live
    level_db = person.measure.view.level_db(live)
    assert live.line.values.tolist() == [-50, -25, 0, 25, 50]
    assert level_db[[0, 4]] - level_db[2] == pytest.approx(-6.982, abs=0.1)  # the H plane's closed form


def test_a_run_with_a_switch_is_queued_and_replayed_with_nobody(start, tmp_path):
    person = start(write_range(tmp_path, **polarizers.range_changes("el-over-az", "switch")))
    person.open(write_scan(tmp_path))
    assert not person.plan.form.states.isVisible()  # the switch is no device to step
    person.go("Queue")
    person.click("Add the planned scan")
    person.pick(tmp_path / "night.toml")
    person.settle()
    person.queue.table.selectRow(1)
    person.click("Remove")
    person.settle()
    person.click("Run")
    assert "Mount" in person.do_step()
    person.settle()
    assert "1 done" in person.message
    (run,) = (tmp_path / "night-results").rglob("*.mmrun")
    person.replay(run)
    assert np.array_equal(mmrange.load("run-001.mmrun")["s21"], mmrange.load(run)["s21"])
