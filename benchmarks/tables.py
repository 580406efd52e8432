"""How many randomly written tables of a known pattern are read, and that none is read as another."""

import argparse
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from benchmarks._verdict import check, exit_status
from tests.support.written_tables import verdict


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=3000)
    parser.add_argument("--first", type=int, default=10_000, help="The first seed.")
    arguments = parser.parse_args()
    seeds = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(arguments.first, arguments.first + arguments.count):
            seeds[verdict(seed, Path(folder))].append(seed)
    for outcome in ("read", "refused"):
        print(f"{outcome}: {len(seeds[outcome]) / arguments.count:.1%}")
    misread = seeds["misread"]
    check("Read as another", f"{len(misread)} {misread[:10] or ''}", "none", not misread)
    return exit_status()


if __name__ == "__main__":
    sys.exit(main())
