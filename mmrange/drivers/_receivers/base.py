"""What mmrange needs from a receiver that measures the power of a transmitter, and no phase."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from mmrange.data._errors import SetupFault
from mmrange.drivers._base import Driver


@dataclass(frozen=True)
class Tone:
    """One tone of a transmitter, as a receiver is asked to measure it and as it reports its set-up.

    Attributes
    ----------
    frequency_hz : float
        Where it is expected.
    span_hz : float
        The width of the band about that frequency in which it may lie. A broadband receiver returns it unchanged.
    dwell_s : float
        How long one reading averages.
    """

    frequency_hz: float
    span_hz: float
    dwell_s: float


@dataclass(frozen=True)
class Level:
    """One reading of a receiver.

    Attributes
    ----------
    power_mw : float
        The tone's power at the receiver's input, without the receiver's own noise. In a null it may be negative.
    noise_mw : float or None
        The standard deviation of such readings with no signal. Without it, mmrange takes it from repeated readings.
    """

    power_mw: float
    noise_mw: float | None = None


class Receiver(Driver):
    """Base of the driver of a receiver without phase, like a spectrum analyser or a power meter.

    For each tone of each point mmrange calls `start_reading`, polls `reading_done`, and calls `read_level`. If there
    are several tones, it calls `configure` before each. No method waits for a reading, so that Stop can interrupt
    it. Every method raises InstrumentFault on failure; mmrange then calls `connect` and `configure`, and tries again.

    Parameters
    ----------
    context : DriverContext
        It is kept as `self.context`, and its connection as `self.connection`.

    Attributes
    ----------
    is_selective : bool
        Set it to True if it measures only what lies within a tone's span. Otherwise it is taken to sum all that
        reaches it, and a scan with several tones is refused.
    has_coarse_steps : bool
        Set it to True if two fresh readings are often equal. Otherwise the second is taken for a stale one.
    """

    is_selective: ClassVar[bool] = False
    has_coarse_steps: ClassVar[bool] = False

    @abstractmethod
    def configure(self, tone: Tone) -> Tone:
        """Set up single readings of a tone, with no offset and with nothing averaged from one into the next.

        Parameters
        ----------
        tone : Tone
            What is wanted.

        Returns
        -------
        Tone
            The settings as they are read back from the receiver.
        """

    def corrections(self) -> str:
        """Describe what the receiver adds to each level, like a mixer's conversion loss. It follows `configure`.

        The text is stored with a run, which goes on only while it stays the same.
        """
        return ""

    @abstractmethod
    def reading_time_s(self) -> float:
        """Return how long one reading takes at least. Polling starts then."""

    @abstractmethod
    def start_reading(self) -> None:
        """Start one reading, and return at once."""

    @abstractmethod
    def reading_done(self) -> bool:
        """Tell, without waiting, whether the reading or the zeroing has ended."""

    @abstractmethod
    def read_level(self) -> Level:
        """Return the finished reading. It must fail after an overload, or if a setting has changed."""

    @abstractmethod
    def abort(self) -> None:
        """End any reading that is running. `start_reading` must work afterwards."""

    def start_zeroing(self) -> float:
        """Start to take the present level as zero, and return at once. A selective receiver is never asked to.

        It follows `configure`, and only if the scan says that the transmitter is off.

        Returns
        -------
        float
            The seconds for which the receiver is left alone, before `reading_done` is polled.
        """
        raise SetupFault(
            f"{self.connection.label} has a driver that cannot zero it",
            remedy="zero it by hand, and remove `transmitter.zero` from the scan",
        )
