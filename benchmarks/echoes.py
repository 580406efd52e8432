"""Seeded sweeps in a room with echoes: each corrected level and each group delay is right, null or flagged.

`tests/support/echo_draws.py` says what is drawn, and holds the rule.
"""

import argparse
import sys
from collections import Counter

from benchmarks._verdict import check, exit_status
from tests.support import echo_draws

_JUDGES = {"Corrections": echo_draws.judge_corrections, "Group delays": echo_draws.judge_delays}


def _report(name, judged):
    """`judged` has pairs of a scene and a verdict."""
    states = Counter(verdict.state for _, verdict in judged)
    print(f"       {name}: " + ", ".join(f"{count} {state}" for state, count in states.most_common()))
    wrong = states["wrong"]
    check(f"{name} outside their tolerance and unflagged", f"{wrong} of {len(judged)}", "0", not wrong)
    for words, with_echoes in (("without", False), ("with", True)):
        good = [each for scene, each in judged if each.excess < 0.5 and bool(scene.echoes) == with_echoes]
        warned = sum(bool(each.warnings) for each in good)
        what = f"{name} {words} echoes that are within half the tolerance, and have a warning"
        check(what, f"{warned} of {len(good)}", "5 %", warned <= 0.05 * len(good))
        codes = Counter(code for each in good for code in each.warnings)
        print("       " + ", ".join(f"{count} {code}" for code, count in codes.most_common()))


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.echoes", description=__doc__.splitlines()[0])
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--few-directions", action="store_true", help="see each scene in two to nine")
    arguments = parser.parse_args()
    draw = echo_draws.scene_in_few_directions if arguments.few_directions else echo_draws.scene
    judged = {name: [] for name in _JUDGES}
    for seed in range(arguments.first, arguments.first + arguments.draws):
        scene = draw(seed)
        for name, judge in _JUDGES.items():
            for verdict in judge(scene):
                judged[name].append((scene, verdict))
                if verdict.state == "wrong" or verdict.harms:
                    what = "HARM" if verdict.harms else "WRONG"
                    outcome = f"{verdict.step}, {verdict.excess:.1f} tolerances, {verdict.state}"
                    print(f"seed {seed}: {what} {outcome} | {scene.words}", flush=True)
    for name, pairs in judged.items():
        _report(name, pairs)
    harmed = sum(verdict.harms for _, verdict in judged["Corrections"])
    check("Corrections that add more than 0.3 dB", str(harmed), "0", not harmed)
    return exit_status()


if __name__ == "__main__":
    sys.exit(main())
