"""Seeded draws of antenna, grid and rig error: each figure is right, null or flagged, and sound draws are quiet.

`tests/support/zoo_draws.py` says what is drawn and what is sound, and `zoo_judge.py` holds the rule.
"""

import argparse
import functools
import hashlib
import importlib
import inspect
import os
import pickle
import sys
import time
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks._verdict import check, exit_status
from tests.support import zoo, zoo_draws, zoo_judge, zoo_truth

_DRAWS = 500


def _arguments():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.zoo", description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", default=f"0:{_DRAWS}", help="like 0:100, 0:100:2 or 3,17,40:50")
    parser.add_argument("--seed", type=int, help="show one draw: its scene, every figure and every finding")
    parser.add_argument(
        "--only", choices=["draws", "harm", "cache"], help="cache: fill it, and judge nothing"
    )
    parser.add_argument("--jobs", type=int, default=1, help="the number of processes")
    parser.add_argument("--cache", type=Path, help="a folder of your own that keeps measurements and truths")
    parser.add_argument("--checkout", type=Path, help="judge the package of this checkout")
    parser.add_argument(
        "--brief", action="store_true", help="print the tallies without a line for each failure"
    )
    return parser.parse_args()


def _seeds(text):
    parts = [[int(number) for number in part.split(":")] for part in text.split(",")]
    return [seed for part in parts for seed in (range(*part) if len(part) > 1 else part)]


def _import_package(checkout):
    if checkout:
        sys.path.insert(0, str(checkout))
        importlib.import_module("mmrange")
        del sys.path[0]


@functools.cache
def _version(make):
    """A digest of the code on which a cached value depends. The package is no part of it."""
    modules = [zoo, zoo_draws, zoo_truth] if make is zoo_judge.know else [zoo, zoo_draws]
    sources = "".join(map(inspect.getsource, [*modules, make]))
    return hashlib.sha256(sources.encode()).hexdigest()[:12]


def _cached(cache, make, argument):
    if cache is None:
        return make(argument)
    path = cache / f"{make.__name__}-{_version(make)}" / f"{argument}.pickle"
    if path.exists():
        return pickle.loads(path.read_bytes())
    made = make(argument)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(f".{os.getpid()}")
    partial.write_bytes(pickle.dumps(made))
    partial.replace(path)
    return made


def _judged(cache, seed):
    return zoo_judge.judge(
        seed, _cached(cache, zoo_draws.measure, seed), _cached(cache, zoo_judge.know, seed)
    )


def _fill(cache, seed):
    """Put a draw in the cache, and say whether it is sound."""
    _cached(cache, zoo_draws.measure, seed)
    return not zoo_judge.why_unsound(seed, _cached(cache, zoo_judge.know, seed))


def _harms(cache, name):
    """(What is added to the error in dB, by which step and to which sweep) for one antenna."""
    from mmrange import analysis

    harms = []
    for sweep in _cached(cache, zoo_draws.clean_sweeps, name):
        steps = {"prepare": analysis.prepare, "correct": lambda run: analysis.prepare(analysis.correct(run))}
        for step, apply in steps.items():
            harms.append((zoo_judge.harm_db(sweep, apply(sweep.measurement)), f"{step}: {sweep.words}"))
    return harms


def _figure_line(figure):
    return (
        f"{figure.analysis} {figure.key} at {figure.frequency_hz / 1e9:.4g} GHz is {figure.value}, "
        f"truly {figure.truth} ({figure.excess:.1f} tolerances)"
    )


def _scene_line(verdict):
    return f"{verdict.words} [{', '.join(verdict.unsound) or 'sound'}]"


def _show(verdict):
    print(f"Seed {verdict.seed}: {_scene_line(verdict)}")
    for figure in verdict.figures:
        print(
            f"  {figure.state.upper() if figure.state == 'wrong' else figure.state:8}{_figure_line(figure)}"
        )
    for place, held in verdict.intervals.items():
        print(f"  The interval ({place}) holds the truth: {held}")
    for finding in verdict.findings:
        print("  {severity} {code} of {analysis}, on {keys}: {message}".format(**finding))
    for name, reason in (verdict.refusals | verdict.crashes).items():
        print(f"  {name} gave no result: {reason}")


def _print_failures(verdict):
    """One line for each wrong key at its worst frequency, for each crash, and for a sound draw that is not quiet."""
    worst = {(each.analysis, each.key): each for each in sorted(verdict.wrong, key=lambda each: each.excess)}
    lines = [f"WRONG {_figure_line(figure)}" for figure in worst.values()]
    lines += [f"CRASH {name}: {trace.splitlines()[-1]}" for name, trace in verdict.crashes.items()]
    if not verdict.unsound:
        lines += [f"REFUSED {name}: {reason}" for name, reason in verdict.refusals.items()]
        if verdict.warnings:
            lines.append("WARNED " + ", ".join(sorted({finding["code"] for finding in verdict.warnings})))
    for line in lines:
        print(f"seed {verdict.seed}: {line} | {_scene_line(verdict)}", flush=True)


def _print_keys(verdicts):
    states = ("right", "wrong", "null", "flagged", "needless", "assumed", "missing")
    tallies, seeds = defaultdict(Counter), defaultdict(dict)
    for verdict in verdicts:
        for figure in verdict.figures:
            name = f"{figure.analysis} {figure.key}"
            if figure.exists or figure.state == "wrong":
                tallies[name][figure.state] += 1
                tallies[name]["needless"] += figure.state == "flagged" and figure.excess <= 1
                tallies[name]["sound"] += not verdict.unsound and figure.state in ("null", "flagged")
            if figure.state == "wrong":
                seeds[name][verdict.seed] = None
    print(
        '\nFigures that the antenna has. "Needless" are flagged but right; "sound" are null or flagged in sound draws.'
    )
    print(f"{'':36}" + "".join(f"{state:>9}" for state in (*states, "sound")) + "  seeds")
    for name, tally in sorted(tallies.items()):
        counts = "".join(f"{tally[state]:9}" for state in (*states, "sound"))
        print(f"{name:36}{counts}  {','.join(map(str, list(seeds[name])[:8]))}")


def _print_codes(verdicts):
    seeds = defaultdict(dict)
    for verdict in verdicts:
        codes = [f"{finding['severity']} {finding['code']}" for finding in verdict.findings]
        for code in codes + [f"refusal of {name}" for name in verdict.refusals]:
            seeds[code][verdict.seed] = not verdict.unsound
    print(f"\n{'Draws with each finding':45}{'all':>6}{'sound':>6}  sound seeds")
    for code, draws in sorted(seeds.items(), reverse=True):
        sound = [seed for seed, is_sound in draws.items() if is_sound]
        shown = "" if code.startswith("note") else ",".join(map(str, sound[:8]))
        print(f"{code:45}{len(draws):6}{len(sound):6}  {shown}")
    print()


def _share(count, total):
    return f"{count} of {total}, {100 * count / max(total, 1):.1f} %"


def _check_draws(verdicts):
    figures = [figure for verdict in verdicts for figure in verdict.figures]
    sound = [verdict for verdict in verdicts if not verdict.unsound]
    states = Counter(figure.state for figure in figures)
    failed = sum(bool(verdict.wrong) for verdict in verdicts)
    measured = f"{states['wrong']} of {len(figures)}, in {failed} of {len(verdicts)} draws"
    check("Figures outside their tolerance and unflagged", measured, "0", not failed)
    check("Figures whose key is missing", str(states["missing"]), "0", not states["missing"])
    crashes = sum(len(verdict.crashes) for verdict in verdicts)
    check("Analyses that crashed", str(crashes), "0", not crashes)
    check("Sound draws", _share(len(sound), len(verdicts)), "200 of 500", len(sound) >= 0.4 * len(verdicts))
    warned = sum(bool(verdict.warnings) for verdict in sound)
    check(
        "Sound draws with a warning", _share(warned, len(sound)), "at most 5 %", warned <= 0.05 * len(sound)
    )
    for place, words in (("axis", "on the axis"), ("peak", "at the peak")):
        # A draw counts once, with the share of its frequencies.
        held = [np.mean(verdict.intervals[place]) for verdict in verdicts if place in verdict.intervals]
        share = np.mean(held or 0)
        measured = f"{100 * share:.1f} % of {len(held)} draws"
        check(f"Unflagged intervals that hold the gain {words}", measured, "at least 90 %", share >= 0.9)
    for words, group in (("sound", sound), ("all", verdicts)):
        states = Counter(figure.state for verdict in group for figure in verdict.figures if figure.exists)
        shares = (
            f"{state} {_share(states[state], states.total())}" for state in ("right", "null", "flagged")
        )
        print(f"       Figures of {words} draws: {'; '.join(shares)}")
    ambiguous = sum(figure.is_ambiguous for figure in figures)
    print(f"       Figures with more than one true value: {_share(ambiguous, len(figures))}")


def _check_harm(harms, brief):
    for added_db, words in harms:
        if added_db > zoo_judge.HARM_DB and not brief:
            print(f"HARM {added_db:.2f} dB by {words}")
    for step in ("prepare", "correct"):
        added_db, words = max(harm for harm in harms if harm[1].startswith(step))
        measured = f"{added_db:.3f} dB ({words.split(': ')[1]})"
        check(f"Error that {step} adds to a clean sweep", measured, "0.3 dB", added_db <= zoo_judge.HARM_DB)


def _run(arguments, each):
    cache, seeds = arguments.cache, _seeds(arguments.seeds)
    if arguments.only == "cache":
        print("Sound draws:", _share(sum(each(functools.partial(_fill, cache), seeds)), len(seeds)))
        return
    if arguments.only != "harm":
        verdicts = []
        for verdict in each(functools.partial(_judged, cache), seeds):
            verdicts.append(verdict)
            if not arguments.brief:
                _print_failures(verdict)
        _print_keys(verdicts)
        _print_codes(verdicts)
        _check_draws(verdicts)
    if arguments.only != "draws":
        harms = each(functools.partial(_harms, cache), zoo_draws.CLEAN_ANTENNAS)
        _check_harm([harm for of_antenna in harms for harm in of_antenna], arguments.brief)


def main() -> int:
    arguments = _arguments()
    _import_package(arguments.checkout)
    if arguments.seed is not None:
        verdict = _judged(arguments.cache, arguments.seed)
        _show(verdict)
        return int(bool(verdict.wrong or verdict.crashes))
    started = time.perf_counter()
    if arguments.jobs == 1:
        _run(arguments, map)
    else:
        with ProcessPoolExecutor(
            arguments.jobs, initializer=_import_package, initargs=[arguments.checkout]
        ) as pool:
            _run(arguments, pool.map)
    print(f"It took {time.perf_counter() - started:.0f} s.")
    return exit_status()


if __name__ == "__main__":
    sys.exit(main())
