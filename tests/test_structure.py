"""The shape of the source: its imports, its folders, and that no code decides by a message's words."""

import ast
import functools
import gc
import graphlib
import inspect
import re
from collections import Counter
from pathlib import Path

import pytest

import mmrange
from mmrange.analysis._registry import every_parameter
from mmrange.app._api.files.reading_options import READING
from mmrange.app._api.paper.options import LOOK
from mmrange.app._console.wording import flag_of

PACKAGE = Path(__file__).parents[1] / "mmrange"
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


@pytest.fixture(scope="module")
def trees():
    gc.disable()  # it would look at the growing trees again and again, for longer than it takes to parse them
    try:
        parsed = {name: ast.parse(path.read_text("utf-8")) for name, path in MODULES.items()}
    finally:
        gc.enable()
    yield parsed
    nodes_of.cache_clear()


@functools.cache
def nodes_of(tree):
    return list(ast.walk(tree))


def imports_of(tree):
    """Those inside functions, and those for the type checker alone, count too."""
    for node in nodes_of(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in MODULES)
        elif isinstance(node, ast.ImportFrom) and node.module in MODULES:
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                yield submodule if submodule in MODULES else node.module


def test_no_import_runs_in_a_cycle(trees):
    graph = {name: set(imports_of(tree)) for name, tree in trees.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_only_the_entry_point_imports_the_command_line(trees):
    importers = {
        name
        for name, tree in trees.items()
        if any(imported.startswith("mmrange.app._cli") for imported in imports_of(tree))
    }
    assert {name for name in importers if not name.startswith("mmrange.app._cli")} == {"mmrange.__main__"}


def test_no_folder_but_the_formats_has_over_25_modules():
    counts = Counter(path.parent.name for path in MODULES.values())
    assert [folder for folder, count in counts.items() if count > 25] == ["_formats"]


SPELL_OTHERS_OPTIONS = {
    "mmrange.data._formats",  # migrates a warning that was stored without a code
    "mmrange.procedures._campaign.outside",  # calls systemd-inhibit
}


def texts_of(tree):
    """The literal texts, without docstrings."""
    docstrings = {id(node.value) for node in nodes_of(tree) if isinstance(node, ast.Expr)}
    for node in nodes_of(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and id(node) not in docstrings:
            yield node


def test_only_a_front_end_spells_an_option_or_a_command(trees):
    """Elsewhere a message has a placeholder. A text that is one option and nothing else declares it."""
    front_ends = ("mmrange.app._cli", "mmrange.app._console", "mmrange.app._window")
    spelt = [
        f"{name}:{text.lineno}"
        for name, tree in trees.items()
        for text in texts_of(tree)
        if not name.startswith(front_ends)
        and name not in SPELL_OTHERS_OPTIONS
        and re.search(r'(^|[\s("])--[a-z]|`mmrange [a-z]', text.value)
        and not re.fullmatch(r"--[a-z-]+", text.value)
    ]
    assert spelt == []


def is_a_message(node):
    if isinstance(node, ast.Attribute):
        return node.attr in ("message", "neutral", "problem", "remedy", "statement", "with_notes")
    if isinstance(node, ast.Call):
        is_an_error = ast.unparse(node.func) == "str" and re.search(
            "error|fault|failure|refusal", ast.unparse(node)
        )
        return bool(is_an_error) or is_a_message(node.func)
    return isinstance(node, ast.Name) and node.id in ("message", "warning", "problem", "remedy")


def reads_a_message(node):
    if isinstance(node, ast.Compare):
        sides = [node.left, *node.comparators]
        has_words = any(
            isinstance(side, ast.Constant) and isinstance(side.value, str) and side.value for side in sides
        )
        return has_words and any(map(is_a_message, sides))
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
        if ast.unparse(node.func.value) == "re":
            return any(map(is_a_message, node.args))
        searches = ("startswith", "endswith", "find", "partition", "rpartition", "split", "removeprefix")
        return node.func.attr in searches and is_a_message(node.func.value)
    return False


READERS_OF_OTHERS_WORDS = {
    "mmrange.data._calibration.validity",  # migrates warnings that were stored without a code
    "mmrange.data._settings.base",  # tomllib tells the line of a syntax error only in its text
}


def test_no_code_searches_a_message_for_words(trees):
    """Drivers and emulators are left out, since to them a message is what goes over the wire."""
    readers = [
        f"{name}:{node.lineno}"
        for name, tree in trees.items()
        for node in nodes_of(tree)
        if not name.startswith(("mmrange.drivers", "mmrange.sim_drivers"))
        and name not in READERS_OF_OTHERS_WORDS
        and reads_a_message(node)
    ]
    assert readers == []


@pytest.mark.parametrize(
    "code", ['"halt" in str(error)', 'step.message.startswith("Gain")', 're.search("line", message)']
)
def test_that_search_would_find_one(code):
    assert reads_a_message(ast.parse(code, mode="eval").body)


def test_every_option_in_a_message_exists_on_the_command_line_and_in_python(trees):
    mentioned = {
        node.args[0].value
        for name, tree in trees.items()
        for node in nodes_of(tree)
        if not name.startswith("mmrange.app._cli")
        and isinstance(node, ast.Call)
        and ast.unparse(node.func) == "option"
        and isinstance(node.args[0], ast.Constant)
    }
    assert len(mentioned) > 50
    flags = set(
        re.findall(r'"(--[a-z-]+)"', (Path(__file__).parent / "released" / "surface.json").read_text("utf-8"))
    )
    flags |= {
        text.value for name in trees if name.startswith("mmrange.app._cli") for text in texts_of(trees[name])
    }
    flags |= {parameter.option for parameter in (*every_parameter(), *READING, *LOOK)}
    assert {keyword for keyword in mentioned if flag_of(keyword) not in flags} == set()
    functions = [
        getattr(owner, name) for owner in (mmrange, mmrange.analysis, mmrange.Range) for name in dir(owner)
    ]
    keywords = {
        keyword
        for each in functions
        if inspect.isfunction(each)
        for keyword in inspect.signature(each).parameters
    }
    assert mentioned - keywords == set()


def test_messages_know_the_flag_of_every_parameter_of_an_analysis():
    """One that does not follow from its name is entered in `app/_console/wording.py`."""
    flags = {parameter.name: parameter.option for parameter in reversed(every_parameter())}
    assert {name: flag_of(name) for name in flags} == flags
