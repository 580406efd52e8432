"""The operator and the clock of a simulator that another process serves."""

import json
import socket
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from mmrange.data._errors import InstrumentFault, at_key
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._wording import command
from mmrange.drivers._clock import RealClock
from mmrange.sim_drivers._server import HOST


class RemoteOperator:
    """Forwards every call to the served SimulatedOperator."""

    def __init__(self, range_file: RangeFile) -> None:
        self._source = range_file.source
        try:
            self._socket = socket.create_connection(
                (HOST, range_file.settings.simulation.server_port), timeout=10
            )
        except OSError as error:
            raise self._gone(error) from None
        self._replies = self._socket.makefile("rb")

    def __getattr__(self, name: str) -> Callable[..., Any]:
        return partial(self._call, name)

    def close(self) -> None:
        self._replies.close()
        self._socket.close()

    def _call(self, name: str, *arguments: Any) -> Any:
        try:
            self._socket.sendall(json.dumps([name, *arguments]).encode() + b"\n")
            return json.loads(self._replies.readline())
        except (OSError, ValueError) as error:
            raise self._gone(error) from None

    def _gone(self, error: Exception) -> InstrumentFault:
        fault = InstrumentFault(
            f"no simulator answers there ({error})",
            remedy=f"start {command('simulate')} and use the range file that it writes, or for real instruments "
            "remove this key",
        )
        return at_key(fault, self._source, "simulation.server_port")


class RemoteClock:
    """The clock of a served simulator. It keeps the server's `pace`, or else has the server skip each wait."""

    def __init__(self, skip: Callable[[float], None], pace: float | None) -> None:
        self._skip = skip
        self._pace = pace
        self._real = RealClock()
        self._skipped_s = 0.0

    def now(self) -> float:
        return self._real.now() * (self._pace or 1.0) + self._skipped_s

    def wait(self, seconds: float, stop: threading.Event) -> None:
        if self._pace:
            self._real.wait(seconds / self._pace, stop)
        elif seconds > 0:
            self._skip(seconds)
            self._skipped_s += seconds
