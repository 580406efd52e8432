"""Axes that a person turns. The "controller" is the operator, and its units are those of the axis's scale."""

import math
from collections.abc import Mapping
from typing import Protocol

from mmrange.drivers._base import Controller, DriverContext


class ManualAxisOperator(Protocol):
    """A method returns only on confirmation, and otherwise raises."""

    def read_axis(self, axis: str) -> float:
        """What the axis's scale reads."""

    def turn_axis(self, axis: str, reading: float, instruction: str) -> None: ...


class HandTurned(Controller):
    """Its `start_move` is the one that waits, since a person cannot be polled."""

    def __init__(self, context: DriverContext, hands: ManualAxisOperator, axes: Mapping[str, str]) -> None:
        """`axes` names the axis on each channel."""
        super().__init__(context)
        self._hands = hands
        self._axes = axes
        self._readings: dict[str, float] = {}

    def connect(self) -> str:
        self._readings.clear()  # anyone may have turned it meanwhile
        return "turned by hand"

    def channels(self) -> list[str]:
        return list(self._axes)

    def limits(self, channel: str) -> tuple[float, float]:
        return -math.inf, math.inf

    def is_homed(self, channel: str) -> bool:
        return True

    def position(self, channel: str) -> float:
        if channel not in self._readings:
            self._readings[channel] = self._hands.read_axis(self._axes[channel])
        return self._readings[channel]

    def start_move(self, targets: Mapping[str, float], speeds: Mapping[str, float]) -> None:
        for channel, target in targets.items():
            if abs((start := self.position(channel)) - target) < 1e-9:
                continue
            del self._readings[channel]  # if the step is interrupted, nobody knows how far it got
            # The direction matters: the other way round may lead through a keep-out zone.
            way = f"{'up' if target > start else 'down'} by {abs(target - start):.7g}"
            instruction = (
                f"Move the {self._axes[channel]} axis {way}, from {start:.7g} to {target:.7g} on its scale"
            )
            self._hands.turn_axis(self._axes[channel], target, instruction)
            self._readings[channel] = target

    def is_moving(self, channel: str) -> bool:
        return False

    def start_homing(self, directions: Mapping[str, int]) -> None:
        self._readings.clear()

    def is_homing(self, channel: str) -> bool:
        return False

    def stop(self) -> None:
        """Nothing moves by itself."""
