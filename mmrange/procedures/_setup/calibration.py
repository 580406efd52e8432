"""A calibration from its request to its file: with standards measured on the range, or read from files."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from mmrange import __version__
from mmrange.analysis._calibration.checks import check_ideals
from mmrange.analysis._calibration.solver import solve_calibration
from mmrange.data._calibration.calibration_file import (
    DOUBTFUL_CALIBRATION,
    THRU,
    Calibration,
    Kind,
    MeasuredStandard,
    Parameter,
    load_calibration,
    save_calibration,
)
from mmrange.data._calibration.validity import (
    check_conditions,
    staleness,
    terms_at,
)
from mmrange.data._errors import InputError, MmrangeError, explanation_of, placed
from mmrange.data._files import check_output
from mmrange.data._findings import Finding, note, warning
from mmrange.data._formats.kit_file import Kit, built_in_kit, load_kit, name_key
from mmrange.data._formats.standard_files import Raw, Sweeps, read_standards, sweeps_of
from mmrange.data._impedance import USUAL_OHM
from mmrange.data._runs.run_file import Trace
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import ScanFile
from mmrange.data._wording import command, only_for, option
from mmrange.drivers._extender import Extender
from mmrange.procedures._acquisition.run_record import present_conditions
from mmrange.procedures._acquisition.session import Opener
from mmrange.procedures._events import Listener, remarks_to, send_all
from mmrange.procedures._setup.standards import calibration_steps, check_set_up, measure_standards
from mmrange.procedures._sweeper import same_frequencies, sweeper_for

_SAME_WIDTH = 0.002
"""The metric sizes of a band and those in inches agree within this down to WR2.8, and differ by 2 % below."""


@dataclass(frozen=True)
class CalibrationRequest:
    """A calibration to make: on the range with the sweep of `scan`, or from the `measured` files."""

    kind: Kind
    path: Path
    range_file: RangeFile | None
    """One from files needs none, unless it takes the built-in kit of the range's band."""
    scan: ScanFile | None = None
    measured: Sequence[str] = ()
    kit: str | None = None
    base_path: Path | None = None
    """The first tier."""
    again: Sequence[str] = ()
    """The standards to measure again, while the others are kept."""
    overwrite: bool = False

    @property
    def draft_path(self) -> Path:
        """Where the sweeps are kept until all are there."""
        return self.path.with_name(f"{self.path.name}.draft")


def calibrate(opener: Opener, listener: Listener, request: CalibrationRequest) -> Calibration:
    """Make a calibration, and save it."""
    if request.measured:
        return calibrate_from_files(listener, request)
    base = _checked_base(request)
    with _saying_what_is_kept(request):
        calibration = solve_calibration(_measured_on_the_range(opener, listener, request, base))
        save_calibration(calibration, request.path)
    with contextlib.suppress(OSError):
        request.draft_path.unlink()
    return calibration


def calibrate_from_files(listener: Listener, request: CalibrationRequest) -> Calibration:
    """Make a calibration with no instrument, and save it."""
    base = _checked_base(request)
    kit = _kit(request)
    wanted = _wanted_parameters(request.kind, kit)
    if request.kind == "thru" and base is None:
        wanted[THRU] = ["s21"]
    sweeps = read_standards(request.measured, wanted)
    check_output(request.path, request.overwrite, sweeps.files)
    if missing := [name for name in wanted if name not in sweeps.raw]:
        listener(_doing_without(missing, sweeps))
    calibration = solve_calibration(_draft(request, kit, base, sweeps))
    save_calibration(calibration, request.path)
    return calibration


def count_steps(request: CalibrationRequest) -> int:
    """How many manual steps it takes. What can be refused with no instrument is refused here."""
    scan, range_file = _checked_for_the_range(request)
    kit = _kit(request)
    frequency_hz = scan.settings.sweep.frequencies_hz()
    return len(
        calibration_steps(request.kind, range_file, kit, _ideals(kit, frequency_hz), list(frequency_hz))
    )


def _checked_base(request: CalibrationRequest) -> Calibration | None:
    """Refuse a request that contradicts itself, and load its first tier."""
    if (request.scan is None) == (not request.measured):
        raise InputError(
            f"Give either a scan file, with whose sweep to measure the standards, or {option('measured')} files."
        )
    if request.again and request.measured:
        raise InputError(
            f"{option('again')} measures on the range",
            remedy=f"give a scan file in place of {option('measured')}",
        )
    if request.path.suffix.lower() != ".mmcal":
        raise InputError(f"{request.path} does not name a calibration file", remedy="end it in .mmcal")
    check_output(request.path, request.overwrite, [request.base_path] if request.base_path else [])
    if request.base_path is None:
        return None
    base = load_calibration(request.base_path)
    if base.kind != "one-port":
        raise InputError(
            f"{option('base')}: {request.base_path} is a {base.kind} calibration",
            remedy="give a one-port calibration",
        )
    return base


def _checked_for_the_range(request: CalibrationRequest) -> tuple[ScanFile, RangeFile]:
    assert request.scan
    assert request.range_file
    request.range_file.require_analyzer("a calibration")
    request.scan.require_sweep("a calibration", remedy="give a scan with a [sweep]")
    Extender(request.range_file).check_sweep(request.scan)
    check_set_up(request.kind, request.range_file)
    return request.scan, request.range_file


def _kit(request: CalibrationRequest) -> Kit | None:
    """The kit that is named, or else the built-in one of the range's band. A thru needs none."""
    range_file = request.range_file
    if request.kind == "thru":
        return None
    if request.kit:
        kit = load_kit(request.kit)
    elif range_file:
        kit = _built_in_kit_of(range_file)
    else:
        raise InputError(
            "Nothing says what the standards are",
            remedy=f"give {option('kit')}, as a kit file, a folder of ideals or a band",
        )
    if request.kind == "wafer" and kit.folder is None:
        raise InputError(
            "No built-in kit has standards on a wafer",
            remedy=f"give {option('kit')}, like the one that {command('init')} writes",
        )
    if range_file:
        _check_fit(kit, range_file)
    kit.impedance_ohm()  # so that ideals which disagree are refused before anything is measured
    return kit


def _built_in_kit_of(range_file: RangeFile) -> Kit:
    ports = range_file.settings.ports
    if ports.standard_band is None:
        raise InputError(
            f"{range_file.source} has no standard waveguide, so no built-in kit fits it",
            remedy=f"give {option('kit')}, with the figures of your own kit's data sheet",
            key="kit",
        )
    return built_in_kit(ports.standard_band)


def _check_fit(kit: Kit, range_file: RangeFile) -> None:
    """Refuse a kit of another band. Any kit may fit a range on coax, behind an adapter."""
    ports = range_file.settings.ports
    if kit.settings.band is None or ports.guide_m is None:
        return
    width_m, _ = ports.guide_m
    if not math.isclose(kit.settings.width_m or 0, width_m, rel_tol=_SAME_WIDTH):
        guide = ports.standard_band or f"a waveguide {width_m * 1e3:g} mm wide"
        raise InputError(
            f"{range_file.source} is for {guide}, and {kit.source} is not",
            remedy="use a kit of that band",
            key="kit",
        )


def _ideals(kit: Kit | None, frequency_hz: Sequence[float]) -> dict[str, Trace]:
    if kit is None:
        return {}
    return {standard.name: kit.ideal(standard, np.array(frequency_hz)) for standard in kit.settings.standard}


def _wanted_parameters(kind: Kind, kit: Kit | None) -> dict[str, list[Parameter]]:
    """The S-parameters that are needed of each standard."""
    reflections: list[Parameter] = ["s11", "s22"] if kind == "two-port" else ["s11"]
    wanted = {standard.name: reflections for standard in kit.settings.standard} if kit else {}
    if kind == "two-port":
        wanted[THRU] = ["s21", "s11", "s12", "s22"]
    elif kind == "thru":
        wanted[THRU] = ["s21", "s11"]
    return wanted


def _doing_without(missing: list[str], sweeps: Sweeps) -> Finding:
    """Say that standards are missing, or refuse if the others are not enough."""
    problem = f"There is no sweep of {', '.join(map(repr, missing))}"
    if THRU in missing or len(sweeps.raw.keys() - {THRU}) < 3:
        example = f'"{missing[0]}=FILE"'
        raise InputError(problem, remedy=f"give it, like {option('measured', example, f'[{example}]')}")
    return note("standard-missing", f"{problem}, so the calibration does without.")


def _standards(raw: Raw, ideals: dict[str, Trace]) -> tuple[MeasuredStandard, ...]:
    return tuple(
        MeasuredStandard(name=name, raw=traces, ideal=ideals.get(name)) for name, traces in raw.items()
    )


def _draft(
    request: CalibrationRequest, kit: Kit | None, base: Calibration | None, sweeps: Sweeps
) -> Calibration:
    """The calibration without its terms. A first tier that does not hold for these sweeps is refused."""
    conditions = sweeps.conditions
    findings = []
    if base:
        terms_at(base, str(request.base_path), sweeps.frequency_hz)
        findings += check_conditions(base, str(request.base_path), conditions, role="first tier")
    if kit and kit.folder is None and not conditions.simulated:
        offset_mm = kit.settings.standard[1].offset * 1e3
        message = (
            f"The calibration uses {kit.source}, which takes the offset as {offset_mm:g} mm; with any other shim "
            "it is wrong, so write a kit file."
        )
        findings.append(warning(DOUBTFUL_CALIBRATION, message))
    if kit and (ohm := kit.impedance_ohm()) != USUAL_OHM and not kit.settings.width_m:
        message = (
            f"The ideals of {kit.source} are referred to {ohm:g} Ω, so all that they correct is too, though an "
            f"export states {USUAL_OHM:g} Ω."
        )
        findings.append(warning(DOUBTFUL_CALIBRATION, message))
    draft = Calibration(
        kind=request.kind,
        kit=kit.settings.name if kit else "flush thru",
        plane="probe tip" if request.kind == "wafer" else "waveguide",
        created=(conditions.when or datetime.now(UTC)).astimezone(UTC).replace(microsecond=0),
        simulated=conditions.simulated,
        software=f"mmrange {__version__}",
        analyzer=conditions.analyzer,
        frequency_hz=sweeps.frequency_hz,
        standards=_standards(sweeps.raw, _ideals(kit, sweeps.frequency_hz)),
        base=base,
    )
    return draft.with_findings(findings)


def _measured_on_the_range(
    opener: Opener, listener: Listener, request: CalibrationRequest, base: Calibration | None
) -> Calibration:
    """The draft with every standard. It is saved after each, so that no sweep is lost."""
    scan, range_file = _checked_for_the_range(request)
    kit = _kit(request)
    frequency_hz = scan.settings.sweep.frequencies_hz()
    ideals = _ideals(kit, frequency_hz)
    if kit:
        send_all(listener, check_ideals(np.array(frequency_hz), ideals))
    with opener(range_file) as session:
        guard = session.connect()
        sweeper = sweeper_for(scan, guard.bench, guard.control, two_port=request.kind == "two-port")
        sweeps = Sweeps(frequency_hz, {}, present_conditions(guard.bench, sweeper), [])
        sweeps = _with_earlier_sweeps(sweeps, request, kit, listener)
        draft = _draft(request, kit, base, sweeps)
        send_all(listener, draft.findings)
        steps_left = [
            step
            for step in calibration_steps(request.kind, range_file, kit, ideals, list(frequency_hz))
            if not sweeps.raw.get(step.name, {}).keys() >= set(step.parameters)
        ]
        for step, traces in measure_standards(guard, sweeper, steps_left, remarks_to(listener), listener):
            sweeps.raw.setdefault(step.name, {}).update(traces)
            draft = draft.model_copy(update={"standards": _standards(sweeps.raw, ideals)})
            save_calibration(draft, request.draft_path)
    return draft


class _UnusableSweeps(InputError):
    """Earlier sweeps cannot be kept, so there is no going on from them."""


def _with_earlier_sweeps(
    now: Sweeps, request: CalibrationRequest, kit: Kit | None, listener: Listener
) -> Sweeps:
    """Add the sweeps of an attempt that ended early, or for `again` those of the calibration that is replaced."""
    wanted = _wanted_parameters(request.kind, kit)
    again = {name_key(name) for name in request.again}
    if unknown := again - set(map(name_key, wanted)):
        raise InputError(
            f"{option('again')}: there is no standard {min(unknown)!r}",
            remedy=f"choose from {', '.join(wanted)}",
        )
    if request.draft_path.exists():
        path = request.draft_path
    elif again and request.path.exists():
        path = request.path
    else:
        return now
    earlier = _usable_earlier(path, request, now)
    kept: Raw = {
        name: traces for name, traces in sweeps_of(earlier, wanted).items() if name_key(name) not in again
    }
    if kept:
        names = ", ".join(map(repr, kept))
        listener(
            note("standards-kept", f"The sweeps of {names} are kept from {path}, begun at {earlier.created}.")
        )
    return now._replace(raw=kept, conditions=now.conditions._replace(when=earlier.created))


def _usable_earlier(path: Path, request: CalibrationRequest, now: Sweeps) -> Calibration:
    try:
        earlier = load_calibration(path, draft=True)
    except InputError as error:
        explanation = explanation_of(error)
        unusable = _UnusableSweeps(explanation.problem, remedy=explanation.remedy, key=error.key)
        raise placed(unusable, explanation.place) from None
    if (
        earlier.kind != request.kind
        or not same_frequencies(earlier.frequency_hz, now.frequency_hz)
        or earlier.analyzer != now.conditions.analyzer
        or staleness(earlier.model_copy(update={"base": None}), now.conditions)
    ):
        way_out = "delete it" if path == request.draft_path else f"leave out {option('again')}"
        raise _UnusableSweeps(
            f"The sweeps in {path} are over a day old, or of another kind of calibration, sweep or analyser set-up",
            remedy=f"restore those, or {way_out} to start afresh",
        )
    return earlier


@contextlib.contextmanager
def _saying_what_is_kept(request: CalibrationRequest) -> Iterator[None]:
    try:
        yield
    except _UnusableSweeps:
        raise
    except MmrangeError as error:
        if request.draft_path.exists():
            repeat = only_for("terminal", "give the same command")
            repeat += only_for("script", "make the same call")
            repeat += only_for("window", "start it again")
            again = option("again") + only_for("terminal", " NAME")
            error.add_note(
                f"The sweeps so far are kept in {request.draft_path}: {repeat} to go on, with {again} for a "
                "standard that must be measured again."
            )
        raise
