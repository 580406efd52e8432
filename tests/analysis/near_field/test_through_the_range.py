"""The transform of runs from the simulated range, with its ordinary errors."""

import pytest

import mmrange
from mmrange import analysis
from tests.support.lab import Lab, a_scan
from tests.support.near_field_scenes import MM, fields_of

ONE_FREQUENCY = {"start": "275 GHz", "stop": "275 GHz", "step": None}
CAP = {"theta": {"start": 0, "stop": 50, "step": 5}, "phi": {"start": 0, "stop": 350, "step": 10}}
SIDE = {
    "hook_offset": 35,
    "theta": {"start": 35, "stop": 75, "step": 10},
    "phi": {"start": 190, "stop": 360, "step": 10},
}


def test_thinned_rings_are_stitched_and_balanced_and_count_only_as_measured(tmp_path):
    def transformed(name, **errors):
        regions = [CAP | {"antenna_radius": "2 mm"}, SIDE]
        scan = a_scan(polarizations=["theta", "phi"], sweep=ONE_FREQUENCY, region=regions)
        scene = {"antenna": "circular-array", "noise": -100} | errors
        run = mmrange.load(Lab(simulation=scene).run(scan, tmp_path / name))
        assert (run["ring_points"] > 0).any()
        return analysis.transform(run, antenna_radius_m=2 * MM, receiver="dipole")

    sound = transformed("sound.mmrun")
    far = transformed("bad.mmrun", hook_error={"level": 0.5, "phase": 30}, polarization_error={"phase": 20})
    theta_deg, _, field = fields_of(far)
    truth = fields_of(sound)[2]
    assert abs(field - truth)[theta_deg <= 47].max() < 10 ** (-45 / 20) * abs(truth).max()
    assert far["valid_theta_deg"].item() > 47
    assert "Thinned" not in far.attrs["preparation"]
    figures = analysis.pattern(far)
    assert figures["hpbw_scan_plane_deg"].item() == pytest.approx(23.5, rel=0.02)
    assert figures["directivity_dbi"].item() == pytest.approx(18.38, abs=0.1)
