import re
import runpy
import signal
import sys
from pathlib import Path

import numpy as np
import pytest

import mmrange
from mmrange.app._api import session
from tests.support.closed_forms import pattern_error_db, true_gain_dbi
from tests.support.lab import ON_WAFER, write_range, write_scan

SWEEP = {"start": "220 GHz", "stop": "330 GHz", "points": 3, "if_bandwidth": "10 Hz"}


@pytest.fixture
def example(cli, monkeypatch):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        return runpy.run_path(Path(__file__).parents[3] / "examples" / name)

    return run


def test_the_gain_example_finds_the_waveguides_gain(cli, example):
    cli("init", ".")
    gain = example("gain.py", "horn-gain.csv")["result"]["realized_gain_dbi"]
    assert gain.sel(frequency_hz=250e9).item() == pytest.approx(true_gain_dbi((250e9,))[0], abs=0.1)
    assert Path("gain.png").stat().st_size > 10_000


def test_the_search_example_finds_a_steered_beam(example, tmp_path):
    found = example("peak_search.py", write_range(tmp_path, simulation={"antenna": "array"}))
    assert (found["theta"], found["phi"]) == pytest.approx((20, 30), abs=1.5)


def test_the_batch_example_tables_what_it_can(cli, example, tmp_path, capsys):
    cli("run", write_scan(tmp_path), "-o", "a.mmrun")
    Path("b.mmrun").write_text("no run")
    example("reanalyse.py", "*.mmrun")
    out, err = capsys.readouterr()
    assert re.search(r"a\.mmrun +2\.2", out) and "Left out" in err


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_an_interrupted_run_keeps_its_points_frees_the_range_and_resumes(tmp_path, error):
    def hear(done, planned, seconds_left):
        if done == 5:
            signal.raise_signal(signal.SIGINT) if error is KeyboardInterrupt else 1 / 0

    with pytest.raises(error), mmrange.open_range() as lab:
        lab.run(mmrange.load_scan(write_scan(tmp_path)), tmp_path / "a.mmrun", on_progress=hear)
    with pytest.raises(mmrange.InputError, match="closed"):
        lab.park()
    assert mmrange.load(tmp_path / "a.mmrun").sizes["point"] == 5
    with mmrange.open_range() as lab:
        run = lab.resume(tmp_path / "a.mmrun")
    assert run.sizes["point"] == 12 and pattern_error_db(run) < -45
    np.testing.assert_array_equal(mmrange.to_network(run, 3).s[:, 1, 0], run["s21"][3])


def test_own_moves_pass_the_guard(tmp_path):
    with mmrange.open_range(write_range(tmp_path, **ON_WAFER, simulation={"probe": "landed"})) as lab:
        for move in ({"theta_deg": 80}, {"x_m": 0.001}, {"phi_deg": float("nan")}):
            with pytest.raises(mmrange.InputError):
                lab.move(**move)
        lab.move(theta_deg=20, phi_deg=45)
        at = lab.positions()
        assert (at["theta_deg"], at["phi_deg"], at["x_m"]) == pytest.approx((20, 45, 0), abs=1e-3)
        assert lab.sweep(**SWEEP).f.tolist() == [220e9, 275e9, 330e9]


def test_one_region_of_a_scan_is_changed_and_one_that_it_lacks_is_refused(tmp_path):
    scan = mmrange.load_scan(write_scan(tmp_path))
    with mmrange.open_range() as lab:
        assert lab.plan(scan.changed({"region[1].theta": [10]})).points == 1 * 2 * 2
    with pytest.raises(mmrange.InputError, match=r"region\[2\]"):
        scan.changed({"region[2].theta": [10]})


def test_a_count_of_frequencies_takes_the_place_of_their_step(tmp_path):
    with mmrange.open_range() as lab:
        run = lab.run(
            mmrange.load_scan(write_scan(tmp_path)).changed({"sweep.points": 5}), tmp_path / "a.mmrun"
        )
    assert run.sizes["frequency_hz"] == 5


def test_ctrl_c_ends_a_question(tmp_path, monkeypatch):
    opened = session.open_session
    monkeypatch.setattr(
        session,
        "open_session",
        lambda file, control, operator_for, log: opened(file, control, lambda _: operator_for(None), log),
    )
    with (
        pytest.raises(KeyboardInterrupt),
        mmrange.open_range(ask=lambda _: signal.raise_signal(signal.SIGINT)) as lab,
    ):
        lab.mount(antenna="Mount the horn")
