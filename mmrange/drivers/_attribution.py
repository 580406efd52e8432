"""Every failure of a controller's driver becomes an InstrumentFault that says which controller it was."""

from collections.abc import Callable
from typing import Any, cast

from mmrange.data._errors import InstrumentFault, MmrangeError
from mmrange.drivers._base import Controller, Driver


def attributed(key: str, label: str, build: Callable[[], Controller]) -> Controller:
    """Build a controller, and return a stand-in whose faults carry `key`, like "controllers.stage"."""
    driver = _attributing(key, label, "__init__", build)()
    return cast(Controller, _StandIn(key, label, driver))


def driver_behind(instrument: Driver) -> Driver:
    """The driver itself, whether or not it has a stand-in."""
    return instrument._driver if isinstance(instrument, _StandIn) else instrument


class _StandIn:
    """Passes everything on to the driver.

    The driver is left as it is, so that one of its methods can still catch what another raises.
    """

    def __init__(self, key: str, label: str, driver: Controller) -> None:
        self._key = key
        self._label = label
        self._driver = driver

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._driver, name)
        if not callable(value):
            return value
        method = _attributing(self._key, self._label, name, value)
        setattr(self, name, method)  # so that it is wrapped only once
        return method


Controller.register(_StandIn)


def _attributing(key: str, label: str, name: str, method: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any, **keywords: Any) -> Any:
        try:
            return method(*arguments, **keywords)
        except InstrumentFault as fault:
            fault.instrument = key
            raise
        except MmrangeError:
            raise
        except Exception as error:  # a lab's driver, or a vendor's library, may raise anything
            raise _as_fault(key, label, name, error) from error

    return call


def _as_fault(key: str, label: str, method: str, error: Exception) -> InstrumentFault:
    cause = " ".join(f"{type(error).__name__}: {error}".split())
    fault = InstrumentFault(
        f"{label} failed in its driver's `{method}` ({cause})",
        remedy="check its power and cable, and then the driver",
    )
    fault.instrument = key
    return fault
