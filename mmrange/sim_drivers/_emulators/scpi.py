"""The SCPI grammar, status registers and error queue that every analyser emulator shares."""

import functools
import re
from collections.abc import Callable

from mmrange.data._units import parse_quantity
from mmrange.sim_drivers._world import World

Handler = Callable[[list[str]], str | bytes | None]

_OUTSIDE_QUOTES = r"""(?:'[^']*'|"[^"]*"|[^%s])+"""
_COMMANDS, _ARGUMENTS = (re.compile(_OUTSIDE_QUOTES % separator) for separator in ";,")

DATA_TYPE_ERROR = -104
MISSING_PARAMETER = -109
UNDEFINED_HEADER = -113
SUFFIX_OUT_OF_RANGE = -114
INVALID_CHARACTER_DATA = -141
INIT_IGNORED = -213
SETTINGS_CONFLICT = -221
DATA_OUT_OF_RANGE = -222
ILLEGAL_PARAMETER_VALUE = -224
FILE_NAME_NOT_FOUND = -256
_ERROR_TEXT = {
    DATA_TYPE_ERROR: "Data type error",
    MISSING_PARAMETER: "Missing parameter",
    UNDEFINED_HEADER: "Undefined header",
    SUFFIX_OUT_OF_RANGE: "Header suffix out of range",
    INVALID_CHARACTER_DATA: "Invalid character data",
    INIT_IGNORED: "Init ignored",
    SETTINGS_CONFLICT: "Settings conflict",
    DATA_OUT_OF_RANGE: "Data out of range",
    ILLEGAL_PARAMETER_VALUE: "Illegal parameter value",
    FILE_NAME_NOT_FOUND: "File name not found",
}


class ScpiError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


@functools.cache
def _header_pattern(header: str) -> re.Pattern[str]:
    """Compile a header in the manuals' notation: capitals are the short form, [] is optional, # is the suffix 1.

    A suffix that may be any number is written @.
    """
    pattern = re.sub(r"([A-Z]+)([a-z]+)", r"\1(?:\2)?", header.replace("*", r"\*").replace("?", r"\?"))
    pattern = pattern.replace("[", "(?:").replace("]", ")?").replace("#", "1?").replace("@", r"(\d{0,6})")
    return re.compile(pattern, re.IGNORECASE)


def _with_suffixes(handler: Handler, suffixes: list[str]) -> Handler:
    return (lambda arguments: handler([*suffixes, *arguments])) if suffixes else handler


def number(argument: str, unit: str = "Hz") -> float:
    try:
        return parse_quantity(argument, unit)
    except ValueError:
        raise ScpiError(DATA_TYPE_ERROR) from None


def within(value: float, low: float, high: float) -> float:
    if not low <= value <= high:
        raise ScpiError(DATA_OUT_OF_RANGE)
    return value


def keyword(argument: str, *choices: str) -> str:
    """Return the short form of the choice that `argument` spells."""
    for choice in choices:
        if _header_pattern(choice).fullmatch(argument):
            return re.sub("[a-z]", "", choice)
    raise ScpiError(INVALID_CHARACTER_DATA)


def switch(argument: str) -> bool:
    return keyword(argument, "ON", "1", "OFF", "0") in ("ON", "1")


def string(argument: str) -> str:
    if len(argument) < 2 or argument[0] not in "'\"" or argument[-1] != argument[0]:
        raise ScpiError(DATA_TYPE_ERROR)
    return argument[1:-1]


class ScpiEmulator:
    """A SCPI instrument. Only the headers given to `serve` exist; any other queues error -113."""

    no_error = '0,"No error"'

    def __init__(self, world: World, identity: str) -> None:
        self.world = world
        self.identity = identity
        self.busy_until_s = 0.0
        self._handlers: list[tuple[re.Pattern[str], Handler]] = []
        self._found: dict[str, Handler] = {}
        self._pending = b""
        self._errors: list[str] = []
        self._event_status = 0
        self._event_mask = 0
        self._completion_wanted = False
        self.serve("*IDN?", lambda _: self.identity)
        self.serve("*OPT?", lambda _: "0")
        self.serve("*CLS", self._clear)
        self.serve("*OPC", lambda _: setattr(self, "_completion_wanted", True))
        self.serve("*OPC?", self._answer_when_complete)
        self.serve("*WAI", lambda _: self._wait())
        self.serve("*ESR?", self._read_event_status)
        self.serve("*ESE", lambda args: setattr(self, "_event_mask", int(number(args[0]))))
        self.serve("*SRE", lambda _: None)
        self.serve("*STB?", self._status_byte)
        self.serve("SYSTem:ERRor[:NEXT]?", lambda _: self._errors.pop(0) if self._errors else self.no_error)

    @property
    def busy(self) -> bool:
        return self.world.clock.now() < self.busy_until_s

    def serve(self, header: str, handler: Handler) -> None:
        """Answer a header. The number that stands for its @ is passed on as a first argument."""
        self._handlers.append((_header_pattern(header), handler))

    def withdraw(self, example: str) -> None:
        """Forget the header of which `example` is one spelling, as on a model that lacks an option."""
        self._handlers = [
            (pattern, handler) for pattern, handler in self._handlers if not pattern.fullmatch(example)
        ]
        self._found.clear()

    def new_link(self) -> None:
        self._pending = b""

    def receive(self, data: bytes) -> bytes:
        *lines, self._pending = (self._pending + data).split(b"\n")
        return b"".join(self._line(line.decode("latin-1")) for line in lines)

    def queue_error(self, code: int, text: str) -> None:
        self._errors = [*self._errors[-99:], f'{code},"{text}"']
        # The bit for a command error (-1xx), an execution error (-2xx), or else a device's own.
        self._event_status |= {1: 32, 2: 16}.get(-code // 100, 8)

    def _line(self, line: str) -> bytes:
        replies = []
        path = ""
        for command in _COMMANDS.findall(line.strip()):
            header, _, rest = command.strip().partition(" ")
            if not header.startswith("*"):
                header = header[1:] if header.startswith(":") else path + header
                path = header[: header.rfind(":") + 1]
            try:
                try:
                    reply = self._handler(header)([argument.strip() for argument in _ARGUMENTS.findall(rest)])
                except IndexError:
                    raise ScpiError(MISSING_PARAMETER) from None
            except ScpiError as error:
                self.queue_error(error.code, f"{_ERROR_TEXT[error.code]};{command.strip()}".replace('"', "'"))
                continue
            if reply is not None:
                replies.append(reply if isinstance(reply, bytes) else reply.encode("latin-1"))
        return b";".join(replies) + b"\n" if replies else b""

    def _handler(self, header: str) -> Handler:
        if header not in self._found:
            for pattern, handler in self._handlers:
                if match := pattern.fullmatch(header):
                    self._found[header] = _with_suffixes(handler, [each or "1" for each in match.groups()])
                    break
            else:
                raise ScpiError(UNDEFINED_HEADER)
        return self._found[header]

    def _clear(self, _: list[str]) -> None:
        self._errors = []
        self._event_status = 0
        self._completion_wanted = False

    def _wait(self) -> None:
        while self.busy:
            self.world.clock.wait(self.busy_until_s - self.world.clock.now() + 1e-6)

    def _answer_when_complete(self, _: list[str]) -> str:
        self._wait()
        return "1"

    def _update_status(self) -> None:
        if self._completion_wanted and not self.busy:
            self._event_status |= 1
            self._completion_wanted = False

    def _read_event_status(self, _: list[str]) -> str:
        self._update_status()
        status = self._event_status
        self._event_status = 0
        return str(status)

    def _status_byte(self, _: list[str]) -> str:
        self._update_status()
        status = 0
        if self._errors:
            status |= 4  # the error queue is not empty
        if self._event_status & self._event_mask:
            status |= 32  # an enabled event has occurred
        return str(status)
