"""Commands whose options come from the catalogue of analyses, and are declared only when they are needed.

An analysis loads the numerical libraries, which ``mmrange --help`` and the commands of the range must not wait for.
"""

import inspect
from collections.abc import Callable, Iterable, MutableMapping
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from mmrange.app._cli.options import STYLE, Json, argument, option
from mmrange.app._console.wording import TERMINAL
from mmrange.data._wording import worded

if TYPE_CHECKING:
    from mmrange.analysis._catalogue.parameter import Parameter

Command = Callable[..., None]
REQUIRED = inspect.Parameter.empty

_METAVARS_OF_UNITS = {"deg": "ANGLE", "m": "LENGTH", "s": "TIME", "B": "SIZE", "Hz": "F", "1": "NUMBER"}
_METAVARS_OF_KINDS = {
    "known_gain": "TABLE",
    "feeds": "S2P",
    "choices": "METHOD",
    "strays": "STRAY",
    "angles": "ANGLE",
    "turns": "AXIS=ANGLE",
    "sectors": "SECTOR",
    "axis": "START:STOP:COUNT",
    "place": "X,Y,Z",
    "terms": "NAME=DB",
    "count": "N",
    "grid": "NxN",
    "targets": "TARGET",
}
_MOST_CHOICES_LISTED = 7


class DeferredCommand(TyperCommand):
    """A command that is registered with a function which declares the real one, and returns it."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        del self.params

    @cached_property
    def _declared(self) -> Any:
        assert self.callback
        app = typer.Typer(**STYLE)
        app.command()(self.callback())
        return typer.main.get_command(app)

    @cached_property
    def params(self) -> list[Any]:  # type: ignore[override]
        return list(self._declared.params)

    def invoke(self, ctx: Any) -> Any:
        return self._declared.invoke(ctx)


def deferred_group(help: str, add_commands: Callable[[typer.Typer, str | None], None]) -> typer.Typer:
    """A group whose commands are added when they are looked for.

    `add_commands` is told which one is wanted, and need not add the others. None stands for all.
    """

    def commands_for(wanted: str | None) -> MutableMapping[str, Any]:
        app = typer.Typer(**STYLE)
        add_commands(app, wanted)
        return typer.main.get_group(app).commands

    class DeferredGroup(TyperGroup):
        def __init__(self, **kwargs: Any) -> None:
            super().__init__(**kwargs)
            del self.commands
            self._command_named = cache(lambda name: commands_for(name).get(name))

        @cached_property
        def commands(self) -> MutableMapping[str, Any]:  # type: ignore[override]
            return commands_for(None)

        def get_command(self, ctx: Any, cmd_name: str) -> Any:
            return self._command_named(cmd_name)

    return typer.Typer(cls=DeferredGroup, help=help, **STYLE)


def declared(name: str, annotation: Any, default: Any = None) -> inspect.Parameter:
    """An argument or option, as Typer reads it from a signature."""
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def plain_option(name: str, metavar: str, help: str, kind: Any = str) -> inspect.Parameter:
    flag = f"--{name.replace('_', '-')}"
    return declared(name, Annotated[kind, option(flag, metavar=metavar, help=help)])


def options_for(parameters: Iterable["Parameter"]) -> list[inspect.Parameter]:
    """The options for parameters of the catalogue. Of several with one name, the first counts."""
    options = {}
    for parameter in parameters:
        if parameter.name not in options:
            options[parameter.name] = _option_for(parameter)
    return list(options.values())


def _option_for(parameter: "Parameter") -> inspect.Parameter:
    if parameter.positional:
        return declared(parameter.name, Annotated[Path, argument(parameter.label, parameter.help)])
    described = option(parameter.option, metavar=_metavar(parameter), help=worded(parameter.help, TERMINAL))
    if parameter.kind in ("switch", "off"):
        return declared(parameter.name, Annotated[bool, described], False)
    kind: Any = Path if parameter.is_file else str
    if parameter.several:
        kind = list[kind]
    return declared(parameter.name, Annotated[kind, described])


def _metavar(parameter: "Parameter") -> str | None:
    """What stands for an option's value in the help."""
    if parameter.metavar:
        return parameter.metavar
    unit = _METAVARS_OF_UNITS.get(parameter.unit, "DB")
    if parameter.kind == "quantity":
        return unit
    if parameter.kind == "values":
        return f"{unit},..."
    if parameter.kind == "choice":
        return "|".join(parameter.choices) if len(parameter.choices) <= _MOST_CHOICES_LISTED else "METHOD"
    return _METAVARS_OF_KINDS.get(parameter.kind, "FILE" if parameter.is_file else None)


def with_options(*options: inspect.Parameter) -> Callable[[Command], Command]:
    """Declare these options, and --json, in place of a command's ``**texts``."""

    def declare(command: Command) -> Command:
        signature = inspect.signature(command)
        own = list(signature.parameters.values())[:-1]
        added = [*options, declared("as_json", Json, False)]
        vars(command)["__signature__"] = signature.replace(parameters=[*own, *added])
        command.__annotations__ |= {each.name: each.annotation for each in added}
        return command

    return declare
