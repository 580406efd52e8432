"""An export carries the warnings and the steps that were turned off, or says that it cannot."""

import csv

import numpy as np
import pytest

import mmrange
from mmrange import analysis
from mmrange.data._findings import only_warnings, warning
from mmrange.data._history import add_findings
from tests.support import zoo

GRID = zoo.grid(np.arange(0, 41, 5), np.arange(0, 360, 30))
OFF_CENTRE = zoo.Rig(polarization_step=1.2).measure(zoo.disc(3e-3).moved(np.array([5e-3, 0, 0])), GRID)
UNPREPARED = analysis.prepare(OFF_CENTRE, parallax=False, balance=False)


def warnings_of(dataset):
    return only_warnings(analysis.findings(dataset))


@pytest.mark.parametrize("name", ["a.csv", "a.ffs", "folder"])
def test_the_warnings_and_the_switches_come_back(tmp_path, name):
    mmrange.save(UNPREPARED, tmp_path / name)
    again = mmrange.load(tmp_path / name)
    assert set(warnings_of(again)) >= set(warnings_of(UNPREPARED)) != set()
    np.testing.assert_array_equal(analysis.prepare(again)["s21"], again["s21"])
    (parallax,) = (each for each in warnings_of(analysis.pattern(again)) if each.code == "parallax")
    assert "pointing_theta_deg" in parallax.keys


@pytest.mark.parametrize("name", ["a.cut", "a.ffd"])
def test_a_format_without_room_says_what_it_leaves_behind(tmp_path, name):
    mmrange.save(UNPREPARED, tmp_path / "a.nc")
    findings = mmrange.convert(tmp_path / "a.nc", tmp_path / name).findings
    (lost,) = (each.message for each in findings if each.code == "warnings-not-carried")
    assert ("parallax" in lost, "turned off" in lost) == (True, True)
    mmrange.save(zoo.Rig().measure(zoo.element(), GRID), tmp_path / "b.nc")
    assert only_warnings(mmrange.convert(tmp_path / "b.nc", tmp_path / name, overwrite=True).findings) == []


def test_a_table_stays_plain_and_may_be_sorted_and_saved_with_semicolons(tmp_path):
    mmrange.save(UNPREPARED, tmp_path / "a.csv")
    headings, *rows = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    assert {len(row) for row in rows} == {len(headings)} and len(rows) == UNPREPARED.sizes["point"]
    with (tmp_path / "b.csv").open("w", newline="") as file:
        csv.writer(file, delimiter=";").writerows([headings, *reversed(rows)])
    assert analysis.findings(mmrange.load(tmp_path / "b.csv")) == warnings_of(UNPREPARED)


@pytest.mark.parametrize("name", ["a.csv", "a.s2p"])
def test_any_text_and_any_number_of_warnings_leave_a_file_readable(tmp_path, name):
    text = 'A "probe"; at θ = 5°,\t#REF! {1} \\ | ' * 150
    data = add_findings(
        OFF_CENTRE.isel(point=[0]), [warning("odd", f"{text}{i}", ["x_m"]) for i in range(30)]
    )
    mmrange.save(data, tmp_path / name)
    first, *_, last = warnings_of(mmrange.load(tmp_path / name))
    assert (first, last.code, last.keys) == (warnings_of(data)[0], "warnings-not-carried", ("*",))


def test_a_damaged_record_puts_every_figure_in_doubt(tmp_path):
    path = tmp_path / "a.csv"
    mmrange.save(UNPREPARED, path)
    path.write_text(path.read_text().replace("}]", "}"))
    assert [each.keys for each in warnings_of(mmrange.load(path))] == [("*",)]


@pytest.mark.parametrize(("radius_m", "codes"), [(0.18, ["near-field"]), (1.5, [])])
def test_a_table_of_gains_takes_its_warnings_to_the_gain_that_rests_on_it(tmp_path, radius_m, codes):
    rig = zoo.Rig(radius_m)
    fan = rig.measure(zoo.fan(20e-3), zoo.grid(np.arange(-30, 30.1, 0.5), [0, 90]))
    mmrange.save(analysis.gain(fan, **rig.against_reference()), tmp_path / "gain.csv")
    headings, row = csv.reader((tmp_path / "gain.csv").read_text().splitlines())
    assert (len(row), headings[-1]) == (len(headings), "history_json" if codes else "simulated")
    table = mmrange.load_gain_table(tmp_path / "gain.csv", columns={"gain_dbi": "realized_gain_dbi"})
    run = zoo.Rig(1.5).measure(zoo.element(), zoo.AXIS)
    result = analysis.gain(run, reference=run, reference_gain=table)
    assert [each.code for each in warnings_of(result) if "realized_gain_dbi" in each.keys] == codes
