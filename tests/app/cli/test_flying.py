from tests.support.geometries import changes_for
from tests.support.lab import write_range, write_scan

RINGS = [{"theta": [0, 10, 20], "phi": {"start": 0, "stop": 330, "step": 30}}]


def test_each_choice_has_the_duration_of_its_own_plan(cli, tmp_path):
    keys = {"region": RINGS, "antenna": {"radius": "0.5 mm"}}
    choices = cli("plan", write_scan(tmp_path, **keys), "--json").json["choices"]
    assert [choice["chosen"] for choice in choices] == [True, False, False, False]
    for choice in choices[1:]:
        scan = write_scan(tmp_path, motion=choice["motion"], sampling=choice["sampling"], **keys)
        assert cli("plan", scan, "--json").json["duration_s"] == choice["duration_s"]
    assert "within 0.5 mm" in choices[2]["assumes"][0]


def test_a_choice_that_the_range_rules_out_says_why(cli, tmp_path):
    range_path = write_range(tmp_path, **changes_for("az-over-el"))
    out = cli("plan", write_scan(tmp_path, region=RINGS), "--range", range_path).out
    assert "no single axis makes a ring" in out
    assert "antenna's radius" in out


def test_the_proof_passes_over_a_ring_that_hardly_varies(cli, tmp_path):
    """Near φ = 0, Eθ is flat on the axis. Off it, the phase of an antenna that lies 2 mm along y turns with φ."""
    range_path = write_range(tmp_path, simulation={"phase_center": [0, "2 mm", 0]})
    scan = write_scan(tmp_path, region=[{"theta": [0, 20], "phi": {"start": -20, "stop": 20, "step": 4}}])
    proof = cli("prove-flying", scan, "-o", "proof", "--range", range_path, "--json").json
    assert (proof["verdict"], proof["theta_deg"], proof["polarization"]) == ("good-enough", 20, "theta")
    assert len(proof["files"]) == 4
    assert "exists already" in cli("prove-flying", scan, "-o", "proof", "--range", range_path, status=2).err
