"""The errors that reach users. Each message is a sentence with the cause and the remedy."""


class MmrangeError(Exception):
    """Base of every error that is reported without a traceback."""

    exit_status = 3

    def with_notes(self) -> str:
        return " ".join([str(self), *getattr(self, "__notes__", [])])


class InputError(MmrangeError):
    """A file, option or request is refused."""

    exit_status = 2


class RangeChanged(InputError):
    """The range file has changed under work that is in hand, which must start again from the new one."""


class InstrumentFault(MmrangeError):
    """An instrument failed, or answered something that cannot be trusted."""

    instrument: str | None = None
    """Its table in the range file, like "controllers.stage". The bench fills it in for a controller."""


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
