"""Put one case to mmrange in the lab's folder, and describe the keys of what comes back."""

import importlib
import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.released.door import ENTRY_POINT_MODULE, Reply, call

OUT = Path("out")


def run_command(line):
    """Run a command line with `out` emptied. What the command would change is first copied there."""
    shutil.rmtree(OUT, ignore_errors=True)
    OUT.mkdir()
    words = shlex.split(line)
    if words[0] == "resume":
        shutil.copy("unfinished.mmrun", OUT)
    if words[0] == "confirm":
        shutil.copytree("waiting", OUT / "waiting")
    if words == ["simulate", "--json"]:
        return _start_and_end_the_simulator()
    return call(words)


def _start_and_end_the_simulator():
    """It serves until it is stopped, so it needs a process of its own. Its line says that it has started."""
    checkout = Path(importlib.import_module("mmrange").__file__).parents[1]
    program = f"from {ENTRY_POINT_MODULE} import main; main(['simulate', '--json', '-o', 'out/served.toml'])"
    environment = {**os.environ, "PYTHONPATH": str(checkout)}
    with (
        tempfile.TemporaryFile() as err,
        subprocess.Popen(
            [sys.executable, "-c", program], stdout=subprocess.PIPE, stderr=err, env=environment
        ) as server,
    ):
        try:
            first_line = server.stdout.readline().decode("utf-8")
        finally:
            server.terminate()
    return Reply(json.loads(first_line).get("exit_status", 0), first_line, "")


def run_python(expression):
    """Evaluate one of this project's own cases, which are written as a script would write them."""
    mmrange = importlib.import_module("mmrange")
    analysis = importlib.import_module("mmrange.analysis")
    return eval(expression, {"mmrange": mmrange, "analysis": analysis, "load": mmrange.load, "np": np})


JSON_TYPES = {
    type(None): "null",
    bool: "boolean",
    int: "integer",
    float: "number",
    str: "string",
    list: "list",
    dict: "object",
}


def _keys_and_types(key, value):
    yield key, JSON_TYPES[type(value)]
    if isinstance(value, dict):
        for name, each in value.items():
            yield from _keys_and_types(f"{key}.{name}", each)
    elif isinstance(value, list):
        for each in value:
            yield from _keys_and_types(f"{key}[]", each)


def describe_json(line):
    """The exit status, and the types under each key. `checks[].status` is that key of any item of the list."""
    reply = run_command(f"{line} --json")
    types_by_key = {}
    for name, value in json.loads(reply.out).items():
        for key, json_type in _keys_and_types(name, value):
            types_by_key.setdefault(key, set()).add(json_type)
    keys = {key: sorted(types) for key, types in types_by_key.items()}
    return {"exit_status": reply.exit_status, "keys": keys}


def _kind_of(value):
    kinds = {"b": "boolean", "i": "integer", "u": "integer", "f": "real", "c": "complex", "M": "time"}
    return kinds.get(np.asarray(value).dtype.kind, "text")


def describe_dataset(expression):
    """The variables and attributes of the measurement or result that a Python call returns."""
    dataset = run_python(expression)
    variables = {}
    for name, variable in dataset.variables.items():
        variables[name] = f"{_kind_of(variable.values)}({', '.join(variable.dims)})"
    attributes = {name: _kind_of(value) for name, value in dataset.attrs.items()}
    return {"variables": variables, "attributes": attributes}
