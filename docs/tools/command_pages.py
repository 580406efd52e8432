"""The reference of the commands, from their declarations and from commands.toml."""

import functools
import tomllib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import typer

from docs.tools.markdown import bullets, code, escaped, link, names, page, paragraph
from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._registry import description_of
from mmrange.app._cli.entry import app

WRITTEN = tomllib.loads(Path(__file__).with_name("commands.toml").read_text("utf-8"))
ENTRIES = {name: entry for each in WRITTEN["page"] for name, entry in each["command"].items()}
_PAGE_OF = {name: each["file"] for each in WRITTEN["page"] for name in each["command"]}
_SHARED_PAGE = "shared-options.md"


class Option(NamedTuple):
    """An option, or an argument, which has no flags."""

    flags: tuple[str, ...]
    value: str
    help: str
    required: bool

    @property
    def spelling(self) -> str:
        return f"{', '.join(self.flags)} {self.value}".strip()

    @property
    def line(self) -> str:
        needed = " (required)" if self.required and self.flags else ""
        return f"**`{self.spelling}`**{needed}: {escaped(self.help)}"


class Command(NamedTuple):
    summary: str
    options: list[Option]


def _option(parameter: Any) -> Option:
    flags = tuple(flag for flag in parameter.opts if flag.startswith("-"))
    value = parameter.metavar or ""
    if not flags and not parameter.required and not value.startswith("["):
        value = f"[{value}]"
    help = parameter.help
    if isinstance(parameter.default, str) and parameter.default and "Default" not in help:
        help += f" Default: {parameter.default}."
    return Option(flags, value, help, parameter.required)


def _below(group: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[str, Command]]:
    for word, each in group.commands.items():
        if hasattr(each, "commands"):
            yield from _below(each, (*path, word))
        else:
            yield " ".join((*path, word)), Command(each.help, [_option(one) for one in each.params])


@functools.cache
def commands() -> dict[str, Command]:
    found = dict(_below(typer.main.get_command(app)))
    if odd := set(found) ^ set(ENTRIES):
        raise LookupError(f"docs/tools/commands.toml must have an entry for each command; see {sorted(odd)}")
    return found


@functools.cache
def _shared() -> dict[str, list[Option]]:
    """The groups of options that stand once. Where commands mean different things by a flag, the commonest counts."""
    counts = Counter(option for command in commands().values() for option in command.options if option.flags)
    commonest = {option.flags[-1]: option for option, _ in reversed(counts.most_common())}
    return {group["title"]: [commonest[flag] for flag in group["flags"]] for group in WRITTEN["shared"]}


def _flags(options: list[Option]) -> str:
    return names([option.flags[-1] for option in options])


def _described_elsewhere(name: str) -> Iterator[tuple[str, list[Option]]]:
    """For each other place that describes some of a command's options, a line that leads there, and those options."""
    left = [option for option in commands()[name].options if option.flags]
    for title, group in _shared().items():
        if taken := [option for option in group if option in left]:
            left = [option for option in left if option not in taken]
            is_whole = len(taken) == len(group)
            yield f"{link(title, _SHARED_PAGE, title)}: {'all' if is_whole else _flags(taken)}", taken
    for other in ENTRIES if ENTRIES[name].get("has_options_of_analyses") else ():
        taken = [option for option in commands()[other].options if option in left]
        if taken and _analysis_of(other):
            left = [option for option in left if option not in taken]
            yield f"As for {link(f'`{other}`', _PAGE_OF[other], other)}: {_flags(taken)}", taken


def _analysis_of(name: str) -> Analysis | None:
    is_analysis = name.startswith("analyze ") or name == "compare"
    return description_of(name.removeprefix("analyze ")) if is_analysis else None


def _keys_of(analysis: Analysis) -> dict[str, list[str]]:
    others = [key for key in (*analysis.attributes, *analysis.flags) if key not in analysis.figures]
    return {
        "Single numbers, or one for each frequency": list(analysis.figures),
        "Other lists": list(analysis.arrays),
        "Texts and flags": list(dict.fromkeys(others)),
    }


def json_keys(name: str) -> tuple[set[str], set[str]]:
    """The keys that the reference promises of a command, and the patterns of those that it may have besides."""
    entry = ENTRIES[name]
    always, sometimes = (
        {key for keys in entry.get(table, ()) for key in keys.split()} for table in ("json", "json_sometimes")
    )
    if "json_as" in entry:
        theirs = json_keys(entry["json_as"])
        always, sometimes = always | theirs[0], sometimes | theirs[1]
    if analysis := _analysis_of(name):
        sometimes |= {"frequency_hz", "simulated", "preparation"}.union(*_keys_of(analysis).values())
    return always | {"warnings", "findings"}, sometimes


def _json_lines(name: str) -> list[str]:
    entry = ENTRIES[name]
    lines = []
    if other := entry.get("json_as"):
        lines.append(f"Those of {link(f'`{other}`', _PAGE_OF[other], other)}.")
    if analysis := _analysis_of(name):
        lines += [f"{kind}: {names(keys)}." for kind, keys in _keys_of(analysis).items() if keys]
    for keys, meaning in (entry.get("json", {}) | entry.get("json_sometimes", {})).items():
        lines.append(f"{names(keys.split())}: {meaning}")
    return lines + entry.get("json_notes", [])


def _section(name: str) -> list[str]:
    command, entry = commands()[name], ENTRIES[name]
    arguments = [option for option in command.options if not option.flags]
    needed = [f"{each.flags[0]} {each.value}" for each in command.options if each.flags and each.required]
    usage = " ".join(["mmrange", name, *(each.value for each in arguments), *needed, "[OPTIONS]"])
    elsewhere = dict(_described_elsewhere(name))
    not_own = arguments + [option for taken in elsewhere.values() for option in taken]
    own = arguments + [option for option in command.options if option not in not_own]
    blocks = [
        f"## {name}",
        paragraph(f"{escaped(command.summary)} {entry.get('about', '')}"),
        f"Usage: `{usage}`",
        code("toml", entry["settings"]) if "settings" in entry else "",
        code("sh", entry["example"]),
    ]
    lists = {
        "Arguments and options:": [option.line for option in own],
        "Shared options:": list(elsewhere),
        "JSON keys:": _json_lines(name),
    }
    return blocks + [f"{title}\n\n{bullets(lines)}" for title, lines in lists.items() if lines]


def _contents() -> str:
    blocks = [WRITTEN["introduction"].strip()]
    for each in WRITTEN["page"]:
        lines = [
            f"{link(f'`{name}`', each['file'], name)}: {escaped(commands()[name].summary)}"
            for name in each["command"]
        ]
        blocks += [f"## {each['title']}", bullets(lines)]
    return page("Command reference", blocks)


def _shared_options() -> str:
    blocks = [
        "Many commands take these options. The entry of [each command](commands.md) says which of them."
    ]
    for group in WRITTEN["shared"]:
        lines = [option.line for option in _shared()[group["title"]]]
        blocks += [f"## {group['title']}", paragraph(group["about"]), bullets(lines)]
    return page("Shared options", blocks)


def command_pages() -> dict[str, str]:
    pages = {"commands.md": _contents(), _SHARED_PAGE: _shared_options()}
    for each in WRITTEN["page"]:
        sections = [block for name in each["command"] for block in _section(name)]
        pages[each["file"]] = page(each["title"], [each["about"].strip(), *sections])
    return pages
