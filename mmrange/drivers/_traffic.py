"""A log of every byte to and from the instruments, for bug reports."""

import contextlib
from collections.abc import Callable
from datetime import UTC, datetime
from typing import TextIO, TypeVar

from mmrange.drivers._transport import Link

_SHOWN_BYTES = 400
_T = TypeVar("_T")


class LoggedLink:
    """A link that writes all that passes over it to a log, with the time and the instrument's key."""

    def __init__(self, log: TextIO, key: str, open_link: Callable[[], Link]) -> None:
        self._log = log
        self._key = key
        self._note("open")
        self._link = self._attempt(open_link)

    def write(self, data: bytes) -> None:
        self._attempt(lambda: self._link.write(self._noted(">", data)))

    def read_line(self) -> bytes:
        return self._noted("<", self._attempt(self._link.read_line))

    def read_exactly(self, count: int) -> bytes:
        return self._noted("<", self._attempt(lambda: self._link.read_exactly(count)))

    def read_block(self, count: int) -> bytes:
        return self._noted("<", self._attempt(lambda: self._link.read_block(count)))

    def has_input(self) -> bool:
        return self._attempt(self._link.has_input)

    def close(self) -> None:
        self._note("close")
        self._link.close()

    def _attempt(self, action: Callable[[], _T]) -> _T:
        try:
            return action()
        except OSError as error:
            self._note(f"! {error!r}")
            raise

    def _noted(self, direction: str, data: bytes) -> bytes:
        rest = f" and {len(data) - _SHOWN_BYTES} more bytes" if len(data) > _SHOWN_BYTES else ""
        self._note(f"{direction} {repr(data[:_SHOWN_BYTES])[1:]}{rest}")
        return data

    def _note(self, text: str) -> None:
        with contextlib.suppress(OSError):  # a full disk must not keep a stop command from the axes
            print(
                datetime.now(UTC).isoformat(timespec="milliseconds"),
                self._key,
                text,
                file=self._log,
                flush=True,
            )
