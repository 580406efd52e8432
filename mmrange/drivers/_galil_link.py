"""The framing of a Galil DMC: each command ends in CR, and each reply in a colon or a question mark."""

from mmrange.data._errors import MotionFault
from mmrange.drivers._connection import Connection

REVISION = "\x12\x16"
"""The command that tells the model and its firmware."""

_ACCEPTED = ord(":")
_REFUSED = ord("?")
_UNASKED_BIT = 0x80
_LONGEST_REPLY = 4096
_MOST_STALE_REPLIES = 32


class GalilLink:
    """Commands and replies, kept in step. No line feed follows a reply, so it is read byte by byte."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._is_in_step = False
        self._marker = 0

    def open(self) -> None:
        self._is_in_step = False
        self._connection.open()

    def ask(self, command: str) -> str | None:
        """Return the reply to a command, or None if the controller refuses it."""
        if not self._is_in_step:
            self._get_in_step()
        self._write(command)
        return self._read_reply()

    def command(self, command: str) -> str:
        """Return the reply to a command. A refusal is a fault, with the controller's own reason."""
        reply = self.ask(command)
        if reply is None:
            raise MotionFault(
                f"{self._connection.label} refused {command!r} ({self.ask('TC1')})",
                remedy="look at the range, and clear the cause",
            )
        return reply

    def value(self, operand: str) -> float:
        """Return an operand like _TPA, the position of the axis A."""
        question = f"MG {operand}"
        return self._connection.number(question, self.command(question))

    def send_without_waiting(self, commands: list[str]) -> None:
        """Send commands at once, on a new link if need be. Their replies are dropped before the next question."""
        if not self._connection.is_open:
            self.open()
            commands = [REVISION, *commands]
        self._is_in_step = False
        self._write(*commands)

    def _get_in_step(self) -> None:
        """Turn the echo off, and drop every reply up to that of a number which we have not sent before.

        Half a command that is left on a serial line runs into the first of ours, and so is refused.
        """
        self._marker = self._marker % 999 + 1
        marker = f"{self._marker}.5"  # no position or flag looks like it
        self._write(REVISION, "EO 0", "CW 1", f"MG {marker}")
        reply = None
        for _ in range(_MOST_STALE_REPLIES):
            reply = self._read_reply()
            if reply and reply.strip("0") == marker:
                self._is_in_step = True
                return
        raise self._connection.garbled(f"MG {marker}", reply)

    def _write(self, *commands: str) -> None:
        self._connection.write("".join(f"{command}\r" for command in commands).encode("ascii"))

    def _read_reply(self) -> str | None:
        """Read one reply, without what a stored program prints meanwhile, which under CW 1 has its highest bit set."""
        text = bytearray()
        for _ in range(_LONGEST_REPLY):
            (byte,) = self._connection.read_exactly(1)
            if byte == _REFUSED:
                return None
            if byte == _ACCEPTED:
                return text.decode("ascii").strip()
            if not byte & _UNASKED_BIT:
                text.append(byte)
        raise self._connection.garbled("a command", text.decode("ascii"))
