"""A transmitter's finished run keeps its receive path, even after the range's table has been corrected."""

from collections.abc import Mapping

from mmrange.data._eirp import ABSOLUTE_LEVELS
from mmrange.data._findings import Finding, distinct, warning
from mmrange.data._runs.reception import Reception
from mmrange.data._runs.run_file import RunFile
from mmrange.data._settings.range_file import RangeFile
from mmrange.procedures._campaign.state import Record
from mmrange.procedures._campaign.task import Task
from mmrange.procedures._planning.transmitting import path_change_db

EARLIER_PATH = "earlier-receive-path"


def check_path_of_run(task: Task, range_file: RangeFile) -> list[Finding]:
    """Warn if a scan's run holds another receive path than the range file gives now."""
    assert task.scan
    with RunFile(task.target) as run:
        stored = Reception.of(run.info)
    change_db = path_change_db(stored, task.scan, range_file) if stored else None
    if change_db is None:
        return []
    message = (
        f"`receiver.path_gain` now differs by {change_db:.2f} dB from the one that {task.target.name} holds and keeps. "
        "If only the figures were mended, name that file as `path-gain` in the `options` of each step that reads the "
        "run. If the horn or its cable was changed since, the run is right as it is."
    )
    return [warning(EARLIER_PATH, message, ABSOLUTE_LEVELS)]


def pass_on_earlier_paths(task: Task, record: Record, records: Mapping[str, Record]) -> None:
    """Give a result the present warnings of this kind that its inputs have, in place of any former."""
    has_own_path = any(key.replace("_", "-") == "path-gain" for key in task.step.options)
    inputs = [] if has_own_path else task.step.inputs
    inherited = distinct(
        [each for name in inputs for each in records[name].findings if each.code == EARLIER_PATH]
    )
    others = [each for each in record.findings if each.code != EARLIER_PATH]
    record.keep_findings([*others, *inherited])
