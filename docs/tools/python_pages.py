"""The reference of the public Python names, from their signatures and docstrings.

Annotations are left out, since each version of Python prints them in its own way. The docstrings state the types.
"""

import dataclasses
import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from typing import Any

from docs.tools.markdown import bullets, code, escaped, link, names, page, paragraph

_PAGES = {
    "python-mmrange.md": (
        "Python: mmrange",
        "These names work the range, and read and write files. [Python](../python.md) shows them in use.",
        ["mmrange"],
    ),
    "python-analysis.md": (
        "Python: mmrange.analysis",
        "These functions take measurements, and return results or new measurements. Numbers are in SI units, "
        "degrees and dB. [Python](../python.md#the-analyses) shows them in use.",
        ["mmrange.analysis"],
    ),
    "python-drivers.md": (
        "Python: mmrange.drivers",
        "A lab's own driver builds on these classes. Those named `…Conformance` test a driver, and come from "
        "`mmrange.drivers.conformance`. [Your own driver](../own-driver.md) is a complete example.",
        ["mmrange.drivers", "mmrange.drivers.conformance"],
    ),
}
_SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
_SIGNATURE_WIDTH = 90


def public_names(module_name: str) -> dict[str, Any]:
    module = importlib.import_module(module_name)
    found = {name: getattr(module, name) for name in sorted(module.__all__, key=str.lower)}
    return {name: value for name, value in found.items() if callable(value)}


def _docstring(value: Any) -> str:
    return inspect.cleandoc(value.__doc__ or "")


def _prose(text: str) -> list[str]:
    blocks = []
    for part in filter(str.strip, text.split("\n\n")):
        if part.startswith("    "):
            blocks.append(code("text", textwrap.dedent(part)))
        else:
            blocks.append(paragraph(escaped(part)))
    return blocks


def _entries(text: str, are_named: bool) -> Iterator[str]:
    for entry in re.split(r"\n(?=\S)", text.strip()):
        head, _, meaning = entry.partition("\n")
        name, _, kind = head.partition(" : ")
        line = f"**`{name}`**" if are_named else f"`{name}`"
        line += f" ({escaped(kind)})" if kind else ""
        yield f"{line}: {escaped(meaning)}" if meaning.strip() else line


def _sections(value: Any) -> dict[str, str]:
    parts = ["", *_SECTION.split(_docstring(value))]
    return dict(zip(parts[::2], parts[1::2], strict=True))


def _described(value: Any) -> list[str]:
    """A docstring in NumPy's style. Its examples are left to `help`, since they name files that no test has."""
    sections = _sections(value)
    blocks = _prose(sections.pop(""))
    for title, text in sections.items():
        if title in ("Parameters", "Attributes", "Returns", "Yields", "Raises"):
            blocks += [f"{title}:", bullets(list(_entries(text, title in ("Parameters", "Attributes"))))]
        elif title != "Examples":
            blocks += [f"{title}:", *_prose(text)]
    return blocks


class _Shown(str):
    __repr__ = str.__str__


def _without_type(parameter: inspect.Parameter) -> inspect.Parameter:
    default = parameter.default
    if isinstance(default, str):
        default = _Shown(f'"{default}"')
    elif default is not parameter.empty and not isinstance(default, int | float | tuple | None):
        default = _Shown("...")
    return parameter.replace(annotation=parameter.empty, default=default)


def _signature(name: str, value: Any) -> str:
    parameters = [each for each in inspect.signature(value).parameters.values() if each.name != "self"]
    text = f"{name}{inspect.Signature([_without_type(each) for each in parameters])}"
    lines = textwrap.fill(text, _SIGNATURE_WIDTH, subsequent_indent="    ", break_on_hyphens=False)
    return code("text", lines)


def _own_classes(kind: type) -> list[type]:
    return [each for each in kind.__mro__ if each.__module__.startswith("mmrange")]


def _class(name: str, kind: type, public: list[Any]) -> list[str]:
    """What it inherits from a private class stands with it, and what from a public one is linked."""
    is_made_by_scripts = dataclasses.is_dataclass(kind) or issubclass(kind, tuple)
    blocks = [_signature(name, kind)] if is_made_by_scripts or "Parameters\n" in _docstring(kind) else []
    blocks += _described(kind)
    if base := next((each.__name__ for each in _own_classes(kind)[1:] if each in public), None):
        return [*blocks, f"It is a kind of `{base}`."]
    members: dict[str, Any] = {}
    for each in _own_classes(kind):
        members |= {key: value for key, value in vars(each).items() if key not in members and key[0] != "_"}
        if each is not kind and (attributes := _sections(each).get("Attributes")):
            blocks += ["Inherited attributes:", bullets(list(_entries(attributes, True)))]
    properties = {
        key: value for key, value in members.items() if isinstance(value, property) and value.__doc__
    }
    if properties:
        lines = [f"**`{key}`**: {escaped(_summary(value))}" for key, value in properties.items()]
        blocks += ["Properties:", bullets(lines)]
    if tests := [key for key in members if key.startswith("test_")]:
        blocks += ["Tests:", bullets([names([test]) for test in tests])]
    for key, value in members.items():
        if inspect.isfunction(value) and value.__doc__ and key not in tests and "Conformance" not in name:
            blocks += [f"### {name}.{key}", _signature(key, value), *_described(value)]
            if getattr(value, "__isabstractmethod__", False):
                blocks.append("A driver must define this method.")
    return blocks


def _summary(value: Any) -> str:
    return _docstring(value).split("\n\n")[0]


def python_pages() -> dict[str, str]:
    pages = {}
    contents = [
        paragraph(
            "These pages give every public name with its signature and its docstring. [Python](../python.md) is "
            "the guide. `help(mmrange.load)` shows the same text in Python, often with an example. "
            "`mmrange.__version__` is the version. Wherever a function has `overwrite`, it replaces a file only if "
            "that is true."
        )
    ]
    public = [
        value for *_, modules in _PAGES.values() for each in modules for value in public_names(each).values()
    ]
    for file, (title, about, modules) in _PAGES.items():
        blocks = [paragraph(about)]
        for module in modules:
            lines = []
            for name, value in public_names(module).items():
                lines.append(f"{link(f'`{name}`', file, name)}: {escaped(_summary(value))}")
                blocks.append(f"## {name}")
                if inspect.isclass(value):
                    blocks += _class(name, value, public)
                else:
                    blocks += [_signature(f"{module}.{name}", value), *_described(value)]
            contents += [f"## {module}", bullets(lines)]
        pages[file] = page(title, blocks)
    return {"python.md": page("Python reference", contents), **pages}
