"""The emulators on loopback ports, served by a thread or by the real command."""

import contextlib
import json
import subprocess
import sys
import threading

from mmrange.sim_drivers._server import OPERATOR, Server
from tests.support.lab import a_range, merged, write_range


@contextlib.contextmanager
def serving(**changes):
    stop = threading.Event()
    with Server(a_range(**changes)) as server:
        thread = threading.Thread(target=server.serve, args=[stop])
        thread.start()
        try:
            yield server
        finally:
            stop.set()
            thread.join()


def write_served_range(folder, server, **changes):
    """A range file that reaches `server`. `changes` must include those that it was started with."""
    wired = {"simulation": {"server_port": server.ports[OPERATOR]}}
    for key in server.simulator.wires:
        kind, _, name = key.partition(".")
        address = {"address": server.address(key)}
        wired = merged(wired, {kind: {name: address} if name else address})
    return write_range(folder, **merged_keeping_none(wired, changes))


def merged_keeping_none(table, changes):
    """A None must survive until it meets the built-in range, whose key it removes."""
    both = {k: merged_keeping_none(table[k], v) for k, v in changes.items() if isinstance(table.get(k), dict)}
    return table | {k: v for k, v in changes.items() if v != "simulated"} | both


@contextlib.contextmanager
def simulate(*arguments):
    """Yields what `mmrange simulate --json` printed. Its standard error must name no collision."""
    command = [sys.executable, "-m", "mmrange", "simulate", "--json", *map(str, arguments)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, encoding="utf-8"
    ) as process:
        try:
            yield json.loads(process.stdout.readline())
        finally:
            process.terminate()
            out, err = process.communicate()
    assert not out
    assert "Collision" not in err and "Traceback" not in err, err
