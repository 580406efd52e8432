"""Files as each released version wrote them. Never regenerate one: add a folder for a new version.

The folders are numbered by release. v5 holds a run of version 4, and v6 those of version 5.
"""

import contextlib
import json
import shutil
import sqlite3
import zlib
from pathlib import Path

import numpy as np
import pytest

from mmrange import analysis
from mmrange.data._calibration.calibration_file import load_calibration
from mmrange.data._formats import read_measurement
from mmrange.data._history import findings_of, steps_of
from tests.support.closed_forms import pattern_error_db

V1 = Path(__file__).with_name("v1")
V2 = Path(__file__).with_name("v2")
V3 = Path(__file__).with_name("v3")
V4 = Path(__file__).with_name("v4")
V5 = Path(__file__).with_name("v5")
V6 = Path(__file__).with_name("v6")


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


@pytest.mark.parametrize("name", ["unfinished.mmrun", "measurement.nc"])
def test_version_2_data_opens_with_its_revisits_and_its_wafer_calibration(name):
    measurement = read_measurement(V2 / name)
    assert dict(measurement.sizes) == {"point": 9, "frequency_hz": 3, "revisit": 3}
    assert measurement["revisit_segment"].values.tolist() == [0, 1, 1]
    assert measurement.attrs["s11_plane"] == "probe tip"
    np.testing.assert_allclose(measurement["s11"], 0.25, atol=1e-3)
    np.testing.assert_allclose(abs(measurement["probe_s21"]), 10 ** (-2 / 20), atol=1e-3)


def test_a_version_2_run_resumes(cli, tmp_path):
    shutil.copy(V2 / "unfinished.mmrun", tmp_path)
    assert cli("resume", "unfinished.mmrun", "--json").json["points_done"] == 12
    assert read_measurement(tmp_path / "unfinished.mmrun")["revisit_segment"].values[-1] == 2


def test_a_version_2_trace_opens_with_all_four_parameters():
    feed = read_measurement(V2 / "two-port.mmrun")
    for name, size in {"s21": 10 ** (-1 / 20), "s12": 10 ** (-1 / 20), "s11": 0.1, "s22": 0.1}.items():
        np.testing.assert_allclose(abs(feed[name]), size, atol=1e-3)


def test_the_first_calibration_kit_and_trace_files_serve(cli, tmp_path):
    cli("convert", V2 / "wafer.mmcal", "probe.s2p")
    np.testing.assert_allclose(read_measurement(tmp_path / "probe.s2p")["s11"], -0.1, atol=1e-3)
    made = cli(
        "calibrate", "one-port", V2 / "trace.toml", "--kit", V2 / "kit.toml", "-o", "a.mmcal", "--json"
    )
    assert made.json["residual"] < 1e-3


def test_a_version_3_sar_run_opens_and_resumes_and_its_settings_run(cli, tmp_path):
    shutil.copy(V3 / "unfinished.mmrun", tmp_path)
    assert read_measurement(V3 / "unfinished.mmrun")["y_m"].values.tolist() == [-0.002, 0, 0.002, 0.002]
    cli("resume", "unfinished.mmrun")
    cli("run", V3 / "sar.toml", "--range", V3 / "range.toml", "-o", "a.mmrun")
    resumed, anew = (read_measurement(tmp_path / name) for name in ("unfinished.mmrun", "a.mmrun"))
    np.testing.assert_allclose(resumed["s11"], anew["s11"], atol=1e-4)
    np.testing.assert_allclose(abs(anew["s11"]), 0.25, atol=0.02)


def test_a_version_4_feed_scan_opens_and_resumes_and_its_corrected_file_opens(cli, tmp_path):
    shutil.copy(V4 / "unfinished.mmrun", tmp_path)
    assert read_measurement(V4 / "unfinished.mmrun")["feed_m"].values.tolist() == [-0.003] * 33 + [0] * 7
    cli("resume", "unfinished.mmrun")
    cli("correct", "feed-scan", "unfinished.mmrun", "-o", "a.nc")
    assert cli("compare", "a.nc", V4 / "corrected.nc", "--json").json["stray_signal_db"][0] < -60
    assert cli("plan", V4 / "scan.toml", "--range", V4 / "range.toml", "--json").json["points"] == 99


def test_the_first_campaign_file_goes_on_from_its_folder_with_a_thinned_run(cli, tmp_path):
    shutil.copytree(V5, tmp_path, dirs_exist_ok=True)
    done = cli("campaign", "campaign.toml", "-o", "results", "--json").json
    assert (done["duration_s"], done["passed"]) == (0, True)
    assert pattern_error_db(analysis.prepare(read_measurement(tmp_path / "results" / "ring-20.mmrun"))) < -45


def test_a_prepared_pattern_without_codes_still_counts_as_balanced():
    prepared = read_measurement(V5 / "prepared.nc")
    assert [(step.code, step.applied) for step in steps_of(prepared)] == [("drift", True), ("balance", True)]
    assert [finding.code for finding in findings_of(prepared)] == ["simulated"]
    as_released_db = [
        0.01800977280276588,
        0.023837465037979254,
    ]  # 4 % and 2 % more than if it were unbalanced
    terms_db = analysis.uncertainty(prepared)["level_term_db"].sel(below_peak_db=10)
    released_terms_db = terms_db.drop_sel(term=["near_field", "sampling"])
    np.testing.assert_allclose(1.96 * np.sqrt((released_terms_db**2).sum("term")), as_released_db, rtol=1e-6)


def test_the_first_calibration_file_is_written_back_as_it_was():
    """A campaign compares this text with the calibration in a run."""
    assert load_calibration(V2 / "wafer.mmcal").text() == (V2 / "wafer.mmcal").read_text("utf-8")


def test_a_version_5_run_with_a_gap_opens_and_resumes(cli, tmp_path):
    path = shutil.copy(V6 / "recovered.mmrun", tmp_path)
    measurement = read_measurement(Path(path))
    assert dict(measurement.sizes) == {"point": 9, "frequency_hz": 3, "revisit": 3}
    assert pattern_error_db(measurement) < -45
    assert cli("resume", path, "--json").json["points_done"] == 12
    resumed = read_measurement(Path(path))
    assert np.flatnonzero(~np.isin(resumed["time_s"], measurement["time_s"])).tolist() == [3, 10, 11]
    assert pattern_error_db(resumed) < -45


def test_a_version_5_run_with_states_opens_and_resumes(cli, tmp_path):
    path = Path(shutil.copy(V6 / "states.mmrun", tmp_path))
    assert read_measurement(path)["state_path"].values.tolist() == 4 * ["left"] + ["right"]
    assert cli("resume", path, "--json").json["points_done"] == 8
    resumed = read_measurement(path)
    assert resumed["state_path"].values.tolist() == 4 * ["left"] + 4 * ["right"]
    assert resumed["state_att"].values.tolist() == 4 * [0, 6.5]
    assert resumed["state_vdd"].values.tolist() == 8 * [1.2]
    assert pattern_error_db(resumed.assign(s21=resumed["s21"] * 10 ** (resumed["state_att"] / 20))) < -45


def test_a_version_5_run_that_was_killed_in_flight_opens_and_resumes(cli, tmp_path):
    path = Path(shutil.copy(V6 / "flown.mmrun", tmp_path))
    measurement = read_measurement(path)
    assert measurement["theta_deg"].values.tolist() == 24 * [10]
    assert pattern_error_db(measurement) < -55
    flights = cli("resume", path, "--json").json["flights"]
    assert (flights["points"], flights["accepted"], flights["unused"]) == (48, 2, 1)
    assert pattern_error_db(read_measurement(path)) < -55


@pytest.mark.parametrize(
    ("name", "table"),
    [("recovered.mmrun", table) for table in ("info", "plan", "data", "revisit", "event", "tally")]
    + [("flown.mmrun", table) for table in ("flight", "sweep", "outcome", "timing")],
)
def test_the_checksums_of_version_5_are_as_the_manual_says(name, table):
    with contextlib.closing(sqlite3.connect(f"{(V6 / name).as_uri()}?mode=ro", uri=True)) as db:
        rows = db.execute(f"SELECT * FROM {table}").fetchall()
        tally = json.loads(db.execute("SELECT content FROM tally").fetchone()[0])
    stamp = 0 if table == "tally" else tally["stamp"]
    assert rows
    for *values, crc32 in rows:
        blobs = b"".join(value for value in values if isinstance(value, bytes))
        listed = [[len(value)] if isinstance(value, bytes) else value for value in values]
        crc = zlib.crc32(json.dumps([5, table, *listed], separators=(",", ":")).encode() + blobs)
        assert (crc + stamp) % 2**32 == crc32
