"""A rig that mmrange takes for a real one: addresses, a state folder and a person. Only its wires are in memory.

No address is contacted. Whatever opens the rig goes through the same doors as a lab's programs do.
"""

import contextlib
import io
import itertools
import json
import os
import re
from types import SimpleNamespace

from mmrange.app._cli.entry import main
from mmrange.app._window.services.station import Station
from mmrange.data._errors import OperatorNeeded
from mmrange.procedures._motion.range_state import RangeState
from mmrange.sim_drivers._simulator import Simulator
from tests.support.lab import a_range, merged, write_range

SPELLINGS = [
    ("TCPIP0::127.0.0.1::{}::SOCKET", "socket://127.0.0.1:{}"),
    ("TCPIP::127.0.0.1::{}::SOCKET", "socket://localhost:{}"),
    ("tcpip0::LocalHost::{}::socket", "SOCKET://127.0.0.1:{}?logging=error"),
]
"""Of a VISA instrument's address, and of a controller's."""


def overlaid(table, changes):
    """As `merged`, but a None stays until it meets the built-in range, whose key it removes."""
    both = {
        key: overlaid(table[key], value)
        for key, value in changes.items()
        if isinstance(value, dict) and isinstance(table.get(key), dict)
    }
    return table | changes | both


class Killed(BaseException):
    """After it, nothing that the program does reaches an instrument or the guard's memory."""


class Person:
    """Truthful, as the simulated operator is. `asked` lists each call, and `before` hears it first."""

    def __init__(self, operator):
        self._operator = operator
        self.asked = []
        self.before = lambda name, *arguments: None
        self.present = True

    def __getattr__(self, name):
        def answer(*arguments):
            self.asked.append(arguments[0] if name == "confirm" else name)
            if not self.present:
                raise OperatorNeeded("Nobody is there.")
            self.before(name, *arguments)
            return getattr(self._operator, name)(*arguments)

        return answer


class Window(Station):
    """The window's hold on the range, worked on the caller's thread."""

    def __init__(self, range_file):
        super().__init__(range_file, [], lambda text: None, lambda error: None)

    def _serve(self):
        """No thread watches the range meanwhile."""

    def close(self):
        self.switch(self.range_file)


class Rig:
    def __init__(self, folder, monkeypatch, emulators=False, first_port=None, **changes):
        """Unless `emulators`, the instruments give serial numbers like real ones."""
        self.folder = folder
        self.changes = changes
        self.simulator = Simulator(a_range(**changes))
        self.world = self.simulator.world
        self.person = Person(self.simulator.operator)
        self.state = folder / "state"
        self.dead = False
        self.before_write = lambda: None
        self._emulators = emulators
        # Parallel test processes share the locks of the PC, also with the ports that the system hands out.
        first_port = first_port or 1000 + os.getpid() % 3000 * 10
        self._ports = dict(zip(self.simulator.wires, itertools.count(first_port), strict=False))

        monkeypatch.setenv("MMRANGE_STATE_DIR", str(self.state))
        monkeypatch.setattr("mmrange.drivers._bench.open_real_link", self._open_link)
        monkeypatch.setattr("mmrange.app._api.session.RealClock", lambda: self.world.clock)
        monkeypatch.setattr("mmrange.app._api.session.TerminalOperator", lambda ask: self.person)
        monkeypatch.setattr("mmrange.app._window.services.station.WindowOperator", lambda *_: self.person)
        monkeypatch.setattr("mmrange.procedures._campaign.held_range.kept_awake", contextlib.nullcontext)
        monkeypatch.setattr(os, "fsync", lambda descriptor: None)
        update = RangeState.update

        def update_if_alive(memory, **values):
            self._check_alive()
            update(memory, **values)

        monkeypatch.setattr(RangeState, "update", update_if_alive)
        self.write("range.toml")

    def write(self, name, /, spelling=0, **changes):
        """A range file for this rig, with `changes` laid over what the rig was built with."""
        wired = {}
        for key, port in self._ports.items():
            kind, _, instrument = key.partition(".")
            address = {"address": SPELLINGS[spelling][kind == "controllers"].format(port)}
            wired = merged(wired, {kind: {instrument: address} if instrument else address})
        table = overlaid(overlaid(self.changes, wired), changes)
        (scratch := self.folder / "scratch").mkdir(exist_ok=True)
        (path := self.folder / name).parent.mkdir(exist_ok=True, parents=True)
        write_range(scratch, **table).replace(path)
        return path

    def rearrange(self, **changes):
        """Change what really stands in the range, against what the rig was built with."""
        self.world.rearrange(a_range(**overlaid(self.changes, changes)).settings)

    def command(self, *arguments, on="range.toml"):
        """The result has the exit `status`, the `values` of --json, and what was `said`."""
        arguments = [*map(str, arguments), "--json"]
        if on:
            arguments += ["--range", str(self.folder / on)]
        out, err = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            status = main(arguments)
        return SimpleNamespace(status=status, values=json.loads(out.getvalue()), said=err.getvalue())

    def do(self, *arguments, on="range.toml"):
        """A command that must succeed."""
        result = self.command(*arguments, on=on)
        assert result.status == 0, result.said
        return result.values

    def _check_alive(self):
        if self.dead:
            raise Killed

    def _open_link(self, source, key, settings, driver):
        port = int(re.findall(r":(\d+)", settings.address)[-1])
        link = self.simulator.open_link(next(name for name, each in self._ports.items() if each == port))
        write, read_line = link.write, link.read_line

        def write_if_alive(data):
            self.before_write()
            self._check_alive()
            write(data)

        link.write = write_if_alive
        if not self._emulators:
            link.read_line = lambda: read_line().replace(b"SIMULATED", b"%d" % port)
        return link
