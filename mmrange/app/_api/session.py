"""A range made ready for work: locked, and wired to real instruments or to a simulator."""

import contextlib
import re
import secrets
import signal
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO, cast

from mmrange.app._api.trust import admit
from mmrange.app._console.closing import stopping_before_the_console_closes
from mmrange.app._console.output import Output
from mmrange.app._console.progress import ProgressDisplay
from mmrange.app._console.terminal import Keyboard, TerminalOperator, at_the_terminal
from mmrange.data._errors import InputError, MotionFault, key_error
from mmrange.data._files import read_bytes
from mmrange.data._settings.campaign_file import Limits
from mmrange.data._settings.range_file import RangeFile, load_range
from mmrange.data._settings.simulation import Specimen
from mmrange.drivers._bench import EMULATOR_SERIAL, Bench
from mmrange.drivers._clock import Clock, RealClock
from mmrange.procedures._acquisition.engine import Engine
from mmrange.procedures._control import Control, Operator
from mmrange.procedures._events import RunEvent
from mmrange.procedures._motion.guard import Guard, note_opening
from mmrange.procedures._motion.range_state import RangeState
from mmrange.procedures._motion.rig_record import locked_rig, stored_state
from mmrange.sim_drivers._operator import SimulatedOperator
from mmrange.sim_drivers._remote import RemoteClock, RemoteOperator
from mmrange.sim_drivers._simulator import Simulator
from mmrange.sim_drivers._world import World

if TYPE_CHECKING:
    from mmrange.sim_drivers._scene.replay import Replay

BUILT_IN_NOTICE = "No --range is given, so this uses the built-in simulated range."
_OBSTACLE_KEYS: Any = {
    "name": True,
    "keep_out": True,
    "landmark": True,
    "setups": {"__all__": {"keep_out", "limits"}},
}
_LOG_LINE = re.compile(rb"\d{4}-\d\d-\d\dT[\d:.]+\+00:00 \S.* open\r?\n")


@dataclass(frozen=True)
class Session:
    bench: Bench
    operator: Operator
    memory: RangeState
    control: Control
    on_event: Callable[[RunEvent], None]
    stand_in: SimulatedOperator | None
    replay: "Replay | None" = None
    limits: Limits | None = None
    """Those of a campaign."""
    openings: tuple[str | None, str | None] = (None, None)
    """A mark of the last time that any program opened this range, and one of this time."""
    world: World | None = None
    """That of a simulator in memory."""

    def take_in_obstacles(self, edited: RangeFile) -> bool:
        """Go on with an edited range file, if only its obstacles have changed. Later guards then know them."""
        before, after = (
            each.model_dump(exclude=_OBSTACLE_KEYS) for each in (self.bench.settings, edited.settings)
        )
        if before != after:
            return False
        self.bench.range_file = edited
        self.bench.settings = edited.settings
        if self.world:
            self.world.rearrange(edited.settings)
        return True

    def engine(self, guard: Guard) -> Engine:
        engine = Engine(guard, self.on_event, self.limits)
        if self.replay:
            self.replay.cue = lambda: engine.in_hand
        return engine

    def connect(self, antenna: Specimen | None = None, analyzer: bool = True) -> Guard:
        """`antenna` is what a simulated range mounts in place of its own."""
        self.bench.connect(analyzer)
        if self.stand_in:
            self._require_emulators()
            self.stand_in.fit_antenna(antenna)
        return Guard(self.bench, self.operator, self.memory, self.control)

    def _require_emulators(self) -> None:
        """The simulated operator must never confirm a step for a real instrument."""
        settings = self.bench.settings
        for key in () if settings.in_memory else settings.instruments:
            if EMULATOR_SERIAL not in self.bench.identities.get(key, EMULATOR_SERIAL):
                problem = f"`{key}` is no emulator, so a person must do the manual steps; remove this key"
                raise key_error(self.bench.range_file.source, "simulation.server_port", problem)

    @contextlib.contextmanager
    def reporting_collisions(self) -> Iterator[None]:
        """Those that a simulated range has within the block."""
        earlier = len(self.stand_in.collisions()) if self.stand_in else 0
        yield
        if self.stand_in and (collisions := self.stand_in.collisions()[earlier:]):
            raise MotionFault(
                f"In the simulation, {collisions[0]}",
                remedy="check the range file before you do this for real",
            )


Opener = Callable[[RangeFile], contextlib.AbstractContextManager[Session]]
"""How a command gets its range: opened for it alone, or lent by the window."""


def chosen_range(output: Output, path: Path | None) -> RangeFile:
    if path is None:
        output.warn(BUILT_IN_NOTICE)
    return load_range(path, named=True)


@contextlib.contextmanager
def open_session(output: Output, range_file: RangeFile, traffic_log: Path | None = None) -> Iterator[Session]:
    """For a command at a terminal."""
    control, keyboard = Control(), Keyboard()
    person, progress = (
        TerminalOperator(at_the_terminal(output, keyboard, control)),
        ProgressDisplay(output, keyboard, control),
    )
    with (
        stopping_on_signals(control),
        open_range(
            range_file, control, lambda stand_in: stand_in or person, progress, traffic_log
        ) as session,
        session.reporting_collisions(),
    ):
        yield session


@contextlib.contextmanager
def open_range(
    range_file: RangeFile,
    control: Control,
    operator_for: Callable[[SimulatedOperator | None], Operator],
    on_event: Callable[[RunEvent], None],
    traffic_log: Path | None = None,
) -> Iterator[Session]:
    """Nothing is connected yet. `operator_for` gets the simulated operator, if the range has one."""
    settings = range_file.settings
    admit(range_file)
    with contextlib.ExitStack() as stack:
        stack.enter_context(locked_rig(settings))
        log = stack.enter_context(_open_log(traffic_log)) if traffic_log else None
        stand_in, clock, open_link, world = None, cast(Clock, RealClock()), None, None
        if settings.in_memory:
            simulator = Simulator(range_file)
            world = simulator.world
            stand_in, clock, open_link = simulator.operator, simulator.world.clock, simulator.open_link
        elif settings.simulation.server_port:
            remote = stack.enter_context(contextlib.closing(RemoteOperator(range_file)))
            stand_in, clock = (
                cast(SimulatedOperator, remote),
                RemoteClock(remote.wait, settings.simulation.pace),
            )
        bench = Bench(range_file, clock, operator := operator_for(stand_in), open_link, log)
        stack.callback(bench.close)
        memory = (
            RangeState(stand_in.recall(), stand_in.remember)
            if stand_in
            else stored_state(settings, range_file.path)
        )
        openings = memory.get("opened"), secrets.token_hex(8)
        memory.update_if_possible(opened=openings[1])
        note_opening(range_file, memory)
        replay = world.replay if world else None
        yield Session(
            bench, operator, memory, control, on_event, stand_in, replay, openings=openings, world=world
        )


@contextlib.contextmanager
def _open_log(path: Path) -> Iterator[TextIO]:
    """Appends, so that one log holds a run and its resumes. Never to a file of another kind."""
    if path.suffix.lower() not in (".log", ".txt"):
        raise InputError(f"{path} does not name a log", remedy="end the name in .log")
    if path.is_file() and (start := read_bytes(path, 1000)) and not _LOG_LINE.match(start):
        raise InputError(f"{path} exists, and is no traffic log", remedy="choose another name for the log")
    try:
        file = path.open("a", encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror})", remedy="choose another traffic log"
        ) from None
    try:
        yield file
    finally:
        with contextlib.suppress(OSError):
            file.close()


@contextlib.contextmanager
def stopping_on_signals(control: Control) -> Iterator[None]:
    """Ctrl-C only sets a flag, so that it can tear neither a write nor the command that halts the axes."""
    previous = {}
    if threading.current_thread() is threading.main_thread():
        for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
            number = getattr(signal, name, None)
            # `nohup` ignores SIGHUP so that the scan outlives its terminal.
            if number is not None and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
                previous[number] = signal.signal(number, lambda *_: control.stop())
    try:
        with stopping_before_the_console_closes(control.stop):
            yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def interruptible(ask: Callable[[str], str], question: str, control: Control) -> str:
    """Inside `stopping_on_signals`, a call like `input` would never hear of Ctrl-C."""
    main = threading.current_thread() is threading.main_thread()
    previous = {
        each: signal.signal(each, signal.default_int_handler)
        for each in (signal.SIGINT, signal.SIGTERM)
        if main
    }
    try:
        control.check()
        return ask(question).strip()
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
