"""How long whole commands take, beside the import of the libraries that a report cannot do without.

The runs are the paper's 3D scan and a horn, measured on the simulated range, at 23 and at 2001 frequencies.
Every round starts each command once, in turn with the baseline, so that a change in the machine's load meets all alike.
"""

import argparse
import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks._resources import compile_as_installed
from benchmarks._verdict import check, exit_status

_BASELINE = ("-c", "import xarray, scipy.optimize, matplotlib.figure")
_CHECKOUT = Path(__file__).resolve().parents[1]
_MANY = "2001"


class Command(NamedTuple):
    """A command, with its target in seconds or as a multiple of the baseline, if it has one."""

    name: str
    words: str
    most_s: float | None = None
    most_times: float | None = None


class Timing(NamedTuple):
    wall_s: float
    cpu_s: float
    """Of all its processes and threads. Windows does not tell it."""


def commands() -> list[Command]:
    listed = []
    for size, count, most_times in (("", "23", 4), (_MANY, _MANY, 15)):
        report = f"report antenna{size}.mmrun --overwrite"
        reference = f"--reference horn{size}.mmrun --reference-gain horn-gain.csv"
        name = f"report, {count} frequencies"
        listed += [
            Command(f"{name}, with gain", f"{report} {reference} -o x.html", most_times=most_times),
            Command(f"{name}, without gain", f"{report} -o x.html", most_times=most_times),
            Command(f"{name}, with gain, as PDF", f"{report} {reference} -o x.pdf"),
        ]
    return [
        *listed,
        Command("--help", "--help", most_s=0.4),
        Command("info", "info antenna.mmrun", most_s=2),
        Command("plan", "plan scans/hemisphere.toml --range range.toml", most_s=2),
        Command("analyze pattern", "analyze pattern antenna.mmrun", most_s=2),
        Command("analyze pattern, with its figure", "analyze pattern antenna.mmrun --plot x.png --overwrite"),
        Command("demo", "demo demo --overwrite", most_s=30),
    ]


def timed(folder: Path, *arguments: str) -> Timing:
    environment = os.environ | {"PYTHONPATH": str(_CHECKOUT), "MMRANGE_STATE_DIR": str(folder / "state")}
    before = os.times()
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
    )
    wall_s = time.perf_counter() - start
    after = os.times()
    if done.returncode:
        sys.exit(f"{' '.join(arguments)} has failed:\n{done.stderr.decode(errors='replace')}")
    cpu_s = after.children_user + after.children_system - before.children_user - before.children_system
    return Timing(wall_s, cpu_s)


def mmrange(folder: Path, words: str) -> Timing:
    return timed(folder, "-m", "mmrange", *words.split())


def make_runs(folder: Path, sizes: set[str]) -> None:
    """Measure the runs that the folder lacks. An interrupted one does not get its final name."""
    if not (folder / "range.toml").exists():
        mmrange(folder, "init .")
    for size in sorted(sizes):
        for run, scan, step in (("antenna", "hemisphere", "5 GHz"), ("horn", "horn", "0.5 GHz")):
            target = folder / f"{run}{size}.mmrun"
            if target.exists():
                continue
            print(f"Measuring {target.name}", flush=True)
            text = (folder / "scans" / f"{scan}.toml").read_text(encoding="utf-8")
            sweep = f'step = "{step}"'
            assert sweep in text
            text = text.replace(sweep, f"points = {size}") if size else text
            (folder / "scan.toml").write_text(text, encoding="utf-8")
            mmrange(folder, "run scan.toml --range range.toml -o unfinished.mmrun --overwrite")
            (folder / "unfinished.mmrun").rename(target)


def measure(folder: Path, chosen: list[Command], rounds: int) -> None:
    baseline: list[Timing] = []
    timings: dict[Command, list[Timing]] = {command: [] for command in chosen}
    timed(
        folder, *_BASELINE
    )  # so that the libraries are in the disk's cache, and matplotlib has its list of fonts
    for _ in range(rounds):
        for command in chosen:
            baseline.append(timed(folder, *_BASELINE))
            timings[command].append(mmrange(folder, command.words))
    base = _median(baseline)
    print(f"       The baseline: {base.wall_s:.2f} s, with {base.cpu_s:.2f} s of CPU time")
    for command, taken in timings.items():
        _show(command, _median(taken), base)


def _median(timings: list[Timing]) -> Timing:
    return Timing(*map(statistics.median, zip(*timings, strict=True)))


def _show(command: Command, taken: Timing, base: Timing) -> None:
    times = taken.wall_s / base.wall_s
    text = f"{taken.wall_s:.2f} s, {times:.1f} times the baseline, with {taken.cpu_s:.2f} s of CPU time"
    if command.most_times:
        check(command.name, text, f"{command.most_times:g} times", times <= command.most_times)
    elif command.most_s:
        check(command.name, text, f"{command.most_s:g} s", taken.wall_s <= command.most_s)
    else:
        print(f"       {command.name}: {text}", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--keep", type=Path, metavar="DIR", help="keep the runs in this folder for the next time"
    )
    parser.add_argument("--rounds", type=int, default=5, help="how often each command runs (default: 5)")
    parser.add_argument(
        "--only", default="", metavar="TEXT", help="only the commands with this in their name"
    )
    options = parser.parse_args()
    chosen = [command for command in commands() if options.only in command.name]
    if not chosen or options.rounds < 1:
        parser.error("that leaves nothing to measure")
    compile_as_installed()
    with contextlib.ExitStack() as stack:
        folder = (options.keep or Path(stack.enter_context(tempfile.TemporaryDirectory(dir=".")))).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        make_runs(folder, {_MANY if _MANY in command.name else "" for command in chosen})
        measure(folder, chosen, options.rounds)
    return exit_status()


if __name__ == "__main__":
    sys.exit(main())
