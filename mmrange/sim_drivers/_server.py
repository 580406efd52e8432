"""The emulators on free loopback ports, with one more port for the simulated operator.

Time runs by itself, for clients that know nothing of the simulator, and mmrange skips its waits through the
operator's port. One thread serves every socket, so the world needs no lock.
"""

import contextlib
import json
import selectors
import socket
import threading
import time
from typing import Self

from mmrange.data._settings.range_file import RangeFile
from mmrange.drivers._registry import BUILT_IN
from mmrange.sim_drivers._simulator import Simulator

HOST = "127.0.0.1"
OPERATOR = "operator"
_TICK_S = 0.02


class Server:
    """Serves a simulated range on loopback. `ports` goes by each instrument's key, and `OPERATOR`."""

    def __init__(self, range_file: RangeFile) -> None:
        self.simulator = Simulator(range_file)
        self._pace = range_file.settings.simulation.pace or 1.0
        # `serve` keeps the pace, and a wait inside it must not block.
        self.simulator.world.clock.pace = None
        self.simulator.world.hold_reply = lambda seconds: time.sleep(seconds / self._pace)
        self._selector = selectors.DefaultSelector()
        self._clients: dict[socket.socket, str] = {}
        self._requests: dict[socket.socket, bytes] = {}
        self.ports: dict[str, int] = {}
        for key in [*self.simulator.wires, OPERATOR]:
            listener = socket.create_server((HOST, 0))
            self._selector.register(listener, selectors.EVENT_READ, key)
            self.ports[key] = listener.getsockname()[1]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for entry in list(self._selector.get_map().values()):
            assert isinstance(entry.fileobj, socket.socket)
            entry.fileobj.close()
        self._selector.close()

    def address(self, key: str) -> str:
        """Return an instrument's address as a range file has it."""
        port = self.ports[key]
        driver = BUILT_IN.get(self.simulator.world.settings.instruments[key].model)
        if key.startswith("controllers.") or (driver and driver.transport == "serial" and key == "vna"):
            return f"socket://{HOST}:{port}"
        return f"TCPIP0::{HOST}::{port}::SOCKET"

    def serve(self, stop: threading.Event) -> None:
        before = time.perf_counter()
        while not stop.is_set():
            ready = self._selector.select(_TICK_S)
            now = time.perf_counter()
            self.simulator.world.clock.wait((now - before) * self._pace)
            before = now
            # Instruments first: a stop that was sent before a wait must take effect before it.
            for entry, _ in sorted(ready, key=lambda event: event[0].data == OPERATOR):
                assert isinstance(entry.fileobj, socket.socket)
                if entry.fileobj in self._clients:
                    self._read(entry.fileobj, entry.data)
                elif entry.fileobj.fileno() >= 0:
                    self._accept(entry.fileobj, entry.data)
            if not ready:
                self._send_unasked()

    def _accept(self, listener: socket.socket, key: str) -> None:
        with contextlib.suppress(ConnectionError):
            client, _ = listener.accept()
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            client.settimeout(5)  # a client that never reads must not hold up the others for good
            self._clients[client] = key
            self._selector.register(client, selectors.EVENT_READ, key)
            if key != OPERATOR:
                self.simulator.wires[key].plug_in()

    def _read(self, client: socket.socket, key: str) -> None:
        try:
            data = client.recv(65_536)
            if not data:
                raise ConnectionResetError
            if key == OPERATOR:
                self._answer(client, data)
            else:
                self._carry(client, key, data)
        except OSError:
            self._drop(client)

    def _carry(self, client: socket.socket, key: str, data: bytes) -> None:
        for i, piece in enumerate(self.simulator.wires[key].carry(data)):
            if i:
                time.sleep(_TICK_S)
            client.sendall(piece)

    def _send_unasked(self) -> None:
        """Pass on what a controller says unasked, as GRBL does to end its homing, and with an alarm.

        A VectorStar's replies come like that too, once its sweep has ended.
        """
        newest_clients = {key: client for client, key in self._clients.items()}
        for key, client in newest_clients.items():
            if key.startswith("controllers.") or key == "vna":
                with contextlib.suppress(OSError):
                    self._carry(client, key, b"")

    def _answer(self, client: socket.socket, data: bytes) -> None:
        """Call the operator. Each line is a JSON list: the name of one of its methods, and the arguments."""
        *lines, self._requests[client] = (self._requests.get(client, b"") + data).split(b"\n")
        for line in lines:
            try:
                name, *arguments = json.loads(line)
                result = getattr(self.simulator.operator, name.lstrip("_"))(*arguments)
            except (ValueError, TypeError, AttributeError, KeyError) as error:  # not mmrange at the other end
                raise ConnectionResetError from error
            self._send_unasked()
            client.sendall(json.dumps(result).encode() + b"\n")

    def _drop(self, client: socket.socket) -> None:
        self._selector.unregister(client)
        del self._clients[client]
        self._requests.pop(client, None)
        client.close()
