"""On-wafer work in its order: the flange's calibration if it is needed, the wafer's standards, and the antenna."""

import contextlib
import itertools
from dataclasses import dataclass, replace
from pathlib import Path

from mmrange.data._calibration.calibration_file import load_calibration
from mmrange.data._calibration.validity import check_conditions, terms_at
from mmrange.data._errors import InputError, MmrangeError
from mmrange.data._files import make_folder
from mmrange.data._findings import Finding, labelled, note
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import ScanFile
from mmrange.procedures._acquisition.run_record import present_conditions
from mmrange.procedures._acquisition.session import Opener, Session
from mmrange.procedures._events import FindingCollector, Listener, Phase, Remark, send_all
from mmrange.procedures._motion.landing import check_guided_probe
from mmrange.procedures._motion.stages import lift_probe
from mmrange.procedures._operator import CachingOperator, Mounting
from mmrange.procedures._setup import single_moves
from mmrange.procedures._setup.calibration import CalibrationRequest, calibrate, count_steps
from mmrange.procedures._setup.pads import go_to_pads_if_stored
from mmrange.procedures._sweeper import sweeper_for

STAGES = ("the calibration at the flange", "the standards on the wafer", "the antenna")
ANTENNA_PADS = "antenna"


@dataclass(frozen=True)
class WaferRequest:
    range_file: RangeFile
    scan: ScanFile
    """Its sweep is calibrated."""
    folder: Path
    """Where a calibration of the flange is looked for, and where new calibrations go. None is replaced."""
    kit: str
    flange_kit: str | None = None
    new_flange: bool = False


@dataclass(frozen=True)
class WaferSetUp:
    """The probe has landed on the antenna."""

    calibration: Path
    """That of the probe's tip, for the runs that follow."""
    flange_calibration: Path
    contact_height_m: float | None
    simulated: bool
    findings: list[Finding]


def prepare_wafer(opener: Opener, listener: Listener, request: WaferRequest) -> WaferSetUp:
    """Lead the operator through `STAGES`. If it ends early, the same request goes on from the sweeps so far."""
    check_guided_probe(request.range_file)
    wafer = CalibrationRequest(
        "wafer", _unused_path(request.folder, "wafer"), request.range_file, request.scan, kit=request.kit
    )
    count_steps(wafer)  # so that a bad kit is refused before the flange is calibrated
    make_folder(request.folder)
    collector = FindingCollector(listener)
    with opener(request.range_file) as session:
        sequence = _Sequence(session, collector, request)
        flange_path = sequence.flange()
        sequence.begin(1)
        sequence.calibrate(replace(wafer, base_path=flange_path))
        contact_height_m = sequence.antenna()
        return WaferSetUp(
            wafer.path, flange_path, contact_height_m, session.bench.simulated, collector.findings
        )


class _Sequence:
    def __init__(self, session: Session, listener: Listener, request: WaferRequest) -> None:
        operator = session.operator
        if not isinstance(operator, CachingOperator):  # so that the hook is asked for only once
            operator = CachingOperator(operator, Mounting())
        self._operator = operator
        self._session = replace(session, operator=operator)
        self._listener = listener
        self._request = request

    def begin(self, stage: int) -> None:
        title = f"Part {stage + 1} of {len(STAGES)}: {STAGES[stage]}"
        self._listener(Phase(title))
        self._listener(Remark(f"{title}."))

    def calibrate(self, request: CalibrationRequest) -> None:
        calibration = calibrate(lambda _: contextlib.nullcontext(self._session), self._listener, request)
        send_all(self._listener, [labelled(finding, request.path.name) for finding in calibration.findings])
        self._listener(Remark(f"Wrote the calibration {request.path}."))

    def flange(self) -> Path:
        """The calibration at the flange: one that still holds, or else a new one."""
        request = self._request
        self.begin(0)
        if not request.new_flange and (kept := self._flange_that_holds()):
            message = (
                f"The flange's calibration {kept.name} still holds, and is used; make a new one if the converter's "
                "cables or waveguides have changed."
            )
            self._listener(note("flange-kept", message))
            return kept
        path = _unused_path(request.folder, "flange")
        one_port = CalibrationRequest(
            "one-port", path, request.range_file, request.scan, kit=request.flange_kit
        )
        count_steps(one_port)
        lift_probe(self._session.connect())
        self.calibrate(one_port)
        with self._session.connect().mover.hands_in_the_range():
            self._operator.mount_antenna("Put the wafer probe back on the flange, clear of the wafer")
        return path

    def antenna(self) -> float | None:
        self.begin(2)
        guard = self._session.connect()
        lift_probe(guard)
        send_all(self._listener, go_to_pads_if_stored(guard, ANTENNA_PADS))
        with guard.mover.hands_in_the_range():
            self._operator.mount_antenna("Bring the antenna under the probe")
        contact_height_m = single_moves.land(guard, self._listener)
        send_all(self._listener, single_moves.take_backlash_findings(guard))
        return contact_height_m

    def _flange_that_holds(self) -> Path | None:
        """The folder's newest one-port calibration that has this sweep, if nothing has changed since it was made."""
        guard = self._session.connect()
        sweeper = sweeper_for(self._request.scan, guard.bench, guard.control, two_port=False)
        conditions = present_conditions(guard.bench, sweeper)
        holding = []
        for path in self._request.folder.glob("*.mmcal"):
            with contextlib.suppress(MmrangeError):  # it is damaged, or of another sweep or set-up
                calibration = load_calibration(path)
                terms_at(calibration, path.name, sweeper.frequency_hz)
                is_unchanged = check_conditions(calibration, path.name, conditions) == calibration.findings
                if calibration.kind == "one-port" and is_unchanged:
                    holding.append((calibration.created, path.stat().st_mtime, path))
        return max(holding)[-1] if holding else None


def _unused_path(folder: Path, stem: str) -> Path:
    """The same until a calibration is written there, so that its draft is found again."""
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    try:
        return next(path for name in names if not (path := folder / f"{name}.mmcal").exists())
    except OSError as error:
        raise InputError(
            f"{folder} cannot be read: {error.strerror}", remedy="choose another folder"
        ) from None
