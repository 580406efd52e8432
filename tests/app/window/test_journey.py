"""From a new installation to a figure for a paper, by mouse and keys alone: no file is written or read as text."""

import re

import numpy as np
import pytest

from tests.app.paper.test_figures import columns_in
from tests.support import zoo
from tests.support.closed_forms import true_gain_dbi
from tests.support.library import choose_runs, listed, open_library, use_as_reference
from tests.support.served import serving
from tests.support.setting_up import roll_over_azimuth, set_up_served_range

GHZ = [240, 275, 310]
HORN_MM = (4.75, 3.63, 10.3)
"""The simulated horn's aperture of 5.5a by 4.2a, and the flare that its apex at 14a leaves."""
ANTENNAS = {"Proto guide": "waveguide", "Proto spiral": "circular", "Proto slant": "slant"}
LEAST_DBI = 7.2


def true_gains_dbi():
    """By closed forms that share no code with the simulator. The spiral and the disc reflect 1 % of the power."""
    mismatch_db = 10 * np.log10(1 - 0.1**2)
    disc = zoo.disc(3e-3, polarization=zoo.SLANT, pitch_m=0.4e-3)
    return {
        "Proto guide": [true_gain_dbi(1e9 * ghz).item() for ghz in GHZ],
        "Proto spiral": [10 * np.log10(6) + mismatch_db for _ in GHZ],
        "Proto slant": [disc.gain_dbi(0, 0, 1e9 * ghz).item() + mismatch_db for ghz in GHZ],
    }


def drop_down(button, text):
    next(each for each in button.menu().actions() if each.text() == text).trigger()


def set_up(person, server, folder):
    checklist = set_up_served_range(person, server, folder / "range.toml")
    person.click("Check", checklist)
    person.settle()
    assert "passes its check" in person.message
    person.click("Close", checklist)


def plan(person, name, simulated_as):
    person.go("Plan")
    person.type(person.plan.form.name, name)
    person.choose(person.plan.form.specimen, simulated_as)
    person.settle()


def sweep_coarsely(person):
    form = person.plan.form
    for key, ghz in {"start": GHZ[0], "stop": GHZ[-1], "step": GHZ[1] - GHZ[0]}.items():
        person.type(form.fields[f"sweep.{key}"], ghz)
    person.settle()


def measure(person):
    person.click("Measure this scan")
    person.click("Start")
    person.settle()
    assert "is complete" in person.message


def measure_the_horn(person):
    person.go("Analyse")
    person.click("Measure a horn")
    sweep_coarsely(person)
    measure(person)
    choose_runs(open_library(person), "Standard-gain horn")
    use_as_reference(person, HORN_MM)
    assert "The gain standard is now Standard-gain horn" in person.message


def measure_the_antennas(person):
    person.go("Plan")
    theta = person.plan.form.regions[0].angles["theta"]
    person.choose(theta.mode, "Steps")
    for key, degrees in {"start": 0, "stop": 30, "step": 10}.items():
        person.type(theta.steps[key], degrees)
    for name, simulated_as in ANTENNAS.items():
        plan(person, name, simulated_as)
        measure(person)


def find_them(person):
    page = open_library(person)
    assert len(listed(page)) == 4
    person.type(page.search, "proto")
    assert sorted(listed(page)) == sorted(ANTENNAS)
    choose_runs(page, *ANTENNAS)
    person.click("Open in Analyse")
    person.settle()
    assert person.viewer.charts()[0].y.unit == "dBi"


def compare_against_a_mask(person, folder):
    person.view("Comparison")
    drop_down(person.viewer.mask_button, "New mask…")
    dialog = person.dialog("Mask")
    (form,) = dialog.forms
    person.choose(form.subject, "Realised gain on the axis")
    for (place, _, least), ghz in zip(form.corners, (GHZ[0], GHZ[-1]), strict=False):
        person.type(place, ghz)
        person.type(least, LEAST_DBI)
    person.click("Save and use…", dialog)
    person.pick(folder / "least-gain.toml")
    person.settle()
    columns = person.viewer.comparison.table.columns
    return dict(zip(columns["Antenna"].cells, columns["Mask"].cells, strict=True))


def export_the_figure(person, folder):
    person.view("Sweep")
    person.click("With S11")
    person.menu("File", "Export", "Figure…")
    dialog = person.dialog("Figure")
    person.choose(dialog.preset, "One column")
    person.wait(lambda: not dialog.busy)
    assert dialog.status.text() == ""
    for button, name in (("Save the figure…", "gains.pdf"), ("Save its numbers…", "gains.csv")):
        person.click(button, dialog)
        person.pick(folder / name)
        person.settle()
    person.click("Close", dialog)


def queue_a_night(person, folder):
    for number, (name, simulated_as) in enumerate(list(ANTENNAS.items())[:2]):
        plan(person, name, simulated_as)
        person.go("Queue")
        person.click("Add the planned scan")
        if number == 0:
            person.pick(folder / "night.toml")
        person.settle()
    table = person.queue.table
    return {table.item(row, 0).text(): table.item(row, 4).text() for row in range(table.rowCount())}


@pytest.fixture
def server():
    with serving(**roll_over_azimuth()) as server:
        yield server


def test_a_new_range_measures_three_antennas_for_a_papers_figure(server, start, tmp_path):
    person = start()
    set_up(person, server, tmp_path)
    measure_the_horn(person)
    measure_the_antennas(person)

    person = start()
    find_them(person)
    verdicts = compare_against_a_mask(person, tmp_path)
    assert verdicts == {"Proto guide": "FAIL", "Proto spiral": "pass", "Proto slant": "pass"}

    export_the_figure(person, tmp_path)
    numbers = columns_in(tmp_path / "gains.csv")
    for name, true_dbi in true_gains_dbi().items():
        drawn_dbi = numbers[f"{name}: Realised gain on the axis (dBi)"]
        assert list(map(float, drawn_dbi)) == pytest.approx(true_dbi, abs=0.05)
    width_pt = re.search(rb"/MediaBox \[ 0 0 (\S+)", (tmp_path / "gains.pdf").read_bytes())[1]
    assert float(width_pt) == pytest.approx(3.5 * 72)

    night = queue_a_night(person, tmp_path)
    assert list(night) == ["Proto-guide-1", "Proto-guide-1-report", "Proto-spiral-1", "Proto-spiral-1-report"]
    assert night["Proto-guide-1"] == "At the start: Mount Proto guide."
    assert person.button("Run").isEnabled()
    assert server.simulator.world.collisions() == []
