"""Copying all that is sound from a damaged run into a new one, which a resume completes."""

import bisect
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mmrange.data._calibration.calibration_file import parse_calibration
from mmrange.data._calibration.validity import CALIBRATION_LOST, CALIBRATION_OFF
from mmrange.data._errors import InputError, explanation_of
from mmrange.data._findings import Finding, warning
from mmrange.data._runs import old_runs, tables
from mmrange.data._runs.database import write_run
from mmrange.data._runs.log import coded_kind
from mmrange.data._runs.point_set import PointSet
from mmrange.data._runs.records import LogEntry, Point
from mmrange.data._runs.run_file import utc_now
from mmrange.data._runs.salvage import FoundSweep, Salvage, salvaging
from mmrange.data._runs.tables import (
    CALIBRATION,
    DATA,
    EVENT,
    INFO,
    PLAN,
    REVISIT,
    SEGMENT,
    TALLY,
    Row,
    Table,
    Tally,
)
from mmrange.data._settings.scan_file import MAX_POINTS, ScanFile
from mmrange.data._wording import command, option
from mmrange.procedures._recovery.flights import RescuedFlights
from mmrange.procedures._recovery.rebuilding import InfoRebuilder, Lost, Originals
from mmrange.procedures._recovery.replanning import replanned

_MOST_STRAY_READBACKS = 2


class Recovery(NamedTuple):
    """What `recover` found."""

    points_kept: int
    points_lost: int
    """Those that had been measured, and that a resume measures again."""
    points_planned: int
    can_resume: bool
    simulated: bool
    findings: list[Finding]
    """On what is lost for good. The new run stores them too."""

    @property
    def warnings(self) -> list[str]:
        """The messages of the findings."""
        return [finding.message for finding in self.findings]


def recover_run(path: Path, target: Path, originals: Originals) -> Recovery:
    """Write what is sound in the run at `path` to a new one at `target`."""
    with salvaging(path) as salvage:
        try:
            rescue = _Rescue(salvage, originals)
        except Lost as lost:
            cause = explanation_of(lost)
            problem = f"{command('recover')} can keep nothing of {path}: {cause.problem}"
            raise InputError(problem, remedy=cause.remedy) from None
        write_run(target, rescue.rows(path.name), rescue.flown())
    return rescue.recovery


def _in_order_of_time(sweeps: list[FoundSweep]) -> list[FoundSweep]:
    """The longest chain of sweeps whose times rise with their numbers, as those of an old run must.

    No number comes twice in it.
    """
    sweeps = sorted(sweeps, key=lambda sweep: (sweep.number, -sweep.time_s))
    last_of_chain: list[int] = []  # for each length, of the chain that ends earliest
    before: list[int | None] = []  # for each sweep, the one before it in its chain

    def order(i: int) -> tuple[float, int]:
        return sweeps[i].time_s, sweeps[i].number

    for i in range(len(sweeps)):
        length = bisect.bisect_left(last_of_chain, order(i), key=order)
        before.append(last_of_chain[length - 1] if length else None)
        last_of_chain[length : length + 1] = [i]
    chain = []
    link = last_of_chain[-1] if last_of_chain else None
    while link is not None:
        chain.append(sweeps[link])
        link = before[link]
    return chain[::-1]


def _revisits_with_segments(revisits: list[FoundSweep], resumes: int) -> list[FoundSweep]:
    """An old run's revisits with segments that never fall. Their rows hold them, but under no checksum."""
    mended = []
    segment = 0
    for i, revisit in enumerate(revisits):
        # A segment that is higher than that of the next revisit, or than the number of resumes, is garbled.
        this_and_next = [each.segment or 0 for each in revisits[i : i + 2]]
        segment = max(segment, min(*this_and_next, resumes))
        mended.append(revisit._replace(segment=segment))
    return mended


def _points_with_segments(
    points: list[FoundSweep], revisits: list[FoundSweep], first_points: list[int], resumes: int
) -> list[FoundSweep]:
    """An old run's points with their segments, which their rows do not hold.

    Each follows from the segments' first points, but must lie between those of the revisits before and after it.
    """
    revisit_times_s = [revisit.time_s for revisit in revisits]
    bounds = [0, *(revisit.segment or 0 for revisit in revisits), resumes]
    mended = []
    for point in points:
        revisits_before = bisect.bisect(revisit_times_s, point.time_s)
        lowest, highest = bounds[revisits_before : revisits_before + 2]
        listed = old_runs.segment_of(point.point, first_points)
        mended.append(point._replace(segment=min(max(listed, lowest), highest)))
    return mended


def _count(number: int, one: str, several: str) -> str:
    return f"One {one}" if number == 1 else f"{number} {several}"


class _Rescue:
    """Decides what the new run holds."""

    def __init__(self, salvage: Salvage, originals: Originals) -> None:
        self._salvage = salvage
        self._originals = originals
        self._taken_scan: ScanFile | None = None
        self._findings: list[Finding] = []
        tallies = [Tally.of(row) for row in salvage.rows(TALLY).get(TALLY.first, [])]
        # Of two tallies, the one with fewer points is the journal's, from before a commit that was cut short.
        self._tally = min(tallies, key=lambda tally: len(tally.stored | tally.flown), default=None)
        self._events = self._found_events()
        found_plan = {
            number: [tables.point_of(row) for row in rows]
            for number, rows in salvage.rows(PLAN).items()
            if number < MAX_POINTS
        }
        self._info = self._found_info([points[0] for points in found_plan.values()])
        self._check = old_runs.ReadingCheck(self._info)
        self._calibration = self._found_calibration()
        self._plan = self._found_plan(found_plan)
        self._revisits = self._sound_sweeps(REVISIT)
        self._points = self._sound_sweeps(DATA)
        stepped = PointSet.of(sweep.point for sweep in self._points)
        self._flights = RescuedFlights(salvage, self._tally, PointSet.of(self._plan), stepped)
        self._kept = stepped | self._flights.points
        self._numbers = {old: new for new, old in enumerate(self._plan)}
        self._check_original_scan()
        self._find_segments()
        self._warn_of_lost_drift()
        self._warn_of_lost_ends()
        self._lost = (self._were_measured() | self._flights.were_flown) - self._kept

    @property
    def recovery(self) -> Recovery:
        return Recovery(
            points_kept=len(self._kept),
            points_lost=len(self._lost),
            points_planned=len(self._plan),
            can_resume=not self._info.get("lost"),
            simulated=self._info["simulated"],
            findings=self._findings,
        )

    def rows(self, source: str) -> dict[Table, Any]:
        """The rows of the new run.

        The points are numbered anew, which changes something only if a part of the plan is lost.
        """
        numbers = self._numbers
        summary = f"Recovered from {source}: {len(self._kept)} points are kept"
        summary += f", and these are lost: {self._lost.describe()}." if self._lost else ", and none is lost."
        entries = [
            *(entry for entry in self._events if entry.kind != "finish" or not self._lost),
            LogEntry(utc_now(), "recover", summary),
            *(LogEntry(utc_now(), coded_kind(finding), finding.neutral) for finding in self._findings),
        ]
        return {
            INFO: tables.info_rows(self._info),
            PLAN: (tables.plan_row(numbers[old], point) for old, point in self._plan.items()),
            CALIBRATION: [(CALIBRATION.first, self._calibration)] if self._calibration else [],
            DATA: self._point_rows(numbers),
            REVISIT: self._revisit_rows(numbers),
            SEGMENT: self._segment_rows(numbers),
            EVENT: (tables.event_row(number, entry) for number, entry in enumerate(entries, EVENT.first)),
            **self._flights.rows(numbers),
        }

    def flown(self) -> PointSet | None:
        """The points that the new run's flights give, or None if it has no flights."""
        return PointSet.of(self._numbers[point] for point in self._flights.points) if self._flights else None

    def _point_rows(self, numbers: dict[int, int]) -> Iterator[Row]:
        for sweep in self._points:
            _number, *reading, _segment = self._salvage.row(sweep)
            yield (numbers[sweep.point], *reading, sweep.segment)

    def _revisit_rows(self, numbers: dict[int, int]) -> Iterator[Row]:
        for number, sweep in enumerate(self._revisits):
            _number, _point, _segment, *reading = self._salvage.row(sweep)
            yield (number, numbers[sweep.point], sweep.segment, *reading)

    def _warn(self, code: str, message: str) -> None:
        self._findings.append(warning(code, message))

    def _number_lost(self, table: Table, found: Sequence[int]) -> int:
        """How many rows of a table are lost. Without a tally, only rows before the last that is found can be missed."""
        if self._tally:
            return len(self._tally.numbers(table) - PointSet.of(found))
        # A number that lies far beyond the others is itself damaged.
        last = max((number for number in found if number <= 2 * len(found) + 100), default=table.first - 1)
        return max(last + 1 - table.first - len(found), 0)

    def _found_events(self) -> list[LogEntry]:
        """The entries of the log as they are stored, so that the warnings keep their codes."""
        rows = self._salvage.rows(EVENT)
        if lost := self._number_lost(EVENT, list(rows)):
            self._warn(
                "log-entries-lost",
                f"{_count(lost, 'entry of the log is', 'entries of the log are')} lost, so a warning about the "
                "run may be missing.",
            )
        return [tables.event_of(row) for alike in rows.values() for row in alike]

    def _found_info(self, plan: list[Point]) -> dict[str, Any]:
        rows = self._salvage.rows(INFO)
        texts = {key: text for alike in rows.values() for _, key, text in alike}
        if self._salvage.is_sealed and self._tally and not self._number_lost(INFO, list(rows)):
            return {key: json.loads(text) for key, text in texts.items()}
        if not (texts.keys() & old_runs.INFO_KEYS.keys() or self._salvage.sweeps(DATA)):
            raise Lost(
                "it holds no settings of a run",
                remedy="if it is a run, upgrade mmrange in case a newer one wrote it, or use a backup",
            )
        readback = next((sweep.readback for sweep in self._salvage.sweeps(DATA) if sweep.readback), {})
        rebuilder = InfoRebuilder(texts, plan, readback, self._originals, self._salvage.is_sealed)
        times = (entry.utc for entry in self._events if old_runs.is_sound_entry("created", entry.utc))
        rebuilder.rebuild(next(times, utc_now()))
        self._findings += rebuilder.findings
        self._taken_scan = rebuilder.taken_scan
        if self._salvage.is_sealed:  # whatever was found is sound, also if it is newer than the rebuilder
            return {key: json.loads(text) for key, text in texts.items()} | rebuilder.info
        return rebuilder.info | {"drive_is_base_power": True}

    def _found_calibration(self) -> str | None:
        for rows in self._salvage.rows(CALIBRATION).values():
            _, text = rows[0]
            try:
                calibration = parse_calibration(text, "")
            except InputError:
                continue
            self._info["embedded_calibration"] = calibration.summary()
            if "calibration" in self._info.get("lost", []) and calibration.analyzer.calibration == "off":
                self._info["calibration"] = None  # or the run would not have started with this file
            return str(text)
        if self._info.get("embedded_calibration"):
            self._info["embedded_calibration"] = None
            self._warn(
                CALIBRATION_LOST,
                "The calibration that the run held is lost, so its traces are raw; give the calibration's file "
                f"with {option('calibration')}.",
            )
            if self._info["calibration"] is None:
                self._findings.append(CALIBRATION_OFF)
        return None

    def _found_plan(self, found: dict[int, list[Point]]) -> dict[int, Point]:
        """The points of the plan, by their numbers in the damaged run."""
        plan = {number: points[0] for number, points in found.items()}
        is_unbroken = bool(plan) and list(plan) == list(range(len(plan)))
        if self._salvage.is_sealed and self._tally:
            if not self._number_lost(PLAN, list(plan)):
                return plan
        elif is_unbroken and not old_runs.plan_problem(self._info, plan.values()):
            return plan
        if again := replanned(self._info, found, self._salvage):
            return dict(enumerate(again))
        return self._plan_without_scan(found)

    def _plan_without_scan(self, found: dict[int, list[Point]]) -> dict[int, Point]:
        """The rows that are left. Unless they have checksums, only the read-backs vouch for them."""
        if not found:
            raise Lost("its plan is lost, and cannot be made again from its scan", remedy="use a backup")
        if not self._salvage.is_sealed:
            self._warn(
                "plan-differs-from-scan",
                "The run's plan and its stored scan disagree. The plan is kept, since the points were measured by it.",
            )
        if lost := self._number_lost(PLAN, list(found)):
            self._warn(
                "plan-points-lost",
                f"{_count(lost, 'point of the plan is', 'points of the plan are')} lost for good, so the run "
                "covers less than its scan.",
            )
        return {number: points[0] for number, points in found.items() if _is_a_point(points[0])}

    def _sound_sweeps(self, table: Table) -> list[FoundSweep]:
        sweeps = [sweep for sweep in self._salvage.sweeps(table) if sweep.point in self._plan]
        if not self._salvage.is_sealed:
            return _in_order_of_time(self._fitting_their_points(sweeps))
        latest = {sweep.number: sweep for sweep in sorted(sweeps, key=lambda sweep: sweep.time_s)}
        return [latest[number] for number in sorted(latest)]

    def _fitting_their_points(self, sweeps: list[FoundSweep]) -> list[FoundSweep]:
        """The sweeps of an old run whose read-backs are the positions of their points.

        If several are just beyond the stored tolerances, those are damaged, or a resume had wider ones.
        """
        roughly = [sweep for sweep in sweeps if self._fits_its_point(sweep)]
        closely = [
            sweep for sweep in roughly if self._check.stood_at(self._plan[sweep.point], sweep.readback)
        ]
        return closely if len(roughly) - len(closely) <= _MOST_STRAY_READBACKS else roughly

    def _fits_its_point(self, sweep: FoundSweep) -> bool:
        row = self._salvage.row(sweep)
        try:
            reading = tables.reading_of(row) if sweep.table is DATA else tables.revisit_of(row).reading
        except ValueError:
            return False
        return not self._check.problem(self._plan[sweep.point], reading, loosely=True)

    def _check_original_scan(self) -> None:
        """A scan that is not the run's own would put its points under other frequencies."""
        scan = self._taken_scan
        if scan is None:
            return
        none_fits = self._salvage.sweeps(DATA) and not any(map(self._fits_its_point, self._points))
        if none_fits or old_runs.plan_problem(self._info, self._plan.values()):
            raise Lost(
                f"its points are not those of {scan.source}", remedy="give the scan that it was measured with"
            )

    def _find_segments(self) -> None:
        """Give an old run's sweeps their segments, which in the order of time must never fall."""
        if self._salvage.is_sealed:
            return
        first_points = list(self._stored_first_points().values())
        resumes = max(len(first_points), sum(entry.kind == "resume" for entry in self._events))
        self._revisits = _revisits_with_segments(self._revisits, resumes)
        self._points = _points_with_segments(self._points, self._revisits, first_points, resumes)

    def _stored_first_points(self) -> dict[int, int]:
        """The first point of each segment whose row is found."""
        return dict(alike[0] for alike in self._salvage.rows(SEGMENT).values())

    def _segment_rows(self, numbers: dict[int, int]) -> Iterator[Row]:
        """Where a segment's row is lost, it begins at the first of its points that is kept."""
        stored = self._stored_first_points()
        first_kept: dict[int, int] = {}
        for sweep in self._points:
            first_kept.setdefault(sweep.segment or 0, sweep.point)
        of_revisits = (sweep.segment or 0 for sweep in self._revisits)
        last = max([len(stored), *first_kept, *of_revisits, *self._flights.segments])
        first_points = first_kept | stored
        for segment in range(SEGMENT.first, last + 1):
            first = first_points.get(segment, -1)
            yield (segment, numbers.get(first, len(numbers)))

    def _warn_of_lost_drift(self) -> None:
        # A flown point has no sweep of its own that would count as a visit.
        references = {sweep.point for sweep in self._revisits if sweep.point not in self._flights.were_flown}
        lost = len(references - {sweep.point for sweep in self._points})
        found = [sweep.number for sweep in self._revisits]
        lost += max(self._number_lost(REVISIT, found), len(self._salvage.numbers_seen(REVISIT)) - len(found))
        if lost > 0:
            self._warn(
                "revisits-lost",
                f"{_count(lost, 'sweep that followed the drift is', 'sweeps that followed the drift are')} lost, so "
                "the drift is less well known around that time.",
            )

    def _warn_of_lost_ends(self) -> None:
        """Without a tally, the last rows of a table can vanish without leaving a gap."""
        if self._tally or not self._kept:
            return
        is_finished = bool(self._events) and self._events[-1].kind == "finish"
        if not is_finished and self._salvage.may_lack_the_end_of(EVENT):
            self._warn(
                "log-entries-lost",
                "The last entries of the log may be lost, so a warning about the run may be missing.",
            )
        last_revisit_s = max((sweep.time_s for sweep in self._revisits), default=0.0)
        points_since = sum(sweep.time_s > last_revisit_s for sweep in self._points)
        if points_since and self._may_have_revisited() and self._salvage.may_lack_the_end_of(REVISIT):
            self._warn(
                "drift-unknown",
                f"The last sweeps that followed the drift may be lost, so it is unknown for {points_since} point(s).",
            )

    def _may_have_revisited(self) -> bool:
        """Whether the scan allows revisits, and the run's format too. The form of a point's row shows the format."""
        scan = self._info["scan"]
        if scan["kind"] not in ("pattern", "planar") or scan.get("revisit_interval") == "off":
            return False
        return any(sweep.version >= tables.FIRST_VERSION_WITH_REVISITS for sweep in self._points)

    def _were_measured(self) -> PointSet:
        """The points that the run once held. Without a tally, the last may have vanished without a trace."""
        if self._tally:
            return self._tally.stored
        if any(entry.kind == "finish" for entry in self._events):
            return PointSet.of(self._plan)
        end = max((sweep.point + 1 for sweep in (*self._points, *self._revisits)), default=0)
        seen = self._salvage.numbers_seen(DATA)
        while end in seen and end in self._plan:
            end += 1
        return PointSet.between(0, end)


def _is_a_point(point: Point) -> bool:
    """Whether a guard can judge a point and a reader can hold it, whatever else is garbled in it."""
    numbers = (point.theta_deg, point.phi_deg, point.hook_deg, point.repeat, *point.stage_m.values())
    return point.polarization in ("", "theta", "phi") and not any(abs(number) > 1e7 for number in numbers)
