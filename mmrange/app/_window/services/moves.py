"""Starting a job that works with the motion guard."""

from collections.abc import Callable

from mmrange.app._window.services.context import WindowContext
from mmrange.procedures._events import Listener
from mmrange.procedures._motion.guard import Guard


def start_move(
    context: WindowContext,
    title: str,
    work: Callable[[Guard, Listener], object],
    done: str = "",
    analyzer: bool = False,
) -> None:
    """`done` goes to the log if the work succeeds."""
    context.work(
        title,
        lambda listener: context.station.move(listener, lambda guard: work(guard, listener), analyzer),
        lambda _: context.log(done) if done else None,
    )
