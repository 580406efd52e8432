"""The generated reference is up to date and whole, its examples run, and its JSON keys are those that are printed."""

import fnmatch
import shutil
from unittest import mock

import pytest
import typer

import mmrange
from docs.tools.command_pages import ENTRIES, WRITTEN, commands, json_keys
from docs.tools.make_reference import FOLDER, reference
from docs.tools.markdown import escaped
from docs.tools.python_pages import public_names
from mmrange.app._cli.entry import app
from tests.support.manual.folder import lab_folder
from tests.support.manual.pages import samples
from tests.support.manual.reader import Reader

ONLY_PARSED = {
    "demo": "it takes long, and has tests of its own",
    "probe go": "a range in memory forgets its pads between two commands",
}


def test_the_reference_is_that_of_the_source():
    written = {page.name: page.read_text("utf-8") for page in FOLDER.glob("*.md")}
    stale = {name for name, _ in written.items() ^ reference().items()}
    assert not stale, "run `python -m docs.tools.make_reference`, and commit what it writes"


def test_every_option_and_public_name_is_explained():
    options = {option for command in commands().values() for option in command.options}
    assert [option for option in options if not option.help.partition("Default:")[0]] == []
    for module in ("mmrange", "mmrange.analysis", "mmrange.drivers", "mmrange.drivers.conformance"):
        assert [name for name, value in public_names(module).items() if not value.__doc__] == []


def test_a_help_text_is_no_markup():
    assert (
        escaped('"{phi}_*", <1 or --json, `a_*` and s21_db')
        == r'"{phi}\_\*", \<1 or `--json`, `a_*` and s21_db'
    )


class KeyReader(Reader):
    def _run_mmrange(self, words, status):
        name = words[0] if words[0] in ENTRIES else " ".join(words[:2])
        if name in ONLY_PARSED:
            command = typer.main.get_command(app)
            for word in name.split():
                command = command.commands[word]
            command.make_context(name, words[len(name.split()) :])
        elif name == "identify":  # the example's address is not contacted
            with mmrange.simulate(vna=words[1]) as served:
                self.compare_keys(name, [*words[:2], served.vna])
        elif name == "simulate":
            with mock.patch("mmrange.app._api.simulate.serve"):  # it would wait for Ctrl-C
                self.compare_keys(name, words)
        elif name == "gui":
            super()._run_mmrange(words, status)
        else:
            self.compare_keys(name, words)

    def compare_keys(self, name, words):
        super()._run_mmrange([*words, "--json"], 0)
        always, sometimes = json_keys(name)
        assert always - set(self.printed) == set()
        others = set(self.printed) - always
        assert {
            key for key in others if not any(fnmatch.fnmatchcase(key, each) for each in sometimes)
        } == set()


@pytest.mark.parametrize("page", [page["file"] for page in WRITTEN["page"]])
def test_the_examples_work_and_print_the_keys_that_are_listed(cli, tmp_path_factory, tmp_path, page):
    lab = lab_folder(tmp_path_factory.getbasetemp())
    shutil.copytree(lab, tmp_path, dirs_exist_ok=True)
    reader = KeyReader(cli, lab, "")
    for sample in samples(f"reference/{page}"):
        reader.use(sample)
