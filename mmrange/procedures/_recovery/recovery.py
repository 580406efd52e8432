"""Copying all that is sound from a damaged run into a new one, which a resume completes."""

import bisect
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mmrange.data._calibration.calibration_file import parse_calibration
from mmrange.data._calibration.validity import CALIBRATION_OFF
from mmrange.data._errors import InputError
from mmrange.data._runs import old_runs, tables
from mmrange.data._runs.database import write_run
from mmrange.data._runs.point_set import PointSet
from mmrange.data._runs.records import LogEntry, Point
from mmrange.data._runs.run_file import utc_now
from mmrange.data._runs.salvage import Salvage, Sweep, salvaging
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
    warnings: list[str]
    """On what is lost for good. The new run stores them too."""


def recover_run(path: Path, target: Path, originals: Originals) -> Recovery:
    with salvaging(path) as salvage:
        try:
            rescue = _Rescue(salvage, originals)
        except Lost as lost:
            raise InputError(f"`mmrange recover` can keep nothing of {path}: {lost}.") from None
        write_run(target, rescue.rows(path.name))
    return rescue.recovery


def _in_order_of_time(sweeps: list[Sweep]) -> list[Sweep]:
    """The most of them whose times rise with their numbers, as those of an old run must. No number comes twice."""
    sweeps = sorted(sweeps, key=lambda sweep: (sweep.number, -sweep.time_s))
    last_of_chain: list[int] = []  # for each length, of the chain that ends earliest
    before: list[int | None] = []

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


def _count(number: int, one: str, several: str) -> str:
    return f"One {one}" if number == 1 else f"{number} {several}"


class _Rescue:
    """Decides what the new run holds."""

    def __init__(self, salvage: Salvage, originals: Originals) -> None:
        self._salvage = salvage
        self._originals = originals
        self._taken_scan: ScanFile | None = None
        self._warnings: list[str] = []
        tallies = [Tally.of(row) for row in salvage.rows(TALLY).get(TALLY.first, [])]
        self._tally = min(
            tallies, key=lambda tally: len(tally.stored), default=None
        )  # a journal's is the earlier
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
        self._check_original_scan()
        self._find_segments()
        self._note_lost_drift()
        self._note_lost_ends()
        self._lost = self._were_measured() - PointSet.of(sweep.point for sweep in self._points)

    @property
    def recovery(self) -> Recovery:
        can_resume = not self._info.get("lost")
        counts = len(self._points), len(self._lost), len(self._plan)
        return Recovery(*counts, can_resume, self._info["simulated"], self._warnings)

    def rows(self, source: str) -> dict[Table, Any]:
        """The points are numbered anew, which changes something only if a part of the plan is lost."""
        numbers = {old: new for new, old in enumerate(self._plan)}
        summary = f"Recovered from {source}: {len(self._points)} points are kept"
        summary += f", and these are lost: {self._lost.describe()}." if self._lost else ", and none is lost."
        entries = [
            *(entry for entry in self._events if entry.kind != "finish" or not self._lost),
            LogEntry(utc_now(), "recover", summary),
            *(LogEntry(utc_now(), "warning", warning) for warning in self._warnings),
        ]
        return {
            INFO: tables.info_rows(self._info),
            PLAN: (tables.plan_row(numbers[old], point) for old, point in self._plan.items()),
            CALIBRATION: [(CALIBRATION.first, self._calibration)] if self._calibration else [],
            DATA: (
                (numbers[sweep.point], *self._salvage.row(sweep)[1:-1], sweep.segment)
                for sweep in self._points
            ),
            REVISIT: (
                (number, numbers[sweep.point], sweep.segment, *self._salvage.row(sweep)[3:])
                for number, sweep in enumerate(self._revisits)
            ),
            SEGMENT: self._segment_rows(numbers),
            EVENT: (tables.event_row(number, entry) for number, entry in enumerate(entries, EVENT.first)),
        }

    def _number_lost(self, table: Table, found: Sequence[int]) -> int:
        """Without a tally, only rows before the last that is found can be missed."""
        if self._tally:
            return len(self._tally.numbers(table) - PointSet.of(found))
        # A number that lies far beyond the others is itself damaged.
        last = max((number for number in found if number <= 2 * len(found) + 100), default=table.first - 1)
        return max(last + 1 - table.first - len(found), 0)

    def _found_events(self) -> list[LogEntry]:
        rows = self._salvage.rows(EVENT)
        if lost := self._number_lost(EVENT, list(rows)):
            self._warnings.append(
                f"{_count(lost, 'entry of the log is', 'entries of the log are')} lost, so a warning about the "
                "run may be missing."
            )
        return [LogEntry(*row[1:]) for alike in rows.values() for row in alike]

    def _found_info(self, plan: list[Point]) -> dict[str, Any]:
        rows = self._salvage.rows(INFO)
        texts = {key: text for alike in rows.values() for _, key, text in alike}
        if self._salvage.is_sealed and self._tally and not self._number_lost(INFO, list(rows)):
            return {key: json.loads(text) for key, text in texts.items()}
        if not (texts.keys() & old_runs.INFO_KEYS.keys() or self._salvage.sweeps(DATA)):
            raise Lost(
                "it holds no settings of a run. If it is a run, upgrade mmrange in case a newer one wrote it, or "
                "use a backup"
            )
        readback = next((sweep.readback for sweep in self._salvage.sweeps(DATA) if sweep.readback), {})
        rebuilder = InfoRebuilder(texts, plan, readback, self._originals)
        times = (entry.utc for entry in self._events if old_runs.is_sound_entry("created", entry.utc))
        rebuilder.rebuild(next(times, utc_now()))
        self._warnings += rebuilder.warnings
        self._taken_scan = rebuilder.taken_scan
        if self._salvage.is_sealed:  # whatever was found is sound, also if it is newer than the rebuilder
            return {key: json.loads(text) for key, text in texts.items()} | rebuilder.info
        return rebuilder.info | {"drive_is_base_power": True}

    def _found_calibration(self) -> str | None:
        for rows in self._salvage.rows(CALIBRATION).values():
            try:
                calibration = parse_calibration(rows[0][1], "")
            except InputError:
                continue
            self._info["embedded_calibration"] = calibration.summary()
            if "calibration" in self._info.get("lost", []) and calibration.analyzer.calibration == "off":
                self._info["calibration"] = None  # or the run would not have started with this file
            return str(rows[0][1])
        if self._info.get("embedded_calibration"):
            self._info["embedded_calibration"] = None
            self._warnings.append(
                "The calibration that the run held is lost, so its traces are raw; give the calibration's file "
                "with --calibration."
            )
            if self._info["calibration"] is None:
                self._warnings.append(CALIBRATION_OFF)
        return None

    def _found_plan(self, found: dict[int, list[Point]]) -> dict[int, Point]:
        """By their numbers in the damaged run."""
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
            raise Lost("its plan is lost, and cannot be made again from its scan; use a backup")
        if not self._salvage.is_sealed:
            self._warnings.append(
                "The run's plan and its stored scan disagree. The plan is kept, since the points were measured by it."
            )
        if lost := self._number_lost(PLAN, list(found)):
            self._warnings.append(
                f"{_count(lost, 'point of the plan is', 'points of the plan are')} lost for good, so the run "
                "covers less than its scan."
            )
        return {number: points[0] for number, points in found.items() if _is_a_point(points[0])}

    def _sound_sweeps(self, table: Table) -> list[Sweep]:
        sweeps = [sweep for sweep in self._salvage.sweeps(table) if sweep.point in self._plan]
        if not self._salvage.is_sealed:
            return _in_order_of_time(self._fitting_their_points(sweeps))
        latest = {sweep.number: sweep for sweep in sorted(sweeps, key=lambda sweep: sweep.time_s)}
        return [latest[number] for number in sorted(latest)]

    def _fitting_their_points(self, sweeps: list[Sweep]) -> list[Sweep]:
        """If several are just beyond the stored tolerances, those are damaged, or a resume had wider ones."""
        roughly = [sweep for sweep in sweeps if self._fits_its_point(sweep)]
        closely = [
            sweep for sweep in roughly if self._check.stood_at(self._plan[sweep.point], sweep.readback)
        ]
        return closely if len(roughly) - len(closely) <= _MOST_STRAY_READBACKS else roughly

    def _fits_its_point(self, sweep: Sweep) -> bool:
        row = self._salvage.row(sweep)
        try:
            reading = tables.reading_of(row) if sweep.table is DATA else tables.revisit_of(row).reading
        except ValueError:
            return False
        return not self._check.problem(self._plan[sweep.point], reading, loosely=True)

    def _check_original_scan(self) -> None:
        """A scan that is not the run's own would put its points under other frequencies."""
        if not (scan := self._taken_scan):
            return
        none_fits = self._salvage.sweeps(DATA) and not any(map(self._fits_its_point, self._points))
        if none_fits or old_runs.plan_problem(self._info, self._plan.values()):
            raise Lost(f"its points are not those of {scan.source}; give the scan that it was measured with")

    def _find_segments(self) -> None:
        """An old run's points do not hold theirs. In the order of time, the segments must never fall."""
        if self._salvage.is_sealed:
            return
        resumes = max(len(self._salvage.rows(SEGMENT)), sum(entry.kind == "resume" for entry in self._events))
        first_points = [rows[0][1] for rows in self._salvage.rows(SEGMENT).values()]
        segment = 0
        for i, sweep in enumerate(self._revisits):
            following = [each.segment or 0 for each in self._revisits[i + 1 : i + 2]]
            segment = max(segment, min(sweep.segment or 0, *following, resumes))
            self._revisits[i] = sweep._replace(segment=segment)
        times_s = [sweep.time_s for sweep in self._revisits]
        bounds = [0, *(sweep.segment or 0 for sweep in self._revisits), resumes]
        for i, sweep in enumerate(self._points):
            before = bisect.bisect(times_s, sweep.time_s)
            segment = min(
                max(old_runs.segment_of(sweep.point, first_points), bounds[before]), bounds[before + 1]
            )
            self._points[i] = sweep._replace(segment=segment)

    def _segment_rows(self, numbers: dict[int, int]) -> Iterator[Row]:
        found = self._salvage.rows(SEGMENT)
        first_points: dict[int, int] = {}
        for sweep in self._points:
            first_points.setdefault(sweep.segment or 0, sweep.point)
        last = max([len(found), *first_points, *(sweep.segment or 0 for sweep in self._revisits)])
        for segment in range(SEGMENT.first, last + 1):
            first = found[segment][0][1] if segment in found else first_points.get(segment, -1)
            yield (segment, numbers.get(first, len(numbers)))

    def _note_lost_drift(self) -> None:
        references = {sweep.point for sweep in self._revisits}
        lost = len(references - {sweep.point for sweep in self._points})
        found = [sweep.number for sweep in self._revisits]
        lost += max(self._number_lost(REVISIT, found), len(self._salvage.numbers_seen(REVISIT)) - len(found))
        if lost > 0:
            self._warnings.append(
                f"{_count(lost, 'sweep that followed the drift is', 'sweeps that followed the drift are')} lost, so "
                "the drift is less well known around that time."
            )

    def _note_lost_ends(self) -> None:
        if self._tally or not self._points:
            return
        is_closed = bool(self._events) and self._events[-1].kind == "finish"
        if not is_closed and self._salvage.may_lack_the_end_of(EVENT):
            self._warnings.append(
                "The last entries of the log may be lost, so a warning about the run may be missing."
            )
        last_revisit_s = max((sweep.time_s for sweep in self._revisits), default=0.0)
        unfollowed = sum(sweep.time_s > last_revisit_s for sweep in self._points)
        scan = self._info["scan"]
        has_revisits = scan["kind"] == "pattern" and scan.get("revisit_interval") != "off"
        is_version_1 = "feed" not in self._info
        if unfollowed and has_revisits and not is_version_1 and self._salvage.may_lack_the_end_of(REVISIT):
            self._warnings.append(
                f"The last sweeps that followed the drift may be lost, so it is unknown for {unfollowed} point(s)."
            )

    def _were_measured(self) -> PointSet:
        """Without a tally, the last points may have vanished without a trace."""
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
    """Whatever else is garbled in it, a guard can judge it and a reader can hold it."""
    numbers = (*point[:3], *point[4:])
    return point.polarization in ("", "theta", "phi") and not any(abs(number) > 1e7 for number in numbers)
