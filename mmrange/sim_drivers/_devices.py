"""The true state of a simulated device."""

import math

from mmrange.data._settings.devices import DeviceSettings, State
from mmrange.sim_drivers._virtual_clock import VirtualClock

_SHARE_OF_SETTLING = 0.9


class SimulatedDevice:
    """A device that reports a new state at once, but acts in the old one until it has nearly settled."""

    def __init__(self, settings: DeviceSettings, clock: VirtualClock) -> None:
        self.settings = settings
        self._clock = clock
        self._ends: tuple[State, ...] = settings.values or settings.limits or ()
        self.reported: State = self._ends[0] if settings.safe_state is None else settings.safe_state
        self._before = self.reported
        self._settled_at_s = -math.inf

    @property
    def acting(self) -> State:
        """The state in which a sweep finds it."""
        return self.reported if self._clock.now() >= self._settled_at_s else self._before

    def take(self, state: State | None) -> None:
        if state is None or state == self.reported:
            return
        self._before = self.acting
        self.reported = state
        self._settled_at_s = self._clock.now() + _SHARE_OF_SETTLING * self.settings.settle

    def slip(self) -> None:
        """Fall into another state at once, as after a dip of its power."""
        self.reported = self._ends[-1] if self.reported == self._ends[0] else self._ends[0]
        self._settled_at_s = -math.inf
