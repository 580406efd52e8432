"""Long work on all cores, within a memory limit, with progress and a way to cancel it."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from typing import TypeVar

from mmrange.data._blas_threads import one_blas_thread
from mmrange.data._cores import cores
from mmrange.data._errors import InputError, Stopped
from mmrange.data._memory import enough_memory
from mmrange.data._units import format_size
from mmrange.data._wording import option

Progress = Callable[[int, int], None]
"""It is told how many patterns are done, and how many there are. It cancels the work by raising."""

MEMORY_LIMIT_BYTES = 2e9
_REPORT_INTERVAL_S = 0.2
_Part = TypeVar("_Part")
_Outcome = TypeVar("_Outcome")


class Job:
    """One transform of so many `patterns`, which are its frequencies times its states."""

    def __init__(self, patterns: int, memory_limit_bytes: float, progress: Progress | None = None) -> None:
        self.memory_limit_bytes = memory_limit_bytes
        self._planned = patterns
        self._done = 0
        self._progress = progress
        self._workers = 1
        self._cancelled = threading.Event()

    def reserve(self, shared_bytes: float, each_bytes: float, remedy: str) -> None:
        """Refuse work that is beyond the limit or the free memory, and else settle how many parts run at once."""
        needed_bytes = shared_bytes + each_bytes
        if needed_bytes > self.memory_limit_bytes:
            raise InputError(
                f"This transform needs about {format_size(needed_bytes)} of memory, and the limit is "
                f"{format_size(self.memory_limit_bytes)}",
                remedy=f"{remedy}, or raise {option('memory_limit_bytes')}",
                key="memory_limit_bytes",
            )
        with enough_memory("This transform", needed_bytes, remedy):
            self._workers = int(min(cores(), (self.memory_limit_bytes - shared_bytes) / each_bytes))

    def check(self) -> None:
        """For the work to call often. It raises once the job is cancelled."""
        if self._cancelled.is_set():
            raise Stopped("The transform was cancelled.")

    def run(
        self, work: Callable[[_Part], _Outcome], parts: Sequence[_Part], *, are_patterns: bool = True
    ) -> list[_Outcome]:
        """Do the work on threads, while the calling one reports the progress and hears Ctrl-C."""
        self._report(self._done)
        with one_blas_thread(), ThreadPoolExecutor(max(self._workers, 1)) as pool:
            futures = [pool.submit(work, part) for part in parts]
            try:
                waiting = set(futures)
                while waiting:
                    ended, waiting = wait(waiting, _REPORT_INTERVAL_S, FIRST_COMPLETED)
                    for future in ended:
                        future.result()
                    if are_patterns:
                        self._done += len(ended)
                    self._report(self._done)
            except BaseException:
                self._cancelled.set()
                pool.shutdown(cancel_futures=True)
                raise
        return [future.result() for future in futures]

    def _report(self, done: int) -> None:
        if self._progress:
            self._progress(done, self._planned)
