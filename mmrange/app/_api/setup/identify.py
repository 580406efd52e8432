"""The test of one connection, before there is a range file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from mmrange.data._errors import InputError, SettingError, explanation_of
from mmrange.data._settings.base import Settings, validate
from mmrange.data._settings.devices import DeviceSettings
from mmrange.data._settings.instruments import ControllerSettings, InstrumentSettings
from mmrange.drivers._registry import BUILT_IN
from mmrange.procedures._setup.identification import KINDS, Identity, identify_instrument
from mmrange.procedures._trust import NamedCode, code_of_instrument

_SOURCE = "The connection test"


class _Instrument(Settings):
    """One instrument, under its key in a range file."""

    version: Literal[1] = 1
    vna: InstrumentSettings | None = None
    receiver: InstrumentSettings | None = None
    controllers: dict[str, ControllerSettings] | None = None
    bias: dict[str, InstrumentSettings] | None = None
    devices: dict[str, DeviceSettings] | None = None


def models_of(kind: str) -> list[str]:
    """The built-in models for a table of a range file, like "controllers"."""
    return [model for model, driver in BUILT_IN.items() if issubclass(driver, KINDS[kind])]


def identify_table(
    key: str, table: Mapping[str, Any], range_path: Path | None, channels: Sequence[str] = ()
) -> Identity:
    """Test one instrument of a range file that need not be complete. Code that it names must be trusted."""
    kind, _, name = key.partition(".")
    if kind != "devices":
        table = {each: value for each, value in table.items() if each in InstrumentSettings.model_fields}
    checked = getattr(validate(_Instrument, {kind: {name: table} if name else table}, _SOURCE), kind)
    settings = checked[name] if name else checked
    NamedCode(str(range_path or "The new range"), tuple(code_of_instrument(key, settings))).require_trust()
    return identify_instrument(key, settings, _SOURCE, range_path.parent if range_path else None, channels)


def identify(
    model: str, address: str, *, baud_rate: int | None = None, timeout: str | float | None = None
) -> Identity:
    """Ask one instrument who it is. Nothing moves, no setting changes, and only this address is contacted.

    Parameters
    ----------
    model : str
        A built-in model of analyser, receiver, controller or supply, like "zna" or "pi-gcs2".
    address : str
        As in a range file: a VISA resource, a serial port or "socket://host:port".
    baud_rate : int, optional
        For a serial port. By default the model's.
    timeout : str or float, optional
        For one reply. By default as in a range file.

    Returns
    -------
    Identity
        `identity`, as the instrument gives it, and a controller's `channels`.
    """
    kinds = {each: kind for kind in KINDS if kind != "devices" for each in models_of(kind)}
    if model not in kinds:
        raise InputError(
            f"There is no model {model!r}", remedy=f"choose from {', '.join(kinds)}", key="model"
        )
    key = kinds[model] if kinds[model] in ("vna", "receiver") else f"{kinds[model]}.tested"
    given = {"model": model, "address": address, "baud_rate": baud_rate, "timeout": timeout}
    try:
        return identify_table(key, {name: value for name, value in given.items() if value is not None}, None)
    except SettingError as error:
        name = (error.key or "").rpartition(".")[2]
        cause = explanation_of(error)
        raise InputError(
            f"The {name.replace('_', ' ')}: {cause.problem}", remedy=cause.remedy, key=name
        ) from None
