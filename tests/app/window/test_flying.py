from mmrange import load
from tests.support.geometries import changes_for
from tests.support.lab import write_range, write_scan

RINGS = [{"theta": [20, 30], "phi": {"start": 0, "stop": 345, "step": 15}}]


def test_the_form_chooses_motion_and_sampling_beside_their_times(start, tmp_path):
    person = start()
    person.open(write_scan(tmp_path, region=RINGS, polarizations=["theta"]))
    form, choices = person.plan.form, person.plan.view.choices
    assert choices.cells["stepped", "full"].font().bold()
    assert choices.cells["stepped", "minimal"].text() == "none"
    assert "radius" in choices.notes.text()
    flown = choices.cells["continuous", "full"].text()
    assert not form.fields["tolerance"].isVisible()

    person.choose(form.motion, "flown")
    person.type(form.fields["tolerance"], "-40")
    person.settle()
    assert (person.plan.scan.settings.motion, person.plan.scan.settings.tolerance) == ("continuous", -40)
    assert person.plan.summary.endswith(flown)
    assert choices.cells["continuous", "full"].font().bold()


def test_a_range_that_cannot_fly_offers_neither_motion_nor_proof(start, tmp_path):
    person = start(write_range(tmp_path, **changes_for("az-over-el")))
    person.go("Plan")
    assert person.plan.form.sampling.isVisible()
    assert not person.plan.form.motion.isVisible()
    person.go("Measure")
    person.settle()
    assert not person.measure._prove.isVisible()


def test_a_flown_scan_is_stopped_in_flight_paused_and_finished_ring_by_ring(start, tmp_path):
    person = start()
    person.open(write_scan(tmp_path, region=RINGS, polarizations=["theta"], motion="continuous"))
    person.click("Measure this scan")
    person.click("Skip the manual steps")
    measure = person.measure
    person.station.pace = 60
    person.click("Start")
    person.wait(lambda: "calibrating the timing" in measure.state_text())
    person.wait(lambda: "in flight" in measure.state_text())
    left_s = measure.progress.seconds_left
    person.station.pace = 5
    person.wait(lambda: measure.progress.seconds_left < left_s)
    person.click("stop")
    person.settle()
    assert "stopped at 0 of 48" in measure.state_text()

    person.click("Resume")
    person.wait(lambda: "in flight" in measure.state_text())
    person.click("Pause")
    assert "after the flight" in measure.state_text()
    person.station.pace = None
    person.wait(lambda: "paused" in measure.state_text())
    level_db = measure.view.level_db(measure._live)
    assert (level_db == level_db).sum() == 24
    person.click("Carry on")
    person.settle()
    assert load(tmp_path / "run-001.mmrun").sizes["point"] == 48


def test_the_proof_gives_its_verdict_and_keeps_its_runs(start, tmp_path):
    person = start()
    person.open(write_scan(tmp_path, region=[RINGS[0] | {"theta": [30]}]))
    person.click("Measure this scan")
    person.click("Prove flying…")
    person.click("Prove it", person.dialog("Prove flying"))
    person.confirm_hook()
    person.do_step()  # once for all three runs
    person.settle()
    assert "Flying is good enough" in person.message
    assert len(list((tmp_path / "proof-001").glob("*.mmrun"))) == 3
