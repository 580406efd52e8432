import numpy as np
import pytest
from PySide6.QtCore import QPointF
from PySide6.QtTest import QTest
from scipy.io import savemat

from mmrange.data._settings.range_file import load_range
from tests.support.apertures import echoes, raster
from tests.support.lab import ROOM, write_range, write_scan
from tests.support.window import LEFT


def test_a_sar_scan_is_planned_watched_imaged_and_refocused(start, cli):
    person = start()
    form = person.plan.form
    person.go("Plan")
    person.choose(form.kind, "SAR")
    person.type(form.aperture["x"].steps["stop"], 31)
    person.settle()
    assert "beyond the stage's travel" in form.problem_place.text()
    for key, text in (("start", -10), ("stop", 10)):
        person.type(form.aperture["x"].steps[key], text)
    person.choose(form.aperture["y"].mode, "List")
    person.type(form.aperture["y"].listed, "-0.5, 0, 500 um")
    person.type(form.fields["sweep.step"], 0.2)
    person.click("Measure this scan")
    person.click("Start")
    person.confirm_hook()
    person.settle()
    distance_mm, highest_db = person.measure.view.profiles._curves[0].getData()
    assert highest_db[np.abs(distance_mm - 180) < 2].max() == pytest.approx(-58, abs=0.5)

    person.click("Analyse it")
    person.settle()
    view = person.viewer.image
    assert (
        person.viewer.tab,
        view.grid,
        "laser fixture" in [getattr(each, "toPlainText", str)() for each in view._drawn],
    ) == ("Image", {}, True)
    view.plot.plot_item.setRange(xRange=(80, 100), yRange=(146, 166))
    person.settle()
    assert np.diff(view.grid["x"]).max() < 1e-4
    at = view.plot.mapFromScene(view.plot.plot_item.vb.mapViewToScene(QPointF(90.11, 156.01)))
    QTest.mouseClick(view.plot.viewport(), LEFT, pos=at)
    assert float(view.reading.text().split()[-2]) == pytest.approx(-58, abs=0.2)
    found = cli(
        *person.analyse.exports.view_request(person.analyse.current).command(), "--plot=a.png", "--json"
    ).json
    assert (found["peak_x_m"], found["peak_z_m"]) == pytest.approx((0.09011, 0.15601), abs=1e-4)


def test_a_raster_opens_once_its_step_frequency_and_depth_are_given(start, tmp_path):
    s11 = echoes([(6, -4, 50, 1)], raster((-40, 40, 41), (-30, 30, 31)), [44e9])["s11"].values
    savemat(tmp_path / "a.mat", {"raw": s11.reshape(41, 31)})
    person = start()
    person.open(tmp_path / "a.mat")
    for name, text in (("step", 2), ("frequency", 44), ("z_m", 50)):
        person.type(person.analyse.form.inputs[name], text)
        person.settle()
    result = person.analyse.current.data.sar.result
    assert (result["peak_x_m"], result["peak_y_m"]) == pytest.approx((6e-3, -4e-3), abs=2e-4)
    assert person.viewer.image.plot.hint == ""


def test_the_origin_is_found_and_written_on_request_and_a_phase_centre_is_moved_there(start, tmp_path, cli):
    person = start(path := write_range(tmp_path, simulation=ROOM))
    person.menu("Range", "Origin", "Find it on the arc's echo…")
    person.click("Search", person.dialog("Find"))
    person.confirm_hook()
    person.settle()
    assert ("0.303 ±" in person.message, load_range(path).settings.origin.y) == (True, 0)
    person.click("Write it to the range file")
    assert load_range(path).settings.origin.y == pytest.approx(302.7e-6, abs=2e-5)

    cli(
        "run",
        write_scan(tmp_path, region=[{"theta": [0, 5, 10, 20, 30], "phi": [0, 90, 180, 270]}]),
        "-o",
        "a.mmrun",
    )
    person.menu("Range", "Origin", "Put a phase centre there…")
    person.pick(tmp_path / "a.mmrun")
    person.click("Move the stage", person.dialog("Put the phase"))
    person.settle()
    at_m = [person.station.status.positions[axis] for axis in "xyz"]
    assert at_m == pytest.approx([110.3e-6, 302.7e-6, 126.2e-6], abs=5e-6)
