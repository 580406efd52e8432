"""20,000 random operations through every door, with flights, edits, kills, faults and damaged memory.

python -m benchmarks.collisions [OPERATIONS] [FIRST_SEED] [GEOMETRY]

The simulator judges. Without a geometry, every other day is on the arc, and the rest go round the other geometries.
"""

import itertools
import re
import sys
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks._verdict import check, exit_status
from tests.support.day_in_the_lab import play_day
from tests.support.turning_day import DAYS

OPERATIONS_A_DAY = 100
FLYING = 8
ALIGNING = 8
"""About so many of them are flown scans, on the geometries that fly."""


def main(operations: int = 20_000, first_seed: int = 1000, geometry: str | None = None) -> int:
    done, collisions = Counter[str](), Counter[str]()
    in_turn = [geometry] if geometry else [each for name in DAYS if name != "arc" for each in ("arc", name)]
    for seed in itertools.count(first_seed):
        name = in_turn[seed % len(in_turn)]
        with tempfile.TemporaryDirectory() as folder:
            that_day, found = play_day(Path(folder), seed, OPERATIONS_A_DAY, DAYS[name], FLYING, ALIGNING)
        done += that_day
        for collision, story in found.items():
            kind = re.sub(r" at \w+ = .*", "", collision)
            if not collisions[kind]:
                print(f"{name}: {collision}. {story}\n", flush=True)
            collisions[kind] += 1
        if done["operations"] >= operations:
            break
    played = done.pop("operations")
    print("Carried out:", ", ".join(f"{work} {count}" for work, count in done.most_common()))
    for kind, count in collisions.most_common():
        print(f"{count} × {kind}")
    rigs = seed - first_seed + 1
    check(f"{played} operations on {rigs} rigs", f"{collisions.total()} collisions", "none", not collisions)
    return exit_status()


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:3]), *sys.argv[3:]))
