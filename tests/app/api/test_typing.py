import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import mmrange
from mmrange import analysis


def test_mypy_passes_a_right_script_and_finds_each_misspelling():
    pytest.importorskip("mypy")
    script = Path(__file__).with_name("typed_script.py")
    # From the project's folder, mypy finds the package and the cache of its last check.
    done = subprocess.run(
        [sys.executable, "-m", "mypy", "--strict", script],
        cwd=Path(__file__).parents[3],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout


def public_functions():
    for owner in (mmrange, analysis, mmrange.Range, mmrange.Scan):
        for name in dir(owner):
            if not name.startswith("_") and inspect.isfunction(getattr(owner, name)):
                yield pytest.param(getattr(owner, name), id=f"{owner.__name__}.{name}")
    yield pytest.param(mmrange.Scan, id="Scan")


@pytest.mark.parametrize("function", list(public_functions()))
def test_a_public_docstring_names_every_parameter(function):
    docstring = inspect.getdoc(function)
    described = docstring.partition("Parameters\n----------")[2]
    assert [name for name in inspect.signature(function).parameters if name not in f"self {described}"] == []
