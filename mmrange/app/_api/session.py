"""Opening a range: its lock, its memory, and its wires to real instruments or to a simulator."""

import contextlib
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TextIO, cast

from mmrange.app._console.terminal import Ask, TerminalOperator
from mmrange.data._errors import InputError
from mmrange.data._files import read_bytes
from mmrange.data._settings.range_file import USES_BUILT_IN_RANGE, RangeFile, load_range
from mmrange.drivers._bench import Bench
from mmrange.drivers._clock import Clock, RealClock
from mmrange.procedures._acquisition.session import Opener, Session
from mmrange.procedures._control import Control, Operator
from mmrange.procedures._events import Listener
from mmrange.procedures._motion.guard import note_opening
from mmrange.procedures._motion.range_state import RangeState
from mmrange.procedures._motion.rig_record import locked_rig
from mmrange.procedures._trust import admit
from mmrange.sim_drivers._operator import SimulatedOperator
from mmrange.sim_drivers._remote import RemoteClock, RemoteOperator
from mmrange.sim_drivers._simulator import Simulator

_LOG_LINE = re.compile(rb"\d{4}-\d\d-\d\dT[\d:.]+\+00:00 \S.* open\r?\n")


def chosen_range(path: Path | None, listener: Listener) -> RangeFile:
    """The range file that the user has named, or else the built-in one, which the listener is told of."""
    if path is None:
        listener(USES_BUILT_IN_RANGE)
    return load_range(path, named=True)


def open_attended(
    range_file: RangeFile, control: Control, ask: Ask, traffic_log: Path | None = None
) -> contextlib.AbstractContextManager[Session]:
    """Open a range whose manual steps are put to a person as typed questions, unless it is simulated."""
    person = TerminalOperator(ask)
    return open_session(range_file, control, lambda stand_in: stand_in or person, traffic_log)


def checked_opener(control: Control, ask: Ask, traffic_log: Path | None = None) -> Opener:
    """The opener for one piece of work, which fails if a simulated range has had a collision during it."""

    @contextlib.contextmanager
    def opener(range_file: RangeFile) -> Iterator[Session]:
        with open_attended(range_file, control, ask, traffic_log) as session, session.reporting_collisions():
            yield session

    return opener


@contextlib.contextmanager
def open_session(
    range_file: RangeFile,
    control: Control,
    operator_for: Callable[[SimulatedOperator | None], Operator],
    traffic_log: Path | None = None,
) -> Iterator[Session]:
    """Lock a range, with nothing connected yet. `operator_for` gets the simulated operator, if the range has one."""
    settings = range_file.settings
    admit(range_file)
    with contextlib.ExitStack() as stack:
        rig = stack.enter_context(locked_rig(settings))
        log = stack.enter_context(_open_log(traffic_log)) if traffic_log else None
        simulator = Simulator(range_file) if settings.in_memory else None
        stand_in: SimulatedOperator | None = None
        clock: Clock = RealClock()
        if simulator:
            stand_in = simulator.operator
            clock = simulator.world.clock
        elif settings.simulation.server_port:
            remote = stack.enter_context(contextlib.closing(RemoteOperator(range_file)))
            stand_in = cast(SimulatedOperator, remote)
            clock = RemoteClock(remote.wait, settings.simulation.pace)
        operator = operator_for(stand_in)
        bench = Bench(range_file, clock, operator, simulator.open_link if simulator else None, log)
        stack.callback(bench.close)
        if simulator:
            simulator.follow(bench.devices)
        if stand_in:
            range_state = RangeState(stand_in.recall(), stand_in.remember)
        else:
            range_state = rig.stored_state(range_file.path)
        openings = range_state.note_opened()
        note_opening(range_file, range_state)
        yield Session(
            bench,
            operator,
            range_state,
            control,
            openings,
            stand_in,
            replay=simulator.world.replay if simulator else None,
            rearrange=simulator.world.rearrange if simulator else None,
        )


@contextlib.contextmanager
def _open_log(path: Path) -> Iterator[TextIO]:
    """Open a traffic log to append, so that one holds a run and its resumes. A file of another kind is refused."""
    if path.suffix.lower() not in (".log", ".txt"):
        raise InputError(f"{path} does not name a log", remedy="end the name in .log", key="traffic_log")
    beginning = read_bytes(path, 1000) if path.is_file() else b""
    if beginning and not _LOG_LINE.match(beginning):
        raise InputError(
            f"{path} exists, and is no traffic log",
            remedy="choose another name for the log",
            key="traffic_log",
        )
    try:
        file = path.open("a", encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror})",
            remedy="choose another traffic log",
            key="traffic_log",
        ) from None
    try:
        yield file
    finally:
        with contextlib.suppress(OSError):
            file.close()
