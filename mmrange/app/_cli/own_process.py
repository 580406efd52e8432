"""What a command may do to be quick because the process is its own, and not a script's or a test's."""

import contextlib
import gc
from collections.abc import Iterator, Sequence

_OBJECTS_BETWEEN_COLLECTIONS = 50_000
_WITH_MANY_FIGURES = ("report", "demo")


@contextlib.contextmanager
def own_process(arguments: Sequence[str]) -> Iterator[None]:
    """Python's garbage collector would take a fifth of the time of the imports, and as much again at the end."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    with contextlib.ExitStack() as stack:
        stack.callback(gc.freeze)
        if arguments and arguments[0] in _WITH_MANY_FIGURES and "--help" not in arguments:
            from mmrange.app._reports.second_process import drawing_in_two_processes

            stack.enter_context(drawing_in_two_processes())
        yield
