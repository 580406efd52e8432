"""The range for scripts: `open_range`, and the `Range` that it gives."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from mmrange.app._api.calibrate import CalibrationSummary, request_of, summarize_calibration
from mmrange.app._api.files.network import network_of
from mmrange.app._api.replay import replay_range
from mmrange.app._api.scan import Count, Quantity, Scan, Values, as_in_a_file, file_of, refusing_keys
from mmrange.app._api.script import OnMessage, OnProgress, asking_through, listener_of, optional_path
from mmrange.app._api.scripted_range import ScriptedRange
from mmrange.app._api.session import open_attended
from mmrange.data._calibration.calibration_file import Kind
from mmrange.data._errors import InputError
from mmrange.data._files import FilePath
from mmrange.data._findings import Finding
from mmrange.data._formats import read_measurement
from mmrange.data._runs.run_file import Point
from mmrange.data._settings.axes import ROTARY_AXES, AxisName
from mmrange.data._settings.range_file import RangeFile, load_range
from mmrange.data._settings.scan_file import ScanFile
from mmrange.data._settings.scan_parts.regions import Polarization
from mmrange.data._settings.scan_parts.sweep import Sweep
from mmrange.data._units import Number, parse_option
from mmrange.data._wording import option, worded
from mmrange.procedures._acquisition.measuring import measure, resume
from mmrange.procedures._acquisition.session import Opener
from mmrange.procedures._control import Control
from mmrange.procedures._events import Event, FindingCollector, Listener, Notice, Progress, send_all
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.jogging import ANGLES, jog, move_receiver, park, range_status
from mmrange.procedures._motion.polarizer import take_fixed_polarization
from mmrange.procedures._motion.stages import lift_probe, move_stage
from mmrange.procedures._planning.plan import make_plan, mounting_instruction
from mmrange.procedures._setup import single_moves
from mmrange.procedures._setup.bandwidth_advice import BandwidthAdvice, advise_bandwidth
from mmrange.procedures._setup.calibration import calibrate
from mmrange.procedures._setup.flying_proof import FlyingProof, prove_flying
from mmrange.procedures._setup.on_wafer import WaferRequest, WaferSetUp, prepare_wafer
from mmrange.procedures._setup.origin import (
    USUAL_THETA_DEG,
    Centering,
    Origin,
    centering_of,
    move_to_center,
    search_origin,
)
from mmrange.procedures._setup.pads import Pads, forget_pads, go_to_pads, store_pads, stored_pads
from mmrange.procedures._setup.peak_search import Peak, find_peak
from mmrange.procedures._setup.range_check import RangeCheck, run_checks
from mmrange.procedures._setup.signal_level import signal_of
from mmrange.procedures._sweeper import sweeper_for

if TYPE_CHECKING:
    import skrf


class Estimate(NamedTuple):
    points: int
    manual_steps: int
    duration_s: float


class Landing(NamedTuple):
    contact_height_m: float | None
    """Where the stage's z stood when the probe touched."""
    findings: list[Finding]


def _trace_scan(sweep: dict[str, Any]) -> ScanFile:
    return ScanFile({"kind": "trace", "sweep": as_in_a_file(sweep)}, "The sweep")


class Range:
    """An open range, from `open_range`.

    Every move passes the motion guard, with the range file as it is then, and a refusal is an `InputError`.
    On any exception or Ctrl-C the axes halt and the bias goes off. A range does one thing at a time: a callback may
    read `positions`, and is refused whatever would move or sweep.
    """

    def __init__(self, range_file: RangeFile, opener: Opener, on_message: OnMessage | None = None) -> None:
        self._range = ScriptedRange(range_file, opener)
        self._listener = listener_of(on_message=on_message)
        self._is_heard = on_message is not None

    @property
    def simulated(self) -> bool:
        """Whether its instruments are emulators."""
        return self._range.session.bench.simulated

    # Scans.

    def plan(self, scan: Scan) -> Estimate:
        """Check that this range can measure a scan, and estimate it. Nothing moves.

        Parameters
        ----------
        scan : Scan

        Returns
        -------
        Estimate
            `points`, `manual_steps` and `duration_s`. `mmrange.plan` gives more.
        """
        plan = make_plan(file_of(scan), self._range.file.as_it_is_now())
        return Estimate(len(plan.points), plan.manual_step_count, plan.duration_s)

    def run(
        self,
        scan: Scan,
        path: FilePath,
        *,
        calibration: FilePath | None = None,
        overwrite: bool = False,
        on_progress: OnProgress | None = None,
        on_message: OnMessage | None = None,
    ) -> xr.Dataset:
        """Measure a scan into a run file. Each point is on the disk before the next move.

        Parameters
        ----------
        scan : Scan
        path : str or Path
            The run to write, like "horn.mmrun".
        calibration : str or Path, optional
            A .mmcal file to embed, which is applied whenever the run is read.
        overwrite : bool, default False
        on_progress : callable, optional
            It is called with the points done, the points planned and the seconds left.
        on_message : callable, optional
            It is called with each line of the run's log. If either callback raises, the run ends and can be resumed.

        Returns
        -------
        xarray.Dataset
            The measurement, as `mmrange.load` gives it.
        """
        scan_file = file_of(scan)
        with self._range.working(afresh=True):
            measure(
                self._range.lend,
                self._listener_of_a_run(on_progress, on_message),
                scan_file,
                self._range.file,
                Path(path),
                overwrite=overwrite,
                calibration=optional_path(calibration),
            )
        return read_measurement(Path(path))

    def resume(
        self,
        path: FilePath,
        *,
        home: bool = False,
        on_progress: OnProgress | None = None,
        on_message: OnMessage | None = None,
    ) -> xr.Dataset:
        """Measure the points that a run lacks.

        Parameters
        ----------
        path : str or Path
            The unfinished run.
        home : bool, default False
            First home the axes that have lost their position.
        on_progress, on_message : callable, optional
            As for `run`.

        Returns
        -------
        xarray.Dataset
            The whole measurement.
        """
        with self._range.working(afresh=True):
            listener = self._listener_of_a_run(on_progress, on_message)
            resume(self._range.lend, listener, Path(path), self._range.file, home=home)
        return read_measurement(Path(path))

    @refusing_keys(_trace_scan)
    def sweep(
        self,
        *,
        start: Quantity | None = None,
        stop: Quantity | None = None,
        if_bandwidth: Quantity,
        step: Quantity | None = None,
        points: Count | None = None,
        frequencies: Values | None = None,
        averages: Count | None = None,
    ) -> "skrf.Network":
        """Take one sweep where everything stands. It is not stored.

        Parameters
        ----------
        start, stop : float or str, optional
            In Hz, or like "220 GHz". Give both, or else `frequencies`.
        if_bandwidth : float or str
        step : float or str, optional
        points : int, optional
            Give this or `step`, unless `start` is `stop`.
        frequencies : list or array, optional
            In place of `start`, `stop` and the spacing. Each is measured once, from the lowest up.
        averages : int, default 1

        Returns
        -------
        skrf.Network
            S21 and S11, as the analyser corrects them. S12 and S22 are not measured, and are NaN.
        """
        keys = {"start": start, "stop": stop, "step": step, "points": points, "frequencies": frequencies}
        scan = _trace_scan(keys | {"if_bandwidth": if_bandwidth, "averages": averages})
        sweep = scan.settings.sweep

        def retried(message: str) -> None:
            warnings.warn(worded(message), stacklevel=2)

        with self._range.working():
            guard = self._range.guard()
            self._check_replayed(sweep)
            if self._range.sweeper is None or self._range.sweeper[0] != sweep:
                self._range.sweeper = None  # a refused set-up may have changed the analyser in part
                guard.bench.extender.check_sweep(scan)
                sweeper = sweeper_for(scan, guard.bench, guard.control, two_port=False)
                self._range.sweeper = sweep, sweeper
                sweeper.measure(retried)  # against which a stale first trace shows
            traces = np.array(self._range.sweeper[1].measure(retried))
        if self._range.file.settings.ports.conjugate_phase:
            traces = traces.conj()
        s21, s11 = traces
        return network_of(np.array(sweep.frequencies_hz()), {"s21": s21, "s11": s11}, self.simulated)

    # Motion.

    def positions(self) -> dict[str, float | None]:
        """Read where everything stands. Nothing moves.

        Returns
        -------
        dict
            `theta_deg`, `phi_deg`, `hook_deg`, and each linear axis, like `x_m`. None is unknown.
            Off the arc, the axes of the positioner are there too, like `roll_deg`. A motor gives `polarization_deg`.
        """
        if self._range.called_back:  # and so must disturb nothing
            status = range_status(self._range.session.bench, self._range.session.range_state)
        else:
            with self._range.working():
                status = range_status(self._range.guard_of_the_axes().bench, self._range.session.range_state)
        geometry = self._range.file.settings.positioner
        theta_deg, phi_deg = status.direction(geometry)
        positions = {"theta_deg": theta_deg, "phi_deg": phi_deg, "hook_deg": status.hook_deg}
        for axis, position in status.positions.items():
            if axis not in ROTARY_AXES:
                positions[f"{axis}_m"] = position
            elif not (geometry.has_hook and axis in geometry.axes):
                positions[f"{axis}_deg"] = position
        return positions

    def move(
        self,
        *,
        theta_deg: Number | None = None,
        phi_deg: Number | None = None,
        x_m: Number | None = None,
        y_m: Number | None = None,
        z_m: Number | None = None,
        feed_m: Number | None = None,
    ) -> None:
        """Move the receiver and then the stages, on a safe path, and return once they have settled.

        Parameters
        ----------
        theta_deg, phi_deg : float, optional
            The receiver's direction. An angle that is left out stays.
        x_m, y_m, z_m, feed_m : float, optional
            Positions of the antenna stage, and of a compact range's feed.
        """
        theta = _optional_number("theta_deg", theta_deg, "deg")
        phi = _optional_number("phi_deg", phi_deg, "deg")
        lengths_m = {"x": x_m, "y": y_m, "z": z_m, "feed": feed_m}
        targets_m = {axis: _number(f"{axis}_m", at, "m") for axis, at in lengths_m.items() if at is not None}
        if targets_m:
            self._refuse_stages_of_a_replay()
        with self._moving() as guard:
            if theta_deg is not None or phi_deg is not None:
                move_receiver(guard, theta, phi)
            if targets_m:
                move_stage(guard, targets_m)

    def jog(
        self,
        axis: Literal["theta", "phi", "hook"] | AxisName,
        *,
        to: Quantity | None = None,
        by: Quantity | None = None,
    ) -> None:
        """Move one axis, on a safe path.

        Parameters
        ----------
        axis : str
            "theta", "phi", "hook", or an axis of the range file, like "z" or "microscope_x".
        to, by : float or str
            Give one: the target or the distance, in degrees or metres, or like "2 mm".
        """
        single_moves.check_one_target(to, by)
        if axis not in ANGLES:
            self._refuse_stages_of_a_replay()
        with self._moving() as guard:
            single_moves.jog_axis(guard, axis, to, by)

    def home(self, *axes: AxisName, every: bool = False) -> None:
        """Home the axes that have lost their position, in the range file's order.

        Parameters
        ----------
        *axes : str
            Home these instead, even if they are homed.
        every : bool, default False
            Home every axis.
        """
        with self._moving() as guard:
            single_moves.home(guard, axes, every, self._listener)

    def park(self) -> None:
        """Park the microscope, and then the receiver."""
        with self._moving() as guard:
            park(guard)

    def mount(
        self,
        *,
        antenna: str | None = None,
        hook_deg: Number | None = None,
        polarization: Polarization | None = None,
    ) -> None:
        """Ask the operator for a manual step, unless they have confirmed that very mounting.

        Parameters
        ----------
        antenna : str, optional
            The instruction, like "Mount the horn". A simulated range goes by a scan's `antenna.simulate_as`.
        hook_deg : float, optional
            One of the range file's hook offsets.
        polarization : {"theta", "phi"}, optional
            The receiver at 0° or at 90° about its own axis. A motor or a switch takes it without the operator.
        """
        if polarization not in (None, "theta", "phi"):
            raise InputError(
                f"{polarization!r} is no polarisation", remedy='give "theta" or "phi"', key="polarization"
            )
        with self._moving() as guard:
            if antenna:
                with guard.mover.hands_in_the_range():
                    self._range.operator.mount_antenna(antenna)
            if hook_deg is not None:
                jog(guard, "hook", _number("hook_deg", hook_deg, "deg"), relative=False)
            if polarization:
                _turn_receiver(guard, polarization)

    def land_probe(self) -> Landing:
        """Land the wafer probe step by step, while the operator watches it under the microscope.

        Returns
        -------
        Landing
            `contact_height_m` and `findings`.
        """
        collector = FindingCollector(self._listener)
        with self._range.working():
            guard = self._range.guard()
            self._range.sweeper = None  # the landing sets up sweeps of its own
            contact_height_m = single_moves.land(guard, collector)
            send_all(collector, single_moves.take_backlash_findings(guard))
        return Landing(contact_height_m, collector.findings)

    def lift_probe(self) -> None:
        """Turn the bias off, and lift the wafer probe clear of the chip."""
        with self._moving() as guard:
            lift_probe(guard)

    def pads(self) -> list[Pads]:
        """List the wafer probe's stored places. Nothing moves.

        Returns
        -------
        list of Pads
            Each has `name`, `x_m`, `y_m` and `stored`. Its `doubt` says why it may no longer hold, or is empty.
        """
        with self._range.working():
            return stored_pads(self._range.file, self._range.session.range_state)

    def store_pads(self, name: str) -> None:
        """Store where the wafer probe is in x and y. Nothing moves.

        Parameters
        ----------
        name : str
            `prepare_wafer` goes to pads that are named "antenna", or as a standard of the kit.
        """
        with self._moving() as guard:
            store_pads(guard, str(name))

    def forget_pads(self, name: str) -> None:
        """Take a stored place off the list.

        Parameters
        ----------
        name : str
        """
        with self._range.working():
            forget_pads(self._range.session.range_state, name)

    def go_to_pads(self, name: str) -> None:
        """Lift the wafer probe, and take it over stored pads. A place that may have moved gives a warning.

        Parameters
        ----------
        name : str
        """
        self._refuse_stages_of_a_replay()
        findings: list[Finding] = []
        with self._moving(findings) as guard:
            findings += go_to_pads(guard, name)

    def prepare_wafer(
        self,
        scan: Scan,
        folder: FilePath,
        *,
        kit: FilePath,
        flange_kit: FilePath | None = None,
        new_flange: bool = False,
    ) -> WaferSetUp:
        """Calibrate the flange if that is needed, land on each standard of the wafer, and land on the antenna.

        Parameters
        ----------
        scan : Scan
            Any scan, whose sweep is used.
        folder : str or Path
            Where a one-port calibration that still holds is looked for, and new ones are written.
        kit : str or Path
            The standards on the wafer.
        flange_kit : str or Path, optional
            By default that of the range's band.
        new_flange : bool, default False
            Calibrate the flange in any case.

        Returns
        -------
        WaferSetUp
            The `calibration` for `run`, the `flange_calibration`, `contact_height_m` and `findings`.
        """
        scan_file = file_of(scan)
        self._refuse_on_a_replay("calibration standards")
        of_the_flange = None if flange_kit is None else str(flange_kit)
        with self._range.working(afresh=True):
            request = WaferRequest(
                self._range.file, scan_file, Path(folder), str(kit), of_the_flange, new_flange
            )
            return prepare_wafer(self._range.lend, self._listener, request)

    # Making the range ready.

    def find_peak(
        self,
        axis: Literal["theta", "phi"] | AxisName,
        span: Quantity,
        *,
        frequency: Quantity | None = None,
        transmitter: bool = False,
    ) -> Peak:
        """Search along one axis for the strongest signal, and stay there. The search stops at zones and limits.

        Parameters
        ----------
        axis : str
            An axis with a motor, like "theta" or "x".
        span : float or str
            The whole width to search, about where the axis stands: in degrees or metres, or like "2 mm".
        frequency : float or str, optional
            Read S21 at this frequency, and not the strongest path of the whole band.
        transmitter : bool, default False
            Read the antenna's own tone at `frequency` with the receiver. No bias is turned on.

        Returns
        -------
        Peak
            `position_deg` or `position_m`, `level_db`, `start_level_db` and `findings`. `found` is False if the peak
            lies at the span's edge, or in the noise.
        """
        self._refuse_on_a_replay("signal between its own points")
        frequency_hz = _optional_number("frequency", frequency, "Hz")
        with self._range.working():
            signal = signal_of(self._range.file.settings, frequency_hz, transmitter)
            guard = self._range.guard()
            self._range.sweeper = None  # the search sets up a sweep of its own
            return find_peak(guard, self._listener, axis, span, signal)

    def check(self) -> RangeCheck:
        """Identify every instrument, hold it against the range file, and take one sweep. Nothing moves.

        Returns
        -------
        RangeCheck
            `ok`, `simulated`, `findings`, and `checks` with `key`, `status` and `message`. A test that fails
            raises nothing, so look at `ok`.
        """
        with self._range.working(afresh=True):
            return run_checks(self._range.session)

    def calibrate(
        self,
        kind: Kind,
        scan: Scan,
        path: FilePath,
        *,
        kit: FilePath | None = None,
        base: FilePath | None = None,
        again: Sequence[str] = (),
        overwrite: bool = False,
    ) -> CalibrationSummary:
        """Measure calibration standards, with one manual step for each, and solve the error terms.

        If it ends early, the sweeps so far are kept, and the same call goes on from them.

        Parameters
        ----------
        kind : {"one-port", "wafer", "thru", "two-port"}
        scan : Scan
            Any scan, whose sweep is used.
        path : str or Path
            The calibration to write, like "flange.mmcal". `run` and `mmrange.load` take it.
        kit : str or Path, optional
            A kit file, a folder of ideals, or a band like "WR3.4". By default the range's own band. "wafer" needs one.
        base : str or Path, optional
            The one-port calibration that a "wafer" one builds on, and a "thru" may.
        again : list of str, optional
            Measure these standards again, and keep the others.
        overwrite : bool, default False

        Returns
        -------
        CalibrationSummary
            `kind`, `kit`, `plane`, `residual`, `standards`, `frequency_hz`, `simulated` and `findings`.
        """
        scan_file = file_of(scan)
        self._refuse_on_a_replay("calibration standards")
        collector = FindingCollector(self._listener)
        with self._range.working(afresh=True):
            request = request_of(
                kind, path, self._range.file, scan_file, kit=kit, base=base, again=again, overwrite=overwrite
            )
            calibration = calibrate(self._range.lend, collector, request)
        return summarize_calibration(calibration, Path(path), collector.findings)

    def find_origin(
        self,
        *,
        theta_deg: Number = USUAL_THETA_DEG,
        reach_m: Number | None = None,
        calibration: FilePath | None = None,
        write: bool = False,
    ) -> Origin:
        """Search x and y for the centre of the sphere, where the arc's echo is in focus, and stay there.

        Parameters
        ----------
        theta_deg : float, default 30
            Where the receiver waits.
        reach_m : float, optional
            How far the stage may go each way. By default 2.9 wavelengths.
        calibration : str or Path, optional
            A .mmcal file that corrects S11, and whose sweep is then used.
        write : bool, default False
            Write the origin to the range file.

        Returns
        -------
        Origin
            The stage's `x_m` and `y_m`, with `x_error_m`, `x_offset_m` and the same for y, and `findings`.
        """
        self._refuse_on_a_replay("arc to find the origin by")
        with self._range.working(afresh=True):
            origin = search_origin(
                self._range.lend,
                self._listener,
                self._range.file,
                theta_deg=_number("theta_deg", theta_deg, "deg"),
                reach_m=_optional_number("reach_m", reach_m, "m"),
                calibration_path=optional_path(calibration),
                write=write,
            )
            if write:
                self._range.take_in_origin()
        return origin

    def center_phase(self, path: FilePath, *, move: bool = False) -> Centering:
        """Find the stage position that puts a run's phase centre at the origin.

        Parameters
        ----------
        path : str or Path
            A pattern of the antenna, as it is mounted now.
        move : bool, default False
            Also move the stage there.

        Returns
        -------
        Centering
            The stage's `x_m`, `y_m` and `z_m`, each None if the pattern does not give it, and `findings`.
        """
        if isinstance(path, xr.Dataset):
            raise InputError(
                "This takes a run's file, and not a measurement", remedy="give its path", key="path"
            )
        centering = centering_of(Path(path))
        if move:
            self._refuse_stages_of_a_replay()
            with self._range.working(afresh=True):
                move_to_center(self._range.lend, self._range.file, centering)
        return centering

    def advise_bandwidth(self, scan: Scan, *, dynamic_range_db: Number) -> BandwidthAdvice:
        """Find from a short trial the widest IF bandwidth that gives a scan its dynamic range.

        Parameters
        ----------
        scan : Scan
            A pattern scan.
        dynamic_range_db : float
            From the peak down to the noise, like 60.

        Returns
        -------
        BandwidthAdvice
            `if_bandwidth_hz`, and with it the `dynamic_range_db` and the scan's `duration_s`; `findings`.
        """
        scan_file = file_of(scan)
        self._refuse_on_a_replay("noise of this receiver to judge")
        wanted_db = _number("dynamic_range_db", dynamic_range_db, "dB")
        with self._range.working(afresh=True):
            return advise_bandwidth(self._range.lend, self._listener, scan_file, self._range.file, wanted_db)

    def prove_flying(
        self, scan: Scan, folder: FilePath, *, ring_deg: Number | None = None, overwrite: bool = False
    ) -> FlyingProof:
        """Step one ring of a scan twice, fly it, and say whether flying is good enough on this rig.

        Parameters
        ----------
        scan : Scan
            A pattern scan, stepped or flown. Its sweep, `sampling` and `tolerance` are used.
        folder : str or Path
            Where the runs are kept.
        ring_deg : float, optional
            The θ of a ring, or the φ of a cut. By default a short survey finds the one that shows faults best.
        overwrite : bool, default False

        Returns
        -------
        FlyingProof
            The `verdict`, which is "good-enough", "not-good-enough" or "cannot-tell", with its `reason` and `advice`;
            `flown_difference_db` beside `stepped_difference_db`; `delay_s`, `backlash_deg`, `files` and `findings`.
        """
        scan_file = file_of(scan)
        with self._range.working(afresh=True):
            return prove_flying(
                self._range.lend,
                self._listener,
                scan_file,
                self._range.file,
                Path(folder),
                ring_deg=_optional_number("ring_deg", ring_deg, "deg"),
                overwrite=overwrite,
            )

    @contextlib.contextmanager
    def _moving(self, own_findings: Sequence[Finding] = ()) -> Iterator[Guard]:
        """Work that only moves. It returns nothing, so what nobody listens to becomes a Python warning."""
        with self._range.working():
            guard = self._range.guard_of_the_axes()
            yield guard
            findings = [*own_findings, *single_moves.take_backlash_findings(guard)]
        for finding in findings:
            if self._is_heard:
                self._listener(finding)
            else:
                warnings.warn(finding.message, stacklevel=4)

    def _listener_of_a_run(self, on_progress: OnProgress | None, on_message: OnMessage | None) -> Listener:
        """A run's own `on_message` hears its log, and the range's hears all else."""
        of_the_run = listener_of(on_progress, on_message)

        def hear(event: Event) -> None:
            is_the_runs = isinstance(event, Progress) or (
                isinstance(event, Notice) and on_message is not None
            )
            (of_the_run if is_the_runs else self._listener)(event)

        return hear

    def _refuse_stages_of_a_replay(self) -> None:
        if self._range.session.replay:
            raise InputError(
                "A replayed pattern knows one position of the stages", remedy="move the receiver alone"
            )

    def _refuse_on_a_replay(self, lacking: str) -> None:
        if self._range.session.replay:
            raise InputError(f"A replayed pattern has no {lacking}", remedy="open the range without `replay`")

    def _check_replayed(self, sweep: Sweep) -> None:
        """Refuse a sweep that a replayed scene does not cover."""
        if replay := self._range.session.replay:
            at = self.positions()
            polarization = self._range.operator.mounting.polarization or "theta"
            point = Point(at["theta_deg"] or 0.0, at["phi_deg"] or 0.0, -1.0, polarization)
            replay.check([point], sweep.frequencies_hz())


def _number(keyword: str, value: Quantity, unit: str) -> float:
    return parse_option(option(keyword), str(value), unit)


def _optional_number(keyword: str, value: Quantity | None, unit: str) -> float | None:
    return None if value is None else _number(keyword, value, unit)


def _turn_receiver(guard: Guard, polarization: Polarization) -> None:
    """Have the polarisation changed. A person is asked only where nothing else can do it."""
    if not guard.settings.polarization.by_hand:
        take_fixed_polarization(guard, polarization)
        return
    jog(guard, "theta", 0.0, relative=True)  # confirms the hook, and that the receiver may stand here
    point = Point(hook_deg=guard.hook_deg, polarization=polarization)
    instruction = mounting_instruction(None, point, guard.settings, guard.hook_deg)
    guard.remount(guard.hook_deg, polarization, instruction, guard.direction())


@contextlib.contextmanager
def open_range(
    path: FilePath | None = None,
    *,
    replay: FilePath | None = None,
    frequency_hz: float | None = None,
    ask: Callable[[str], str] | None = None,
    on_message: OnMessage | None = None,
    traffic_log: FilePath | None = None,
) -> Iterator[Range]:
    """Open a range for a `with` block. No other mmrange can use it meanwhile.

    Parameters
    ----------
    path : str or Path, optional
        The range file, or "compact" for the simulated compact range. By default the simulated spherical one.
    replay : str or Path, optional
        A run or pattern file, which becomes the scene of a simulated copy of the range.
    frequency_hz : float, optional
        That of a `replay` file which states none.
    ask : callable, optional
        Puts a question to the operator and returns the answer, like `input`. Without it, manual steps are asked at
        the terminal.
    on_message : callable, optional
        It is called with each message of the range as it works. It may be `print`.
    traffic_log : str or Path, optional
        A .log file, to which every byte to and from the instruments is appended.

    Yields
    ------
    Range

    Examples
    --------
    >>> with open_range() as lab:
    ...     lab.move(theta_deg=10, phi_deg=0)
    """
    range_file = load_range(None if path is None else Path(path), named=True)
    if replay is not None:
        range_file = replay_range(Path(replay), range_file if path else None, frequency_hz, None)
    control = Control()
    asking = asking_through(ask, control)
    log = optional_path(traffic_log)
    opened = Range(range_file, lambda file: open_attended(file, control, asking, log), on_message)
    try:
        yield opened
    finally:
        opened._range.close()
