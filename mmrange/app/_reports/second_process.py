"""A second process that draws a share of a report's figures, on another core.

Only the command line starts it, before its own imports, so that it is ready when the analyses end. Nothing depends on
it: whatever it does not deliver, the first process draws. This module imports no heavy library.
"""

import contextlib
import gc
import importlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from typing import IO, Any, Generic, TypeVar

from mmrange.data._cores import cores

_T = TypeVar("_T")
_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_MODULE_OF_THE_JOBS = "mmrange.app._reports.illustrations"
_WAITING: ContextVar["subprocess.Popen[bytes] | None"] = ContextVar("waiting", default=None)


@contextlib.contextmanager
def drawing_in_two_processes() -> Iterator[None]:
    """Keep a second process waiting for the next report, and end it afterwards."""
    process = _started() if cores() > 1 else None
    token = _WAITING.set(process)
    try:
        yield
    finally:
        _WAITING.reset(token)
        if process:
            _end(process)


def _started() -> "subprocess.Popen[bytes] | None":
    try:
        return subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
    except OSError:
        return None


def _end(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    process.wait()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with contextlib.suppress(OSError):
            pipe.close()


def is_waiting() -> bool:
    return _WAITING.get() is not None


class Share(Generic[_T]):
    """Jobs that the waiting process does in their order, while it lives. Each is a picklable function."""

    def __init__(self, jobs: Mapping[str, Callable[[], _T]]) -> None:
        self.done: dict[str, _T] = {}
        """What it has delivered so far, by the job's name."""
        self._process = _WAITING.get()
        _WAITING.set(None)
        if self._process:
            with contextlib.suppress(
                pickle.PicklingError, AttributeError, TypeError
            ):  # a job that cannot be sent
                threading.Thread(target=self._exchange, args=(pickle.dumps(jobs),), daemon=True).start()

    def _exchange(self, jobs: bytes) -> None:
        assert self._process and self._process.stdin and self._process.stdout
        with contextlib.suppress(Exception):  # its end, or a broken answer
            self._process.stdin.write(jobs)
            self._process.stdin.flush()
            while True:
                name, answer = pickle.load(self._process.stdout)
                self.done[name] = answer

    def close(self) -> None:
        """No more is needed, so the core is set free."""
        if self._process:
            self._process.kill()


def serve() -> None:
    """The second process. A job that fails ends it, and the first process then meets the same error and reports it."""
    gc.disable()  # it lives for a few figures only
    importlib.import_module(_MODULE_OF_THE_JOBS).warm_up()
    answers: IO[bytes] = sys.stdout.buffer
    sys.stdout = sys.stderr
    jobs: dict[str, Callable[[], Any]] = pickle.load(sys.stdin.buffer)
    for name, job in jobs.items():
        answers.write(pickle.dumps((name, job())))
        answers.flush()
