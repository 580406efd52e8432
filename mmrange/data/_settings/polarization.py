"""The ``[polarization]`` of a range file: what changes the receiver's polarisation."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mmrange.data._settings.axes import POLARIZATION_AXIS, RotaryAxis
from mmrange.data._settings.base import Angle, KeyProblem, Level, Name, Settings, in_unit
from mmrange.data._settings.devices import DeviceSettings, OneState, State

RECEIVER_ANGLE = "receiver_angle_deg"
"""The key of a read-back that holds the receiver's angle from θ towards φ. An arc that is mounted by hand has none."""
FIXED_ANGLES_DEG = {"theta": 0.0, "phi": 90.0}
"""The receiver's two fixed polarisations, as angles about its own axis. They are named as on the arc."""
_SWITCH_KEYS = ("device", "theta", "phi")


class Balance(Settings):
    """What a switch's path for φ gives, over what its path for θ gives for the same wave."""

    level: Annotated[Level, Field(ge=-40, le=40)] = 0.0
    phase: Angle = 0.0
    delay: Annotated[float, in_unit("s"), Field(ge=-1e-6, le=1e-6)] = 0.0


class PolarizationSettings(Settings):
    by: Literal["hand", "motor", "switch"] = "hand"
    device: Name | None = None
    theta: OneState | None = None
    phi: OneState | None = None
    balance: Balance | None = None

    @property
    def by_hand(self) -> bool:
        return self.by == "hand"

    def mounting(self, hook_deg: float, polarization: str) -> tuple[float, str]:
        """What of a point a person sets: the hook's offset, and the polarisation unless a motor or a switch does."""
        return hook_deg, polarization if self.by_hand else ""

    def remounts(self, before: tuple[float, str], after: tuple[float, str]) -> bool:
        """Whether a person is needed between two points, which are given by their hook offsets and polarisations."""
        return self.mounting(*before) != self.mounting(*after)

    def state_for(self, polarization: str) -> State:
        """The switch's state for one of the two fixed polarisations."""
        state: State = getattr(self, polarization)
        return state

    @model_validator(mode="after")
    def _keys_suit_the_means(self) -> Self:
        for key in (*_SWITCH_KEYS, "balance"):
            is_given = getattr(self, key) is not None
            if is_given and self.by != "switch":
                raise KeyProblem(key, "only a switch has this", remedy='remove it, or write by = "switch"')
            if not is_given and self.by == "switch" and key in _SWITCH_KEYS:
                remedy = "name the switch's `device`, and its states for `theta` and `phi`"
                raise KeyProblem(key, "missing", remedy)
        return self

    def check_motor(self, axis: RotaryAxis | None, by_hand: bool) -> None:
        """Refuse a range's polarisation axis, or the lack of one, if it does not go with this table."""
        key = f"axes.{POLARIZATION_AXIS}"
        if axis is None:
            if self.by == "motor":
                raise KeyProblem(key, "the motor that turns the receiver is missing", remedy="add this table")
            return
        if self.by != "motor":
            raise KeyProblem(
                key, "nothing turns this axis", remedy='write by = "motor" in [polarization], or remove it'
            )
        if by_hand:
            raise KeyProblem(
                f"{key}.controller",
                "this controller is a person",
                remedy="remove this axis and [polarization], and the operator is asked to turn the receiver",
            )
        if axis.travel is None:
            raise KeyProblem(
                f"{key}.endless",
                "the receiver's cable would wind up",
                remedy="give the travel that it allows",
            )

    def check_switch(self, devices: Mapping[str, DeviceSettings]) -> None:
        """Refuse a switch that is none of a range's devices, or whose states do not tell the two apart."""
        if self.device is None:
            return
        device = devices.get(self.device)
        if device is None:
            raise KeyProblem("polarization.device", f"there is no [devices.{self.device}]", remedy="add it")
        for name in FIXED_ANGLES_DEG:
            if not device.allows(self.state_for(name)):
                raise KeyProblem(
                    f"polarization.{name}",
                    "the device has no such state",
                    remedy=f"choose from {device.choices}",
                )
        states = self.state_for("theta"), self.state_for("phi")
        if self.theta == self.phi or device.too_close(states):
            raise KeyProblem(
                "polarization.phi",
                "the device's report could not tell it from the state for `theta`",
                remedy="give each polarisation a state of its own",
            )
