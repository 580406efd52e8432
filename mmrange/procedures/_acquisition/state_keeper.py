"""The states of a run's devices and supplies. Every sweep that is stored passes through here."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import TypeVar

from mmrange.data._errors import InstrumentFault
from mmrange.data._findings import Finding, note
from mmrange.data._runs.records import States
from mmrange.data._settings.devices import State, format_state
from mmrange.data._settings.scan_file import Scan
from mmrange.procedures._bias import change_bias, read_bias
from mmrange.procedures._devices import Note, confirm_state, left_safe, read_state, take_state
from mmrange.procedures._motion.bias_state import remembered_bias
from mmrange.procedures._motion.guard import Guard

_MOST_SWEEPS = 4

_T = TypeVar("_T")


def resting_states(scan: Scan, guard: Guard) -> dict[str, State]:
    """Ask the devices that a scan does not name for their states, which a run must then keep to its end."""
    bench = guard.bench
    switch = guard.settings.polarization.device if scan.is_polarized else None
    unnamed = [name for name in bench.devices if name not in (*scan.states, switch)]
    reported = {name: read_state(bench, name, guard.control) for name in unnamed}
    return {name: state for name, state in reported.items() if state is not None}


def resting_findings(resting: Mapping[str, State]) -> list[Finding]:
    return [
        note(
            "device-resting",
            f"The scan gives the device {name} no state, so it is kept as it was found, in {format_state(state)}.",
        )
        for name, state in resting.items()
    ]


class StateKeeper:
    """Takes the states of each sweep, and lets a sweep count only once every device has confirmed them."""

    def __init__(self, scan: Scan, guard: Guard, resting: Mapping[str, State]) -> None:
        self._scan = scan
        self._guard = guard
        self._bench = guard.bench
        self._resting = resting
        self._taken: dict[str, State] = {}
        """The devices that are known to have taken a state."""
        self._switch: dict[str, State] = {}
        """The state that the polarisation's switch must have, once a point has named one."""
        self._bias_v: dict[str, float] = {}
        self._step_v = {
            name: _smallest_step(states)
            for name, states in scan.states.items()
            if name in self._bench.supplies
        }
        self.present: States = ()
        """Those of the latest sweep."""

    @contextlib.contextmanager
    def applied(self, first: States, log: Callable[[str, str], None]) -> Iterator[None]:
        """Turn the bias on for the `first` states. However the block ends, leave the devices safe and the bias off.

        The devices come last and go first, since the bias may be what feeds them.
        """
        self._bias_v = self._scan.bias | self._voltages(first)
        with (
            remembered_bias(self._guard, dict(self._bias_v), partial(log, "bias")),
            left_safe(self._bench, self._bench.devices, partial(log, "state")),
        ):
            yield

    def forget(self) -> None:
        """Set every device anew before the next sweep, since a person may have been at it."""
        self._taken = {}

    def switch_to(self, polarization: str) -> None:
        """Make the sweeps that follow in a polarisation, if a switch sets it. It is confirmed like any state."""
        means = self._guard.settings.polarization
        if means.device and polarization:
            self._switch = {means.device: means.state_for(polarization)}

    def sweep(self, states: States, measure: Callable[[], _T], on_retry: Note) -> _T:
        """Take the states, `measure`, and confirm them. If a device was out of reach meanwhile, do it all again."""
        for _ in range(_MOST_SWEEPS):
            self.take(states, on_retry)
            measured = measure()
            unsteady = self.confirm(on_retry)
            if not unsteady:
                return measured
        raise InstrumentFault(
            f"The link to the device {unsteady[0]} failed after each of {_MOST_SWEEPS} sweeps",
            remedy="check its power and cable",
            instrument=f"devices.{unsteady[0]}",
        )

    def take(self, states: States, on_retry: Note) -> None:
        """Bring the supplies and devices into these states. What is measured then counts only after `confirm`."""
        self._change_bias(self._voltages(states))
        self._set_devices(self._of_devices(states), on_retry)
        self.present = states

    def confirm(self, on_retry: Note) -> list[str]:
        """Have the devices confirm the present states. Returns those that were out of reach meanwhile."""
        wanted = self._of_devices(self.present)
        unsteady = [name for name, state in wanted.items() if not self._confirmed(name, state, on_retry)]
        if unsteady:
            self.forget()
        return unsteady

    def _of_devices(self, states: States) -> dict[str, State]:
        named = {name: state for name, state in states if name in self._bench.devices}
        return {**self._resting, **named, **self._switch}

    def read_bias(self) -> dict[str, float]:
        """Read and check the supplies. Returns each voltage and current under its name in a measurement."""
        return read_bias(self._bench, self._bias_v, self._step_v)

    def _voltages(self, states: States) -> dict[str, float]:
        return {name: float(state) for name, state in states if name in self._bench.supplies}

    def _change_bias(self, wanted_v: Mapping[str, float]) -> None:
        for name in self._bench.supplies:
            if name in wanted_v and wanted_v[name] != self._bias_v[name]:
                self.read_bias()  # or a supply that has gone off would come on again out of its order
                change_bias(self._bench, name, wanted_v[name], self._guard.control)
                self._bias_v[name] = wanted_v[name]
                self.read_bias()
                self.forget()  # a device that the bias feeds may have lost its state

    def _set_devices(self, wanted: Mapping[str, State], on_retry: Note) -> None:
        bench = self._bench
        control = self._guard.control
        for name, state in wanted.items():
            if self._taken.get(name) == state:
                continue
            is_unknown = self._taken.pop(name, None) is None
            is_there = is_unknown and name in self._resting and self._rests(name, on_retry)
            if not is_there:
                take_state(bench, name, state, control, on_retry)
            self._taken[name] = state

    def _rests(self, name: str, on_retry: Note) -> bool:
        """Whether a device that the scan does not name is as it was found. Then it is sent nothing."""
        reported = read_state(self._bench, name, self._guard.control, on_retry)
        return self._bench.devices[name].settings.agrees(reported, self._resting[name])

    def _confirmed(self, name: str, state: State, on_retry: Note) -> bool:
        """Whether the device has confirmed its state over a link that never failed. Another state is a fault."""
        retries = []

        def count(message: str) -> None:
            retries.append(message)
            on_retry(message)

        confirm_state(self._bench, name, state, self._guard.control, count)
        return not retries


def _smallest_step(states: tuple[State, ...]) -> float:
    volts = sorted(map(float, states))
    return min((upper - lower for lower, upper in itertools.pairwise(volts)), default=math.inf)
