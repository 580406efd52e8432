"""Damaging runs, and judging what mmrange then makes of them."""

import contextlib
import io
import json
import random
import shutil
import sqlite3
from collections import Counter
from pathlib import Path

import numpy as np

import mmrange
from mmrange.app._cli.entry import main
from mmrange.data._errors import InputError

FINDING_ATTRIBUTES = ("warnings", "findings_json", "neutral_messages_json")


def command(*arguments):
    """The exit status and the JSON object. Any exception that escapes would be a traceback."""
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()):
        status = main([*map(str, arguments), "--json"])
    return status, json.loads(out.getvalue())


def flipped(content, byte, bit):
    return content[:byte] + bytes([content[byte] ^ 1 << bit]) + content[byte + 1 :]


def random_bits(content, count, seed):
    """Half of them anywhere, and half in what SQLite needs to find the rows: the headers, and the schema's text."""
    chance = random.Random(seed)
    pages = range(4096, len(content), 4096)
    structure = [*range(140), *(page + offset for page in pages for offset in range(16))]
    schema = range(content.index(b"CREATE TABLE"), 4096)
    kinds = (range(len(content)), structure, range(len(content)), schema, range(len(content)), structure)
    return [(chance.choice(kinds[i % len(kinds)]), chance.randrange(8)) for i in range(count)]


def is_part_of(part, whole):
    """Whether each point of `part` is one of `whole`, bit for bit and under the same coordinates."""
    rows = np.flatnonzero(np.isin(whole["time_s"], part["time_s"]))
    may_differ = (*FINDING_ATTRIBUTES, "resampled_json")
    same_settings = all(
        part.attrs.get(key) == value for key, value in whole.attrs.items() if key not in may_differ
    )
    return same_settings and whole.isel(point=rows).equals(part)


def judge_damage(content, sound, folder, resume=True):
    """Give every command that reads a run one with this `content`. Returns what went wrong, and what happened."""
    path, new = Path(folder, "damaged.mmrun"), Path(folder, "new.mmrun")
    path.write_bytes(content)
    outcomes = []
    status, recovered = command("recover", path, "-o", new, "--overwrite")
    if path.read_bytes() != content:
        outcomes.append("WRONG: recover changed its input")
    if status or not is_part_of(mmrange.load(new), sound):
        outcomes.append("WRONG: recover failed, or changed a value")
    elif recovered["points_kept"] + recovered["points_lost"] != sound.sizes["point"]:
        outcomes.append("WRONG: recover miscounted")
    else:
        outcomes.append(f"recover lost {recovered['points_lost']}")
    try:
        loaded = mmrange.load(path)
    except InputError as error:
        refused = True
        outcomes.append("refused" if "mmrange.recover(" in error.remedy else "WRONG: no word of recover")
    else:
        refused = False
        outcomes.append("harmless" if loaded.identical(sound) else "WRONG: a value changed in silence")
    commands = [("info", path), ("convert", path, Path(folder, "a.csv"), "--overwrite")]
    for arguments in [*commands, ("resume", path)] if resume else commands:
        status, result = command(*arguments)
        if refused and status != 2:
            outcomes.append(f"WRONG: {arguments[0]} took a damaged run")
        elif status and "mmrange recover" not in result["error"]:
            outcomes.append(f"WRONG: {arguments[0]} had no word of recover")
        elif arguments[0] == "resume" and not status and not _begins_with(mmrange.load(path), sound):
            outcomes.append("WRONG: resume changed a point")
    return outcomes


def _begins_with(resumed, sound):
    earlier = resumed.isel(point=slice(sound.sizes["point"])).drop_dims("revisit", errors="ignore")
    return earlier.equals(sound.drop_dims("revisit", errors="ignore"))


def flip_bits(path, folder, count, seed=0):
    """Flip `count` bits of a run, one at a time. Counts the outcomes; those that are wrong name their bit."""
    content = path.read_bytes()
    sound = mmrange.load(shutil.copy(path, Path(folder, "sound.mmrun")))
    counts = Counter()
    for byte, bit in random_bits(content, count, seed):
        try:
            outcomes = judge_damage(flipped(content, byte, bit), sound, folder)
        except Exception as error:
            outcomes = [f"WRONG: traceback {error!r}"]
        counts.update(f"{each} (byte {byte}, bit {bit})" if "WRONG" in each else each for each in outcomes)
    return counts


def alter(path, *statements):
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        db.execute("PRAGMA secure_delete = ON")  # as on Debian; elsewhere a recovery finds what is deleted
        for statement in statements:
            db.execute(statement)
    return path


def spoil_points(path, numbers):
    """Flip one bit in the S11 of each of these points, as the disk would."""
    with contextlib.closing(sqlite3.connect(path)) as db:
        traces = [
            db.execute("SELECT s11 FROM data WHERE point = ?", (each,)).fetchone()[0] for each in numbers
        ]
    content = path.read_bytes()
    for trace in traces:
        content = flipped(content, content.index(trace[:16]), 0)
    path.write_bytes(content)
    return path


def lose_points(path, numbers):
    """Delete these points, and their copies if they have any. This gives the same gaps as damage to both."""
    listed = ", ".join(map(str, numbers))
    return alter(
        path, *(f"DELETE FROM {table} WHERE point IN ({listed})" for table in ("data", "spare_data"))
    )
