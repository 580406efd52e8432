"""The timing calibrations of a run: its own, or those that the rig remembers from a recent one."""

import hashlib
import json
import platform
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

from mmrange import __version__
from mmrange.data._findings import note
from mmrange.data._flights.records import CALIBRATING, INTERRUPTED, Outcome, Timing
from mmrange.data._flights.timing import fit_timing
from mmrange.data._runs.run_file import utc_now
from mmrange.procedures._acquisition.flier import Flier
from mmrange.procedures._acquisition.flight_sweeper import FlightSweeper
from mmrange.procedures._acquisition.recorder import Recorder
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._planning.flights import Course

_VALID = timedelta(days=7)
_MOST_REMEMBERED = 4
_MOST_FREQUENCIES_REMEMBERED = 2001


class TimingKeeper:
    """A constant delay turns a ring and leaves no residual, so no axis flies without a calibration."""

    def __init__(self, guard: Guard, sweeper: FlightSweeper, flier: Flier, recorder: Recorder) -> None:
        self._guard = guard
        self._sweeper = sweeper
        self._flier = flier
        self._recorder = recorder
        self._settings = {axis: _setting_of(guard, sweeper, axis) for axis in guard.geometry.axes}
        self._present = dict(self._settings)
        """Those of new flights. Once the timing has changed, they differ from those of the earlier flights."""
        for timing in recorder.run.timings():
            self._present |= {
                axis: timing.setting for axis, own in self._settings.items() if timing.setting.startswith(own)
            }

    def setting(self, axis: str) -> str:
        return self._present[axis]

    def discard(self, axis: str) -> None:
        """Give up a calibration that no longer holds. The flights that were checked with it keep it."""
        self._present[axis] = f"{self._settings[axis]} from flight {len(self._recorder.run.flights())}"
        self._guard.range_state.note_timings(self._remembered_of_others(axis))

    def is_known(self, axis: str) -> bool:
        return bool(self._recorder.run.timing(self.setting(axis)) or self._remembered(axis))

    def timing(self, axis: str) -> Timing | None:
        """The run's calibration of an axis. If it has none yet, it takes over one that the rig remembers."""
        recorder = self._recorder
        if timing := recorder.run.timing(self.setting(axis)):
            return timing
        if timing := self._remembered(axis):
            recorder.write(partial(recorder.run.add_timing, timing))
            message = (
                f"The {axis} axis flies with the timing calibration of an earlier run, which found "
                f"{timing.describe()}. Sweeps at rest check it in each flight."
            )
            recorder.warn(note("timing-remembered", message))
        return timing

    def calibrate(self, courses: Sequence[Course]) -> str:
        """Fly these courses and store what they show. Returns why that has failed, if it has."""
        recorder = self._recorder
        axis = courses[0].stretch.axis
        recorder.log("timing", f"Calibrating the timing of flights along the {axis} axis.")
        flights = []
        for course in courses:
            with self._flier.fly(course, self.setting(axis)) as flown:
                flown.outcome = Outcome(INTERRUPTED if flown.failure else CALIBRATING, flown.failure)
            if flown.failure:
                return flown.failure
            flights.append((flown.flight, flown.sweeps))
        timing = fit_timing(flights, self._sweeper.frequency_hz)
        recorder.log("timing", f"The timing calibration found {timing.describe()}.")
        present = recorder.run.timing(timing.setting)
        speed_deg_s = courses[0].speed_deg_s
        if present and present.error_deg(speed_deg_s) < timing.error_deg(speed_deg_s):
            return ""  # the latest serves every flight, so a worse one would spoil those that are stored
        recorder.write(partial(recorder.run.add_timing, timing))
        if not timing.is_weak and len(timing.delay_s) <= _MOST_FREQUENCIES_REMEMBERED:
            self._remember(axis, timing)
        return ""

    def _remembered(self, axis: str) -> Timing | None:
        for entry in self._guard.range_state.timings:
            age = datetime.now(UTC) - datetime.fromisoformat(entry["utc"])
            if entry["setting"] == self.setting(axis) and timedelta(0) <= age < _VALID:
                return Timing.from_json(entry)
        return None

    def _remember(self, axis: str, timing: Timing) -> None:
        entry = timing.as_json() | {"setting": self._settings[axis], "utc": utc_now()}
        self._guard.range_state.note_timings([entry, *self._remembered_of_others(axis)][:_MOST_REMEMBERED])

    def _remembered_of_others(self, axis: str) -> list[dict[str, Any]]:
        return [
            entry for entry in self._guard.range_state.timings if entry["setting"] != self._settings[axis]
        ]


def _setting_of(guard: Guard, sweeper: FlightSweeper, axis: str) -> str:
    """A digest of all that is known to bear on the delays: computer, links, instruments, axis and sweep."""
    bench = guard.bench
    settings = bench.settings
    axis_settings = bench.axes[axis].settings
    tables = (settings.vna, settings.controllers[axis_settings.controller], axis_settings)
    facts = [
        platform.node(),
        __version__,
        bench.identities,
        [table.model_dump(mode="json") for table in tables if table],
        settings.simulation.flight.model_dump(mode="json") if bench.simulated else None,
        sweeper.frequency_hz,
        sweeper.flight_bandwidth_hz,
        sweeper.flight_sweep_time_s,
        sweeper.converter.name,
        sweeper.calibration,
    ]
    digest = hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()
    return f"{axis} {digest[:16]}"
