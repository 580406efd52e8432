from mmrange import load
from tests.support.lab import write_scan
from tests.support.minimal_scans import steps


def test_a_minimal_scan_is_measured_and_shown_on_its_whole_grid(start, tmp_path):
    regions = [{"theta": steps(0, 10, 1), "phi": steps(0, 345, 15)}]
    keys = {"sampling": "minimal", "antenna": {"radius": "0.7 mm"}, "polarizations": ["theta"]}
    person = start()
    person.open(write_scan(tmp_path, region=regions, **keys))
    person.click("Measure this scan")
    person.click("Start")
    person.confirm_hook()
    person.do_step()
    person.settle()
    run = load(tmp_path / "run-001.mmrun")
    assert 3 not in run["theta_deg"]

    person.click("Analyse it")
    person.settle()
    person.choose(person.viewer.controls.plane, "φ = 0°")
    assert person.read_at("Cuts", 3).startswith("3°, ")
