"""Whether this checkout gives the answers of an earlier one: ``python -m benchmarks.released OLD_CHECKOUT``.

The earlier code makes a few coarse runs, once. Both codes then get the same commands and Python calls on
those files. Exit statuses, the numbers of warnings and all text values must be the same, and numbers must
agree to 1e-9. Messages may be worded anew, and keys may be added.
"""

import argparse
import hashlib
import pickle
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import _released_cases
from benchmarks._verdict import check, exit_status

ROOT = Path(__file__).resolve().parents[1]
RELATIVE_TOLERANCE = 1e-9
MOST_LINES_FOR_A_CASE = 12
BY_THE_WALL_CLOCK = ("out/unfinished.mmrun.time_s", "out/unfinished.mmrun.revisit_time_s")
"""A resumed run's times include the break, which grows with the age of the cache."""
CLOCK_TIME = re.compile(r"(\d{4}-\d\d-\d\d at|Mon|Tue|Wed|Thu|Fri|Sat|Sun) \d\d:\d\d")
PROGRESS = re.compile(r"\d+ of \d+ points done")


def fingerprint(checkout: Path) -> str:
    """A cache holds for one earlier code, one recipe of the lab and one way to read the answers."""
    sources = sorted((checkout / "mmrange").rglob("*.py"))
    sources.append(ROOT / "tests" / "released" / "lab.py")
    sources.append(ROOT / "tests" / "released" / "answers.py")
    sources.append(ROOT / "benchmarks" / "_released_answers.py")
    digest = hashlib.sha256()
    for source in sources:
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def ask(checkout: Path, lab: Path, cases: list, scratch: Path) -> dict:
    """The answers of a checkout's code, from a process of its own. It makes the lab if there is none."""
    exchange = scratch / "exchange.pickle"
    exchange.write_bytes(pickle.dumps(cases))
    command = [sys.executable, "-m", "benchmarks._released_answers", checkout, lab, exchange]
    subprocess.run(command, cwd=ROOT, check=True)
    return pickle.loads(exchange.read_bytes())


def earlier_answers(checkout: Path, folder: Path, cases: list, scratch: Path) -> dict:
    stored = folder / "answers.pickle"
    answers = pickle.loads(stored.read_bytes()) if stored.exists() else {}
    missing = [case for case in cases if case not in answers]
    if missing:
        answers |= ask(checkout, folder / "lab", missing, scratch)
        unfinished = stored.with_suffix(".part")
        unfinished.write_bytes(pickle.dumps(answers))
        shutil.move(unfinished, stored)
    return answers


def shortened(value: object) -> str:
    text = repr(value.tolist() if isinstance(value, np.ndarray) else value)
    return text if len(text) <= 300 else text[:300] + "…"


def difference(old: object, new: object) -> str | None:
    """How two values differ, or None. Numbers come as arrays, and everything else must be equal."""
    if not (isinstance(old, np.ndarray) and isinstance(new, np.ndarray)):
        if type(old) is type(new) and old == new:
            return None
        return f"was {shortened(old)}, is {shortened(new)}"
    if old.shape != new.shape:
        return f"had the shape {old.shape}, has {new.shape}"
    agree = np.isclose(new, old, rtol=RELATIVE_TOLERANCE, atol=0, equal_nan=True)
    if agree.all():
        return None
    old_values = old[~agree]
    new_values = new[~agree]
    with np.errstate(invalid="ignore"):
        worst = np.argmax(np.abs(new_values - old_values))
    example = f"was {old_values[worst].item()!r}, is {new_values[worst].item()!r}"
    return f"{old_values.size} of {old.size} numbers differ; the worst {example}"


def differences(old: dict, new: dict) -> list[str]:
    if old["exit status"] != new["exit status"]:
        return [f"exit status: was {old['exit status']}, is {new['exit status']}"]
    found = []
    for key, value in old.items():
        if key not in new:
            found.append(f"{key}: is gone")
        elif key in BY_THE_WALL_CLOCK:
            continue
        elif how := difference(value, new[key]):
            found.append(f"{key}: {how}")
    return found


def timeless(lines: list[str]) -> list[str]:
    """The lines without the time of day, and without the progress that a slow computer prints more often."""
    return [CLOCK_TIME.sub("TIME", line) for line in lines if not PROGRESS.match(line)]


def rewordings(old: dict, new: dict) -> list[str]:
    found = []
    for key in old | new:
        old_lines = timeless(old.get(key, []))
        new_lines = timeless(new.get(key, []))
        found += [f"{key} - {line}" for line in old_lines if line not in new_lines]
        found += [f"{key} + {line}" for line in new_lines if line not in old_lines]
    return found


def show(heading: str, lines: list[str], most: int | None = None) -> None:
    if not lines:
        return
    print(heading)
    for line in lines[:most]:
        print(f"    {line}")
    if most and len(lines) > most:
        print(f"    … and {len(lines) - most} more, which --only shows")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("old_checkout", type=Path, help="The folder of an earlier release.")
    parser.add_argument("--new", type=Path, default=ROOT, help="The checkout to judge. Default: this one.")
    parser.add_argument("--cache", type=Path, help="A folder that keeps the earlier code's runs and answers.")
    parser.add_argument("--only", default="", metavar="TEXT", help="Only the cases that contain this text.")
    parser.add_argument("--wording", action="store_true", help="Also list the messages that are worded anew.")
    arguments = parser.parse_args()
    for checkout in (arguments.old_checkout, arguments.new):
        if not (checkout / "mmrange" / "__init__.py").is_file():
            parser.error(f"{checkout} is no checkout of mmrange.")
    return arguments


def main() -> int:
    arguments = parse_arguments()
    sys.stdout.reconfigure(encoding="utf-8")
    cases = [case for case in _released_cases.cases(arguments.wording) if arguments.only in case.text]
    if not cases:
        raise SystemExit(f"No case contains {arguments.only!r}.")

    with tempfile.TemporaryDirectory() as scratch_name:
        scratch = Path(scratch_name)
        old_checkout = arguments.old_checkout.resolve()
        folder = (arguments.cache or scratch).resolve() / fingerprint(old_checkout)
        folder.mkdir(parents=True, exist_ok=True)
        old = earlier_answers(old_checkout, folder, cases, scratch)
        new = ask(arguments.new.resolve(), folder / "lab", cases, scratch)

    differing = 0
    unsound = 0
    numbers = 0
    other_values = 0
    for case in cases:
        old_values, old_wording = old[case]
        new_values, new_wording = new[case]
        title = f"{case.door}: {case.text}"
        if case.refused != (old_values["exit status"] != 0):
            unsound += 1
            show(f"UNSOUND {title}", [f"The earlier code ends with {old_values['exit status']}."])
        found = differences(old_values, new_values)
        if found:
            differing += 1
            errors = [f"It now says: {line}" for line in new_wording.get("error", [])]
            show(f"DIFFERS {title}", found + errors, None if arguments.only else MOST_LINES_FOR_A_CASE)
        if arguments.wording:
            show(f"wording {title}", rewordings(old_wording, new_wording))
        for value in old_values.values():
            if isinstance(value, np.ndarray):
                numbers += value.size
            else:
                other_values += 1

    refused = sum(case.refused for case in cases)
    print(
        f"{len(cases)} cases, {refused} of them refused; {numbers:,} numbers, {other_values:,} other values."
    )
    check("cases that the earlier code does not end as they intend", str(unsound), "0", unsound == 0)
    check("cases whose answers differ", str(differing), "0", differing == 0)
    return exit_status()


if __name__ == "__main__":
    sys.exit(main())
