"""Flights in a run's file: what counts as measured, what is loaded, and what damage does."""

import contextlib
import json
import shutil
import sqlite3

import numpy as np
import pytest

import mmrange
from mmrange import analysis
from mmrange.analysis._field.noise import flown_errors
from mmrange.app._window.services.live_run import LiveRun
from mmrange.data._flights.provenance import Resampling
from mmrange.data._flights.records import CALIBRATING, Outcome
from mmrange.data._runs import flown
from mmrange.data._runs.database import DamagedRun
from mmrange.data._runs.point_set import PointSet
from mmrange.data._runs.run_file import (
    Point,
    Reading,
    RunFile,
    estimate_flown_size_bytes,
    estimate_size_bytes,
)
from tests.support.damage import alter, command
from tests.support.synthetic_flights import (
    FREQUENCY_HZ,
    W0,
    Ring,
    faultless_timing,
    flown_run,
    planned_run,
    store_flight,
)

RING = Ring(W0, sweeps=40, least_order=0)
RINGS = [RING.but(theta_deg=20.0), RING.but(theta_deg=35.0, direction=-1, seed=1), RING.but(seed=2)]


def codes(measurement):
    return {finding.code: finding for finding in analysis.findings(measurement)}


def error_db(measurement):
    theta, phi, hz = (measurement[name].values for name in ("theta_deg", "phi_deg", "frequency_hz"))
    truth = W0.e_theta(theta[:, None], phi[:, None], hz)
    return 10 * np.log10(np.mean(np.abs(measurement["s21"].values - truth) ** 2))


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """Three rings and a stepped point. A calibration flight and a fragment come before the second ring."""
    path = tmp_path_factory.mktemp("flown") / "a.mmrun"
    with planned_run(path, RINGS, [Point(0.0, 0.0, 0.0, "theta")]) as run:
        run.add_timing(faultless_timing())
        store_flight(run, RINGS[0])
        flight, sweeps = RINGS[1].but(start_s=run.last_time_s).fly()
        run.begin_flight(flight._replace(targets_deg=()))
        run.add_sweep(sweeps[0])
        run.end_flight(Outcome(CALIBRATING))
        run.begin_flight(flight._replace(first_point=72))
        for sweep in sweeps[:5]:
            run.add_sweep(sweep._replace(s21=0 * sweep.s21))
    with RunFile(path, writable=True) as run:
        assert run.points_done == 72
        run.begin_segment()
        store_flight(run, RINGS[1])
        store_flight(run, RINGS[2])
        on_axis = W0.e_theta(0.0, 0.0, FREQUENCY_HZ)
        run.add_reading(
            216, Reading(run.last_time_s + 1, {"elevation": 0, "azimuth": 0}, on_axis, 0 * on_axis)
        )
    return path


@pytest.fixture
def path(sound, tmp_path):
    return shutil.copy(sound, tmp_path / "a.mmrun")


def test_a_flown_run_loads_on_its_planned_points_and_says_so(sound):
    run = mmrange.load(sound)
    assert run["phi_deg"].values[70:74].tolist() == [350, 355, 355, 350]
    assert run["phi_readback_deg"].equals(run["phi_deg"].rename("phi_readback_deg"))
    assert error_db(run) < -69.5
    assert (np.diff(run["time_s"]) > 0).all()
    assert codes(run).keys() == {"simulated", "resampled"}
    assert "216 points" in codes(run)["resampled"].message
    assert "radius of 1 mm" in codes(run)["resampled"].message
    resampling = Resampling.of(run.attrs)
    assert np.mean(resampling.noise_db) == pytest.approx(-67, abs=0.5)
    assert np.mean(resampling.error_db) == pytest.approx(error_db(run), abs=0.5)


def test_chosen_frequencies_are_those_of_the_whole(sound):
    some = mmrange.load(sound, frequency_hz=[262e9, 298e9])
    np.testing.assert_allclose(some["s21"], mmrange.load(sound)["s21"][:, [1, 19]], rtol=0, atol=1e-12)


@pytest.mark.parametrize("suffix", [".nc", ".mat", ".csv"])
def test_an_export_says_that_it_is_resampled(sound, tmp_path, suffix):
    run = mmrange.load(sound)
    mmrange.save(run, tmp_path / f"a{suffix}")
    again = mmrange.load(tmp_path / f"a{suffix}")
    assert Resampling.of(again.attrs) == Resampling.of(run.attrs)
    assert "radius of 1 mm" in codes(again)["resampled"].message


@pytest.mark.parametrize("text", ["", "[]", "7", '{"points": 1}', 3])
def test_a_garbled_record_of_the_resampling_counts_as_none(text):
    assert Resampling.of({"resampled_json": text}) is None


def test_the_analyses_take_their_errors_from_the_residual(tmp_path):
    """A jitter of 40 ms at 7.6°/s leaves about -50 dB in each sweep, and none of it in the pattern's roughness."""
    rings = [RING.but(theta_deg=float(theta), jitter_s=0.04, seed=theta) for theta in (10, 20, 30, 40)]
    run = mmrange.load(flown_run(tmp_path / "a.mmrun", rings)).isel(frequency_hz=[0, 10, 20])
    blind = run.copy()
    del blind.attrs["resampled_json"]
    errors = flown_errors(run)
    assert 20 * np.log10(errors.of_point.mean()) == pytest.approx(error_db(run), abs=3)
    assert (errors.strays > 3 * errors.sweep_noise).all()
    assert (errors.as_independent >= errors.strays).all()
    assert not np.any(flown_errors(blind))
    told, untold = (analysis.phase_center(each)["x_error_m"] for each in (run, blind))
    assert (told > 1.5 * untold).all()


def test_info_tells_of_the_flights(sound):
    flights = mmrange.info(sound).flights
    counts = [flights[key] for key in ("points", "accepted", "rejected", "calibrating", "unused")]
    assert counts == [216, 3, 0, 1, 1]
    assert command("info", sound)[1]["flights"] == flights


def test_sweeps_and_polls_come_back_bit_for_bit_and_the_size_is_foretold(sound):
    _, flown_sweeps = RINGS[0].but(start_s=10).fly()
    with RunFile(sound) as run:
        stored = run.sweeps(run.flights()[0])
        assert [each.segment for each in run.measured(PointSet.of([0, 72, 216]))] == [0, 1, 1]
    for got, sweep in zip(stored, flown_sweeps, strict=True):
        assert (got[:3], got.polls, got.resting) == (sweep[:3], sweep.polls, sweep.resting)
        assert got.s21.tobytes() == sweep.s21.tobytes()
    foretold = estimate_size_bytes(1, 21) + 216 * 130 + estimate_flown_size_bytes(3 * 42 + 6, 21, 13)
    assert sound.stat().st_size == pytest.approx(foretold, rel=0.25)


def test_a_stepped_run_has_no_tables_for_flights(tmp_path):
    planned_run(tmp_path / "a.mmrun", RINGS).close()
    with contextlib.closing(sqlite3.connect(tmp_path / "a.mmrun")) as db:
        assert ("sweep",) not in db.execute("SELECT name FROM sqlite_master").fetchall()
        assert "flown" not in json.loads(db.execute("SELECT content FROM tally").fetchone()[0])


def test_a_rejected_flight_gives_no_points_and_none_is_given_twice(tmp_path):
    with planned_run(tmp_path / "a.mmrun", [RING]) as run:
        run.add_timing(faultless_timing())
        assert not store_flight(run, RING.but(surge_deg=5)).accepted
        assert run.points_done == 0
        store_flight(run, RING)
        with pytest.raises(ValueError, match="missing"):
            store_flight(run, RING, first_point=0)
    assert error_db(mmrange.load(tmp_path / "a.mmrun")) < -69.5


def test_a_residual_and_a_gap_are_noted(tmp_path):
    with planned_run(tmp_path / "a.mmrun", [RING]) as run:
        run.add_timing(faultless_timing())
        ring = RING.but(jitter_s=0.01, late=((7, 0.5, True),))
        assert store_flight(run, ring).accepted
    assert {"flight-residual", "flight-gaps"} <= codes(mmrange.load(tmp_path / "a.mmrun")).keys()


def test_a_later_calibration_repairs_earlier_flights_of_its_setting(tmp_path):
    path = flown_run(tmp_path / "a.mmrun", [RING.but(latency_s=0.03)])
    late = faultless_timing()._replace(delay_s=[0.03] * 21)
    with RunFile(path, writable=True) as run:
        before = run.reading(5).s21
        run.add_timing(late._replace(setting="another computer"))
        assert error_db(mmrange.load(path)) > -50
        run.add_timing(late)
        assert error_db(mmrange.load(path)) < -69.5
        assert (run.reading(5).s21 != before).all()
        run.add_timing(late._replace(delay_error_s=0.2))
    assert codes(mmrange.load(path))["flight-doubtful"].severity == "warning"


def test_a_flight_is_set_aside_as_a_whole_and_flown_again(path, tmp_path):
    with RunFile(path, writable=True) as run:
        run.set_aside(PointSet.between(200, 217))
        assert run.stored().stretches == (range(144),)
        store_flight(run, RINGS[2].but(level=2))
    assert mmrange.recover(path, tmp_path / "b.mmrun").points_kept == 216
    for each in (path, tmp_path / "b.mmrun"):
        np.testing.assert_allclose(mmrange.load(each)["s21"][144:], 2 * RINGS[2].truth(), atol=5e-3)


def test_a_watcher_fits_each_flight_once(tmp_path, monkeypatch):
    fits = []
    judge = flown.judge_flight
    monkeypatch.setattr(flown, "judge_flight", lambda *given: fits.append(given[0]) or judge(*given))
    with planned_run(tmp_path / "a.mmrun", RINGS) as run:
        live = LiveRun(run.path)
        run.add_timing(faultless_timing())
        for count, ring in enumerate(RINGS[:2], 1):
            store_flight(run, ring)
            for _ in range(3):
                live.catch_up()
            assert (live.points_read, len(fits)) == (72 * count, count)
        np.testing.assert_allclose(live.latest().s21, RINGS[1].truth()[-1], atol=2e-3)
        assert np.isfinite(live.level_db(0)).sum() == 144
        live.close()


@pytest.mark.parametrize(
    ("statements", "lost"),
    [
        (["UPDATE sweep SET sent_s = sent_s + 1e-9 WHERE id = 3"], range(72)),
        (["DELETE FROM sweep WHERE id = 131"], range(144, 216)),
        (["UPDATE sweep SET resting = 0 WHERE id = 44"], []),
        (["DELETE FROM flight WHERE id = 3"], []),
        (["DELETE FROM flight WHERE id = 3", "DELETE FROM spare_flight WHERE id = 3"], range(72, 144)),
        (["DELETE FROM outcome WHERE id = 0", "DELETE FROM spare_outcome WHERE id = 0"], range(72)),
        (["DELETE FROM timing", "DELETE FROM spare_timing"], range(216)),
        (["DROP TABLE spare_outcome"], []),
        (["DELETE FROM tally"], []),
        (["DELETE FROM tally", "DELETE FROM sweep WHERE id = 50"], range(72, 144)),
    ],
    ids=str,
)
def test_damage_is_refused_and_costs_only_the_flight_that_it_hits(sound, path, tmp_path, statements, lost):
    alter(path, *statements)
    for read in (mmrange.load, mmrange.info):
        with pytest.raises(DamagedRun):
            read(path)
    recovery = mmrange.recover(path, tmp_path / "b.mmrun")
    assert (recovery.points_kept, recovery.points_lost) == (217 - len(lost), len(lost))
    with RunFile(tmp_path / "b.mmrun", writable=True) as run:
        assert list(run.missing()) == list(lost)
    kept = np.delete(mmrange.load(sound)["s21"].values, lost, axis=0)
    np.testing.assert_array_equal(mmrange.load(tmp_path / "b.mmrun")["s21"], kept)
