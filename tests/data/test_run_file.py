import contextlib
import sqlite3

import numpy as np
import pytest

from mmrange.data._errors import InputError, StorageFault
from mmrange.data._formats import read_measurement
from mmrange.data._run_file import Point, Reading, RunFile, estimate_size_bytes


def reading(seed, count=1101):
    s21, s11 = np.random.default_rng(seed).standard_normal((2, 2 * count)).view(complex)
    return Reading(float(seed), {"elevation": 12.0001234, "azimuth": 123.0001234}, s21, s11)


def filled(path, done, planned=None, count=1101):
    with RunFile.create(path, {}, [Point(i, 0, 0, "theta", 0) for i in range(planned or done)]) as run:
        for i in range(done):
            run.add_reading(i, reading(i, count))
    return path


def alter(path, sql):
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        db.execute(sql)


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
