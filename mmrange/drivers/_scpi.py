"""SCPI over a connection: queries, binary blocks and the error queue."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmrange.data._errors import InputError, InstrumentFault, OutOfRange, SetupFault
from mmrange.drivers._connection import Connection, NoAnswer

ESR_ERRORS = 0b111100
"""The bits of the event status register that flag errors."""
_OUT_OF_RANGE = -222
_COMMAND_ERRORS = range(-199, -99)
_EXECUTION_ERRORS = range(-299, -199)
_QUERY_ERRORS = range(-499, -399)
_LOOK_AT_THE_SCREEN = "look at its screen, and correct its set-up"


class QueuedError(NamedTuple):
    """One entry of an instrument's error queue."""

    code: int
    reply: str


class UnknownQuery(SetupFault):
    """The instrument does not understand a query, as when it lacks an option."""


class _RefusedQuery(InstrumentFault):
    """The instrument understands a query, but cannot answer it as it is set up."""


def quoted(name: str, mark: str = "'") -> str:
    """Quote a user's name as a string argument, which nothing in the name can end."""
    if not (name.isascii() and name.isprintable()) or set(name) & set("'\";"):
        raise InputError(
            f"{name!r} cannot be sent to an instrument",
            remedy="write it in ASCII, without quotes or semicolons",
        )
    return f"{mark}{name}{mark}"


class Scpi:
    """The SCPI dialogue with one instrument."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self._unknown: set[str] = set()

    def identify(self) -> str:
        """Open the link afresh, and ask who is there. Any errors in the queue are still another program's."""
        self.connection.open()
        self._unknown.clear()
        return self._ask("*IDN?")

    def write(self, *lines: str) -> None:
        """Send settings, one to a line: an analyser may apply those on one line in any order."""
        self.connection.write("".join(f"{line}\n" for line in lines).encode("ascii"))

    def query(self, line: str) -> str:
        with self._explaining_silence(line):
            return self._ask(line)

    def query_if_known(self, line: str) -> str | None:
        """Return the reply, or None if the instrument lacks the query. That costs a time-out, so it is kept."""
        if line not in self._unknown:
            try:
                return self.query(line)
            except (UnknownQuery, _RefusedQuery):
                self._unknown.add(line)
                self.connection.open()
        return None

    def text(self, line: str) -> str:
        return self.query(line).strip("'\"")

    def number(self, line: str) -> float:
        return self.connection.number(line, self.query(line))

    def is_on(self, line: str) -> bool:
        """Ask for a switch's state. Most instruments answer 0 or 1, and some OFF or ON."""
        reply = self.query(line)
        if reply.upper() in ("ON", "OFF"):
            return reply.upper() == "ON"
        return self.connection.number(line, reply) != 0

    def doubles(self, line: str, count: int) -> NDArray[np.float64]:
        """Ask for a little-endian REAL,64 block, and read it by its length header: any byte may occur inside."""
        size = 8 * count
        with self._explaining_silence(line):
            self.write(line)
            head = self.connection.read_exactly(2)
            if head[:1] != b"#" or head[1:] not in b"123456789":
                raise self.connection.garbled(line, head.decode("latin-1") + "…")
            length = self.connection.read_exactly(int(head[1:]))
            if not length.isdigit() or int(length) != size:
                raise self.connection.garbled(line, f"{length.decode('latin-1')} bytes in place of {size}")
            block = self.connection.read_block(size)
        if len(block) < size:
            raise self.connection.garbled(line, f"{len(block)} bytes in place of {size}")
        if rest := block[size:].rstrip(b"\r\n"):
            raise self.connection.garbled(line, f"a block followed by {rest.decode('latin-1')}")
        return np.frombuffer(block, "<f8", count).astype(np.float64)

    def raise_queued_errors(self, doing: str) -> None:
        """Empty the error queue, and raise a fault if it held anything. `doing` is like "sweeping"."""
        if errors := self._queued_errors():
            kind = OutOfRange if errors[0].code == _OUT_OF_RANGE else InstrumentFault
            raise kind(
                f"{self.connection.label} reported {_listed(errors)} while {doing}",
                remedy=_LOOK_AT_THE_SCREEN,
            )

    def _ask(self, line: str) -> str:
        self.write(line)
        return self.connection.read_line().strip()

    def _queued_errors(self) -> list[QueuedError]:
        """Empty the error queue, and return its entries."""
        errors: list[QueuedError] = []
        while len(errors) < 20:
            error = self._next_error()
            if error.code == 0:
                break
            errors.append(error)
        return errors

    def _next_error(self) -> QueuedError:
        reply = self._ask("SYST:ERR?")
        if reply.count('"') % 2:  # the text echoes the command, line feed and all
            reply += self.connection.read_line()
        code, _, _ = reply.partition(",")
        if not code.lstrip("+-").isdigit():
            raise self.connection.garbled("SYST:ERR?", reply)
        return QueuedError(int(code), reply)

    @contextlib.contextmanager
    def _explaining_silence(self, line: str) -> Iterator[None]:
        """Turn a time-out into its reason, which an instrument queues when it cannot answer a query."""
        try:
            yield
        except NoAnswer:
            raise self._reason_for_silence(line) from None

    def _reason_for_silence(self, line: str) -> InstrumentFault:
        errors = []
        with contextlib.suppress(InstrumentFault):
            self.connection.open()
            # A query error says only that we read when there was no reply.
            errors = [error for error in self._queued_errors() if error.code not in _QUERY_ERRORS]
        self.connection.close()  # the reply may yet come
        asked = line if len(line) <= 80 else f"{line[:80]}…"
        if not errors:
            return self.connection.unanswered(asked)
        report = f"{self.connection.label} did not answer {asked} and reported {_listed(errors)}"
        if any(error.code in _COMMAND_ERRORS for error in errors):
            return UnknownQuery(
                report, remedy="check its `model`, and that it has the option or firmware for this query"
            )
        if any(error.code in _EXECUTION_ERRORS for error in errors):
            return _RefusedQuery(report, remedy=_LOOK_AT_THE_SCREEN)
        return InstrumentFault(report, remedy=_LOOK_AT_THE_SCREEN)


def _listed(errors: list[QueuedError]) -> str:
    return "; ".join(error.reply for error in errors[:3])
