"""The errors that reach users. Each names its problem and the remedy, and code decides by its type and fields."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple, TypeVar

from mmrange.data._wording import options_in, worded


class Explanation(NamedTuple):
    """An error's texts while they are neutral, before a front end has named the options and commands in them."""

    problem: str = ""
    remedy: str = ""
    place: str = ""
    """What comes before the problem, like the file and its key. A form that shows the field leaves it out."""
    notes: tuple[str, ...] = ()

    @property
    def statement(self) -> str:
        """The problem and its remedy, as one sentence."""
        if not (self.remedy or self.place):
            return self.problem
        text = f"{self.problem}; {self.remedy}" if self.remedy else self.problem
        return text if text.endswith((".", "?")) else f"{text}."

    @property
    def message(self) -> str:
        return self.place + self.statement

    @property
    def with_notes(self) -> str:
        return " ".join([self.message, *self.notes])


class MmrangeError(Exception):
    """Base of every error that is reported without a traceback.

    Attributes
    ----------
    remedy : str
        What to do about it, as in the message. It is empty if the message needs none.
    key : str or None
        The key of a settings file, like "sweep.step", or the keyword argument that is at fault.
    instrument : str or None
        The table in the range file of the instrument that is at fault, like "controllers.stage" or "vna".
    exit_status : int
        That of the command line.
    """

    exit_status = 3
    key: str | None = None
    instrument: str | None = None
    _explanation: Explanation | None = None

    def __init__(
        self, *args: object, remedy: str = "", key: str | None = None, instrument: str | None = None
    ) -> None:
        super().__init__(*args)
        if len(args) == 1 and isinstance(args[0], str):
            _explain(self, Explanation(args[0], remedy))
            key = key or next(iter(options_in(args[0] + remedy)), None)
        if key:
            self.key = key
        if instrument:
            self.instrument = instrument

    @property
    def remedy(self) -> str:
        return worded(explanation_of(self).remedy)

    @remedy.setter
    def remedy(self, text: str) -> None:
        _explain(self, explanation_of(self)._replace(remedy=text))

    def add_note(self, note: str) -> None:
        explanation = explanation_of(self)
        self._explanation = explanation._replace(notes=(*explanation.notes, note))
        super().add_note(worded(note))

    def with_notes(self) -> str:
        """The message, and what was added to it, like how many points are stored."""
        return " ".join([str(self), *getattr(self, "__notes__", [])])


_Error = TypeVar("_Error", bound=MmrangeError)


def explanation_of(error: BaseException) -> Explanation:
    """What a front end shows, and what one message quotes of another. `str(error)` is worded for scripts."""
    if isinstance(error, MmrangeError) and error._explanation:
        return error._explanation
    return Explanation(str(error), notes=tuple(getattr(error, "__notes__", ())))


def _explain(error: MmrangeError, explanation: Explanation) -> None:
    error._explanation = explanation
    error.args = (worded(explanation.message),)


def placed(error: _Error, place: str) -> _Error:
    """The same error with `place` before its message, like "The step horn has failed. "."""
    explanation = explanation_of(error)
    _explain(error, explanation._replace(place=place + explanation.place))
    return error


def at_key(error: _Error, source: str, key: str) -> _Error:
    """The same error, as one of a key in a settings file."""
    error.key = key
    return placed(error, f"{source}, key `{key}`: ")


class InputError(MmrangeError):
    """A file, option or request is refused."""

    exit_status = 2


class SettingError(InputError):
    """A key of a range, scan, kit or campaign file is refused."""

    source = ""
    """The file, or what stands for it, like "The scan"."""


def key_error(source: str, key: str, problem: str, remedy: str = "") -> SettingError:
    error = SettingError(problem, remedy=remedy)
    error.source = source
    return at_key(error, source, key)


class RangeChanged(InputError):
    """The range file has changed under work that is in hand, which must start again from the new one."""


class InstrumentFault(MmrangeError):
    """An instrument failed, or answered something that cannot be trusted. mmrange fills in `instrument`."""


@contextlib.contextmanager
def faults_of(instrument: str) -> Iterator[None]:
    """Name an instrument, like "vna", in each fault within the block that names none yet."""
    try:
        yield
    except InstrumentFault as fault:
        fault.instrument = fault.instrument or instrument
        raise


class SetupFault(InstrumentFault):
    """An instrument is set up wrongly, so trying again cannot help."""


class OutOfRange(SetupFault):
    """An instrument cannot take a value that it was sent."""


class MotionFault(InstrumentFault):
    """An axis is not where it should be. Such a move is never retried."""


class StorageFault(MmrangeError):
    """The disk refused a write."""


class OperatorNeeded(MmrangeError):
    """A manual step is due and nobody has confirmed it."""

    exit_status = 4


class Stopped(MmrangeError):
    """The user stopped the work."""

    exit_status = 130
