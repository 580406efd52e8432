"""Findings and preparation steps keep their codes in the files that can hold them, and leak into no others."""

import contextlib
import shutil
import sqlite3
from pathlib import Path

import pytest

from mmrange.data._calibration.calibration_file import (
    DOUBTFUL_CALIBRATION,
    load_calibration,
    save_calibration,
)
from mmrange.data._calibration.validity import MeasurementConditions, check_conditions
from mmrange.data._findings import UNCLASSIFIED, as_json, note, warning
from mmrange.data._formats import read_measurement, writer_for
from mmrange.data._formats.base import ReadOptions
from mmrange.data._history import (
    CODED_ATTRIBUTES,
    PreparationStep,
    add_findings,
    add_steps,
    findings_of,
    steps_of,
)
from mmrange.data._measurement import new_measurement
from mmrange.data._wording import option

V2 = Path(__file__).parents[2] / "formats" / "v2"
FINDINGS = [
    note("assumed-unit", f"θ is in degrees; see {option('columns')}."),
    warning("near-field", "The range is too short.", ["peak_db"]),
]
STEPS = [PreparationStep("balance", True, "Eφ is raised by 1 dB.")]


def a_trace(frequency_hz=(220e9, 230e9), **attrs):
    traces = {name: [[0.5] * len(frequency_hz)] for name in ("s21", "s11")}
    return new_measurement(frequency_hz, traces, {"theta_deg": [0.0]}, attrs)


def a_trace_with_history():
    return add_steps(add_findings(a_trace(), FINDINGS), STEPS)


def written(measurement, path):
    writer_for(path).write(measurement, path)
    return path


def codes(measurement):
    return [finding.code for finding in findings_of(measurement)]


@pytest.mark.parametrize("name", ["a.nc", "a.mat"])
def test_findings_and_steps_come_back_whole(tmp_path, name):
    back = read_measurement(written(a_trace_with_history(), tmp_path / name))
    assert [(as_json(found), found.neutral) for found in findings_of(back)] == [
        (as_json(finding), finding.neutral) for finding in FINDINGS
    ]
    assert steps_of(back) == STEPS


@pytest.mark.parametrize("name", ["a.csv", "a.s2p", "folder"])
def test_other_formats_carry_the_warnings_and_drop_the_other_codes_in_silence(tmp_path, name):
    notes = writer_for(tmp_path / name).write(a_trace_with_history(), tmp_path / name)
    texts = [path.read_text("utf-8") for path in tmp_path.rglob("*") if path.is_file()]
    assert texts and findings_of(read_measurement(tmp_path / name)) == FINDINGS[1:]
    for text in [*texts, *(finding.message for finding in notes)]:
        assert "\ufdd0" not in text and not any(attribute in text for attribute in CODED_ATTRIBUTES)


@pytest.mark.parametrize(
    "malformed", ["{", '[1, {"message": 2}]', "[" * 5000, 7, [1.0, 2.0]], ids=lambda value: str(value)[:8]
)
def test_malformed_codes_leave_the_messages_unclassified(tmp_path, malformed):
    spoilt = a_trace_with_history().assign_attrs(dict.fromkeys(CODED_ATTRIBUTES, malformed))
    back = read_measurement(written(spoilt, tmp_path / "a.nc"))
    assert [(found.code, found.message) for found in findings_of(back)] == [
        (UNCLASSIFIED, finding.message) for finding in FINDINGS
    ]
    assert [step.message for step in steps_of(back)] == [STEPS[0].message]


def test_a_released_files_warning_of_an_unknown_quantity_lapses_once_that_is_given(tmp_path):
    released = (
        "The file does not say what its level means, so it is taken as a field, and gives no gain. If you know, "
        "say so with --quantity, and for a field in volts with --power too."
    )
    path = written(a_trace(quantity="field", warnings=released), tmp_path / "a.nc")
    assert codes(read_measurement(path)) == ["unknown-quantity"]
    assert codes(read_measurement(path, ReadOptions(quantity="gain"))) == []


def test_a_released_files_warning_of_a_raw_s11_lapses_once_that_is_corrected(tmp_path):
    released = (
        "The analyser's calibration is off, so S11 is uncorrected; turn it on, or set `vna.calibration`."
    )
    frequency_hz = load_calibration(V2 / "wafer.mmcal").frequency_hz
    path = written(a_trace(frequency_hz, simulated=1, warnings=released), tmp_path / "a.nc")
    assert released in read_measurement(path).attrs["warnings"]
    corrected = read_measurement(path, ReadOptions(calibration=V2 / "wafer.mmcal"))
    assert released not in corrected.attrs["warnings"]


def test_a_released_runs_warnings_of_its_calibration_lapse_with_that(tmp_path):
    path = Path(shutil.copy(V2 / "unfinished.mmrun", tmp_path))
    stale = "The calibration may be stale: it was made 3 days before this measurement."
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        database.execute(
            "INSERT INTO event (utc, kind, message) VALUES ('2026-01-01T00:00:00+00:00', 'warning', ?)",
            [stale],
        )
    assert stale in read_measurement(path).attrs["warnings"]
    replaced = read_measurement(path, ReadOptions(calibration=V2 / "wafer.mmcal"))
    assert stale not in replaced.attrs["warnings"]
    assert {"calibration-replaced", "unfinished-run"} <= set(codes(replaced))


def test_a_calibration_keeps_its_findings_under_one_code_and_names_a_first_tier(tmp_path):
    save_calibration(load_calibration(V2 / "wafer.mmcal").with_findings(FINDINGS * 2), tmp_path / "a.mmcal")
    calibration = load_calibration(tmp_path / "a.mmcal")
    assert [(found.code, found.neutral) for found in calibration.findings] == [
        (DOUBTFUL_CALIBRATION, finding.message) for finding in FINDINGS
    ]
    conditions = MeasurementConditions(calibration.analyzer, None, simulated=True, probe_on_stage=False)
    findings = check_conditions(calibration, "a.mmcal", conditions, role="first tier")
    assert len(findings) == 3
    assert all(finding.message.startswith("The calibration's first tier") for finding in findings)
