"""A simulated range that outlives each program which connects to it, and quick ways to describe work for it."""

import copy
import json
import tomllib

from mmrange.data._runs.run_file import RunFile
from mmrange.data._settings.range_file import BUILT_IN_COMPACT, BUILT_IN_RANGE, RangeFile
from mmrange.data._settings.scan_file import ScanFile
from mmrange.drivers._bench import Bench
from mmrange.procedures._acquisition.engine import Engine
from mmrange.procedures._control import Control
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.range_state import RangeState
from mmrange.procedures._planning.plan import make_plan
from mmrange.sim_drivers._simulator import Simulator

_RANGE = tomllib.loads(BUILT_IN_RANGE.read_text("utf-8"))
ROOM = {"room": _RANGE["simulation"].pop("room")}
"""Tests of anything else have a room without echoes, so that S11 is the antenna's own."""
_SCAN = {
    "kind": "pattern",
    "polarizations": ["theta", "phi"],
    "sweep": {"start": "220 GHz", "stop": "330 GHz", "step": "55 GHz", "if_bandwidth": "10 Hz"},
    "region": [{"theta": [0, 20, 40], "phi": [0, 90]}],
}
SAR = {
    "kind": "sar",
    "polarizations": None,
    "region": None,
    "x": ["-3 mm", 0, "3 mm"],
    "y": ["-2 mm", 0, "2 mm"],
}
TWO_HOOKS = [{"theta": [0, 50], "phi": [0, 90]}, {"hook_offset": 35, "theta": [50, 85], "phi": [185, 360]}]


ON_WAFER = {"setup": "on-wafer"}
SUPPLY = {
    "model": "scpi-supply",
    "address": "simulated",
    "voltage_limits": [0, "1.5 V"],
    "current_limit": "50 mA",
}
POSITIONERS = {
    "pi-gcs2": {},
    "esp301": {
        "controllers": {"positioner": {"model": "esp301"}},
        "axes": {"elevation": {"sign": -1, "offset": 12.5}, "azimuth": {"scale": 2.5}},
    },
    "grbl": {  # its machine space ends at -1, which is the pull-off from its home switch
        "controllers": {"positioner": {"model": "grbl"}},
        "axes": {
            "elevation": {"channel": "Z", "sign": -1, "offset": -1},
            "azimuth": {
                "channel": "X",
                "endless": None,
                "travel": [-180, 360],
                "offset": 361,
                "home": "high",
            },
        },
    },
    "galil": {
        "controllers": {"positioner": {"model": "galil"}},
        "axes": {
            "elevation": {"channel": "C", "scale": 12_800, "sign": -1, "offset": 12.5, "home": "reference"},
            "azimuth": {"channel": "A", "scale": 2500},
        },
    },
    "manual": {
        "controllers": {"person": {"model": "manual"}},
        "axes": {"azimuth": {"controller": "person", "channel": None, "speed": None, "acceleration": None}},
    },
}
"""Changes that put the positioner on each kind of controller."""


def merged(table, changes):
    """`table` with `changes` laid over it. None removes a key."""
    result = copy.deepcopy(table)
    for key, value in changes.items():
        if value is None:
            result.pop(key, None)
        elif isinstance(value, dict):
            result[key] = merged(result[key] if isinstance(result.get(key), dict) else {}, value)
        else:
            result[key] = value
    return result


def a_range(**changes):
    return RangeFile(merged(_RANGE, changes), "range.toml")


def a_compact_range(**changes):
    return RangeFile(merged(tomllib.loads(BUILT_IN_COMPACT.read_text("utf-8")), changes), "compact.toml")


def a_scan(**changes):
    return ScanFile(merged(_SCAN, changes), "scan.toml")


def a_sar_scan(**changes):
    return a_scan(**SAR | changes)


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else json.dumps(value)


def _write(path, table):
    path.write_text("".join(f"{key} = {_toml(value)}\n" for key, value in table.items()), "utf-8")
    return path


def write_range(folder, **changes):
    return _write(folder / "range.toml", merged(_RANGE, changes))


def write_scan(folder, **changes):
    return _write(folder / "scan.toml", merged(_SCAN, changes))


def write_campaign(folder, *steps, **keys):
    """Each step is its name, what it does, its file, and perhaps a table of further keys."""
    tables = [
        merged({"name": name, "do": do}, {"file": file} | dict(*more)) for name, do, file, *more in steps
    ]
    return _write(folder / "campaign.toml", keys | {"step": tables})


class Lab:
    def __init__(self, range_file=None, **changes):
        self.range_file = range_file or a_range(**changes)
        self.simulator = Simulator(self.range_file)
        self.world = self.simulator.world
        self.operator = self.simulator.operator
        self.open_link = self.simulator.open_link
        self.memory = RangeState(self.operator.recall(), self.operator.remember)
        self.control = Control()
        self.events = []

    def connect(self):
        bench = Bench(self.range_file, self.world.clock, self.operator, lambda key: self.open_link(key))
        bench.connect()
        return bench

    def guard(self, confirmed=True):
        guard = Guard(self.connect(), self.operator, self.memory, self.control)
        if confirmed:
            guard.confirm_hook()
        return guard

    def engine(self, on_event=None):
        def listen(event):
            self.events.append(event)
            if on_event:
                on_event(event)

        self.control = Control()
        return Engine(self.guard(confirmed=False), listen)

    def run(self, scan, path, on_event=None):
        self.engine(on_event).start(make_plan(scan, self.range_file), path)
        return path

    def resume(self, path, on_event=None):
        with RunFile(path, writable=True) as run:
            self.engine(on_event).resume(run)

    def events_of(self, kind):
        return [event.message for event in self.events if getattr(event, "kind", "") == kind]

    def stop_after(self, points):
        """A listener that presses Stop once so many points are done."""
        return lambda event: getattr(event, "points_done", -1) >= points and self.control.stop()

    def tap(self, key, tamper):
        """Pass each write to an instrument, and its reply, through `tamper(data, reply)`."""
        emulator = self.simulator.emulators[key]
        receive = emulator.receive
        emulator.receive = lambda data: tamper(data, receive(data))
