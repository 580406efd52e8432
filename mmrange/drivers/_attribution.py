"""Stand-ins for drivers, through which every fault names its instrument."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from mmrange.data._errors import InstrumentFault, MmrangeError
from mmrange.drivers._base import Controller, Driver
from mmrange.drivers._devices.settable import Settable

_D = TypeVar("_D", bound=Driver)


def attributed(key: str, label: str, kind: type[_D], build: Callable[[], _D]) -> _D:
    """Build a driver, and return a stand-in whose faults carry `key`, like "vna" or "controllers.stage".

    Whatever else the driver of a controller or a device raises becomes such a fault too, since its axes or its
    state are then uncertain.
    """
    attribution = _Attribution(key, label, any_error_is_a_fault=issubclass(kind, Controller | Settable))
    driver = attribution.wrap("__init__", build)()
    return cast(_D, _StandIn(driver, attribution))


def driver_behind(instrument: Driver) -> Driver:
    """Return the driver itself, whether or not it has a stand-in."""
    return instrument._driver if isinstance(instrument, _StandIn) else instrument


class _Attribution:
    """Names one instrument in the faults of its driver's methods."""

    def __init__(self, key: str, label: str, any_error_is_a_fault: bool) -> None:
        self._key = key
        self._label = label
        self._any_error_is_a_fault = any_error_is_a_fault

    def wrap(self, name: str, method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            try:
                return method(*arguments, **keywords)
            except InstrumentFault as fault:
                fault.instrument = self._key
                raise
            except MmrangeError:
                raise
            except Exception as error:  # a lab's driver, or a vendor's library, may raise anything
                if not self._any_error_is_a_fault:
                    raise
                raise self._as_fault(name, error) from error

        return call

    def _as_fault(self, method_name: str, error: Exception) -> InstrumentFault:
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        return InstrumentFault(
            f"{self._label} failed in its driver's `{method_name}` ({cause})",
            remedy="check its power and cable, and then the driver",
            instrument=self._key,
        )


class _StandIn:
    """Passes everything on to a driver.

    The driver is left as it is, so that one of its methods can still catch what another raises.
    """

    def __init__(self, driver: Driver, attribution: _Attribution) -> None:
        self._driver = driver
        self._attribution = attribution

    @property  # type: ignore[misc]
    def __class__(self) -> type[Driver]:  # type: ignore[override]
        """The driver's class, so that `isinstance` sees through the stand-in."""
        return type(self._driver)

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._driver, name)
        if not callable(value):
            return value
        method = self._attribution.wrap(name, value)
        setattr(self, name, method)  # so that it is wrapped only once
        return method
