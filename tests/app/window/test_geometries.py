"""An operator on each kind of positioner, and with each means of changing the polarisation."""

import tomllib

import numpy as np
import pytest
from PySide6.QtWidgets import QAbstractButton

import mmrange
from tests.support import polarizers
from tests.support.geometries import changes_for
from tests.support.lab import write_range, write_scan
from tests.support.scanner import PLANAR, scanner_changes
from tests.support.setting_up import fill, new_range


def visible_buttons(page):
    return {each.text() for each in page.findChildren(QAbstractButton) if each.isVisible()}


def make_range(person, title, band, folder):
    dialog = new_range(person, folder / "range.toml", title, band)
    if title != "Planar scanner":
        dialog.show_page("Axes")
        fill(person, dialog.axes, {"has_x": True, "has_y": True, "has_z": True})
        fill(person, dialog.axes, {"stage_mount": "It turns"})
    person.click("Save", dialog)
    person.settle()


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
    make_range(person, title, band, tmp_path)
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
    entries = person.range.axes.groups["Positioner"].home_menu.actions()
    next(entry for entry in entries if entry.text() == axis.capitalize()).trigger()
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


def test_a_planar_scanner_is_made_jogged_and_kept_from_its_receiver(start, tmp_path):
    person = start()
    make_range(person, "Planar scanner", "WR3.4", tmp_path)
    assert person.plan.summary.startswith("Antenna under test: planar scan")
    assert not {"Origin", "Lift probe"} & visible_buttons(person.range)
    jog(person, "theta", 45)
    header = person.window.header.receiver
    assert "x -180.000 mm    y 0.000 mm    z 0.000 mm" in header.text()  # at 180 mm, and against the stage
    jog(person, "z", 179)
    assert "receiver" in person.message
    assert "z 0.000 mm" in header.text()
    person.go("Plan")
    view = person.plan.view
    person.settle()
    assert view.axes_map.zones == []
    person.choose(view.picture, "The stage, from the side")
    person.settle()
    assert min(area.top() for area in view.axes_map.zones) == pytest.approx(178)


def test_the_far_field_of_a_plane_is_exported_and_opens_where_the_beam_points(start, tmp_path, cli):
    steered = {"antenna": "steered", "zoo": {"steered": {"size": "2 mm", "steer": [15, 0]}}}
    places = {"start": "-9 mm", "stop": "9 mm", "step": "0.6 mm"}
    sweep = {"start": "240 GHz", "stop": "240 GHz", "step": None, "if_bandwidth": "1 kHz"}
    scan = write_scan(tmp_path, **PLANAR | {"x": places, "y": places, "distance": "2.5 mm", "sweep": sweep})
    range_path = write_range(tmp_path, **scanner_changes({"simulation": steered}))
    cli("run", scan, "--range", range_path, "-o", run := tmp_path / "plane.mmrun")
    person = start()
    person.open(run)
    person.menu("File", "Export", "Figure…")
    person.click("Save the figure…", dialog := person.dialog("Figure"))
    person.pick(tmp_path / "plane.png")
    person.settle()
    dialog.reject()
    assert f"Wrote {tmp_path / 'plane.png'}" in person.message
    person.menu("File", "Export", "Far field…")
    dialog = person.dialog("Far field")
    person.type(dialog.form.inputs["antenna_radius_m"], 1.2)
    person.click("Transform…", dialog)
    person.pick(tmp_path / "far.nc")
    person.settle()
    assert (person.analyse.current.path.name, person.viewer.scene.data.near_field) == ("far.nc", None)
    assert mmrange.load(tmp_path / "far.nc")["valid_theta_deg"].item() > 20  # the view leaves out the rest
    pattern = person.viewer.scene.data.pattern
    peak = pattern.level_db("total", 0).argmax()
    assert pattern.field.theta_deg[peak] == pytest.approx(15, abs=3)  # it is the strongest sample's
    assert np.cos(np.radians(pattern.field.phi_deg[peak])) > 0.95


def test_a_plane_is_entered_measured_resumed_viewed_and_replayed(start, tmp_path):
    off_centre = {"simulation": {"phase_center": ["3 mm", "-2 mm", 0]}}
    person = start(write_range(tmp_path, **scanner_changes(off_centre)))
    person.open(scan := write_scan(tmp_path))
    form = person.plan.form
    assert [form.kind.itemText(i).split(":")[0] for i in range(form.kind.count())] == [
        "Pattern",
        "Trace",
        "Planar",
    ]
    person.choose(form.kind, "Planar")
    for axis, values in (("x", "-6, -3, 0, 3, 9"), ("y", "-6, -2, 2")):
        person.choose(form.aperture[axis].mode, "List")
        person.type(form.aperture[axis].listed, values)
    person.type(form.fields["distance"], 1)
    person.settle()
    assert form.fields["distance"].line.property("tone") == "error"  # within the receiver's zone
    person.type(form.fields["distance"], 4)
    person.choose(form.polarizations, "y, then x")
    person.click("Save")
    person.settle()
    saved = tomllib.loads(scan.read_text("utf-8"))
    assert (saved["kind"], saved["polarizations"], "region" in saved) == ("planar", ["y", "x"], False)

    person.click("Measure this scan")
    person.click("Start")
    assert "90°" in person.do_step()
    person.question()
    live = person.measure._live
    assert live.plane.place_mm(np.nanargmax(person.measure.view.level_db(live))) == (3, -2)
    person.stop_and_resume_alone()
    person.click("Analyse it")
    person.settle()
    assert person.viewer.near_field.reading.isVisible()
    assert person.viewer.near_field.reading.text().startswith("Peak: x = 3 mm, y = -2 mm, 0.00 dB")
    assert any(
        finding.severity == "warning" for finding in person.analyse.findings
    )  # its steps are far too wide
    person.replay(tmp_path / "run-001.mmrun")
    assert np.array_equal(mmrange.load("run-002.mmrun")["s21"], mmrange.load("run-001.mmrun")["s21"])
