"""The findings of the corrections, the images and the radar analyses: their severity, and the figures they name."""

import json

import numpy as np
import pytest

from mmrange import InputError, analysis
from tests.support import scenes
from tests.support.apertures import echoes
from tests.support.scenes import CompactScene


def findings(result):
    return {finding["code"]: finding for finding in json.loads(result.attrs["findings_json"])}


@pytest.fixture(scope="module")
def positions():
    return scenes.COMPACT_DATA["antenna 9 x 2.5 mm"](CompactScene(1, scenes.RODS))


def test_strays_that_are_left_put_the_side_lobes_in_doubt_and_not_the_peak(positions):
    left = findings(analysis.pattern(analysis.correct(positions, "apc")))["strays-left"]
    assert left["severity"] == "warning"
    assert "side_lobe_phi0_db" in left["keys"]
    assert "peak_db" not in left["keys"]


def test_a_refused_option_is_the_errors_key(positions):
    with pytest.raises(InputError) as refusal:
        analysis.correct(positions, "apc", loading=0.1)
    assert refusal.value.key == "loading"


def test_corrections_side_by_side_keep_their_findings_codes(positions):
    result = analysis.corrections(positions, methods=["apc", "sir"], cuts_phi_deg=np.array([0]))
    left = [each for each in analysis.findings(result) if each.code == "strays-left"]
    assert [each.message.partition(": Strays may be left")[0] for each in left] == ["apc", "sir"]
    assert all(each.severity == "note" and "method_change_rms_db" in each.keys for each in left)


def test_blind_angles_that_hold_no_stray_are_a_note(positions):
    assert findings(analysis.correct(positions, "sir"))["strays-left"]["severity"] == "note"


def test_a_baselines_finding_concerns_only_the_list_of_scatterers():
    run = echoes([(0, 0, 70, 1)])
    grid = {"x_m": np.linspace(-0.02, 0.02, 41), "z_m": np.linspace(0.05, 0.09, 41)}
    found = findings(analysis.sar(run, baseline=run.assign_attrs(calibration="off"), **grid))["uncalibrated"]
    assert found["message"].startswith("Baseline: ")
    assert "scatterer_change_db" in found["keys"]
    assert "peak_level_db" not in found["keys"]


def test_a_poor_closed_form_puts_no_computed_bias_in_doubt():
    radar = {"center_frequency_hz": 154e9, "bandwidth_hz": 56e9, "antenna_diameter_m": 0.0325}
    result = analysis.ranging_bias(**radar, target_diameter_m=0.05, distance_m=[1, 2])
    assert findings(result)["closed-form-poor"]["keys"] == ["closed_form_m"]
