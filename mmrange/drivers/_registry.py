"""From the `model` in a range file to a driver class: built in, an entry point, or ``module:Class``."""

import importlib
import importlib.metadata
import inspect
import sys
from pathlib import Path
from typing import Any, TypeVar

from mmrange.data._errors import InputError, key_error
from mmrange.data._settings.devices import TEXT_LINES
from mmrange.data._settings.range_file import RangeFile
from mmrange.drivers._anritsu import VectorStar
from mmrange.drivers._base import Driver
from mmrange.drivers._devices.text_lines import TextLines
from mmrange.drivers._galil import Galil
from mmrange.drivers._grbl import Grbl
from mmrange.drivers._keysight import Pna, PnaWithoutTestSet
from mmrange.drivers._newport_esp import Esp301
from mmrange.drivers._pi_gcs import PiGcs2
from mmrange.drivers._receivers.fsw import Fsw
from mmrange.drivers._receivers.power_sensor import ScpiPowerSensor
from mmrange.drivers._rohde_schwarz import Zna, Zva
from mmrange.drivers._scpi_supply import ScpiSupply

ENTRY_POINTS = "mmrange.drivers"
BUILT_IN: dict[str, type[Driver]] = {
    "zva": Zva,
    "zna": Zna,
    "pna": Pna,
    "pna-fom": PnaWithoutTestSet,
    "fsw": Fsw,
    "scpi-power-sensor": ScpiPowerSensor,
    "vectorstar": VectorStar,
    "pi-gcs2": PiGcs2,
    "esp301": Esp301,
    "grbl": Grbl,
    "galil": Galil,
    "scpi-supply": ScpiSupply,
    TEXT_LINES: TextLines,
}

_D = TypeVar("_D", bound=Driver)


def driver_class(range_file: RangeFile, key: str, kind: type[_D]) -> type[_D]:
    """Return the driver for the table `key` of a range file, which must be a complete subclass of `kind`."""
    folder = range_file.path.parent if range_file.path else None
    return driver_of_model(range_file.settings.instruments[key].model, kind, range_file.source, key, folder)


def driver_of_model(model: str, kind: type[_D], source: str, key: str, folder: Path | None) -> type[_D]:
    """Likewise for a model. A lab's own module may lie in `folder`, and errors name the `key` of `source`."""

    def refusal(problem: str, remedy: str) -> InputError:
        return key_error(source, f"{key}.model", problem, remedy)

    try:
        found = BUILT_IN.get(model) or _load(model, folder)
    except Exception as error:  # importing a lab's module runs its code
        raise refusal(
            f"{model!r} cannot be loaded ({type(error).__name__}: {error})",
            "install its module, or put it beside the range file",
        ) from None
    if not (isinstance(found, type) and issubclass(found, kind)):
        choices = ", ".join(name for name, built_in in BUILT_IN.items() if issubclass(built_in, kind))
        raise refusal(
            f"{model!r} is not a driver for this",
            f"choose from {choices}, or name a subclass of mmrange.drivers.{kind.__name__} as module:Class",
        )
    if inspect.isabstract(found):
        missing = ", ".join(sorted(found.__abstractmethods__))
        raise refusal(f"{model!r} lacks {missing}", "add those methods")
    return found


def _load(model: str, folder: Path | None) -> Any:
    if ":" not in model:
        entries = importlib.metadata.entry_points(group=ENTRY_POINTS, name=model)
        return next((entry.load() for entry in entries), None)
    # Last on the path, so that a file beside the range file cannot shadow an installed module.
    if folder and str(folder) not in sys.path:
        sys.path.append(str(folder))
    module, _, name = model.partition(":")
    return getattr(importlib.import_module(module), name)
