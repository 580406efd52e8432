"""The instruments of a range file: analyser, motion controllers and bias supplies."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, Field, model_validator

from mmrange.data._settings.base import (
    Count,
    Duration,
    Frequency,
    Name,
    Settings,
    Switch,
    in_unit,
    ordered,
)
from mmrange.data._units import ValueProblem

SIMULATED = "simulated"
"""The address of an emulator in memory."""
BY_HAND = "manual"
"""The controller model of axes that a person turns."""
ESP_TIMEOUT_S = 6.0
"""An ESP300 is mute for up to 5 s after an axis has met a travel limit."""

Power = Annotated[float, in_unit("dBm")]
Voltage = Annotated[float, in_unit("V")]
Timeout = Annotated[Duration, Field(gt=0)]


def _quotable(name: str) -> str:
    if not re.fullmatch(r"[ -~]+", name) or set(name) & set("'\";"):
        raise ValueProblem(
            "this name is sent to the analyser", remedy="write it in ASCII, without quotes or semicolons"
        )
    return name


def _identifier(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        raise ValueProblem(
            "this name is not allowed",
            remedy="name it with letters, digits and underscores, starting with a letter",
        )
    return name


InstrumentName = Annotated[str, AfterValidator(_quotable)]
Identifier = Annotated[str, AfterValidator(_identifier)]


class InstrumentSettings(Settings):
    """How one instrument is reached.

    `model` is a built-in driver, an entry point or ``module:Class``. It is looked up only on connecting.
    """

    model: Name
    address: Name
    timeout: Timeout = 5.0
    baud_rate: Count | None = None
    rts_cts: Switch = False
    visa_library: Name | None = None
    options: dict[str, Any] = Field(default_factory=dict)
    emulator: Name | None = None


class VnaSettings(InstrumentSettings):
    calibration: InstrumentName | None = None


class ReceiverSettings(InstrumentSettings):
    """A receiver without phase, for antennas that transmit by themselves."""

    span: Annotated[Frequency, Field(ge=1e6, le=5e9)] = 200e6
    """The band about a transmitter's frequency in which its tone may lie."""
    path_gain: Name | None = None
    """The file with the gain from the horn's aperture to the receiver: a table, or the run of a reference."""


class ControllerSettings(InstrumentSettings):
    timeout: Timeout = 2.0

    @model_validator(mode="before")
    @classmethod
    def _a_person_has_no_address(cls, table: Any) -> Any:
        by_hand = isinstance(table, dict) and table.get("model") == BY_HAND
        return table | {"address": BY_HAND} if by_hand else table

    @model_validator(mode="before")
    @classmethod
    def _an_esp_is_waited_for_longer(cls, table: Any) -> Any:
        is_esp = isinstance(table, dict) and table.get("model") == "esp301"
        return {"timeout": ESP_TIMEOUT_S} | table if is_esp else table


class SupplySettings(InstrumentSettings):
    later_keys = ("settle", "quick")

    voltage_limits: Annotated[tuple[Voltage, Voltage], AfterValidator(ordered)]
    current_limit: Annotated[float, in_unit("A"), Field(gt=0)]
    settle: Duration = 1.0
    quick: Switch = False
