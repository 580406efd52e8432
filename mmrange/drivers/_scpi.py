"""SCPI over a connection: queries, binary blocks and the error queue."""

import numpy as np
from numpy.typing import NDArray

from mmrange.data._errors import InputError, InstrumentFault, OutOfRange
from mmrange.drivers._connection import Connection


def quoted(name: str, mark: str = "'") -> str:
    """A user's name as a string argument, which nothing in the name can end."""
    if not (name.isascii() and name.isprintable()) or set(name) & set("'\";"):
        raise InputError(
            f"{name!r} cannot be sent to an instrument; write it in ASCII, without quotes or semicolons."
        )
    return f"{mark}{name}{mark}"


class Scpi:
    def __init__(self, connection: Connection) -> None:
        self.connection = connection

    def write(self, *lines: str) -> None:
        """One setting to a line: an analyser may apply those on one line in any order."""
        self.connection.write("".join(f"{line}\n" for line in lines).encode("ascii"))

    def query(self, line: str) -> str:
        self.write(line)
        return self.connection.read_line().strip()

    def text(self, line: str) -> str:
        return self.query(line).strip("'\"")

    def number(self, line: str) -> float:
        return self.connection.number(line, self.query(line))

    def doubles(self, line: str, count: int) -> NDArray[np.float64]:
        """A little-endian REAL,64 block, read by its length header: any byte may occur inside."""
        self.write(line)
        read = self.connection.read_exactly
        head = read(2)
        if head[:1] != b"#" or head[1:] not in b"123456789":
            raise self.connection.garbled(line, head.decode("latin-1") + "…")
        length = read(int(head[1:]))
        if not length.isdigit() or int(length) != 8 * count:
            raise self.connection.garbled(line, f"{length.decode('latin-1')} bytes in place of {8 * count}")
        payload = read(8 * count)
        if rest := self.connection.read_line():
            raise self.connection.garbled(line, f"a block followed by {rest}")
        return np.frombuffer(payload, "<f8").astype(np.float64)

    def raise_queued_errors(self, doing: str) -> None:
        errors: list[str] = []
        while len(errors) < 20:
            reply = self.query("SYST:ERR?")
            if reply.count('"') % 2:  # the text echoes the command, line feed and all
                reply += self.connection.read_line()
            code = reply.partition(",")[0]
            if not code.lstrip("+-").isdigit():
                raise self.connection.garbled("SYST:ERR?", reply)
            if int(code) == 0:
                break
            errors.append(reply)
        if errors:
            raise (OutOfRange if errors[0].startswith("-222") else InstrumentFault)(
                f"{self.connection.label} reported {'; '.join(errors[:3])} while {doing}; "
                "look at its screen, and correct its set-up."
            )
