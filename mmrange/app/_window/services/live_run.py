"""A run's pattern or range profiles so far, read back from its file. Repeats take no more memory."""

import contextlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmrange.analysis._field.field import fold
from mmrange.analysis._result import Real, decibels
from mmrange.app._figures.sky import Sky
from mmrange.app._window.services.plane import PlaneGrid
from mmrange.app._window.services.raster import Raster, rasters_of
from mmrange.app._window.services.station import Swept
from mmrange.data._flights.records import Flight
from mmrange.data._geometries import geometry_of
from mmrange.data._geometries.planar import Planar
from mmrange.data._runs.point_set import PointSet
from mmrange.data._runs.reception import Reception
from mmrange.data._runs.records import Measured, States
from mmrange.data._runs.run_file import LogEntry, RunFile, Trace
from mmrange.data._settings.devices import State, format_state
from mmrange.data._settings.ports import stored_conjugate_phase
from mmrange.data._states import label_of
from mmrange.data._units import SPEED_OF_LIGHT

_MOST_FREQUENCIES = 45
_MOST_CUTS = 4
_FEWEST_IN_A_CUT = 7


class ScanLine(NamedTuple):
    """What a scan of cuts or of one line runs along, which is an angle or a length."""

    label: str
    values: Real
    """For each sample."""
    cuts: tuple[tuple[str, NDArray[np.intp]], ...] = ()
    """The name and the samples of each, if they are cuts at several φ or at one."""


def _remountings(mountings: Real, stored: PointSet) -> NDArray[np.intp]:
    """How many points are done at each change of mounting that is still to come.

    `mountings` has a row for each point of the plan. A run that is under way measures the rest in order.
    """
    to_come = np.delete(mountings, np.fromiter(stored, np.intp), axis=0)
    return len(stored) + 1 + np.flatnonzero((np.diff(to_come, axis=0) != 0).any(axis=1))


def _empty_profiles(frequency_hz: Real) -> Real | None:
    """The rows of `LiveRun.profiles` before the first sweep, or None with too few frequencies for a profile."""
    if frequency_hz.size < 4:
        return None
    size = 2 * frequency_hz.size
    unambiguous_range_m = SPEED_OF_LIGHT / 2 / (frequency_hz[1] - frequency_hz[0])
    return np.vstack([np.arange(size) / size * unambiguous_range_m, np.full((3, size), np.nan)])


def _first_quick_states(run: RunFile) -> set[tuple[str, State]]:
    """The first state of each device or supply that changes inside a direction."""
    stored_range = run.info["range"]
    stepped = stored_range.get("devices", {}) | stored_range.get("bias", {})
    return {(name, state) for name, state in next(run.plan()).states if stepped.get(name, {}).get("quick")}


class LiveRun:
    """What a run has measured so far. One thread reads the file, and the window may look at any time."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.points_read = 0
        self.raster: Raster | None = None
        """Of a pattern on a spherical range: its map."""
        self.profiles: Real | None = None
        """Of a SAR scan: the distances, and the power of the latest, the weakest and the strongest echo at each."""
        self.line: ScanLine | None = None
        self.plane: PlaneGrid | None = None
        self._power_in: dict[States, NDArray[np.float32]] = {}
        """For each state that has a point, |S21|² over polarisation, sample and frequency."""
        self._latest: Swept | None = None
        self._read = PointSet()
        with contextlib.ExitStack() as on_failure:
            run = on_failure.enter_context(RunFile(path))
            self._run = run
            self.counts = run.points_done, run.points_planned
            self.antenna: str = run.info["scan"].get("antenna", {}).get("name", "")
            self.simulated = bool(run.info["simulated"])
            self.in_dbm = Reception.of(run.info) is not None
            """Whether its levels are the power that a receiver without phase has read."""
            frequency_hz = np.array(run.info["frequency_hz"])
            spread = np.linspace(0, frequency_hz.size - 1, _MOST_FREQUENCIES)
            self._kept_frequencies = np.unique(spread.round().astype(int))
            self.frequency_hz = frequency_hz[self._kept_frequencies]
            rows = (
                (point.theta_deg, point.phi_deg, point.hook_deg, point.polarization == "phi")
                for point in run.plan()
            )
            theta_deg, phi_deg, hook_deg, is_phi = np.fromiter(rows, (float, 4)).T
            self._polarization_of_point = is_phi.astype(np.int8)
            stored_range = run.info["range"]
            by_hand = stored_range.get("polarization", {}).get("by", "hand") == "hand"
            mountings = np.column_stack([hook_deg, is_phi] if by_hand else [hook_deg])
            self.remountings = _remountings(np.nan_to_num(mountings), run.stored())
            """How many points are done at each manual step that is still to come."""
            self._first_quick = _first_quick_states(run)
            self.states = list(dict.fromkeys(point.states for point in run.plan()))
            """Each state of its devices, in the order of measuring. A run without devices has one empty one."""
            self._present_state = self.states[0]
            """The slow devices as at the latest point, and the quick ones in their first state."""
            kind = run.info["scan"]["kind"]
            if kind == "sar":
                self.profiles = _empty_profiles(frequency_hz)
            elif kind == "planar":
                self._prepare_plane()
            elif kind == "pattern" and "compact" in stored_range:
                self._prepare_line("θ (°)", theta_deg)
            elif kind == "pattern" and stored_range.get("geometry") == "turntable":
                self._prepare_cut(theta_deg, phi_deg, stored_range.get("cut_phi", 0.0))
            elif kind == "pattern":
                self._prepare_pattern(theta_deg, phi_deg)
            elif kind != "trace" and "compact" in stored_range:
                self._prepare_line("x (mm)", np.array([point.x_m * 1e3 for point in run.plan()]))
            on_failure.pop_all()

    def _prepare_line(self, label: str, positions: Real) -> None:
        values, sample_of_point = np.unique(positions, return_inverse=True)
        self._prepare_power(sample_of_point, values.size)
        self.line = ScanLine(label, values)

    def _prepare_cut(self, theta_deg: Real, phi_deg: Real, cut_phi_deg: float) -> None:
        is_opposite = np.cos(np.radians(phi_deg - cut_phi_deg)) < 0
        label = f"θ (°) at φ = {cut_phi_deg:g}°"
        self._prepare_line(label, np.where(is_opposite, -theta_deg, theta_deg))

    def _prepare_pattern(self, theta_deg: Real, phi_deg: Real) -> None:
        """A few cuts, or one ring, are curves. Any other pattern is a map."""
        turned_deg = np.round(phi_deg, 6) % 360
        signed_deg = np.round(np.where(turned_deg < 180, theta_deg, -theta_deg), 6) + 0.0
        samples, sample_of_point = np.unique(
            [np.round(turned_deg % 180, 6), signed_deg], axis=1, return_inverse=True
        )
        planes_deg, counts = np.unique(samples[0], return_counts=True)
        if planes_deg.size <= _MOST_CUTS and counts.min() >= _FEWEST_IN_A_CUT:
            self._prepare_power(sample_of_point.ravel(), samples.shape[1])
            cuts = ((f"φ = {at:g}°", np.flatnonzero(samples[0] == at)) for at in planes_deg)
            self.line = ScanLine("θ (°)", samples[1], tuple(cuts))
        elif np.ptp(theta_deg) == 0 and np.unique(phi_deg).size >= _FEWEST_IN_A_CUT:
            self._prepare_line(f"φ (°) at θ = {theta_deg[0]:g}°", phi_deg)
        else:
            self._prepare_map(theta_deg, phi_deg)

    def _prepare_plane(self) -> None:
        scanner = geometry_of(self._run.info["range"])
        assert isinstance(scanner, Planar)
        x_m, y_m, _ = np.array([scanner.place_at(point.stage_m) for point in self._run.plan()]).T
        plane, sample_of_point = PlaneGrid.of(x_m, y_m)
        self._prepare_power(sample_of_point, plane.size)
        self.plane = plane

    def _prepare_map(self, theta_deg: Real, phi_deg: Real) -> None:
        directions, sample_of_point = np.unique(fold(theta_deg, phi_deg)[:2], axis=1, return_inverse=True)
        sky = Sky(directions[0], directions[1], ())
        self._prepare_power(sample_of_point.ravel(), sky.theta_deg.size)
        reach_deg = max(float(sky.theta_deg.max()), 5.0)
        self.raster = rasters_of(sky, reach_deg, ("above",))["above"]

    def _prepare_power(self, sample_of_point: NDArray[np.intp], samples: int) -> None:
        self._sample_of_point = sample_of_point
        self._power_shape = (2, samples, self._kept_frequencies.size)

    def _power(self, states: States) -> NDArray[np.float32]:
        if states not in self._power_in:
            self._power_in[states] = np.full(self._power_shape, np.nan, np.float32)
        return self._power_in[states]

    @property
    def has_levels(self) -> bool:
        """Whether it has samples for `level_db`."""
        return bool(self.raster or self.line or self.plane)

    @property
    def state(self) -> str:
        """The present state in words."""
        return self.label_of(self._present_state)

    def label_of(self, states: States) -> str:
        """A state in words, without the devices that the run only holds."""
        stepped = {
            name for name, values in self._run.info["scan"].get("states", {}).items() if len(values) > 1
        }
        return label_of({name: format_state(state) for name, state in states if name in stepped})

    def catch_up(self) -> None:
        """Read the points that have been stored since the last time."""
        stored = self._run.stored()
        new = stored - self._read
        if self.profiles is None and not self.has_levels:
            new &= PointSet.of([new.end - 1])  # only its latest sweep is shown
        newest: Measured | None = None
        # A flight is fitted only at the frequencies that are shown.
        columns = self._kept_frequencies if self.profiles is None else None
        for measured, _ in self._run.measured_and_fits(new, columns):
            number, point, reading, _ = measured
            if self.profiles is not None:
                self._add_profile(self._as_read(reading.s11))
            elif self.has_levels:
                power = np.abs(reading.s21) ** 2
                place = self._polarization_of_point[number], self._sample_of_point[number]
                self._power(point.states)[place] = power
                if self._first_quick <= set(point.states):
                    self._present_state = point.states
            if newest is None or reading.time_s >= newest.reading.time_s:
                newest = measured
        if newest:
            whole = next(self._run.measured(PointSet.of([newest.number]))).reading
            frequency_hz = np.array(self._run.info["frequency_hz"])
            s11 = None if self.in_dbm else self._as_read(whole.s11)
            self._latest = Swept(frequency_hz, self._as_read(whole.s21), s11)
        self._read = stored
        self.points_read = len(stored)

    def last_time_s(self) -> float:
        """When the latest sweep was taken, which in flight is no point yet."""
        return self._run.last_time_s

    def open_flight(self) -> Flight | None:
        """The flight that has begun and not ended."""
        latest = self._run.flights()[-1:]
        is_open = latest and latest[0].outcome is None and self.points_read < self.counts[1]
        return latest[0].flight if is_open else None

    def events(self) -> list[LogEntry]:
        return self._run.events()

    def latest(self) -> Swept | None:
        """The sweep of the point that was measured last."""
        return self._latest

    def _as_read(self, trace: Trace) -> Trace:
        return trace.conj() if stored_conjugate_phase(self._run.info["range"]) else trace

    def _add_profile(self, s11: Trace) -> None:
        assert self.profiles is not None
        range_m, _, lowest, highest = self.profiles
        window = np.blackman(s11.size)
        power = np.abs(np.fft.ifft(s11 * window / window.sum(), range_m.size, norm="forward")) ** 2
        self.profiles = np.array([range_m, power, np.fmin(lowest, power), np.fmax(highest, power)])

    def level_db(self, index: int, states: States | None = None) -> Real:
        """Each sample's level at one of `frequency_hz`, summed over the polarisations that it has so far.

        By default it is that in the present state.
        """
        states = states or self._present_state
        if states not in self._power_in:
            return np.full(self._power_shape[1], np.nan)
        power = self._power_in[states][:, :, index].astype(float)
        return np.where(np.isnan(power).all(axis=0), np.nan, decibels(np.nansum(power, axis=0)))

    def close(self) -> None:
        self._run.close()
