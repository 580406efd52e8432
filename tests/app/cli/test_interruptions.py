"""The real command in a process of its own, ended in every way that a long run can be."""

import itertools
import signal
import subprocess
import sys

import pytest

from mmrange.data._runs.run_file import RunFile
from tests.support.kills import check_every_point_once, kill_and_resume, start, wait_for
from tests.support.lab import write_range, write_scan

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals or limits")
GRID = [{"theta": {"start": 0, "stop": 50, "step": 2}, "phi": {"start": 0, "stop": 345, "step": 15}}]
POINTS = list(itertools.product(range(0, 51, 2), range(0, 360, 15), [0], ["theta", "phi"]))


def test_a_run_that_is_killed_and_resumed_has_every_point_once(tmp_path):
    stored = kill_and_resume(write_scan(tmp_path, region=GRID), tmp_path / "a.mmrun", kills=5, longest_s=0.12)
    assert stored[-1] > 0
    check_every_point_once(tmp_path / "a.mmrun", POINTS)


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_live_run_can_be_read_but_not_taken_over_and_a_signal_stops_it(cli, tmp_path, name):
    slow, path = write_range(tmp_path, simulation={"pace": 20}, manual_step_time=0), tmp_path / "a.mmrun"
    with start("run", write_scan(tmp_path, region=GRID), "-o", path, "--range", slow) as process:
        try:
            wait_for(process, "2 of 1248")
            assert cli("info", path, "--json").json["complete"] is False
            assert "unfinished" in cli("analyze", "pattern", path).err
            assert "in use by another" in cli("resume", path, status=2).err
            assert "in use by another" in cli("run", "scan.toml", "-o", path, "--overwrite", status=2).err
        finally:
            process.send_signal(getattr(signal, name))
        errors = process.stderr.read()
    assert process.returncode == 130
    assert "mmrange resume" in errors
    assert "Traceback" not in errors
    write_range(tmp_path, keep_out=[{"name": "new post", "theta": [45, 55], "phi": [170, 190]}])
    assert "new post" in cli("resume", path, status=2).err  # the range file is read afresh


@posix
def test_a_disk_that_fills_stops_the_run_with_status_3(cli, tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))"
    code = f"import sys; from mmrange.app._cli.entry import main; {limit}; sys.exit(main())"
    arguments = ["run", write_scan(tmp_path, region=GRID), "-o", tmp_path / "a.mmrun"]
    full = subprocess.run(
        [sys.executable, "-B", "-c", code, *arguments], capture_output=True, encoding="utf-8"
    )
    assert full.returncode == 3
    with RunFile(tmp_path / "a.mmrun") as run:
        assert run.points_done > 0
        assert f"{run.points_done} of 1248 points are stored" in full.stderr
    cli("resume", "a.mmrun")
    check_every_point_once(tmp_path / "a.mmrun", POINTS)
