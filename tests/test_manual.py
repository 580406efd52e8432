"""Every command and sample of the README and the docs, run as it is printed and in the order of its page."""

import re
import shutil
from urllib.parse import unquote

import pytest
import typer

from mmrange.app._cli.entry import app
from tests.support.manual.folder import lab_folder
from tests.support.manual.pages import PAGES, ROOT, Sample, anchors_of, cells_of, links_of, samples, text_of
from tests.support.manual.reader import KINDS, Reader

RUN_ELSEWHERE = (
    "own-driver.md",  # by tests/drivers/test_own_driver.py, which has the instrument that it needs
    "reference/",  # by tests/test_reference.py
    "tutorials/",  # by tests/test_tutorials.py, from an empty folder
)
MOST_WORDS_IN_A_CELL = 25


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    return lab_folder(tmp_path_factory.getbasetemp())


@pytest.mark.parametrize(
    "name", [name for name in PAGES if samples(name) and not name.startswith(RUN_ELSEWHERE)]
)
def test_a_pages_samples_work(cli, lab, tmp_path, name):
    shutil.copytree(lab, tmp_path, dirs_exist_ok=True)
    reader = Reader(cli, lab, text_of(name))
    for sample in samples(name):
        reader.use(sample)


def test_no_sample_is_of_a_kind_that_goes_unrun():
    assert [(name, each.kind) for name in PAGES for each in samples(name) if each.kind not in KINDS] == []


@pytest.mark.parametrize(
    ("kind", "right", "wrong"),
    [
        ("toml", '[axes.azimuth]\nspeed = "5 deg/s"', '[axes.azimuth]\nspeed = "5 GHz"'),
        ("toml", '# in scans/cuts.toml\n[antenna]\nname = "A"', '# in scans/cuts.toml\n[antenna]\nnam = "A"'),
        ("json", '{"peak_db": [1]}', '{"peak_decibels": [1]}'),
        ("sh", "mmrange info absent.mmrun  # status 2", "mmrange info absent.mmrun"),
    ],
)
def test_a_wrong_sample_would_fail(cli, lab, tmp_path, kind, right, wrong):
    shutil.copytree(lab, tmp_path, dirs_exist_ok=True)
    reader = Reader(cli, lab, "")
    reader.use(Sample(kind, right, 1))
    with pytest.raises(AssertionError):
        reader.use(Sample(kind, wrong, 1))


def every_command(command, path=()):
    yield " ".join(path), {name for each in command.params for name in each.opts}
    for name, each in getattr(command, "commands", {}).items():
        yield from every_command(each, (*path, name))


@pytest.fixture(scope="module")
def commands():
    return dict(every_command(typer.main.get_command(app)))


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere_and_what_the_text_names_exists(commands, name):
    for link in links_of(PAGES[name]):
        target, _, anchor = unquote(link).partition("#")
        path = PAGES[name].parent / target if target else PAGES[name]
        assert path.exists(), link
        assert not anchor or anchor in anchors_of(path), link
    known = set().union(*commands.values(), ["--help", "--version", "--dist"])
    for quoted in re.findall(r"`([^`\n]+)`", text_of(name)):
        if not quoted.startswith("python -m "):  # a benchmark has options of its own
            assert set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", quoted)) <= known, quoted
        assert all(word in commands for word in re.findall(r"^mmrange ([a-z][a-z-]+)", quoted)), quoted
        for module in re.findall(r"^python -m ([\w.]+)", quoted):
            assert ROOT.joinpath(*module.split(".")).with_suffix(".py").exists()


def test_the_index_lists_every_page_once():
    listed = re.findall(r"^ *- \[.*?\]\((.*?)\)", text_of("index.md"), re.MULTILINE)
    assert sorted(listed) == sorted(set(PAGES) - {"README.md", "index.md"})


@pytest.mark.parametrize("name", PAGES)
def test_no_cell_of_a_table_holds_a_paragraph(name):
    too_long = [cell for cell in cells_of(PAGES[name]) if len(cell.split()) > MOST_WORDS_IN_A_CELL]
    assert too_long == []
