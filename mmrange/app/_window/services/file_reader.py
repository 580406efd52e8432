"""Reading a file of the Analyse page, one state of its devices at a time."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from mmrange.app._api.files.arguments import Texts, parse_reading
from mmrange.data._formats import read_measurement
from mmrange.data._states import State, in_state, name_of, states_of


def with_state(texts: Texts, state: State) -> dict[str, Any]:
    """Options as they were typed, with those for reading that choose this state."""
    if not state:
        return dict(texts)
    typed = [text for text in texts.get("state", []) if name_of(text.partition("=")[0]) not in state]
    return {**texts, "state": [*typed, *(f"{name}={value}" for name, value in state.items())]}


def stamp_of(path: Path) -> object:
    """What changes when the file does."""
    try:
        return path.stat().st_mtime_ns, path.stat().st_size
    except OSError:  # reading says what is wrong
        return None


class FileReader:
    """The analyses' thread reads, and the window may look at `states` at any time.

    A file with several states stays in memory, so that a step to the next one does not read it again.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.states: list[State] = []
        """Those that there are to choose from, by the devices that step. It is empty if there is only one."""
        self._whole: xr.Dataset | None = None
        self._source: object = None

    def forget(self) -> None:
        self._whole = None

    def offered(self, wanted: State) -> State:
        """The wanted state, or else the file's first. With none to choose from, it is empty."""
        states = self.states
        return wanted if wanted in states else next(iter(states), {})

    def read(self, texts: Texts, wanted: State) -> tuple[xr.Dataset, State]:
        """The points of the state that is `offered` for the wanted one, and that state."""
        reading = replace(parse_reading(texts), is_for_any_format=True)  # one form serves every open file
        source = stamp_of(self.path), reading
        whole = self._whole
        if whole is None or source != self._source:
            self._whole = None
            self.states = []
            whole = read_measurement(self.path, reading)
            self.states = _stepped(states_of(whole))
            self._whole = whole if self.states else None
            self._source = source
        if not self.states:
            return whole, {}
        state = self.offered(wanted)
        chosen, _ = in_state(whole, state)
        return chosen, state


def _stepped(states: list[State]) -> list[State]:
    """The states, without the devices that are the same in all of them."""
    if len(states) < 2:
        return []
    names = [name for name, first in states[0].items() if any(state[name] != first for state in states)]
    return [{name: state[name] for name in names} for state in states]
