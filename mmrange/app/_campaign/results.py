"""The steps that need no range: each is a command, whose numbers may be held against limits."""

import difflib
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mmrange.app._campaign.state import Record
from mmrange.app._campaign.steps import Task
from mmrange.app._console.output import Output
from mmrange.data._errors import InputError

_MOST_VALUES = 5000


class Collected(Output):
    """Keeps what a command would print. `check` may raise, to cancel."""

    def __init__(self, say: Callable[[str], None], check: Callable[[], None]) -> None:
        super().__init__(as_json=False)
        self._say, self._check = say, check

    def say(self, text: str) -> None:
        self._say(text)

    def step(self, text: str) -> None:
        self._check()

    def finish(self, values: Mapping[str, Any], text: str) -> None:
        self.values |= values


def work_out(task: Task, output: Collected, record: Record) -> None:
    from mmrange.app._cli.entry import invoke

    if figure := task.figure:
        figure.unlink(missing_ok=True)
    try:
        invoke([*task.arguments, *[f"--plot={figure}"] * bool(figure)], output)
    except InputError as error:
        if "nothing to draw" not in str(error):
            raise
        invoke(task.arguments, output)
    record.simulated = bool(output.values.get("simulated"))
    for name, value in list(output.values.items()):
        if isinstance(value, dict):
            output.values |= {f"{name}.{key}": each for key, each in value.items()}
    arrays = {
        name: np.ravel(value)
        for name, value in output.values.items()
        if np.ndim(value) < 2 and name != "simulated"
    }
    record.figures = {
        name: [each if math.isfinite(each) else None for each in values.astype(float).tolist()]
        for name, values in arrays.items()
        if values.dtype.kind in "fiu" and values.size <= _MOST_VALUES
    }


def judge(task: Task, record: Record) -> None:
    """A value that the data does not give fails."""
    record.checks = []
    for name, bounds in task.step.expect.items():
        if name not in record.figures:
            close = difflib.get_close_matches(name, record.figures, n=3, cutoff=0)
            raise InputError(
                f"The result has no `{name}` to hold against its limits",
                remedy=f"did you mean {' or '.join(close)}?",
            )
        values, all_hz = (
            [each for each in record.figures[name] if each is not None],
            record.figures.get("frequency_hz", []),
        )
        low, high = (
            -math.inf if bounds.min is None else bounds.min,
            math.inf if bounds.max is None else bounds.max,
        )
        good = [each is not None and low <= each <= high for each in record.figures[name]]
        passed = bool(good) and all(good)
        failed_hz = [
            hz for hz, ok in zip(all_hz, good, strict=False) if hz and not ok and len(good) == len(all_hz) > 1
        ]
        record.checks.append(
            {"name": name, "min": bounds.min, "max": bounds.max, "passed": passed, "failed_hz": failed_hz}
            | {
                "lowest": min(values, default=None),
                "highest": max(values, default=None),
                "missing": len(record.figures[name]) - len(values),
            }
        )
