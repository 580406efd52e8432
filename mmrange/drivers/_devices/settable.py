"""What mmrange needs from a device that takes a state."""

from abc import abstractmethod

from mmrange.drivers._base import Driver


class Settable(Driver):
    """Base of the driver of a device that takes a state, like a beamformer, an attenuator or a switch.

    A state is a number in the device's own unit, or a name. mmrange checks it against the range file, calls
    `start_setting`, polls `state` until the device confirms it, lets it settle, sweeps, and asks `state` once more.
    No method waits for the device, so that Stop can interrupt it. Every method raises InstrumentFault on failure;
    mmrange then calls `connect`, which must leave the state as it is, and tries again.

    Parameters
    ----------
    context : DriverContext
        It is kept as `self.context`, and its connection as `self.connection`.
    """

    transport = "either"

    @abstractmethod
    def start_setting(self, state: int | float | str) -> None:
        """Tell the device to take a state, and return at once.

        Parameters
        ----------
        state : int, float or str
            One of the range file's `values`, or a number within its `limits`. A whole number is an int.
        """

    @abstractmethod
    def state(self) -> int | float | str | None:
        """Ask the device which state it is really in. Return None while it is changing, or is in none.

        Never repeat what was last sent: only this answer keeps a point from being filed under the wrong state.
        """
