"""A device that speaks lines of text, with the commands that the range file gives."""

import contextlib
import math

from mmrange.data._errors import InputError, SetupFault
from mmrange.data._settings.devices import PLACEHOLDER, PLAIN_NAME, LineCommands, State, format_state
from mmrange.drivers._base import DriverContext
from mmrange.drivers._devices.settable import Settable

_MOST_UNASKED_LINES = 100


class TextLines(Settable):
    """Driver of any device with one command that sets its state, and one query that reads it back."""

    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        self._commands = LineCommands.model_validate(context.options["commands"])

    def connect(self) -> str:
        self.connection.open()
        identify = self._commands.identify
        identity = self._ask(identify) if identify else ""
        self.state()
        return identity or f"unknown,device that answers {self._commands.query},,"

    def advice(self) -> list[str]:
        if self._commands.identify:
            return []
        return ["It has no `commands.identify`, so a run cannot tell it from another device of its kind."]

    def start_setting(self, state: State) -> None:
        command = self._commands.set.replace(PLACEHOLDER, _as_argument(state))
        acknowledgement = self._commands.acknowledgement
        if acknowledgement is None:
            self._send(command)
        elif (reply := self._ask(command)) != acknowledgement.strip():
            raise SetupFault(
                f"{self.connection.label} answered {command} with {reply[:80]!r}, and not {acknowledgement!r}",
                remedy="check that it has this state, and its `commands.acknowledgement`",
            )

    def state(self) -> State | None:
        reply = self._ask(self._commands.query)
        before, _, after = self._commands.reply.strip().partition(PLACEHOLDER)
        if not (reply.startswith(before) and reply[len(before) :].endswith(after)):
            raise self.connection.garbled(self._commands.query, reply)
        text = reply[len(before) : len(reply) - len(after)].strip().strip("'\"")
        with contextlib.suppress(ValueError):
            return float(text)
        return text or None

    def _ask(self, line: str) -> str:
        self._drop_unasked_lines()
        self._send(line)
        return self.connection.read_line().strip()

    def _send(self, line: str) -> None:
        self.connection.write(f"{line}{self._commands.ending}".encode("ascii"))

    def _drop_unasked_lines(self) -> None:
        """A serial line keeps a late reply across a reconnection, and it must not answer the next query."""
        if "::" in self.context.address:  # a VISA link cannot be polled
            return
        for _ in range(_MOST_UNASKED_LINES):
            if not self.connection.has_input():
                return
            self.connection.read_line()
        raise self.connection.garbled("nothing", "line after line")


def _as_argument(state: State) -> str:
    """The text of a state, in which nothing can end the command or begin another."""
    is_plain = PLAIN_NAME.fullmatch(state) if isinstance(state, str) else math.isfinite(state)
    if not is_plain:
        raise InputError(
            f"{state!r} cannot be sent to a device",
            remedy="write a number, or a name with ASCII letters, digits and _ . + - alone",
        )
    return format_state(state)
