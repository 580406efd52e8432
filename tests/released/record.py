"""Record what a release offers: ``python -m tests.released.record CHECKOUT``.

CHECKOUT is a folder with the released commit. The record is a promise, so it is made from a release and
never from the code that it is to judge.
"""

import argparse
import contextlib
import json
import os
import subprocess
import tempfile
from pathlib import Path

from tests.released import answers, cases, describing, lab
from tests.released.door import use_checkout

HERE = Path(__file__).resolve().parent


def as_lines(value, indent=""):
    """JSON with one option, parameter or key to a line, so that a change to the record is easy to read."""
    in_one_line = json.dumps(value, ensure_ascii=False)
    if len(in_one_line) <= 90 or not isinstance(value, dict | list):
        return in_one_line
    deeper = indent + " "
    if isinstance(value, list):
        lines = [deeper + as_lines(each, deeper) for each in value]
        return "[\n" + ",\n".join(lines) + f"\n{indent}]"
    lines = [f"{deeper}{json.dumps(key)}: {as_lines(each, deeper)}" for key, each in value.items()]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def write(name, record):
    (HERE / name).write_text(as_lines(record) + "\n", "utf-8", newline="\n")
    print(f"Wrote {name}.")  # noqa: T201


def surface():
    import mmrange

    for keys in describing.SCANS:
        mmrange.Scan(**keys)  # only what the release accepts may enter the record
    with mmrange.open_range() as simulated_range:
        for keys in describing.SWEEPS:
            simulated_range.sweep(**keys)
    return {
        "commands": describing.describe_commands(),
        "names": describing.describe_names(),
        "objects": describing.describe_objects(),
        "scans": describing.SCANS,
        "sweeps": describing.SWEEPS,
    }


def result_keys():
    lab.build()
    lines = cases.RANGE_COMMANDS + cases.FILE_COMMANDS
    return {
        "commands": {line: answers.describe_json(line) for line in lines},
        "python": {expression: answers.describe_dataset(expression) for expression in cases.PYTHON_CALLS},
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path)
    checkout = parser.parse_args().checkout
    use_checkout(checkout)
    commit = subprocess.check_output(["git", "rev-parse", "--short=7", "HEAD"], cwd=checkout, text=True)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        os.environ["MMRANGE_STATE_DIR"] = str(Path(folder, "state"))
        write("surface.json", {"commit": commit.strip(), **surface()})
        write("keys.json", {"commit": commit.strip(), **result_keys()})


if __name__ == "__main__":
    main()
