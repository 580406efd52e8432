import contextlib
import itertools
import sqlite3

import numpy as np
import pytest

from mmrange.data._errors import InputError, InstrumentFault, MotionFault, Stopped, StorageFault
from mmrange.data._formats import read_measurement
from mmrange.data._runs.run_file import RunFile
from mmrange.procedures._events import Notice, Progress
from tests.support.closed_forms import pattern_error_db
from tests.support.lab import TWO_HOOKS, Lab, a_scan

QUIET = {"noise": -300}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.mmrun"


def kinds(path):
    with RunFile(path) as run:
        return [event.kind for event in run.events()]


def stopped_run(path, **changes):
    lab = Lab(**changes)
    with pytest.raises(Stopped):
        lab.run(a_scan(), path, lab.stop_after(3))
    return lab


@pytest.mark.parametrize("model", ["zva", "zna"])
@pytest.mark.parametrize(
    "sweep", [{}, {"averages": 4}, {"stop": "220 GHz", "step": None}, {"step": "0.5 GHz"}]
)
def test_every_kind_of_sweep_gives_the_closed_form(path, model, sweep):
    run = read_measurement(Lab(vna={"model": model}).run(a_scan(sweep=sweep, region=TWO_HOOKS), path))
    assert pattern_error_db(run) < -45
    np.testing.assert_allclose(run["s11"], 0.25, atol=1e-3)


def test_a_pattern_scan_never_commands_the_stage(path):
    lab, sent = Lab(feed="probe"), []
    lab.tap("controllers.stage", lambda data, reply: sent.append(data) or reply)
    lab.run(a_scan(), path)
    assert sent
    assert all(line.split()[0].endswith(b"?") for line in b"".join(sent).splitlines())


def test_a_conjugating_converter_is_undone_on_reading_and_stored_raw(path):
    run = read_measurement(Lab(extender={"conjugate_phase": True}).run(a_scan(), path))
    assert pattern_error_db(run) < -45
    with RunFile(path) as raw:
        assert (next(raw.readings(1)).s21 == run["s21"].values[0].conj()).all()


def test_progress_is_reported_only_for_stored_points_and_counts_down(path):
    def check_stored(event):
        if isinstance(event, Progress):
            with RunFile(path) as live:
                assert live.points_done == event.points_done

    lab = Lab(watch_signal=False)
    lab.run(a_scan(), path, check_stored)
    progress = [event for event in lab.events if isinstance(event, Progress)]
    assert [event.points_done for event in progress] == list(range(13))
    assert progress[0].seconds_left == pytest.approx(lab.world.clock.now() - 2 * 120, rel=0.05)
    assert progress[-1].seconds_left == 0


def at_nth_message(lab, n, action):
    """Act in every state of the engine in turn: while it sets up, moves, sweeps and reads."""
    count = itertools.count()
    for key in ("vna", "controllers.positioner"):
        lab.tap(key, lambda _, reply: (next(count) == n and action()) or reply)


@pytest.mark.parametrize("n", range(30, 520, 13))
def test_pause_or_stop_at_any_moment_leaves_the_same_data(tmp_path, n):
    scan = a_scan(
        region=[{"theta": [0, 2], "phi": 0}, {"hook_offset": 35, "theta": [35, 37], "phi": [0, 355]}]
    )
    whole = read_measurement(Lab(simulation=QUIET).run(scan, tmp_path / "whole"))

    paused = Lab(simulation=QUIET)
    at_nth_message(paused, n, lambda: paused.control.pause())
    paused.run(
        scan,
        tmp_path / "paused",
        lambda event: event == Notice("paused", "Paused.") and paused.control.carry_on(),
    )

    stopped = Lab(simulation=QUIET)
    at_nth_message(stopped, n, lambda: stopped.control.stop())
    with contextlib.suppress(Stopped):
        stopped.run(scan, tmp_path / "stopped")
    if "stop" in kinds(tmp_path / "stopped"):
        assert "paused" in kinds(tmp_path / "paused") or n > 200
        stopped.resume(tmp_path / "stopped")
    for name in ("paused", "stopped"):
        np.testing.assert_allclose(read_measurement(tmp_path / name)["s21"], whole["s21"], atol=1e-9)


def test_stop_interrupts_a_long_sweep_and_aborts_it(path):
    lab = Lab()
    lab.tap("vna", lambda data, reply: (b"INIT1:IMM" in data and lab.control.stop()) or reply)
    with pytest.raises(Stopped):
        lab.run(a_scan(sweep={"step": "0.5 GHz"}), path)
    assert not lab.simulator.emulators["vna"].busy


def test_resume_asks_for_the_manual_set_up_again(path):
    lab = stopped_run(path)
    lab.world.remount(0, "phi")  # someone has turned the receiver meanwhile
    lab.resume(path)
    assert kinds(path)[3:7] == ["stop", "resume", "hook", "manual"]
    assert pattern_error_db(read_measurement(path)) < -45


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vna": {"model": "zna"}}, "`vna` was .*ZVA67.* and is now .*ZNA26"),
        ({"radius": "140 mm"}, "`radius`"),
        ({"axes": {"azimuth": {"sign": -1}}}, "`axes.azimuth.sign`"),
        ({"axes": {"elevation": {"travel": [0, 30]}}}, "`axes.elevation.travel`"),
        ({"hook": {"offsets": [5]}}, "`hook.offsets`"),
    ],
)
def test_resume_refuses_another_set_up(path, changes, message):
    stopped_run(path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        Lab(**changes).resume(path)
    assert path.read_bytes() == before


def test_resume_refuses_another_sweep(path):
    lab = stopped_run(path)
    lab.tap("vna", lambda data, reply: b"20\n" if data == b"SENS1:BAND?\n" else reply)
    with pytest.raises(InputError, match="no longer gives"):
        lab.resume(path)


def test_resume_refuses_a_moved_antenna(path):
    lab = stopped_run(path)
    lab.world.move("x", 1e-3)
    lab.world.run_out()
    with pytest.raises(InputError, match="x axis is at"):
        lab.resume(path)


def test_a_bandwidth_that_the_analyser_rounds_is_reported(path):
    run = read_measurement(Lab().run(a_scan(sweep={"if_bandwidth": "30 Hz"}), path))
    assert "50 Hz in place of 30 Hz" in run.attrs["warnings"]


def test_a_late_reply_is_never_filed_under_the_next_angle(path):
    lab, reads, late = Lab(), itertools.count(), []

    def delay(data, reply):
        if b"DATA? SDAT" in data and next(reads) == 6:
            late.append(reply)
            return b""
        return b"".join(late) + reply

    lab.tap("vna", delay)
    lab.open_link = lambda key: late.clear() or lab.simulator.open_link(key)
    assert pattern_error_db(read_measurement(lab.run(a_scan(), path))) < -45
    assert kinds(path).count("retry") == 1


def test_an_analyser_preset_in_mid_run_is_set_up_again(path):
    lab = Lab()
    lab.run(
        a_scan(),
        path,
        lambda e: getattr(e, "points_done", 0) == 4 and lab.simulator.emulators["vna"].preset(),
    )
    assert pattern_error_db(read_measurement(path)) < -45
    assert "retry" in kinds(path)


def test_a_dead_analyser_ends_the_run_with_a_fault_that_can_be_resumed(path):
    lab, dead = Lab(), []
    lab.tap("vna", lambda _, reply: b"" if dead else reply)
    with pytest.raises(InstrumentFault, match=r"vna\.address"):
        lab.run(a_scan(), path, lambda event: getattr(event, "points_done", 0) == 5 and dead.append(True))
    dead.clear()
    lab.resume(path)
    assert read_measurement(path).sizes["point"] == 12


def test_a_faulted_move_is_never_retried(path):
    lab, moves = Lab(), []

    def fail_third_move(data, reply):
        if b"MOV" in data:
            moves.append(data)
        return b"-1024\n" if b"MOV" in data and len(moves) == 3 else reply

    lab.tap("controllers.positioner", fail_third_move)
    with pytest.raises(MotionFault, match="motion error"):
        lab.run(a_scan(), path)
    assert (len(moves), kinds(path)[-1]) == (3, "fault")


def test_a_locked_file_makes_the_engine_wait_with_its_point(path):
    lab, holders = Lab(), []

    def lock_then_release(event):
        if getattr(event, "points_done", 0) == 2:
            holders.append(sqlite3.connect(path))
            holders[0].execute("BEGIN EXCLUSIVE")
        elif getattr(event, "kind", "") == "attention":
            holders.pop().close()

    assert read_measurement(lab.run(a_scan(), path, lock_then_release)).sizes["point"] == 12
    assert not holders


def test_a_full_disk_keeps_every_earlier_point(path):
    lab = Lab()
    with pytest.raises(Stopped):
        lab.run(a_scan(sweep={"step": "0.5 GHz"}), path, lab.stop_after(2))
    with RunFile(path, writable=True) as run:
        run._db.execute(f"PRAGMA max_page_count = {path.stat().st_size // 4096 + 8}")
        with pytest.raises(StorageFault, match="free some disk space"):
            lab.engine().resume(run)
    reported = max(event.points_done for event in lab.events if isinstance(event, Progress))
    assert 2 < reported == read_measurement(path).sizes["point"] < 12
    lab.resume(path)
    assert pattern_error_db(read_measurement(path)) < -45
