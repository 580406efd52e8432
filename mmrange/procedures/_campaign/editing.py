"""Adding, moving and removing the steps of a campaign file. Its comments stay, and a bad result is not written."""

import itertools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import tomlkit

from mmrange.data._files import rewrite, write_bytes
from mmrange.data._settings.base import parse_toml, read_settings_text
from mmrange.data._settings.campaign_file import CampaignFile, load_campaign


def add_scan(path: Path, name: str, scan_text: str, calibration: Path | None, new: bool = False) -> None:
    """Add a scan and its report. The campaign gets its own copy of the scan, which later edits do not reach."""
    taken = set() if new else {each.lower() for each in load_campaign(path).steps}
    stem = re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-_")[:40] or "scan"
    for number in itertools.count(1):
        name = f"{stem}-{number}"
        copy = path.with_name(f"{path.stem}-{name}.toml")
        if not copy.exists() and taken.isdisjoint([name.lower(), f"{name.lower()}-report"]):
            break
    scan: dict[str, Any] = {"name": name, "do": "scan", "file": copy.name}
    # Without a `mount` of its own, a scan would take that of the scan before it.
    antenna = " ".join(str(parse_toml(scan_text, "The scan").get("antenna", {}).get("name", "")).split())
    scan["mount"] = f"Mount {antenna or 'the antenna under test'}"
    if calibration:
        scan["options"] = {"calibration": str(calibration)}
    report: dict[str, Any] = {
        "name": f"{name}-report",
        "do": "report",
        "file": f"@{name}",
        "on_failure": "skip",
    }
    report["options"] = {"gain-standard": True}
    write_bytes(copy, scan_text.encode(errors="replace"))
    if new:
        write_bytes(path, tomlkit.dumps({"version": 1, "name": path.stem, "step": [scan, report]}).encode())
    else:
        _change(path, lambda steps: steps.extend([scan, report]))


def move_step(path: Path, name: str, by: int) -> None:
    at = load_campaign(path).number_of(name) - 1

    def move(steps: list[Any]) -> None:
        steps.insert(max(at + by, 0), steps.pop(at))

    _change(path, move)


def remove_step(path: Path, name: str) -> None:
    """Remove a step, with all that its `for_each` makes, and the report that was added with it."""
    campaign = load_campaign(path)
    names = [name]
    if f"{name}-report" in campaign.steps:
        names.append(f"{name}-report")
    places = sorted({campaign.number_of(each) - 1 for each in names}, reverse=True)

    def remove(steps: list[Any]) -> None:
        for at in places:
            del steps[at]

    _change(path, remove)


def _change(path: Path, edit: Callable[[list[Any]], object]) -> None:
    document = tomlkit.parse(read_settings_text(path))
    steps = list(document.pop("step"))
    edit(steps)
    tables = tomlkit.aot()
    for step in steps:
        tables.append(step if isinstance(step, tomlkit.items.Table) else tomlkit.item(dict(step)))
    document["step"] = tables
    text = re.sub(r"\n+(\[\[step\]\])", r"\n\n\1", tomlkit.dumps(document))
    source = "That would spoil the campaign"
    CampaignFile(parse_toml(text, source), source, path.parent)
    rewrite(path, text)
