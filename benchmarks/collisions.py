"""20,000 random operations through every door, with edits, kills, faults and damaged memory. The simulator judges.

python -m benchmarks.collisions [OPERATIONS] [FIRST_SEED]
"""

import itertools
import re
import sys
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks._verdict import check, exit_status
from tests.support.day_in_the_lab import play_day

OPERATIONS_A_DAY = 100


def main(operations: int = 20_000, first_seed: int = 1000) -> int:
    done, collisions = Counter[str](), Counter[str]()
    for seed in itertools.count(first_seed):
        with tempfile.TemporaryDirectory() as folder:
            that_day, found = play_day(Path(folder), seed, OPERATIONS_A_DAY)
        done += that_day
        for collision, story in found.items():
            kind = re.sub(r" at θ.*", "", collision)
            if not collisions[kind]:
                print(f"{collision}. {story}\n", flush=True)
            collisions[kind] += 1
        if done["operations"] >= operations:
            break
    played = done.pop("operations")
    print("Carried out:", ", ".join(f"{name} {count}" for name, count in done.most_common()))
    for kind, count in collisions.most_common():
        print(f"{count} × {kind}")
    rigs = seed - first_seed + 1
    check(f"{played} operations on {rigs} rigs", f"{collisions.total()} collisions", "none", not collisions)
    return exit_status()


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
