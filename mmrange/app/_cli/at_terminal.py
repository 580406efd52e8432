"""What a command that works the range needs of its terminal: prompts, progress and Ctrl-C."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from mmrange.app._api.session import checked_opener, chosen_range
from mmrange.app._cli.describing import run_values
from mmrange.app._console.output import Output
from mmrange.app._console.progress import ProgressDisplay
from mmrange.app._console.signals import stopping_on_signals
from mmrange.app._console.terminal import Keyboard, at_the_terminal, yes_or_no
from mmrange.data._errors import OperatorNeeded
from mmrange.data._settings.range_file import RangeFile
from mmrange.procedures._acquisition.session import Session
from mmrange.procedures._control import Control
from mmrange.procedures._events import EndedEarly, Event, RunEvent


class Terminal:
    """The listener and the opener of one command that works the range."""

    def __init__(self, output: Output, traffic_log: Path | None = None) -> None:
        self.output = output
        self.control = Control()
        self.keyboard = Keyboard()
        self._progress = ProgressDisplay(output, self.keyboard, self.control)
        self._ask = at_the_terminal(output, self.keyboard, self.control)
        self._opener = checked_opener(self.control, self._ask, traffic_log)

    def hear(self, event: Event) -> None:
        """The listener of the command's work."""
        if isinstance(event, RunEvent):
            self._progress(event)
        elif isinstance(event, EndedEarly):
            self.output.warn(*event.run.findings)
            self.output.values = run_values(event.run)
        else:
            self.output.hear(event)

    def chosen_range(self, path: Path | None) -> RangeFile:
        return chosen_range(path, self.hear)

    @contextlib.contextmanager
    def open(self, range_file: RangeFile) -> Iterator[Session]:
        """The opener of the command's work."""
        with stopping_on_signals(self.control), self._opener(range_file) as session:
            yield session

    def agrees(self, question: str) -> bool:
        """Ask for a yes or a no. It is a no if nobody is at a terminal."""
        try:
            return yes_or_no(self._ask, f"{question} Please", question)
        except OperatorNeeded:
            return False
