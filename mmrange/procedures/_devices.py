"""Putting a device into a state, and making sure that it is there."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from mmrange.data._errors import InstrumentFault, SetupFault, explanation_of, placed
from mmrange.data._settings.devices import State, format_state
from mmrange.drivers._bench import Bench
from mmrange.drivers._devices.device import Device
from mmrange.procedures._control import Control

_SHORTEST_POLL_S = 0.002
_RETRY_WAITS_S = (0.0, 1.0, 5.0)

_T = TypeVar("_T")
Note = Callable[[str], None]
"""Takes a sentence for the log."""


class WrongState(SetupFault):
    """A device is not in the state that it was told to take."""


def take_state(bench: Bench, name: str, state: State, control: Control, on_retry: Note | None = None) -> None:
    """Set a device, wait until it confirms the state, and let it settle."""
    device = bench.devices[name]
    _reconnecting(bench, device, control, on_retry, lambda: _set_and_wait(bench, device, state, control))
    control.wait(bench.clock, device.settings.settle)


def read_state(bench: Bench, name: str, control: Control, on_retry: Note | None = None) -> State | None:
    device = bench.devices[name]
    return _reconnecting(bench, device, control, on_retry, device.state)


def confirm_state(
    bench: Bench, name: str, state: State, control: Control, on_retry: Note | None = None
) -> None:
    """Raise WrongState unless a device still reports its state. A sweep is kept only after this."""
    device = bench.devices[name]
    reported = read_state(bench, name, control, on_retry)
    if not device.settings.agrees(reported, state):
        raise WrongState(
            f"After a sweep in the state {format_state(state)}, the device {name} is {in_words(reported)}, "
            "so that sweep is not stored",
            remedy="check its power, and that no other program sets it",
            instrument=device.key,
        )


@contextlib.contextmanager
def left_safe(bench: Bench, names: Iterable[str], note: Note) -> Iterator[None]:
    """Put those of the named devices that have a safe state into it, however the block ends."""
    try:
        yield
    except BaseException as ending:
        for fault in _make_safe(bench, names, note):  # what ended the block stays the error
            ending.add_note(explanation_of(fault).message)
        raise
    if faults := _make_safe(bench, names, note):
        raise faults[0]


def in_words(reported: State | None) -> str:
    """What a device reports, like "in the state 3"."""
    return "in no state" if reported is None else f"in the state {format_state(reported)[:80]}"


def _make_safe(bench: Bench, names: Iterable[str], note: Note) -> list[InstrumentFault]:
    """Try every device, and return the faults of those that have failed."""
    unstoppable = Control()
    faults = []
    for name in names:
        safe_state = bench.devices[name].settings.safe_state
        if safe_state is None:
            continue
        try:
            take_state(bench, name, safe_state, unstoppable)
        except InstrumentFault as fault:
            faults.append(placed(fault, f"The device {name} may not be in its safe state. "))
            continue
        with contextlib.suppress(Exception):  # the log may be what failed
            note(f"The device {name} is in its safe state, {format_state(safe_state)}.")
    return faults


def _set_and_wait(bench: Bench, device: Device, state: State, control: Control) -> None:
    clock = bench.clock
    began = clock.now()
    device.start_setting(state)
    while not device.settings.agrees(reported := device.state(), state):
        elapsed_s = clock.now() - began
        if elapsed_s > device.settings.timeout:
            raise WrongState(
                f"The device {device.name} did not take the state {format_state(state)}: after "
                f"{device.settings.timeout:g} s it is {in_words(reported)}",
                remedy=f"check that it has this state, or raise `{device.key}.timeout` if it is slower",
                instrument=device.key,
            )
        control.wait(clock, max(_SHORTEST_POLL_S, elapsed_s / 10))


def _reconnecting(
    bench: Bench, device: Device, control: Control, on_retry: Note | None, action: Callable[[], _T]
) -> _T:
    """Do something with a device, and after a fault of its link reconnect and do it again."""
    waits_s = list(_RETRY_WAITS_S)
    failed = False
    while True:
        try:
            if failed:
                _reconnect(bench, device)
            return action()
        except InstrumentFault as fault:
            if isinstance(fault, SetupFault) or not waits_s:
                raise
            failed = True
            if on_retry:
                on_retry(f"Reconnecting to the device {device.name}. {explanation_of(fault).message}")
            control.wait(bench.clock, waits_s.pop(0))


def _reconnect(bench: Bench, device: Device) -> None:
    identity = device.driver.connect()
    if identity != bench.identities.setdefault(device.key, identity):
        raise SetupFault(
            f"Another device answers at `{device.key}.address` now",
            remedy="connect the run's own",
            key=f"{device.key}.address",
            instrument=device.key,
        )
