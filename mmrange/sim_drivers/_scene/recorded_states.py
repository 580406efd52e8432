"""The patterns of a file that may hold several states of a device. A replay must never mix them."""

import math
from collections.abc import Mapping, Sequence

import xarray as xr

from mmrange.data._errors import InputError
from mmrange.data._measurement import source_of
from mmrange.data._runs.records import Point
from mmrange.data._settings.devices import State, format_state
from mmrange.data._settings.range_file import RangeSettings
from mmrange.data._settings.states import states_in_words
from mmrange.data._states import in_state, label_of, name_of, require_one_state, values_of_states
from mmrange.sim_drivers._scene.recorded_pattern import RecordedPattern


def is_same_state(recorded: State, present: State | None) -> bool:
    """Tell whether a device or a supply is in a recorded state. A number may have lost digits on its way there."""
    if isinstance(recorded, str) or isinstance(present, str) or present is None:
        return str(recorded).casefold() == str(present).casefold()
    if float(recorded).is_integer() and float(present).is_integer():  # like a register's bits
        return recorded == present
    return math.isclose(recorded, present, rel_tol=1e-5)


class RecordedStates:
    """A file's pattern in each of its states. One without states has one pattern."""

    def __init__(self, measurement: xr.Dataset, settings: RangeSettings) -> None:
        self._measurement = measurement
        self._settings = settings
        self._source = source_of(measurement)
        self._recorded = {name_of(name): values for name, values in values_of_states(measurement).items()}
        self._stepped = [name for name, values in self._recorded.items() if len(values) > 1]
        self._patterns: dict[str, RecordedPattern] = {}

    @property
    def first(self) -> RecordedPattern:
        return self.pattern_in({name: values[0] for name, values in self._recorded.items()})

    def pattern_in(self, states: Mapping[str, State]) -> RecordedPattern:
        """Return the pattern in these states, of which only those count that the file steps."""
        present = {name_of(name): state for name, state in states.items()}
        if unnamed := [name for name in self._stepped if name not in present]:
            raise InputError(
                f"{self._source} holds several states of `{unnamed[0]}`",
                remedy="give it under [states] in the scan, and use a range that has it",
            )
        wanted = {name: format_state(self._as_recorded(name, present[name])) for name in self._stepped}
        label = label_of(wanted)
        if label not in self._patterns:
            measurement = self._in_state(wanted)
            require_one_state(measurement)
            self._patterns[label] = RecordedPattern(measurement, self._settings)
        return self._patterns[label]

    def check(self, points: Sequence[Point]) -> None:
        """Refuse a scan that steps something which the file lacks, or holds a device in another state than it."""
        of_scan: dict[str, set[State]] = {}
        for states in {point.states for point in points}:
            for name, state in states:
                of_scan.setdefault(name_of(name), set()).add(state)
        for name, values in of_scan.items():
            if name not in self._recorded and len(values) > 1:
                raise InputError(
                    f"{self._source} holds no states of `{name}`", remedy="give that one value in the scan"
                )
            if name in self._recorded and name not in self._stepped:
                for state in values:
                    self._in_state({name: format_state(state)})

    def _as_recorded(self, name: str, present: State) -> State:
        """Return the recorded state that this one stands for, or else itself."""
        recorded: list[State] = self._recorded[name]
        if present in recorded:
            return present
        return next((each for each in recorded if is_same_state(each, present)), present)

    def _in_state(self, wanted: Mapping[str, str]) -> xr.Dataset:
        try:
            measurement, _ = in_state(self._measurement, wanted)
        except InputError:
            recorded = states_in_words(self._recorded).replace("\n", "; ")
            raise InputError(
                f"{self._source} has no point in the state {label_of(wanted)}",
                remedy=f"keep the scan to its own, which are {recorded}",
            ) from None
        return measurement
