"""Axes that a person turns. The "controller" is the operator, and its units are those of the axis's scale."""

import math
from collections.abc import Mapping
from typing import Protocol

from mmrange.drivers._base import Controller, DriverContext


class ManualAxisOperator(Protocol):
    """The person who turns axes by hand. A method returns only on confirmation, and otherwise raises."""

    def read_axis(self, axis: str) -> float:
        """Ask what the axis's scale reads."""

    def turn_axis(self, axis: str, reading: float, instruction: str) -> None:
        """Have the axis turned until its scale shows `reading`."""


class HandTurned(Controller):
    """Controller of the axes that a person turns. Its `start_move` waits, since a person cannot be polled."""

    def __init__(self, context: DriverContext, operator: ManualAxisOperator, axes: Mapping[str, str]) -> None:
        """`axes` names the axis on each channel."""
        super().__init__(context)
        self._operator = operator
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
            self._readings[channel] = self._operator.read_axis(self._axes[channel])
        return self._readings[channel]

    def start_move(self, targets: Mapping[str, float], speeds: Mapping[str, float]) -> None:
        for channel, target in targets.items():
            start = self.position(channel)
            if abs(start - target) < 1e-9:
                continue
            del self._readings[channel]  # if the step is interrupted, nobody knows how far it got
            # The direction matters: the other way round may lead through a keep-out zone.
            direction = "up" if target > start else "down"
            axis = self._axes[channel]
            instruction = (
                f"Move the {axis} axis {direction} by {abs(target - start):.7g}, from {start:.7g} to {target:.7g} "
                "on its scale"
            )
            self._operator.turn_axis(axis, target, instruction)
            self._readings[channel] = target

    def is_moving(self, channel: str) -> bool:
        return False

    def start_homing(self, directions: Mapping[str, int]) -> None:
        self._readings.clear()

    def is_homing(self, channel: str) -> bool:
        return False

    def stop(self) -> None:
        """Do nothing, since nothing moves by itself."""
