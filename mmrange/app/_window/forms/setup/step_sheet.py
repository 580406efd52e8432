"""The form of one step of a campaign."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QFormLayout, QLayout, QWidget

from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.analysis._registry import analyses
from mmrange.app._api.files.reading_options import READING
from mmrange.app._api.setup.draft import Draft, Key, Table
from mmrange.app._window.forms.option_form import ANY_FILE, OptionForm, Problem
from mmrange.app._window.forms.setup.inputs import Options, Quantity, Text
from mmrange.app._window.forms.setup.kit_dialog import KIT_FILES, kit_buttons
from mmrange.app._window.forms.setup.sheet import Sheet, hint, refusal_text, rows
from mmrange.app._window.forms.setup.step_options import (
    Bounds,
    Source,
    entry_of,
    figures_among,
    option_of,
    unit_of_figure,
)
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.widgets.basic import button, column, group, holder, row
from mmrange.data._errors import MmrangeError
from mmrange.data._settings.campaign_file import CampaignFile, action_named
from mmrange.procedures._campaign.task import WRITE_MEASUREMENTS

if TYPE_CHECKING:
    from mmrange.app._api.campaign_actions import Action

VERBS = {
    "scan": "Scan",
    "calibrate": "Calibration",
    "analyze": "Analysis",
    "correct": "Correction of strays",
    "transform": "Far field",
    "compare": "Comparison",
    "report": "Report",
    "export": "Export",
}
_ON_FAILURE = (("Stop the campaign", "stop"), ("Go on without it", "skip"))
_SOURCES = {"calibration": "Calibration", "on": "First tier", "reference": "Reference antenna"}
_FIRST_OPTIONS = ("gain_standard", "reference_gain", "logo", "photo")
_WITHOUT_FIELDS = ("set", "for_each", "after")


def words_of(step: Mapping[str, object]) -> str:
    """What a step does, spelt as the actions are."""
    return action_named(str(step["do"]))


class StepSheet(Sheet):
    def __init__(
        self,
        context: WindowContext,
        draft: Draft,
        place: int,
        actions: Mapping[str, "Action"],
        campaign: CampaignFile | None,
        folder: Path,
        planned_file: str,
    ) -> None:
        """`campaign` is the file as it was. `planned_file` is the name that a copy of the planned scan would get."""
        super().__init__(draft)
        self._context = context
        self._key: Key = ("step", place)
        self._actions = actions
        self._folder = folder
        self._planned_file = planned_file
        self._first_file = self.step.get("file")
        steps = campaign.steps.values() if campaign else ()
        self._others = {
            step.name: step.verb for step in steps if campaign and campaign.number_of(step.name) != place + 1
        }
        self.options: OptionForm | None = None
        self._shows_every_option = False
        """A report has a hundred, whose fields take too long to make unasked."""

    @property
    def step(self) -> Table:
        step: Table = self.draft.get(*self._key)
        return step

    @property
    def action(self) -> "Action":
        return self._actions[words_of(self.step)]

    def steps_that(self, *verbs: str) -> list[str]:
        return [name for name, verb in self._others.items() if verb in verbs]

    def build(self) -> QLayout:
        key, action = self._key, self.action
        form = rows()
        self.add(
            form, "Name", (*key, "name"), Text("It names the step's output. Other steps follow a new name.")
        )
        kinds = [
            (self._title(words), words) for words, each in self._actions.items() if each.verb == action.verb
        ]
        if len(kinds) > 1:
            title = {"export": "Format", "report": "Format", "correct": "Method"}.get(action.verb, "Kind")
            self.add_choice(
                form, title, (*key, "do"), Options(kinds), words_of(self.step), self._choose_action
            )
        if action.measures:
            self._add_measuring(form)
        elif action.file != "none":
            self._add_source(form, "Of", (*key, "file"), WRITE_MEASUREMENTS, action.file == "needed")
        if action.verb == "compare":
            self._add_source(form, "Against", (*key, "other"), WRITE_MEASUREMENTS, is_needed=True)
        rest = self._add_options_that_name_steps(form)
        self.add(form, "If it cannot be done", (*key, "on_failure"), Options(_ON_FAILURE, default="stop"))
        if kept := [name for name in _WITHOUT_FIELDS if self.step.get(name)]:
            form.addRow(hint(f"The step also has {', '.join(kept)}, which stay as the file has them."))
        self.catch(form, key)
        parts: list[QWidget] = [group("Limits, at every frequency", self._limits())] if action.keys else []
        self.options = None if action.measures else self._option_form(rest)
        more = []
        if self.options:
            parts.append(self.options)
            if not self._shows_every_option:
                more = [
                    row(button("All options", "", partial(self.restructure, self._show_every_option)), None)
                ]
        return column(form, *parts, *more, None, spacing=10)

    def show_refusal(self, error: MmrangeError | None, go_there: bool = False) -> bool:
        if self.options:
            self.options.show_problem(None)
        name = (error.key or "").partition(".options")[2].lstrip(".") if error else ""
        if error and self.options and ".options" in (error.key or "") and error.key not in self.inputs:
            keywords = (name.replace("-", "_"), *Problem.of(error).keywords)
            if any(keyword in self.options.inputs for keyword in keywords):
                super().show_refusal(None)
                self.options.show_problem(Problem(refusal_text(error), keywords))
                return True
        return super().show_refusal(error, go_there)

    def _title(self, words: str) -> str:
        verb, _, name = words.partition(" ")
        if verb == "analyze":
            return next((each.title for each in analyses() if each.name == name), name)
        if verb == "report":
            return name.upper() or "Web page"
        return f".{name}" if verb == "export" else name.capitalize()

    def _choose_action(self, words: str) -> None:
        """Keep the options and limits that the other kind has too."""
        self.step["do"] = words
        action = self.action
        figures = [name for _, name in figures_among(action.keys)]
        for table, known in (("options", action.options), ("expect", figures)):
            for name in list(self.step.get(table, ())):
                if name not in known and name.replace("_", "-") not in known:
                    self.draft.set((*self._key, table, name), None)
        if action.file == "none":
            self.draft.set((*self._key, "file"), None)
        if action.calibration_kind in ("one-port", "two-port"):
            self.draft.set((*self._key, "options", "on"), None)

    def _add_measuring(self, form: QFormLayout) -> None:
        key = self._key
        scans: list[tuple[str, object]] = [("That of the Plan page, as it is now", self._planned_file)]
        if self._first_file != self._planned_file:
            scans.insert(0, (f"As it is, in {self._first_file}", self._first_file))
        self.add(form, "Scan" if self.action.verb == "scan" else "Sweep", (*key, "file"), Options(scans))
        tip = "A manual step: the campaign waits for a person whenever this differs from the last one"
        self.add(form, "First ask a person to", (*key, "mount"), Text(tip, "do nothing: the antenna stays"))
        tip = "Wait until the RF has been on this long, since the campaign's start"
        self.add(form, "Warm up for", (*key, "warm_up"), Quantity("min", tip, "0"))

    def _add_source(
        self, form: QFormLayout, title: str, key: Key, verbs: Sequence[str], is_needed: bool
    ) -> None:
        self.add(
            form,
            title,
            key,
            Source(self.steps_that(*verbs), self._context.browser(title, ANY_FILE), is_needed),
        )

    def _key_of(self, option: str) -> Key:
        """An option's key, as the file spells it."""
        spelt = (name for name in self.step.get("options", ()) if name.replace("_", "-") == option)
        return (*self._key, "options", next(spelt, option))

    def _add_options_that_name_steps(self, form: QFormLayout) -> dict[str, Parameter]:
        """Add their rows, and return the other options."""
        kind = self.action.calibration_kind
        rest = {}
        for option, parameter in self.action.options.items():
            key = self._key_of(option)
            if option == "kit":
                if kind != "thru":
                    self._add_kit(form, key)
            elif self.action.measures:
                if option != "on" or kind in ("wafer", "thru"):
                    self._add_source(form, _SOURCES[option], key, ["calibrate"], is_needed=kind == "wafer")
            elif parameter.kind == "measurement" and (
                option in ("reference", "compare") or parameter.positional
            ):
                title = _SOURCES.get(option, parameter.label)
                self._add_source(form, title, key, WRITE_MEASUREMENTS, parameter.positional)
            elif option != "for-file":
                rest[option] = parameter
        return rest

    def _add_kit(self, form: QFormLayout, key: Key) -> None:
        is_on_wafer = self.action.calibration_kind == "wafer"
        empty = "needed" if is_on_wafer else "the band's built-in kit"
        kit = self.add(form, "Kit", key, Text("", empty, browse=self._context.browser("The kit", KIT_FILES)))
        kit.extend(holder(kit_buttons(self._context, kit.field, lambda: is_on_wafer, self._folder)))

    def _option_form(self, options: dict[str, Parameter]) -> OptionForm:
        values = {option: self.draft.get(*self._key_of(option)) for option in options}
        entries = {
            options[option].name: entry_of(options[option], value)
            for option, value in values.items()
            if value is not None
        }
        shown = dict(entries)

        def take_entries() -> None:
            for option, parameter in options.items():
                entry = entries.get(parameter.name, "")
                if entry != shown.get(parameter.name, ""):
                    shown[parameter.name] = entry
                    self.draft.set(self._key_of(option), option_of(parameter, entry))
            self.changed.emit()

        sections = self._sections(list(options.values()))
        if not self._shows_every_option:
            given = [
                each for listed in list(sections.values())[1:] for each in listed if each.name in entries
            ]
            sections = {"Options": [*sections["Options"], *given]}
        form = OptionForm(self._context, sections, entries)
        form.changed.connect(take_entries)
        return form

    def _show_every_option(self) -> None:
        if self.options:
            self.options.finish_typing()
        self._shows_every_option = True

    def _sections(self, parameters: list[Parameter]) -> dict[str, Sequence[Parameter]]:
        name = words_of(self.step).partition(" ")[2]
        own = next((each.own for each in analyses() if each.name == name), ())
        if self.action.verb in ("correct", "transform"):
            own = self.action.parameters
        first = {*_FIRST_OPTIONS, *(each.name for each in own)}
        reading = [each for each in parameters if each in READING]
        return {
            "Options": [each for each in parameters if each.name in first and each not in reading],
            "More options": [each for each in parameters if each.name not in first and each not in reading],
            "Reading the file": reading,
        }

    def _limits(self) -> QLayout:
        form = rows()
        titles = {name: title for title, name in figures_among(self.action.keys)}
        stated = self.step.get("expect", {})
        for name in stated:
            key = (*self._key, "expect", name)
            bounds = self.add(form, titles.get(name, name), key, Bounds(unit_of_figure(name)))
            bounds.extend(button("Remove", "", partial(self.restructure, partial(self.draft.set, key, None))))
        free = [
            ("Add a limit on…", None),
            *((title, name) for name, title in titles.items() if name not in stated),
        ]

        def add(name: str | None) -> None:
            if name:
                self.draft.set((*self._key, "expect", name), {})

        self.add_choice(form, "", (*self._key, "expect"), Options(free), None, add)
        return form
