"""What TCP adds to a point, beside the same scan in memory, and how soon Stop reaches the instruments.

With --flown, rings are flown in real time while other processes keep the cores busy.
"""

import argparse
import contextlib
import os
import random
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from benchmarks._verdict import check, exit_status
from mmrange.app._cli.at_terminal import Terminal
from mmrange.app._console.output import Output
from mmrange.data._settings.range_file import load_range
from mmrange.procedures._acquisition.engine import Engine
from mmrange.procedures._events import Progress, RunEvent
from mmrange.procedures._planning.plan import make_plan
from tests.support.flown_trials import in_real_time
from tests.support.kills import start, wait_for
from tests.support.lab import POSITIONERS, a_scan, write_range, write_scan
from tests.support.served import serving, simulate, write_served_range

SCAN = a_scan(
    sweep={"step": "5 GHz"},
    region=[{"theta": {"start": 0, "stop": 50, "step": 2}, "phi": {"start": 5, "stop": 355, "step": 20}}],
)
STOP_BYTES = {"pi-gcs2": b"\x18", "esp301": b"ST\r", "grbl": b"\x85"}


def point_ms(range_path: Path, run_path: Path) -> float:
    range_file, stamps = load_range(range_path), []

    def listen(event: RunEvent) -> None:
        if isinstance(event, Progress):
            stamps.append(time.perf_counter())

    with Terminal(Output(False)).open(range_file) as session:
        Engine(session.connect(), listen).start(make_plan(SCAN, range_file), run_path)
    return 1e3 * (stamps[-1] - stamps[0]) / (len(stamps) - 1)


def stop_ms(folder: Path, controller: str, during: str, chance: random.Random) -> float:
    """From Ctrl-C to the real command until the last controller has its stop, on a range that keeps real time."""
    changes = POSITIONERS[controller] | {"simulation": {"pace": 1}, "manual_step_time": 0}
    # 201 points at 10 Hz take 20 s; the turn to φ = 170° takes 18 s.
    sweep = {"step": None, "points": 201 if during == "sweep" else 3}
    scan, stops = write_scan(folder, sweep=sweep, region=[{"theta": 20, "phi": 170}]), {}
    with serving(**changes) as server:
        world, keys = server.simulator.world, [key for key in server.simulator.emulators if key != "vna"]
        for key in keys:
            emulator = server.simulator.emulators[key]
            mark = STOP_BYTES[controller if key == "controllers.positioner" else "pi-gcs2"]

            def receive(data, key=key, mark=mark, original=emulator.receive):
                if mark in data:
                    stops.setdefault(key, time.perf_counter())
                return original(data)

            emulator.receive = receive
        path = write_served_range(folder, server, **changes)
        with start("run", scan, "-o", folder / "stop.mmrun", "--overwrite", "--range", path) as process:
            wait_for(process, "hook is confirmed" if during == "sweep" else "polarisation: done")
            time.sleep(chance.uniform(0.5, 1.5))
            busy = (
                server.simulator.emulators["vna"].busy,
                world.motors["azimuth"].arrival_s > world.clock.now(),
            )
            assert busy == (during == "sweep", during == "move")
            stops.clear()
            pressed = time.perf_counter()
            process.send_signal(signal.SIGINT)
            process.stderr.read()
        assert (process.returncode, set(stops)) == (130, set(keys))
    return 1e3 * (max(stops.values()) - pressed)


def flown(busy: int) -> None:
    """The antenna is 3 mm off the axis, so at these 15°/s a sweep that is 3 ms late is wrong by about -45 dB."""
    sweep = {"step": "11 GHz", "if_bandwidth": 50}
    with tempfile.TemporaryDirectory(dir=".") as folder, contextlib.ExitStack() as stack:
        for _ in range(busy):
            load = stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
            stack.callback(load.kill)
        trial = in_real_time(
            Path(folder),
            [15, 25],
            (2.4e-3, -1.8e-3, 0),
            step_deg=5,
            antenna={"radius": "3.5 mm"},
            sweep=sweep,
        )
    print(
        f"Flights: {dict(Counter(trial.results))}. {trial.flown} points flown, and {trial.stepped} stepped."
    )
    check(
        "The worst ring in real time",
        f"{trial.worst_ring_db:.1f} dB, with the warnings {trial.warnings}",
        "-45 dB, or a warning",
        trial.worst_ring_db <= -45 or bool(trial.warnings),
    )


def stepped() -> None:
    chance = random.Random(0)
    with tempfile.TemporaryDirectory(dir=".") as name:
        folder = Path(name)
        for vna, controller in (("zva", "pi-gcs2"), ("zna", "esp301"), ("pna", "grbl")):
            path = write_range(folder, vna={"model": vna}, **POSITIONERS[controller])
            with simulate("--range", path) as served:
                ranges = [path, Path(served["range_file"])] * 3
                times = [point_ms(each, folder / f"{vna}{i}.mmrun") for i, each in enumerate(ranges)]
            memory, tcp = statistics.median(times[::2]), statistics.median(times[1::2])
            check(
                f"A point, {vna} and {controller}",
                f"{tcp:.1f} ms over TCP, {memory:.1f} ms in memory",
                "5 ms more",
                tcp <= memory + 5,
            )
        for during in ("move", "sweep"):
            times = [
                stop_ms(folder, controller, during, chance) for controller in STOP_BYTES for _ in range(3)
            ]
            check(
                f"Stop during a {during}",
                f"at most {max(times):.0f} ms in {len(times)} tries",
                "200 ms",
                max(times) < 200,
            )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flown", action="store_true", help="fly rings in real time")
    parser.add_argument(
        "--busy", type=int, default=os.cpu_count(), help="how many processes load the cores meanwhile"
    )
    options = parser.parse_args()
    if options.flown:
        flown(options.busy)
    else:
        stepped()
    return exit_status()


if __name__ == "__main__":
    sys.exit(main())
