"""Files as each released version wrote them. Never regenerate one: add a folder for a new version."""

import shutil
from pathlib import Path

import pytest

from mmrange.data._formats import read_measurement
from tests.support.closed_forms import pattern_error_db

V1 = Path(__file__).with_name("v1")


@pytest.mark.parametrize("name", ["unfinished.mmrun", "measurement.nc"])
def test_version_1_data_opens_whole(name):
    measurement = read_measurement(V1 / name)
    assert dict(measurement.sizes) == {"point": 12, "frequency_hz": 3}
    assert (measurement.attrs["antenna"], measurement.attrs["points_planned"]) == ("Open waveguide", 14)
    assert pattern_error_db(measurement) < -45


def test_a_version_1_run_resumes(cli, tmp_path):
    shutil.copy(V1 / "unfinished.mmrun", tmp_path)
    assert cli("resume", "unfinished.mmrun", "--json").json["points_done"] == 14
    assert pattern_error_db(read_measurement(tmp_path / "unfinished.mmrun")) < -45


def test_version_1_settings_run(cli):
    assert cli("run", V1 / "scan.toml", "--range", V1 / "range.toml", "-o", "a.mmrun", "--json").json[
        "complete"
    ]
