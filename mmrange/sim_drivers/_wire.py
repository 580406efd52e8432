"""The cable to an emulator, where link faults strike, and a link over it in memory."""

from typing import Protocol

from mmrange.sim_drivers._faults import Faults


class Emulator(Protocol):
    """An instrument as a byte stream sees it."""

    def new_link(self) -> None:
        """Forget any unfinished command, since a client has connected."""

    def receive(self, data: bytes) -> bytes:
        """Take any piece of the byte stream, even none, and return what the instrument has to send."""


class Wire:
    """The cable to one emulator, on which the link faults strike."""

    def __init__(self, key: str, emulator: Emulator, faults: Faults) -> None:
        self._key = key
        self._emulator = emulator
        self._faults = faults
        self._late = b""

    def plug_in(self) -> None:
        self._emulator.new_link()
        # A serial line has no sessions, so there a late reply still arrives.
        if not self._key.startswith("controllers."):
            self._late = b""

    def carry(self, data: bytes) -> list[bytes]:
        """Send data, and return the reply in the pieces in which it arrives. Raise ConnectionError on a drop."""
        reply = self._emulator.receive(data)
        if not (reply and data):
            return [reply] if reply else []
        kinds = ["timeout", "late_reply", "disconnect"]
        if reply.startswith(b"#"):
            kinds += ["short_block", "split_block"]
        match self._faults.take(self._key, *kinds):
            case "timeout":
                return []
            case "late_reply":
                self._late += reply
                return []
            case "disconnect":
                raise ConnectionResetError("the instrument closed the connection")
            case "short_block":
                return [reply[: len(reply) // 2] + b"\n"]
            case "split_block":
                return [reply[:1], reply[1 : len(reply) // 2], reply[len(reply) // 2 : -1], reply[-1:]]
        late = self._late
        self._late = b""
        return [late + reply]


class MemoryLink:
    """A link over a wire in memory. A reply that is not there at once never comes."""

    def __init__(self, wire: Wire) -> None:
        self._wire = wire
        self._replies = bytearray()
        wire.plug_in()

    def write(self, data: bytes) -> None:
        self._replies += b"".join(self._wire.carry(data))

    def read_line(self) -> bytes:
        if b"\n" not in self._replies:
            raise TimeoutError
        return self.read_exactly(self._replies.index(b"\n") + 1)

    def read_exactly(self, count: int) -> bytes:
        if len(self._replies) < count:
            raise TimeoutError
        data = bytes(self._replies[:count])
        del self._replies[:count]
        return data

    def read_block(self, count: int) -> bytes:
        return self.read_exactly(count) + self.read_line()

    def has_input(self) -> bool:
        self.write(b"")
        return bool(self._replies)

    def close(self) -> None:
        self._replies.clear()
