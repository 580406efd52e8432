"""The campaign's index page: every step with its result or failure."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from mmrange.app._reports.pages import page_of
from mmrange.data._files import write_bytes
from mmrange.data._findings import SIMULATED, only_notes, only_warnings
from mmrange.procedures._campaign.state import Record, summary_of
from mmrange.procedures._campaign.task import Task


def write_index(
    path: Path, title: str, range_name: str, order: Sequence[Task], records: Mapping[str, Record]
) -> None:
    rows = [
        {
            "name": task.name,
            "action": task.step.do,
            "record": records[task.name],
            "warnings": only_warnings(records[task.name].findings),
            "notes": [
                each for each in only_notes(records[task.name].findings) if each.code != SIMULATED.code
            ],
        }
        for task in order
    ]

    page = page_of(
        "campaign.html",
        title=title,
        range_name=range_name,
        folder=f"{path.parent}{os.sep}",
        summary=summary_of(records[task.name] for task in order),
        simulated=SIMULATED.message if any(records[task.name].simulated for task in order) else "",
        rows=rows,
    )
    write_bytes(path, page)
