"""Faults that are due. They are armed at a sweep, and each emulator takes its own when it next can."""

import random
from collections.abc import Callable
from dataclasses import dataclass
from typing import get_args

from mmrange.data._settings.range_file import RangeSettings
from mmrange.data._settings.simulation import AxisFault, LinkFault


@dataclass
class _Armed:
    """A fault that waits for its target, which None leaves open, and lets `skip` chances pass."""

    kind: str
    target: str | None
    skip: int


class Faults:
    """The faults of a simulated range: those that are armed, and the kinds that have `struck`."""

    def __init__(self, settings: RangeSettings) -> None:
        self._settings = settings
        self._random = random.Random(settings.simulation.seed)
        self._armed: list[_Armed] = []
        self._meter = next(iter(settings.meters))
        """The analyser, or the receiver of a range without one."""
        self._sweeps = 0
        self._first_sweep = [fault.at_sweep or -fault.lasts for fault in settings.simulation.fault]
        self.resets: dict[str, Callable[[], None]] = {}
        """How to restart each controller."""
        self.slips: dict[str, Callable[[], None]] = {}
        """How to make each device fall into another state."""
        self.jams: dict[str, Callable[[str], bool]] = {}
        """How to stop each axis with a fault. It tells whether the axis was under way."""
        self.struck: list[str] = []

    def inject(self, kind: str, axis: str | None = None, device: str | None = None) -> None:
        """Arm a fault.

        A link fault strikes the controller of `axis`, or `device`, or else the analyser. Other faults strike any
        axis by default.
        """
        if device:
            self._inject_into_device(kind, device)
            return
        controller = f"controllers.{getattr(self._settings.axes, axis or 'azimuth').controller}"
        if kind == "reset":
            self.struck.append(kind)
            self.resets.get(controller, lambda: None)()
        elif kind in get_args(LinkFault):
            # It strikes one of the next few replies, so that each question gets its turn.
            self._armed.append(_Armed(kind, controller if axis else self._meter, self._random.randrange(5)))
        elif kind in get_args(AxisFault):
            self._inject_into_axis(kind, axis)
        else:
            self._armed.append(_Armed(kind, self._meter, 0))

    def _inject_into_axis(self, kind: str, axis: str | None) -> None:
        """Strike an axis in flight at once, or else its next move."""
        if any(jam(kind) for name, jam in self.jams.items() if axis in (None, name)):
            self.struck.append(kind)
        else:
            self._armed.append(_Armed(kind, axis, 0))

    def _inject_into_device(self, kind: str, device: str) -> None:
        if kind == "slip":
            self.struck.append(kind)
            self.slips[device]()
        else:
            self._armed.append(_Armed(kind, f"devices.{device}", 0))

    def count_sweep(self) -> None:
        """Count a sweep, and arm the range file's faults that are due at it."""
        self._sweeps += 1
        for i, fault in enumerate(self._settings.simulation.fault):
            if fault.rate and self._random.random() < fault.rate:
                self._first_sweep[i] = self._sweeps
            if 0 <= self._sweeps - self._first_sweep[i] < fault.lasts:
                self.inject(fault.kind, fault.axis, fault.device)

    def take(self, target: str, *kinds: str) -> str | None:
        """Return one of `kinds`, if it is now due for `target`: an instrument's key, or an axis."""
        for armed in self._armed:
            if armed.kind in kinds and armed.target in (None, target):
                armed.skip -= 1
                if armed.skip < 0:
                    self._armed.remove(armed)
                    self.struck.append(armed.kind)
                    return armed.kind
        return None
