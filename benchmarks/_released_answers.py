"""One checkout's answers for `benchmarks.released`, which starts this module as a process of its own.

An answer is two flat dictionaries: the values that must stay, and the wording that may change.
"""

import contextlib
import html
import json
import numbers
import os
import pickle
import re
import shutil
import sys
import tempfile
import time
import tomllib
import traceback
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.io import loadmat

from tests.released import lab
from tests.released.answers import OUT, run_command, run_python
from tests.released.door import use_checkout

NUMBER = re.compile(r"(?<![\w.])[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
TIME_OF_DAY = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|\+00:00)?")
LOOPBACK_PORT = re.compile(r"(127\.0\.0\.1:+)\d+")
TABLE_SUFFIXES = (".csv", ".cut", ".ffs", ".ffd", ".s1p", ".s2p")
CHANGING_KEYS = ("software",)
"""The version of mmrange is written into every file."""


class Answer:
    def __init__(self) -> None:
        self.values: dict[str, object] = {}
        self.wording: dict[str, list[str]] = {}

    def add(self, key: str, value: object) -> None:
        name = key.rpartition(".")[2]
        if name in CHANGING_KEYS:
            return
        if name == "warnings":
            self.add_wording(key, value)
            self.values[f"the number of {key}"] = len(self.wording[key])
        elif name == "error":
            self.add_wording(key, value)
        elif isinstance(value, xr.Dataset):
            self._add_dataset(key, value)
        elif isinstance(value, xr.DataArray):
            self._add_dataset(key, value.to_dataset(name="values"))
        elif isinstance(value, Mapping):
            for part, each in value.items():
                self.add(f"{key}.{part}", each)
        elif isinstance(value, np.ndarray | np.generic):
            self._add_array(key, np.asarray(value))
        elif isinstance(value, list | tuple):
            self._add_list(key, value)
        elif isinstance(value, str):
            self.values[key] = steady(value)
        elif is_number(value):
            self.values[key] = np.array(value)
        elif value is None or isinstance(value, bool):
            self.values[key] = value
        else:
            self.values[key] = type(value).__name__

    def add_wording(self, key: str, text: str | list[str]) -> None:
        lines = text if isinstance(text, list) else str(text).splitlines()
        self.wording[key] = [steady(line) for line in lines if line.strip()]

    def _add_dataset(self, key: str, dataset: xr.Dataset) -> None:
        for name, variable in dataset.variables.items():
            self.values[f"{key}.{name}.dimensions"] = variable.dims
            self.add(f"{key}.{name}", variable.values)
            self.add(f"{key}.{name}.attrs", variable.attrs)
        self.add(f"{key}.attrs", {"warnings": "", **dataset.attrs})

    def _add_array(self, key: str, array: np.ndarray) -> None:
        if array.dtype.kind in "iufc":
            self.values[key] = array
        elif array.ndim == 0:
            self.add(key, array.item())
        elif array.dtype.kind == "b":
            self.values[key] = array.tolist()
        else:
            self.values[key] = [steady(str(each)) for each in array.ravel().tolist()]

    def _add_list(self, key: str, items: list | tuple) -> None:
        if items and all(each is None or is_number(each) for each in items):
            self.values[key] = np.array(items, dtype=float)
            return
        self.values[f"the length of {key}"] = len(items)
        for index, each in enumerate(items):
            self.add(f"{key}[{index}]", each)

    def add_files(self) -> None:
        """Whatever the case has written. A figure only has to be there."""
        for path in sorted(OUT.rglob("*")):
            if path.is_file():
                self.values[f"the file {path.as_posix()}"] = "is written"
                self._add_file(path.as_posix(), path)

    def _add_file(self, key: str, path: Path) -> None:
        if path.suffix == ".nc":
            self.add(key, xr.load_dataset(path, engine="h5netcdf", decode_times=False))
        elif path.suffix == ".mmrun":
            self.add(key, run_python(f"load({key!r})"))
        elif path.suffix == ".mat":
            content = loadmat(path, simplify_cells=True)
            self.add(key, {name: each for name, each in content.items() if not name.startswith("__")})
        elif path.suffix == ".mmcal":
            self.add(key, json.loads(path.read_text("utf-8")))
        elif path.suffix == ".toml" and path.name != "served.toml":
            self.add(key, tomllib.loads(path.read_text("utf-8")))
        elif path.suffix in TABLE_SUFFIXES:
            text = steady(path.read_text("utf-8"))
            self.add(f"{key}.numbers", np.array(NUMBER.findall(text), dtype=float))
            lines = NUMBER.sub("#", text).splitlines()
            self.values[f"{key}.text"] = list(dict.fromkeys(lines))
        elif path.suffix == ".html":
            self._add_page(key, path.read_text("utf-8"))

    def _add_page(self, key: str, page: str) -> None:
        """The cells that start with a number are figures. The rest of a page is wording."""
        page = re.sub(r"<(style|script|svg)\b.*?</\1>", "", page, flags=re.DOTALL)
        cells = [text_of(cell) for cell in re.findall(r"<td\b[^>]*>(.*?)</td>", page, flags=re.DOTALL)]
        self.values[f"{key}.figures"] = [cell for cell in cells if NUMBER.match(cell)]
        self.add_wording(key, text_of(page))


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Number) and not isinstance(value, bool)


def text_of(markup: str) -> str:
    text = html.unescape(re.sub(r"<[^>]*>", " ", markup))
    return steady(text.replace("−", "-").strip())


def steady(text: str) -> str:
    """The text without what changes from one try to the next: the folder, the time of day and ports."""
    text = text.replace(str(Path.cwd()), "LAB")
    text = TIME_OF_DAY.sub("TIME", text)
    return LOOPBACK_PORT.sub(r"\1PORT", text)


def answer_to(door: str, text: str) -> Answer:
    answer = Answer()
    if door == "python":
        shutil.rmtree(OUT, ignore_errors=True)
        OUT.mkdir()
        answer.add("result", run_python(text))
        answer.values["exit status"] = 0
        answer.add_files()
        return answer
    reply = run_command(text if door == "text" else f"{text} --json")
    answer.values["exit status"] = reply.exit_status
    if door == "text":
        answer.add_wording("standard output", reply.out)
        answer.add_wording("standard error", reply.err)
        return answer
    for key, value in json.loads(reply.out).items():
        answer.add(key, value)
    answer.add_files()
    return answer


def answer_or_failure(door: str, text: str) -> Answer:
    try:
        return answer_to(door, text)
    except Exception as error:
        answer = Answer()
        if door == "python" and hasattr(error, "exit_status"):
            answer.values["exit status"] = error.exit_status
            answer.add_wording("error", str(error))
        else:
            answer.values["exit status"] = type(error).__name__
            answer.add_wording("error", traceback.format_exc(limit=-2))
        return answer


def main(checkout: Path, stored_lab: Path, exchange: Path) -> None:
    use_checkout(checkout)
    answers = {}
    with tempfile.TemporaryDirectory() as scratch_name:
        scratch = Path(scratch_name).resolve()
        os.environ["MMRANGE_STATE_DIR"] = str(scratch / "state")
        if not stored_lab.exists():
            (scratch / "new-lab").mkdir()
            with contextlib.chdir(scratch / "new-lab"):
                lab.build()
            shutil.move(scratch / "new-lab", stored_lab)
        with contextlib.chdir(shutil.copytree(stored_lab, scratch / "lab")):
            for number, case in enumerate(pickle.loads(exchange.read_bytes())):
                os.environ["MMRANGE_STATE_DIR"] = str(scratch / f"state-{number}")
                answer = answer_or_failure(case.door, case.text)
                answers[case] = (answer.values, answer.wording)
    exchange.write_bytes(pickle.dumps(answers))
    print(f"{checkout} answered {len(answers)} cases in {time.process_time():.0f} s of CPU.", flush=True)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
