"""The campaign's index page: every step with its result or failure."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import jinja2

from mmrange import __version__
from mmrange.app._campaign._state import Record, summary_of
from mmrange.app._campaign._steps import Task
from mmrange.data._files import write_bytes
from mmrange.data._run_file import SIMULATED_NOTICE, utc_now

FILE = "index.html"


def write_index(folder: Path, title: str, order: Sequence[Task], records: Mapping[str, Record]) -> None:
    rows = [
        {
            "name": task.name,
            "action": task.step.do,
            "record": (record := records[task.name]),
            "warnings": [each for each in record.warnings if each != SIMULATED_NOTICE],
        }
        for task in order
    ]

    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("mmrange.app"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    page = pages.get_template("campaign.html").render(
        title=title,
        summary=summary_of(records[task.name] for task in order),
        simulated=SIMULATED_NOTICE if any(records[task.name].simulated for task in order) else "",
        rows=rows,
        footer=f"Written by mmrange {__version__} on {utc_now()[:16].replace('T', ' at ')} UTC.",
    )
    write_bytes(folder / FILE, page.encode(errors="replace"))
