"""The proof that a rig can fly a scan: one of its rings is stepped, flown, and stepped again."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from mmrange.data._errors import InputError, key_error
from mmrange.data._files import check_output, make_folder
from mmrange.data._findings import SIMULATED, Finding, note, warning
from mmrange.data._flights.records import ACCEPTED, REJECTED, Flight, Real, Timing
from mmrange.data._flights.series import TINY, power
from mmrange.data._flights.verdict import Problem, Verdict, judge_flight
from mmrange.data._runs.records import Measured, Point
from mmrange.data._runs.run_file import RunFile
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import PatternScan, ScanFile
from mmrange.data._units import format_duration
from mmrange.data._wording import option
from mmrange.procedures._acquisition.engine import stored_scan
from mmrange.procedures._acquisition.measuring import measure
from mmrange.procedures._acquisition.session import Opener, Session
from mmrange.procedures._events import Event, Listener, Notice, Remark
from mmrange.procedures._operator import CachingOperator, Mounting
from mmrange.procedures._planning.choices import with_keys
from mmrange.procedures._planning.plan import make_plan
from mmrange.procedures._setup import proof_rings
from mmrange.procedures._setup.proof_comparison import Comparison, Pass, Visit, compare
from mmrange.procedures._setup.proof_rings import Chosen, Ring

Answer = Literal["good-enough", "not-good-enough", "cannot-tell"]

SURVEY = "survey.mmrun"
FIRST = "stepped-1.mmrun"
FLOWN = "flown.mmrun"
SECOND = "stepped-2.mmrun"

_UNCERTAIN_TIMING: Problem = "timing"
_MISHAPS: tuple[Problem, ...] = ("gaps", "timing", "track")
_FAST_DRIFT = 0.15
"""In nepers or radians during a flight."""
_NOTABLE_TURN_DEG = 0.02
_NOTABLE_BACKLASH_DEG = 0.02
_STEP = 'Keep motion = "stepped"'
_AGAIN = "Make the proof again, since its passes must follow each other without a break."


@dataclass(frozen=True)
class FlyingProof:
    """Levels are rms over the ring at the worst frequency, in dB of the pattern's peak. None is unknown."""

    verdict: Answer
    reason: str
    advice: str
    theta_deg: float | None
    phi_deg: float | None
    """A ring has the one, and a cut the other."""
    polarization: str
    tolerance_db: float
    files: list[Path]
    simulated: bool
    findings: list[Finding]
    worst_frequency_hz: float | None = None
    flown_difference_db: float | None = None
    """Between the flown ring and a stepped pass."""
    stepped_difference_db: float | None = None
    """Between the two stepped passes."""
    flying_error_db: float | None = None
    """The most that flying adds to the noise of stepping."""
    delay_s: float | None = None
    """From the command to the sweep, as a mean over the frequencies."""
    delay_error_s: float | None = None
    backlash_deg: float | None = None
    backlash_error_deg: float | None = None


class _Judgement(NamedTuple):
    verdict: Answer
    reason: str
    advice: str


class _FlownStretch(NamedTuple):
    flight: Flight
    points: list[Point]
    verdict: Verdict
    timing: Timing | None


def prove_flying(
    opener: Opener,
    listener: Listener,
    scan: ScanFile,
    range_file: RangeFile,
    folder: Path,
    *,
    ring_deg: float | None = None,
    overwrite: bool = False,
    on_run: Callable[[Path], object] = lambda path: None,
) -> FlyingProof:
    """Measure the runs of a proof into `folder`, and judge them. `on_run` hears of each before it begins."""
    scan = _as_flown(scan, range_file)
    assert isinstance(scan.settings, PatternScan)
    candidates = proof_rings.candidates_of(scan, range_file, ring_deg)
    names = [SURVEY, FIRST, FLOWN, SECOND] if len(candidates) > 1 else [FIRST, FLOWN, SECOND]
    make_folder(folder)
    for name in names:
        check_output(folder / name, overwrite)
    chosen = Chosen(candidates[0].ring)
    with opener(range_file) as session:
        runs = _Runs(session, listener, range_file, folder, overwrite, on_run)
        if SURVEY in names:
            runs.measure(
                SURVEY, proof_rings.survey_scan(scan, candidates), "Looking for a bright ring that varies"
            )
            chosen = proof_rings.choose(candidates, _measured(folder / SURVEY), ring_deg)
        stepped = proof_rings.stepped_scan(scan, [chosen.ring])
        runs.measure(FIRST, stepped, f"Stepping {chosen.ring}")
        session.range_state.note_timings([])  # so that it is calibrated afresh, and remembered for the scan
        runs.measure(FLOWN, proof_rings.flown_scan(scan, chosen.ring), "Flying it")
        runs.measure(SECOND, stepped, "Stepping it again")
        findings = [SIMULATED] if session.bench.simulated else []
    if scan.settings.state_count > 1:
        findings.append(note("proof-first-state", "The proof is made in the scan's first state alone."))
    return _evaluated(scan.settings, chosen, runs, findings)


def _as_flown(scan: ScanFile, range_file: RangeFile) -> ScanFile:
    """The scan with continuous motion, or the refusal that a run of it would get."""
    if not isinstance(scan.settings, PatternScan):
        raise key_error(scan.source, "kind", "only a pattern can be flown", remedy="give a pattern's scan")
    if range_file.settings.replays:
        raise InputError("A replayed pattern has no rig to prove", remedy="use the range itself")
    flown = with_keys(scan, motion="continuous")
    make_plan(flown, range_file)
    return flown


class _Runs:
    """Makes the runs in one session, so that they share a clock and the operator confirms a mounting once."""

    def __init__(
        self,
        session: Session,
        listener: Listener,
        range_file: RangeFile,
        folder: Path,
        overwrite: bool,
        on_run: Callable[[Path], object],
    ) -> None:
        self._session = replace(session, operator=CachingOperator(session.operator, Mounting()))
        self._listener = listener
        self._range_file = range_file
        self.folder = folder
        self._overwrite = overwrite
        self._on_run = on_run
        self.began_s: dict[str, float] = {}

    def measure(self, name: str, scan: ScanFile, task: str) -> None:
        def hear(event: Event) -> None:
            if isinstance(event, Notice) and event.kind == "start":
                self.began_s[name] = self._session.bench.clock.now()
            self._listener(event)

        duration = format_duration(make_plan(scan, self._range_file).duration_s)
        self._listener(Remark(f"{task}, which takes about {duration}."))
        path = self.folder / name
        self._on_run(path)
        measure(
            self._lend, hear, scan, self._range_file, path, overwrite=self._overwrite, how_to_go_on=_AGAIN
        )

    @contextlib.contextmanager
    def _lend(self, range_file: RangeFile) -> Iterator[Session]:
        yield self._session

    def visit(self, points: Sequence[Point]) -> Visit | None:
        """The flown run's first revisit of one of these points."""
        with RunFile(self.folder / FLOWN) as run:
            planned = list(run.plan())
            for number, _, reading in run.revisits():
                if planned[number] in points:
                    time_s = self.began_s[FLOWN] + reading.time_s
                    duration_s = stored_scan(run).settings.sweep.duration_s
                    return Visit(
                        points.index(planned[number]), reading.s21.astype(complex), time_s, duration_s
                    )
        return None

    def stepped_pass(self, name: str, points: Sequence[Point]) -> Pass:
        by_place = {_place(each.point): each.reading for each in _measured(self.folder / name)}
        chosen = [by_place[_place(point)] for point in points]
        time_s = self.began_s[name] + np.array([reading.time_s for reading in chosen])
        return Pass(np.array([reading.s21 for reading in chosen], complex), time_s)


def _place(point: Point) -> tuple[tuple[float, float], str]:
    return point.direction, point.polarization


def _measured(path: Path) -> list[Measured]:
    with RunFile(path) as run:
        return list(run.measured(run.stored()))


def _flown_stretches(path: Path, peak_power: Real) -> list[_FlownStretch]:
    """The flight over each stretch, as the whole scan would judge it, which knows the pattern's peak.

    One that failed for a mishap, like a lost sweep, gives way to the next try.
    """
    stretches: dict[int, _FlownStretch] = {}
    with RunFile(path) as run:
        points = list(run.plan())
        for stored in run.flights():
            flight, outcome = stored.flight, stored.outcome
            earlier = stretches.get(flight.first_point)
            if outcome is None or outcome.result not in (ACCEPTED, REJECTED):
                continue
            if earlier and earlier.verdict.problem not in _MISHAPS:
                continue
            timing = run.timing(flight.setting)
            frequency_hz = run.info["frequency_hz"]
            verdict = judge_flight(
                flight, run.sweeps(stored), frequency_hz, timing, peak_power, outcome.polls
            )
            own_points = [points[number] for number in flight.points]
            stretches[flight.first_point] = _FlownStretch(flight, own_points, verdict, timing)
    return list(stretches.values())


def _compared(stretch: _FlownStretch, runs: _Runs, peak_power: Real) -> Comparison:
    flight, points, verdict, timing = stretch
    order = np.argsort(flight.targets_deg)
    ordered = [points[place] for place in order]
    flown = Pass(verdict.s21[order], runs.began_s[FLOWN] + verdict.time_s[order])
    first, second = (runs.stepped_pass(name, ordered) for name in (FIRST, SECOND))
    play_deg = abs(timing.backlash_deg) / 2 if timing and not timing.is_weak and not flight.side else 0.0
    return compare(
        first, flown, second, np.sort(flight.targets_deg), peak_power, play_deg, runs.visit(ordered)
    )


def _evaluated(pattern: PatternScan, chosen: Chosen, runs: _Runs, findings: list[Finding]) -> FlyingProof:
    on_the_ring = np.max([power(each.reading.s21) for each in _measured(runs.folder / FIRST)], axis=0)
    peak_power = np.maximum(np.maximum(on_the_ring, chosen.peak_power), TINY)
    stretches = _flown_stretches(runs.folder / FLOWN, peak_power)
    compared = [(_compared(each, runs, peak_power), each) for each in stretches if each.verdict.resampled]
    figures: dict[str, float] = {}
    if compared:
        comparison, stretch = max(compared, key=lambda each: each[0].at_most.max())
        worst = int(comparison.at_most.argmax())
        figures = {
            "worst_frequency_hz": pattern.sweep.frequencies_hz()[worst],
            "flown_difference_db": _db(comparison.flown[worst]),
            "stepped_difference_db": _db(comparison.stepped[worst]),
            "flying_error_db": _db(comparison.at_most[worst]),
        }
        rejections = [each.verdict for each in stretches if not each.verdict.accepted]
        judgement = _judged(pattern, chosen, comparison, stretch.timing, rejections)
        if timing := stretch.timing:
            figures |= _timing_figures(timing)
            findings += _backlash_findings(stretch.flight, timing)
    else:
        reason = f"No flight could be fitted; the log of {runs.folder / FLOWN} says why."
        judgement = _Judgement("not-good-enough", reason, f"{_STEP} until that is mended.")
    ring = chosen.ring
    return FlyingProof(
        verdict=judgement.verdict,
        reason=judgement.reason,
        advice=judgement.advice,
        theta_deg=ring.at_deg if ring.along == "phi" else None,
        phi_deg=ring.at_deg if ring.along == "theta" else None,
        polarization=ring.polarization,
        tolerance_db=pattern.tolerance,
        files=[runs.folder / name for name in runs.began_s],
        simulated=SIMULATED in findings,
        findings=[*findings, *_verdict_findings(judgement)],
        **figures,
    )


def _timing_figures(timing: Timing) -> dict[str, float]:
    return {
        "delay_s": float(np.mean(timing.delay_s)),
        "delay_error_s": timing.delay_error_s,
        "backlash_deg": timing.backlash_deg,
        "backlash_error_deg": timing.backlash_error_deg,
    }


def _backlash_findings(flight: Flight, timing: Timing) -> list[Finding]:
    if flight.side or abs(timing.backlash_deg) < _NOTABLE_BACKLASH_DEG + 3 * timing.backlash_error_deg:
        return []
    message = (
        f"The {flight.axis} axis has a backlash of {timing.backlash_deg:.2g}°. Flights allow for it, but stepped "
        f"points are off by half of it; give `axes.{flight.axis}.backlash` in the range file."
    )
    return [note("proof-backlash", message)]


def _verdict_findings(judgement: _Judgement) -> list[Finding]:
    if judgement.verdict == "good-enough":
        return []
    return [warning("flying-not-proved", "Flying is not proved for this scan on this rig.", keys=())]


def _judged(
    pattern: PatternScan,
    chosen: Chosen,
    comparison: Comparison,
    timing: Timing | None,
    rejections: list[Verdict],
) -> _Judgement:
    allowed = 10 ** (pattern.tolerance / 10)
    error_db = _db(comparison.at_most.max())
    against_the_tolerance = f"{error_db:.0f} dB of the peak, and the tolerance is {pattern.tolerance:g} dB"
    if comparison.drift_in_flight > _FAST_DRIFT and (rejections or comparison.at_most.max() > allowed):
        reason = (
            f"The signal drifts by {math.degrees(comparison.drift_in_flight):.0f}°, or as much in level, during one "
            "flight, which is more than its fit follows."
        )
        return _Judgement("cannot-tell", reason, "Let the rig warm up, and prove it again.")
    if comparison.at_least.max() > allowed:
        reason = f"Flying adds an error of {against_the_tolerance}."
        return _Judgement("not-good-enough", reason, _remedies(pattern, comparison))
    if failed := [each for each in rejections if each.problem != _UNCERTAIN_TIMING]:
        reason = f"The scan would reject this flight. {failed[0].reason}"
        return _Judgement("not-good-enough", reason, _remedies(pattern, comparison))
    if (noise := comparison.stepped.max() / 2) > allowed:
        reason = f"Noise or uneven drift makes a stepped pass itself err by {_db(noise):.0f} dB of the peak."
        advice = (
            "Let the rig warm up, check the signal, or narrow the IF bandwidth. "
            "If that error will do, raise `tolerance` above it."
        )
        return _Judgement("cannot-tell", reason, advice)
    if rejections or timing is None or timing.is_weak or comparison.variation.max() < allowed:
        reason = "The ring is too faint or too even to show errors of timing."
        advice = (
            "Prove it on a ring that crosses the beam's flank, or with the antenna a little off the axis."
        )
        return _Judgement("cannot-tell", reason, advice)
    if comparison.at_most.max() > allowed:
        reason = (
            f"Flying may add {against_the_tolerance}, but noise or uneven drift could explain enough of that."
        )
        return _Judgement("cannot-tell", reason, _remedies(pattern, comparison))
    if chosen.most_sensitive and comparison.at_most.max() * chosen.shortfall > allowed:
        return _too_insensitive(chosen.most_sensitive, chosen.shortfall, error_db)
    reason = f"Flying adds at most {against_the_tolerance}."
    advice = (
        'Use motion = "continuous". Prove it again after a change of cables, mounting, sweep or sampling.'
    )
    return _Judgement("good-enough", reason, advice)


def _too_insensitive(other: Ring, shortfall: float, error_db: float) -> _Judgement:
    reason = (
        f"Flying adds at most {error_db:.0f} dB of the peak here, but a fault may show {_db(shortfall):.0f} dB more "
        f"on {other}, which would pass the tolerance."
    )
    angle = f"{other.at_deg:g}"
    advice = (
        f"Prove that one too, with {option('ring_deg', angle, angle)}. "
        "Flying will do if it adds less than the tolerance on both."
    )
    return _Judgement("cannot-tell", reason, advice)


def _remedies(pattern: PatternScan, comparison: Comparison) -> str:
    sentences = [f"{_STEP}, or mend the cause and prove it again."]
    if abs(comparison.turned_deg) > _NOTABLE_TURN_DEG:
        sentences.append(
            f"The flown ring is turned by {abs(comparison.turned_deg):.2g}°, as by a delay that changes."
        )
    if pattern.sampling == "minimal":
        sentences.append(
            'Try a larger `antenna.radius` or sampling = "full", which fly slower and fit more detail.'
        )
    sentences.append(
        "Against vibration, stiffen the mounting and let the cables hang free. Against jitter, close other programs "
        "and give the analyser its own network link; a narrower IF bandwidth slows the flight. Echoes count as an "
        "error too. If you can accept this one, raise `tolerance` above it."
    )
    return " ".join(sentences)


def _db(share: float) -> float:
    return 10 * math.log10(max(share, 1e-20))
