import pytest

from tests.support.lab import ON_WAFER
from tests.support.rig import Rig


def test_pads_outlive_the_command_and_a_search_says_that_it_found_no_peak(tmp_path, monkeypatch):
    rig = Rig(tmp_path, monkeypatch, **ON_WAFER)
    rig.write("wafer", 0, **ON_WAFER)

    def run(*arguments):
        result = rig.command(*arguments, on="wafer")
        assert result.status == 0, result.values
        return result.values

    run("probe", "lift")
    run("jog", "x", "--to=1mm")
    run("probe", "store", "chip")
    run("home", "x")
    (pads,) = run("probe", "pads")["pads"]
    assert (pads["x_m"], pads["doubt"]) == (pytest.approx(1e-3, abs=1e-6), "before the stage was last homed")
    assert "pads-in-doubt" in [finding["code"] for finding in run("probe", "go", "chip")["findings"]]
    assert run("probe", "pads", "--forget", "chip")["pads"] == []
    peak = run("peak", "phi", "--span=2", "--frequency=275GHz")
    assert (peak["found"], peak["position_m"], len(peak["warnings"]) > 0) == (False, None, True)
