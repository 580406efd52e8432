"""The only ways in which the record reaches mmrange, so that it suits every release.

Nothing in this folder imports mmrange before it is needed. That leaves time to choose a checkout.
"""

import contextlib
import importlib
import io
import sys
from pathlib import Path
from typing import NamedTuple

ENTRY_POINT_MODULE = "mmrange.app._cli"


class Reply(NamedTuple):
    exit_status: int
    out: str
    err: str


def use_checkout(folder):
    """Take mmrange from this folder for the rest of the process. The tests still come from here."""
    folder = Path(folder).resolve()
    sys.path.insert(0, str(folder))
    try:
        package = importlib.import_module("mmrange")
    finally:
        sys.path.remove(str(folder))
    if Path(package.__file__).resolve().parent != folder / "mmrange":
        raise SystemExit(f"mmrange came from {package.__file__}, and not from the checkout {folder}.")


def command_line():
    """The module of the console entry point, with the function `main` and the typer application `app`."""
    return importlib.import_module(ENTRY_POINT_MODULE)


def call(words):
    """Run one command in this process, with nobody at the keyboard."""
    out = io.StringIO()
    err = io.StringIO()
    keyboard = sys.stdin
    sys.stdin = io.StringIO()
    try:
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            exit_status = command_line().main(list(words))
    finally:
        sys.stdin = keyboard
    return Reply(exit_status, out.getvalue(), err.getvalue())
