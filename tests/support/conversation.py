"""A link that expects the exact lines of an instrument's manual."""

import contextlib
import struct

from mmrange.drivers import Connection, DriverContext
from mmrange.sim_drivers._virtual_clock import VirtualClock


def block(*values):
    """Little-endian REAL,64."""
    payload = struct.pack(f"<{len(values)}d", *values)
    return b"#%d%d%s\n" % (len(str(len(payload))), len(payload), payload)


class ScriptedLink:
    def __init__(self, script, ending):
        self.script = [(step, b"") if isinstance(step, str | bytes) else step for step in script]
        self.ending = ending
        self.replies = b""

    def write(self, data):
        while data:
            assert self.script, f"unexpected {data!r}"
            sent, reply = self.script.pop(0)
            sent = sent if isinstance(sent, bytes) else sent.encode() + self.ending[0]
            assert data.startswith(sent), f"expected {sent!r}, got {data!r}"
            data = data[len(sent) :]
            self.replies += reply if isinstance(reply, bytes) else reply.encode() + self.ending[1]

    def read_line(self):
        return self.read_exactly(self.replies.find(b"\n") + 1 or len(self.replies) + 1)

    def read_exactly(self, count):
        if count > len(self.replies):
            raise TimeoutError
        data, self.replies = self.replies[:count], self.replies[count:]
        return data

    def read_block(self, count):
        return self.read_exactly(count) + self.read_line()

    def has_input(self):
        return bool(self.replies)

    def close(self):
        self.replies = b""


@contextlib.contextmanager
def conversation(*script, ending=(b"\n", b"\n"), channels=()):
    """Each step is a line, or a line and its reply. Bytes go as they are. Anything left over fails.

    Yields what a driver is built from.
    """
    link = ScriptedLink(script, ending)
    connection = Connection("The instrument", lambda: link)
    connection.open()
    yield DriverContext(connection=connection, clock=VirtualClock(), channels=channels)
    assert not link.script
    assert not link.replies
