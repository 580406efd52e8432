"""SCPI over a connection: queries, binary blocks and the error queue."""

import contextlib
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mmrange.data._errors import InputError, InstrumentFault, OutOfRange, SetupFault
from mmrange.drivers._connection import Connection, NoAnswer

_OUT_OF_RANGE = -222
_COMMAND_ERRORS = range(-199, -99)
_EXECUTION_ERRORS = range(-299, -199)
_QUERY_ERRORS = range(-499, -399)


class UnknownQuery(SetupFault):
    """The instrument does not understand a query, as when it lacks an option."""


class _RefusedQuery(InstrumentFault):
    """The instrument understands a query, but cannot answer it as it is set up."""


def quoted(name: str, mark: str = "'") -> str:
    """A user's name as a string argument, which nothing in the name can end."""
    if not (name.isascii() and name.isprintable()) or set(name) & set("'\";"):
        raise InputError(
            f"{name!r} cannot be sent to an instrument",
            remedy="write it in ASCII, without quotes or semicolons",
        )
    return f"{mark}{name}{mark}"


class Scpi:
    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self._unknown: set[str] = set()

    def identify(self) -> str:
        """Open the link afresh, and ask who is there. Any errors in the queue are still another program's."""
        self.connection.open()
        self._unknown.clear()
        return self._ask("*IDN?")

    def write(self, *lines: str) -> None:
        """One setting to a line: an analyser may apply those on one line in any order."""
        self.connection.write("".join(f"{line}\n" for line in lines).encode("ascii"))

    def query(self, line: str) -> str:
        with self._explaining_silence(line):
            return self._ask(line)

    def query_if_known(self, line: str) -> str | None:
        """None if the instrument lacks this query. Finding that out takes a time-out, so it is remembered."""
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
        """Most instruments answer 0 or 1, and some OFF or ON."""
        reply = self.query(line)
        if reply.upper() in ("ON", "OFF"):
            return reply.upper() == "ON"
        return self.connection.number(line, reply) != 0

    def doubles(self, line: str, count: int) -> NDArray[np.float64]:
        """A little-endian REAL,64 block, read by its length header: any byte may occur inside."""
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
        if errors := self._queued_errors():
            kind = OutOfRange if errors[0][0] == _OUT_OF_RANGE else InstrumentFault
            raise kind(
                f"{self.connection.label} reported {_listed(errors)} while {doing}; "
                "look at its screen, and correct its set-up."
            )

    def _ask(self, line: str) -> str:
        self.write(line)
        return self.connection.read_line().strip()

    def _queued_errors(self) -> list[tuple[int, str]]:
        """The code and the whole reply of each."""
        errors: list[tuple[int, str]] = []
        while len(errors) < 20:
            reply = self._ask("SYST:ERR?")
            if reply.count('"') % 2:  # the text echoes the command, line feed and all
                reply += self.connection.read_line()
            code = reply.partition(",")[0]
            if not code.lstrip("+-").isdigit():
                raise self.connection.garbled("SYST:ERR?", reply)
            if int(code) == 0:
                break
            errors.append((int(code), reply))
        return errors

    @contextlib.contextmanager
    def _explaining_silence(self, line: str) -> Iterator[None]:
        """An instrument meets a query that it cannot answer with silence, and queues the reason."""
        try:
            yield
        except NoAnswer:
            raise self._reason_for_silence(line) from None

    def _reason_for_silence(self, line: str) -> InstrumentFault:
        errors = []
        with contextlib.suppress(InstrumentFault):
            self.connection.open()
            # A query error says only that we read when there was no reply.
            errors = [error for error in self._queued_errors() if error[0] not in _QUERY_ERRORS]
        self.connection.close()  # the reply may yet come
        asked = line if len(line) <= 80 else f"{line[:80]}…"
        if not errors:
            return self.connection.unanswered(asked)
        report = f"{self.connection.label} did not answer {asked} and reported {_listed(errors)}"
        if any(code in _COMMAND_ERRORS for code, _ in errors):
            return UnknownQuery(
                f"{report}", remedy="check its `model`, and that it has the option or firmware for this query"
            )
        kind = _RefusedQuery if any(code in _EXECUTION_ERRORS for code, _ in errors) else InstrumentFault
        return kind(f"{report}; look at its screen, and correct its set-up.")


def _listed(errors: list[tuple[int, str]]) -> str:
    return "; ".join(reply for _, reply in errors[:3])
