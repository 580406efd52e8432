"""Adding a step to a campaign, or changing one. It is saved once the whole campaign's check has no fault with it."""

import copy
import itertools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from mmrange.app._api.setup.draft import Draft, Table
from mmrange.app._window.forms.setup.draft_dialog import DraftDialog, while_open
from mmrange.app._window.forms.setup.step_sheet import VERBS, StepSheet, words_of
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.wording import message_of
from mmrange.app._window.widgets.basic import column
from mmrange.app._window.widgets.dialogs import ask
from mmrange.data._errors import InputError, MmrangeError
from mmrange.data._files import write_bytes
from mmrange.data._settings.base import read_settings_text
from mmrange.data._settings.campaign_file import CampaignFile

if TYPE_CHECKING:
    from mmrange.app._api.campaign_actions import Action

_MAKE_PATTERNS = ("scan", "correct", "transform")
_USUAL_KINDS = {"calibrate": "one-port", "analyze": "pattern", "correct": "auto", "export": "csv"}
_STEMS = {"calibrate": "calibration", "analyze": "analysis", "correct": "corrected", "transform": "far-field"}


class PlannedScan(NamedTuple):
    text: str
    mount: str
    """What a person is to do before it."""


class Queue(NamedTuple):
    """What the dialog needs of the Queue page."""

    path: Path
    actions: Mapping[str, "Action"]
    planned: Callable[[], PlannedScan]
    """It raises an InputError while the scan has one."""
    check: Callable[[CampaignFile], object]
    """The campaign's whole check, for a worker."""
    saved: Callable[[Path], object]


class StepDialog(DraftDialog):
    def __init__(self, context: WindowContext, queue: Queue, verb: str = "", name: str = "") -> None:
        """Add a step that does `verb`, or change the one of this `name`. A bad file raises an InputError."""
        path = queue.path
        self._is_new_file = not path.exists()
        draft = Draft("version = 1\n" if self._is_new_file else read_settings_text(path), path.name)
        campaign = None if self._is_new_file else CampaignFile(draft.table, draft.source, path.parent)
        names = (f"{path.stem}-scan-{number}.toml" for number in itertools.count(1))
        self._planned_file = next(name for name in names if not path.with_name(name).exists())
        if campaign is None:
            draft.set(("name",), path.stem)
        if campaign and name:
            self._place = campaign.number_of(name) - 1
        else:
            self._place = draft.append("step", self._new_step(queue, verb, campaign))
        step = draft.get("step", self._place)
        if words_of(step) not in queue.actions:
            raise InputError(
                f"No form knows a step that does {step['do']!r}", remedy="edit the campaign as text"
            )
        super().__init__(context, f"Step: {VERBS[queue.actions[words_of(step)].verb]}", draft)
        self._queue = queue
        self._name = step["name"] if name else None
        """That by which the other steps know it."""
        self.sheet = StepSheet(
            context, draft, self._place, queue.actions, campaign, path.parent, self._planned_file
        )
        self.watch(self.sheet)
        self.sheet.rebuild()
        height = 380 if self.sheet.action.measures else 640
        self.present(column(self.sheet, self.footer(), grow=self.sheet), 820, height)

    def _new_step(self, queue: Queue, verb: str, campaign: CampaignFile | None) -> Table:
        steps = campaign.steps if campaign else {}
        names = (f"{_STEMS.get(verb, verb)}-{number}" for number in itertools.count(1))
        step: Table = {"name": next(name for name in names if name not in map(str.lower, steps))}
        step["do"] = f"{verb} {_USUAL_KINDS.get(verb, '')}".strip()
        if queue.actions[step["do"]].measures:
            step["file"] = self._planned_file
            if verb == "scan":
                step["mount"] = queue.planned().mount
            return step
        measured = [name for name, each in steps.items() if each.verb in _MAKE_PATTERNS]
        if verb in ("report", "analyze"):
            step["options"] = {"gain-standard": True}
        return step | ({"file": f"@{measured[-1]}"} if measured else {}) | {"on_failure": "skip"}

    def validate(self) -> None:
        CampaignFile(self._table_to_save(), self.draft.source, self._queue.path.parent)

    def save(self) -> None:
        if self.sheet.options:
            self.sheet.options.finish_typing()
        if not self.check(go_there=True):
            return
        table = self._table_to_save()
        path, check = self._queue.path, self._queue.check
        scan = path.with_name(self._planned_file)
        try:
            text = self._queue.planned().text if self.sheet.step.get("file") == scan.name else None
            if text is not None and scan.exists():
                raise InputError(
                    f"Another step has taken {scan.name} meanwhile", remedy="cancel, and begin again"
                )
        except InputError as error:
            self.tell(message_of(error), "error")
            return

        def work(listener: object) -> None:
            try:
                if text is not None:
                    write_bytes(scan, text.encode(errors="replace"))
                check(CampaignFile(table, path.name, path.parent))
            finally:
                if text is not None:
                    scan.unlink(missing_ok=True)

        def passed(_: object = None) -> None:
            self._write(table, text)

        self.tell("Checking the campaign with this step…", "note")
        failed = while_open(self, lambda error: self._refused(error, passed))
        self.context.planner.submit(self, "Checking", work, while_open(self, passed), failed)

    def _table_to_save(self) -> Table:
        table = copy.deepcopy(self.draft.table)
        self._follow_the_name(table)
        return table

    def _follow_the_name(self, table: Table) -> None:
        """Have the other steps name this one as it is called now."""
        old, new = self._name, self.sheet.step.get("name")
        if old is None or new in (old, None):
            return

        def renamed(value: Any) -> Any:
            if isinstance(value, list):
                return [renamed(each) for each in value]
            return f"@{new}" if value == f"@{old}" else value

        for step in table["step"]:
            for holder, names in (
                (step, ("file", "other")),
                (step.get("options", {}), step.get("options", ())),
            ):
                holder.update({name: renamed(holder[name]) for name in names if name in holder})
            if "after" in step:
                step["after"] = [new if each == old else each for each in renamed(step["after"])]

    def _refused(self, error: Exception, save: Callable[[], object]) -> None:
        key = f"{error.key}." if isinstance(error, MmrangeError) else ""
        if isinstance(error, MmrangeError) and key.startswith(f"step[{self._place + 1}]."):
            self.refuse(error, go_there=True)
        else:
            self.tell("")
            text = f"The campaign cannot run yet, because of something else. {message_of(error)}"
            ask(self, "Another step", text, {"Save this step all the same": save})

    def _write(self, checked: Table, scan_text: str | None) -> None:
        if self._table_to_save() != checked:  # the form was changed during the check
            self.save()
            return
        path = self._queue.path
        scan = path.with_name(self._planned_file)
        self._follow_the_name(self.draft.table)
        self._name = self._name and self.sheet.step["name"]
        try:
            if scan_text is not None:
                write_bytes(scan, scan_text.encode(errors="replace"))
        except MmrangeError as error:
            self.tell(message_of(error), "error")
            return
        if self.write(path, self._is_new_file):
            self.accept()
            self._queue.saved(path)
        elif scan_text is not None:
            scan.unlink(missing_ok=True)
