"""A range that is open for work: locked, and wired to real instruments or to a simulator."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

from mmrange.data._errors import MotionFault, key_error
from mmrange.data._settings.campaign_file import Limits
from mmrange.data._settings.range_file import RangeFile, RangeSettings
from mmrange.data._settings.simulation import Specimen
from mmrange.drivers._bench import EMULATOR_SERIAL, Bench
from mmrange.procedures._acquisition.engine import Engine
from mmrange.procedures._acquisition.replay import ReplayedScene
from mmrange.procedures._control import Control, Operator
from mmrange.procedures._events import Listener
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.range_state import Openings, RangeState

_OBSTACLE_KEYS: Any = {
    "name": True,
    "keep_out": True,
    "landmark": True,
    "setups": {"__all__": {"keep_out", "limits"}},
}


class StandIn(Protocol):
    """What the operator of a simulated range does beyond a person's steps."""

    def fit_antenna(self, kind: Specimen | None) -> None:
        """Mount a simulated antenna, or the range file's own."""

    def collisions(self) -> list[str]:
        """Every collision so far, in words."""


@dataclass(frozen=True)
class Session:
    bench: Bench
    operator: Operator
    range_state: RangeState
    control: Control
    openings: Openings
    stand_in: StandIn | None = None
    replay: ReplayedScene | None = None
    limits: Limits | None = None
    """Those of a campaign."""
    rearrange: Callable[[RangeSettings], None] | None = None
    """Shows a simulator in memory the obstacles of an edited range file."""

    def take_in_obstacles(self, edited: RangeFile, and_origin: bool = False) -> bool:
        """Go on with an edited range file, if only its obstacles have changed. Later guards then know them."""
        may_differ = _OBSTACLE_KEYS | {"origin": True} if and_origin else _OBSTACLE_KEYS
        before = self.bench.settings.model_dump(exclude=may_differ)
        after = edited.settings.model_dump(exclude=may_differ)
        if before != after:
            return False
        self.bench.range_file = edited
        self.bench.settings = edited.settings
        if self.rearrange:
            self.rearrange(edited.settings)
        return True

    def engine(self, guard: Guard, listener: Listener) -> Engine:
        engine = Engine(guard, listener, self.limits)
        if self.replay:
            self.replay.cue = lambda: engine.in_hand
        return engine

    def connect(self, antenna: Specimen | None = None, analyzer: bool = True) -> Guard:
        """Connect the instruments, and give their guard. A simulated range mounts `antenna` in place of its own."""
        self.bench.connect(analyzer)
        if self.stand_in:
            self._require_emulators()
            self.stand_in.fit_antenna(antenna)
        return Guard(self.bench, self.operator, self.range_state, self.control)

    def _require_emulators(self) -> None:
        """The simulated operator must never confirm a step for a real instrument."""
        if self.bench.settings.in_memory:
            return
        for key in self.bench.settings.instruments:
            if EMULATOR_SERIAL not in self.bench.identities.get(key, EMULATOR_SERIAL):
                raise key_error(
                    self.bench.range_file.source,
                    "simulation.server_port",
                    f"`{key}` is no emulator, so a person must do the manual steps",
                    "remove this key",
                )

    @contextlib.contextmanager
    def reporting_collisions(self) -> Iterator[None]:
        """Raise after the block if a simulated range has had a collision in it."""
        earlier = len(self._collisions())
        yield
        if collisions := self._collisions()[earlier:]:
            raise MotionFault(
                f"In the simulation, {collisions[0]}",
                remedy="check the range file before you do this for real",
            )

    def _collisions(self) -> list[str]:
        return self.stand_in.collisions() if self.stand_in else []


Opener = Callable[[RangeFile], contextlib.AbstractContextManager[Session]]
"""How work gets its range: opened for it alone, or lent by a script, a campaign or the window."""
