"""Adding, moving and removing the steps of a campaign file. Its comments stay, and a bad result is not written."""

import itertools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import tomlkit

from mmrange.data._errors import InputError
from mmrange.data._files import rewrite, write_bytes
from mmrange.data._settings.base import parse_toml, read_settings_text
from mmrange.data._settings.campaign_file import CampaignFile, load_campaign
from mmrange.procedures._campaign.moving import order_after_move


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
    scan["mount"] = mount_of(scan_text)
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


def mount_of(scan_text: str) -> str:
    """What a person is asked to do before a scan."""
    antenna = " ".join(str(parse_toml(scan_text, "The scan").get("antenna", {}).get("name", "")).split())
    return f"Mount {antenna or 'the antenna under test'}"


def move_step(path: Path, name: str, by: int) -> None:
    """Do a step sooner or later, together with the steps after it that need it."""
    campaign = load_campaign(path)
    _rearrange(path, campaign, order_after_move(campaign, name, by))


def remove_step(path: Path, name: str) -> None:
    """Remove a step, with all that its `for_each` makes, and the report that was added with it."""
    campaign = load_campaign(path)
    names = [name]
    if f"{name}-report" in campaign.steps:
        names.append(f"{name}-report")
    numbers = set(map(campaign.number_of, names))
    for step in campaign.steps.values():
        stays = campaign.number_of(step.name) not in numbers
        needed = {campaign.number_of(each) for each in step.needs}
        if stays and needed & numbers:
            raise InputError(f"The step {step.name} needs {name}", remedy="change or remove that one first")
    kept = [place for place in range(len(campaign.settings.step)) if place + 1 not in numbers]
    if not kept:
        raise InputError("A campaign needs at least one step", remedy="add the next one first")
    _rearrange(path, campaign, kept)


def _rearrange(path: Path, campaign: CampaignFile, order: list[int]) -> None:
    """Keep the [[step]] tables at these places, in this order. Each scan keeps its antenna."""
    before = _mounts(campaign)
    stated: dict[int, str] = {}
    present = None
    for place in (each for each in order if each in before):
        step = campaign.settings.step[place]
        mount = before[place]
        if not step.mount and mount != present:
            if mount is None:
                raise InputError(
                    f"The scan {step.name} would then measure another's antenna",
                    remedy="edit it first, and say what a person is to mount",
                )
            stated[place] = mount
        present = mount

    def rearrange(steps: list[Any]) -> None:
        for place, mount in stated.items():
            steps[place]["mount"] = mount
        steps[:] = [steps[place] for place in order]

    _change(path, rearrange)


def _mounts(campaign: CampaignFile) -> dict[int, str | None]:
    """For the place of each scan, the `mount` that holds at its end: its own, or that of the scan before it."""
    mounts = {}
    mount = None
    for step in campaign.steps.values():
        if step.action == "scan":
            mount = step.mount or mount
            mounts[campaign.number_of(step.name) - 1] = mount
    return mounts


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
