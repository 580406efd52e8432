import contextlib
import shutil
import sqlite3
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mmrange.data._errors import InputError, StorageFault
from mmrange.data._findings import UNCLASSIFIED, note, warning
from mmrange.data._formats import read_measurement
from mmrange.data._runs.point_set import PointSet
from mmrange.data._runs.run_file import Point, Reading, RunFile, estimate_size_bytes
from mmrange.data._wording import use_command
from tests.support.damage import alter


def reading(seed, count=1101):
    s21, s11 = np.random.default_rng(seed).standard_normal((2, 2 * count)).view(complex)
    return Reading(float(seed), {"elevation": 12.0001234, "azimuth": 123.0001234}, s21, s11)


def filled(path, done, planned=None, count=1101):
    with RunFile.create(path, {}, [Point(i, 0, 0, "theta", 0) for i in range(planned or done)]) as run:
        for i in range(done):
            run.add_reading(i, reading(i, count))
    return path


def test_traces_come_back_bit_for_bit(tmp_path):
    with RunFile(filled(tmp_path / "a #1 %41 ü.mmrun", 3)) as run:
        stored = list(run.readings(3))
    for i, got in enumerate(stored):
        assert (got.s21.tobytes(), got.s11.tobytes()) == (reading(i).s21.tobytes(), reading(i).s11.tobytes())


def test_a_point_cannot_be_stored_twice(tmp_path):
    with RunFile(filled(tmp_path / "a", 1, 2), writable=True) as run, pytest.raises(StorageFault):
        run.add_reading(0, reading(5))


def test_a_reader_cannot_write(tmp_path):
    with RunFile(filled(tmp_path / "a", 1, 2)) as run, pytest.raises(StorageFault):
        run.add_reading(1, reading(1))


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("UPDATE data SET s21 = zeroblob(length(s21)) WHERE point = 1", "point 2 fails its checksum"),
        ("DELETE FROM data WHERE point = 1", "missing"),
        ("PRAGMA user_version = 99", "upgrade mmrange"),
        ("PRAGMA application_id = 1", "lacks the mark of a run"),
    ],
)
def test_a_damaged_or_foreign_file_is_refused(tmp_path, sql, message):
    alter(filled(tmp_path / "a", 3), sql)
    with pytest.raises(InputError, match=message), RunFile(tmp_path / "a") as run:
        list(run.readings(3))


@pytest.mark.parametrize("count", [1, 23, 221, 1101])
def test_the_size_estimate_is_within_a_third(tmp_path, count):
    size = filled(tmp_path / "a", 200, count=count).stat().st_size
    assert estimate_size_bytes(200, count) == pytest.approx(size, rel=0.33)


def test_a_run_without_its_settings_is_refused(tmp_path):
    with pytest.raises(InputError, match="info table lacks"):
        read_measurement(filled(tmp_path / "a", 1))


def test_another_programs_database_is_refused(tmp_path):
    alter(tmp_path / "a", "CREATE TABLE songs (title)")
    with pytest.raises(InputError, match="another program's database"):
        RunFile(tmp_path / "a")


def test_values_that_sqlite_changes_still_pass_their_checksum(tmp_path):
    with RunFile.create(tmp_path / "a", {}, [Point(-0.0, 90, np.float32(1.5), "theta", np.int64(1))]) as run:
        run.add_reading(0, reading(0)._replace(time_s=3))
        run.log("warning", "A NUL \0, and a file's name: caf\udce9")
        run.verify()
        assert next(run.plan())[:5] == (0, 90, 1.5, "theta", 1)
        assert run.events()[0].message == "A NUL \0, and a file's name: caf?"


FINDINGS = [
    warning("microscope-not-parked", f"It is in; {use_command('park')}.", ["gain_*", "a key"]),
    note("firmware-changed", "It has changed."),
]


def fields(finding):
    return finding.code, finding.severity, finding.neutral, finding.keys


def test_findings_come_back_with_their_codes(tmp_path):
    with RunFile(filled(tmp_path / "a", 1, 2), writable=True) as run:
        run.log("retry", "Not a finding.")
        for finding in FINDINGS:
            run.log_finding(finding)
        run.log("warning", "No code.")
    with RunFile(tmp_path / "a") as run:
        expected = [*FINDINGS, warning(UNCLASSIFIED, "No code.")]
        assert list(map(fields, run.findings())) == list(map(fields, expected))
        assert [event.kind for event in run.events()] == ["retry", "warning", "warning", "warning"]


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_an_old_run_gets_findings_as_its_release_reads_them(tmp_path, version):
    samples = Path(__file__).parents[2] / "formats" / f"v{version}"
    path = Path(shutil.copy(min(samples.glob("*.mmrun")), tmp_path))
    with RunFile(path, writable=True) as run:
        assert run.version == version
        run.log_finding(FINDINGS[0])
        assert fields(run.findings()[-1]) == fields(warning(UNCLASSIFIED, FINDINGS[0].message))
    with contextlib.closing(sqlite3.connect(path)) as db:
        stored = db.execute("SELECT kind, message FROM event").fetchall()[-1]
    assert stored == ("warning", "It is in; call `Range.park()`.")


@given(*[st.sets(st.integers(0, 20))] * 2)
def test_sets_of_points_behave_like_sets(a, b):
    ours, other = PointSet.of(a), PointSet.of(b)
    assert (list(ours - other), list(ours | other), list(ours & other)) == (
        sorted(a - b),
        sorted(a | b),
        sorted(a & b),
    )
    assert (len(ours), [number for number in range(-1, 22) if number in ours]) == (len(a), sorted(a))


def test_a_new_run_keeps_no_old_copies_of_rows_whichever_way_sqlite_was_built(tmp_path, monkeypatch):
    """Debian's SQLite wipes the place that a row has left, and Windows' does not unless it is told to."""
    connect = sqlite3.connect
    monkeypatch.setattr("secrets.randbelow", lambda _: 1)

    def written(wipes):
        def connect_as_built(*arguments, **options):
            db = connect(*arguments, **options)
            db.execute(f"PRAGMA secure_delete = {wipes}")
            return db

        monkeypatch.setattr(sqlite3, "connect", connect_as_built)
        return filled(tmp_path / f"{wipes}.mmrun", done=0, planned=500).read_bytes()

    assert written("OFF") == written("ON")
