"""The 3D scan of Sievert et al. (2020), whole, from scan file to results."""

import numpy as np

from mmrange.data._formats import read_measurement
from tests.support.closed_forms import CENTER_M, pattern_error_db, true_gain_dbi


def test_pattern_gain_and_phase_centre_are_those_of_the_closed_form(cli, tmp_path):
    cli("init", ".")
    run = cli("run", "scans/hemisphere.toml", "-o", "a.mmrun", "--range", "range.toml", "--json").json
    assert (run["points_done"], run["complete"], run["simulated"]) == (4536, True, True)
    cli("convert", "a.mmrun", "a.nc")
    assert pattern_error_db(read_measurement(tmp_path / "a.nc")) < -35

    cli("run", "scans/horn.toml", "-o", "horn.mmrun")
    gain = cli(
        "analyze", "gain", "a.nc", "--reference", "horn.mmrun", "--reference-gain", "horn-gain.csv", "--json"
    ).json
    assert len(gain["frequency_hz"]) == 23
    np.testing.assert_allclose(
        gain["realized_gain_dbi"], true_gain_dbi(tuple(gain["frequency_hz"])), atol=0.1
    )

    center = cli("analyze", "phase-center", "a.mmrun", "--component", "x", "--theta-max", "50", "--json").json
    found_m = np.transpose([center[key] for key in ("x_m", "y_m", "z_m")])
    assert np.linalg.norm(found_m - CENTER_M, axis=1).max() < 10e-6
