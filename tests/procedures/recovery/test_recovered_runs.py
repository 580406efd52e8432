"""A recovered run has gaps anywhere. A resume fills only those, and the figures are those of an undamaged run."""

import shutil
import threading

import numpy as np
import pytest

import mmrange
from mmrange import analysis
from mmrange.app._window.services.live_run import LiveRun
from mmrange.data._errors import Stopped
from mmrange.data._runs.run_file import RunFile
from mmrange.data._settings.campaign_file import Limits
from mmrange.procedures._acquisition.engine import Engine
from mmrange.procedures._acquisition.limits import Paused
from mmrange.procedures._events import Progress
from tests.support.closed_forms import pattern_error_db
from tests.support.damage import lose_points, spoil_points
from tests.support.lab import TWO_HOOKS, Lab, a_sar_scan, a_scan, write_range, write_scan

DRIFT = {"noise": -300, "drift": {"level": 1, "phase": 30, "per": "1 h"}}
RING = {"start": 0, "stop": 315, "step": 45}
HEMISPHERE = [
    {"theta": [0, 25, 50], "phi": RING},
    {"hook_offset": 35, "theta": [50, 65], "phi": [225, 270, 315]},
]


def recovered(path):
    new = path.with_name(f"new-{path.name}")
    mmrange.recover(path, new)
    return new


def places(run):
    names = [
        name
        for name in ("theta_deg", "phi_deg", "hook_deg", "polarization", "repeat", "x_m", "y_m")
        if name in run
    ]
    return list(zip(*(run[name].values.tolist() for name in names), strict=True))


@pytest.fixture(scope="module")
def drifting(tmp_path_factory):
    """Four mountings of 24, 24, 6 and 6 points, and the time at which they end."""
    lab = Lab(simulation=DRIFT)
    path = lab.run(
        a_scan(region=HEMISPHERE, revisit_interval="1 min"), tmp_path_factory.mktemp("run") / "a.mmrun"
    )
    return path, lab.world.clock.now()


def two_hours_later(ended_s):
    """The drift has gone on by 2 dB and 60°."""
    lab = Lab(simulation=DRIFT)
    lab.world.clock.wait(ended_s + 7200, threading.Event())
    return lab


@pytest.mark.parametrize(
    "lost", [[0], [5], [30], [59], [3, 4, 23, 24, 40, 50, 57], list(range(20, 52))], ids=str
)
def test_the_gaps_of_a_drifting_run_are_tied_to_their_own_mountings(drifting, tmp_path, lost):
    sound = mmrange.load(drifting[0])
    new = recovered(spoil_points(shutil.copy(drifting[0], tmp_path / "a.mmrun"), lost))
    two_hours_later(drifting[1]).resume(new)
    resumed = mmrange.load(new)
    assert places(resumed) == places(sound)
    again = np.flatnonzero(resumed["time_s"] != sound["time_s"]).tolist()
    references = set(sound["revisit_reference"].values.tolist())
    assert again == [number for number in lost if number not in references]  # a reference has a copy
    for joined in (True, False):  # stitching and balancing would hide an error between the mountings
        before, after = (
            analysis.prepare(each, stitch=joined, balance=joined)["s21"].values for each in (sound, resumed)
        )
        assert np.abs(after - before).max() < 10 ** (-50 / 20) * np.abs(before).max()
    assert pattern_error_db(analysis.prepare(resumed)) < -40


def test_a_reference_whose_own_sweep_is_lost_still_ties_the_gaps(drifting, tmp_path):
    sound = mmrange.load(drifting[0])
    reference = int(sound["revisit_reference"][0])
    new = recovered(lose_points(shutil.copy(drifting[0], tmp_path / "a.mmrun"), [reference, 10]))
    assert "followed the drift is lost" in mmrange.load(new).attrs["warnings"]
    two_hours_later(drifting[1]).resume(new)
    assert pattern_error_db(analysis.prepare(mmrange.load(new))) < -40


def test_progress_and_a_watcher_count_the_stored_points_wherever_they_lie(tmp_path):
    lab = Lab()
    new = recovered(lose_points(lab.run(a_scan(region=TWO_HOOKS), tmp_path / "a.mmrun"), [1, 2, 9, 15]))
    live, seen = LiveRun(new), []

    def watch(event):
        if isinstance(event, Progress):
            live.catch_up()
            seen.append((event.points_done, live.points_read, live.latest().s21))

    lab.events.clear()
    lab.resume(new, watch)
    assert [each[:2] for each in seen] == [(done, done) for done in range(12, 17)]
    np.testing.assert_array_equal([each[2] for each in seen[1:]], mmrange.load(new)["s21"][[1, 2, 9, 15]])
    assert not np.isnan(live.level_db(0)).any()
    assert live.remountings.tolist() == [14, 15]
    assert lab.events_of("resume") == ["Resume at point 2 of 16."]
    assert len(lab.events_of("manual")) == 3
    live.close()


def test_a_run_with_gaps_is_stopped_damaged_and_recovered_again(tmp_path):
    lab = Lab()
    path = lab.run(a_scan(region=TWO_HOOKS), tmp_path / "a.mmrun")
    planned = places(mmrange.load(path))
    first = recovered(lose_points(path, [2, 6, 7, 13]))
    with pytest.raises(Stopped):
        lab.resume(first, lab.stop_after(14))
    assert places(mmrange.load(first)) == [place for i, place in enumerate(planned) if i not in (7, 13)]
    again = mmrange.recover(lose_points(first, [3, 6]), tmp_path / "c.mmrun")
    assert (again.points_kept, again.points_lost) == (12, 2)
    lab.resume(tmp_path / "c.mmrun")
    run = mmrange.load(tmp_path / "c.mmrun")
    assert places(run) == planned
    assert pattern_error_db(run) < -45
    assert np.flatnonzero(run["time_s"] > run["time_s"][-1]).tolist() == [2, 3, 6, 7, 13]
    assert np.argsort(run["time_s"].values)[-5:].tolist() == [2, 3, 6, 7, 13]
    mmrange.save(run, tmp_path / "c.nc")
    assert mmrange.load(tmp_path / "c.nc").equals(run)


@pytest.mark.parametrize(
    "scan",
    [
        a_sar_scan(),
        a_scan(kind="trace", polarizations=None, region=None, repeats=9),
        a_scan(offsets={"x": [0, "1 mm"]}, polarizations=["theta"]),
    ],
    ids=["sar", "trace", "offsets"],
)
def test_every_kind_of_scan_fills_its_gaps(tmp_path, scan):
    lab = Lab(simulation={"noise": -300})
    path = lab.run(scan, tmp_path / "a.mmrun")
    sound = mmrange.load(path)
    new = recovered(lose_points(path, [0, 4, 5, 8]))
    assert places(mmrange.load(new)) == [
        place for i, place in enumerate(places(sound)) if i not in (0, 4, 5, 8)
    ]
    lab.resume(new)
    assert places(mmrange.load(new)) == places(sound)
    for name in {"s21", "s11"} & set(sound.data_vars):
        np.testing.assert_allclose(
            mmrange.load(new)[name], sound[name], atol=2e-3 * float(abs(sound[name]).max())
        )


def test_a_calibrated_run_keeps_its_calibration_though_one_copy_is_damaged(cli, tmp_path):
    scan = write_scan(tmp_path, polarizations=["theta"])
    on_range = "--range", write_range(tmp_path, vna={"calibration": None})
    cli("calibrate", "one-port", scan, "-o", "a.mmcal", *on_range)
    cli("run", scan, "-o", "a.mmrun", "--calibration", "a.mmcal", *on_range)
    path = spoil_points(tmp_path / "a.mmrun", [3])
    path.write_bytes(path.read_bytes().replace(b'"directivity"', b'"directivitx"', 1))
    assert cli("recover", path, "-o", "b.mmrun", "--json").json["points_lost"] == 1
    assert cli("resume", "b.mmrun", "--json").json["calibration"]["kind"] == "one-port"
    np.testing.assert_allclose(mmrange.load("b.mmrun")["s11"], 0.25, atol=1e-3)


def test_a_limit_sets_aside_only_the_points_that_filled_the_gaps(tmp_path):
    """They take 20 s, in which the level drifts by far more than its limit."""
    lab = Lab(simulation={"drift": {"level": 1, "per": "1 min"}})
    new = recovered(lose_points(lab.run(a_scan(polarizations=["theta"]), tmp_path / "a.mmrun"), [1, 3]))
    engine = Engine(lab.guard(confirmed=False), lambda event: None, Limits(drift=0.01))
    with RunFile(new, writable=True) as run, pytest.raises(Paused, match="Points 2, 4 are doubtful"):
        engine.resume(run)
    with RunFile(new) as run:
        run.verify()
        assert list(run.stored()) == [0, 2, 4, 5]
    lab.resume(new)
    assert mmrange.load(new).sizes["point"] == 6
