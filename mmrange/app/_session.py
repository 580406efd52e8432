"""A range made ready for work: locked, connected, and wired to real instruments or to the simulator."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from mmrange.app._output import Output
from mmrange.app._terminal import Keyboard, TerminalOperator
from mmrange.data._errors import MotionFault
from mmrange.data._range_file import RangeFile, load_range
from mmrange.data._scene_settings import AntennaKind
from mmrange.drivers._bench import Bench
from mmrange.drivers._clock import RealClock
from mmrange.procedures._control import Control, Operator
from mmrange.procedures._range_state import Memory, exclusive_range, memory_of
from mmrange.sim_drivers._simulator import Simulator

BUILT_IN_NOTICE = "No --range is given, so this uses the built-in simulated range."


@dataclass(frozen=True)
class Session:
    bench: Bench
    operator: Operator
    memory: Memory
    control: Control
    keyboard: Keyboard


def chosen_range(output: Output, path: Path | None) -> RangeFile:
    if path is None:
        output.warn(BUILT_IN_NOTICE)
    return load_range(path)


@contextlib.contextmanager
def open_session(
    output: Output, range_file: RangeFile, antenna: AntennaKind | None = None
) -> Iterator[Session]:
    """`antenna` is what a simulated range mounts in place of its own."""
    settings, control, keyboard = range_file.settings, Control(), Keyboard()
    simulator = Simulator(settings) if settings.in_memory else None
    operator: Operator
    if simulator:
        simulator.world.antenna = antenna or simulator.world.antenna
        bench, operator = Bench(range_file, simulator.world.clock, simulator.open_link), simulator.operator
    else:
        bench, operator = Bench(range_file, RealClock()), TerminalOperator(output, keyboard, control)
    with exclusive_range(settings), _stopping_on_signals(control), contextlib.closing(bench):
        bench.connect()
        yield Session(bench, operator, memory_of(settings), control, keyboard)
    if simulator and (collisions := simulator.world.collisions()):
        raise MotionFault(
            f"In the simulation, {collisions[0]}; report this as a bug, and do not run it for real."
        )


@contextlib.contextmanager
def _stopping_on_signals(control: Control) -> Iterator[None]:
    """Ctrl-C only sets a flag, so that it can tear neither a write nor the command that halts the axes."""
    previous = {}
    if threading.current_thread() is threading.main_thread():
        for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
            number = getattr(signal, name, None)
            # `nohup` ignores SIGHUP so that the scan outlives its terminal.
            if number is not None and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
                previous[number] = signal.signal(number, lambda *_: control.stop())
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
