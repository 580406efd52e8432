"""An operator with a chip that has its own source."""

import tomllib

import numpy as np
import pytest

import mmrange
from tests.support import transmitters
from tests.support.lab import write_scan
from tests.support.transmitters import FUNDAMENTAL_HZ, HORN_DBI, dipole_eirp_dbm, free_space_loss_db


def received_dbm(theta_deg):
    return dipole_eirp_dbm(theta_deg) - free_space_loss_db(FUNDAMENTAL_HZ) + HORN_DBI


def test_a_transmitter_is_planned_measured_resumed_read_with_its_path_and_replayed(start, tmp_path):
    person = start(transmitters.write_receiver_range(tmp_path))
    assert person.plan.scan.settings.transmitter  # the example suits a range with no analyser
    assert not person.range._calibrate.isVisible()
    person.click("Live signal")
    person.wait(lambda: "only noise" in person.range.reading.text())  # since the chip has no bias
    assert "No bias is turned on" in person.range.reading.text()
    person.click("Live signal")
    person.open(scan := write_scan(tmp_path, region=[{"theta": [20, 30, 50], "phi": [0, 90]}]))
    form = person.plan.form
    assert "has no network analyser" in person.plan.view.problem.text()
    person.choose(form.transmits, "The antenna's own")
    person.settle()
    assert form.transmitter.fields["frequency"].line.property("tone") == "error"
    person.type(form.transmitter.fields["frequency"], 38)
    person.type(form.transmitter.fields["harmonics"], 2)
    person.type(form.fields["bias.vdd"], 1.2)
    person.click("Save")
    person.settle()
    saved = tomllib.loads(scan.read_text("utf-8"))
    assert (saved["transmitter"], "sweep" in saved) == ({"frequency": "38 GHz", "harmonics": 2}, False)

    person.click("Measure this scan")
    person.click("Start")
    person.confirm_hook()
    person.do_step()
    person.question()
    level_dbm = person.measure.view.level_db(person.measure._live)
    assert np.nanmax(level_dbm) == pytest.approx(received_dbm(50), abs=0.1)
    assert person.measure.view.sky._title == "Received power (dBm)"
    person.stop_and_resume_alone()

    person.click("Analyse it")
    person.settle()
    assert person.viewer.scene.title == "Received power (dBm)"
    transmitters.write_path_table(tmp_path)
    person.click("Reading the file")
    person.type(person.analyse.form.inputs["path_gain"], tmp_path / "path.csv")
    person.settle()
    assert person.viewer.scene.title == "EIRP (dBm)"
    assert person.viewer.scene.level_db().max() == pytest.approx(dipole_eirp_dbm(50), abs=0.1)
    for tab in ("Sweep", "Time gate"):
        person.view(tab)
        person.settle()
    assert "phase" in person.viewer.gate.plot.hint

    person.replay(tmp_path / "run-001.mmrun")
    replayed, measured = (mmrange.load(f"run-00{number}.mmrun")["s21"].values for number in (2, 1))
    assert replayed == pytest.approx(
        measured, rel=1e-5
    )  # each level passes through the receiver's own digits


def test_the_live_signal_follows_a_jog_and_ends_with_its_scan(start, tmp_path):
    both = {"vna": {"model": "zva"}, "extender": {"band": "WR3.4"}, "bias": None}
    person = start(transmitters.write_receiver_range(tmp_path, **both))
    assert person.range.live.text() == "Live trace"
    person.open(transmitters.write_transmitter_scan(tmp_path, bias=None))
    person.go("Range")
    person.click("Live signal")
    person.type("theta target", 40)
    person.click("theta Go")
    person.confirm_hook()
    person.settle()
    swept = person.station.swept
    person.wait(lambda: person.station.swept is not swept)
    person.settle()
    level, unit, _, frequency, _ = person.range.reading.text().removeprefix("Received: ").split()
    assert (float(level), unit, frequency) == (pytest.approx(received_dbm(40), abs=0.1), "dBm", "38")
    person.open(write_scan(tmp_path))
    assert (person.station.live, person.range.live.text()) == (None, "Live trace")
