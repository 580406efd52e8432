"""The commands `calibrate one-port`, `wafer`, `thru` and `two-port`."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from mmrange import __version__
from mmrange.analysis._calibration.checks import check_ideals
from mmrange.analysis._calibration.solver import solved
from mmrange.app._api.info import describe_calibration
from mmrange.app._api.session import Opener, chosen_range
from mmrange.app._console.output import Output
from mmrange.data._calibration.calibration_file import (
    THRU,
    Calibration,
    Kind,
    MeasuredStandard,
    Parameter,
    load_calibration,
    save_calibration,
)
from mmrange.data._calibration.validity import (
    ABOUT_CALIBRATION,
    MeasurementConditions,
    check_conditions,
    staleness,
    terms_at,
)
from mmrange.data._errors import InputError, MmrangeError
from mmrange.data._files import check_output
from mmrange.data._formats.kit_file import Kit, built_in_kit, load_kit, name_key
from mmrange.data._formats.standard_files import Raw, Sweeps, read_standards, sweeps_of
from mmrange.data._runs.run_file import Trace
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import ScanFile
from mmrange.drivers._extender import Extender
from mmrange.procedures._acquisition.run_record import present_conditions
from mmrange.procedures._setup.standards import calibration_steps, check_set_up, measure_standards
from mmrange.procedures._sweeper import same_frequencies, sweeper_for


@dataclass(frozen=True)
class Request:
    """What the command line or the window asks for."""

    kind: Kind
    scan: ScanFile | None
    path: Path
    kit: str | None
    base_path: Path | None
    measured: Sequence[str]
    again: Sequence[str]
    range_file: RangeFile | None
    overwrite: bool

    @property
    def draft_path(self) -> Path:
        return self.path.with_name(f"{self.path.name}.draft")


def calibrate(output: Output, opener: Opener, request: Request) -> None:
    if (request.scan is None) == (not request.measured):
        raise InputError(
            "Give either a scan file, with whose sweep to measure the standards, or --measured files."
        )
    if request.again and request.measured:
        raise InputError("--again measures on the range", remedy="give a scan file in place of --measured")
    if request.path.suffix.lower() != ".mmcal":
        raise InputError(f"{request.path} does not name a calibration file", remedy="end it in .mmcal")
    check_output(request.path, request.overwrite, [request.base_path] if request.base_path else [])
    base = load_calibration(request.base_path) if request.base_path else None
    if base and base.kind != "one-port":
        raise InputError(
            f"--on: {request.base_path} is a {base.kind} calibration", remedy="give a one-port calibration"
        )
    if request.measured:
        calibration = _from_files(output, request, base)
        save_calibration(calibration, request.path)
    else:
        with _advising(request):
            calibration = solved(_from_the_range(output, opener, request, base))
            save_calibration(calibration, request.path)
        with contextlib.suppress(OSError):
            request.draft_path.unlink()
    values, text = describe_calibration(output, calibration, request.path)
    output.finish({"files": [str(request.path)], **values}, text)


def count_steps(request: Request) -> int:
    """Refuses what needs no instrument to be seen."""
    assert request.scan
    assert request.range_file
    Extender(request.range_file).check_sweep(request.scan)
    check_set_up(request.kind, request.range_file)
    kit, frequency_hz = _kit(request, request.range_file), request.scan.settings.sweep.frequencies_hz()
    return len(calibration_steps(request.kind, kit, _ideals(kit, frequency_hz), list(frequency_hz)))


def _kit(request: Request, range_file: RangeFile | None) -> Kit | None:
    if request.kind == "thru":
        return None
    if request.kit is None and range_file is None:
        raise InputError(
            "Nothing says what the standards are",
            remedy="give --kit, as a kit file, a folder of ideals or a band",
        )
    kit = (
        load_kit(request.kit)
        if request.kit
        else range_file and built_in_kit(range_file.settings.extender.band)
    )
    assert kit
    if request.kind == "wafer" and kit.folder is None:
        raise InputError(
            "No built-in kit has standards on a wafer",
            remedy="give --kit, like the one that `mmrange init` writes",
        )
    if range_file and kit.settings.band not in (None, band := range_file.settings.extender.band):
        raise InputError(
            f"{range_file.source} is for {band}, and {kit.source} is not", remedy="use a kit of that band"
        )
    return kit


def _ideals(kit: Kit | None, frequency_hz: Sequence[float]) -> dict[str, Trace]:
    return (
        {each.name: kit.ideal(each, np.array(frequency_hz)) for each in kit.settings.standard} if kit else {}
    )


def _wanted(kind: Kind, kit: Kit | None) -> dict[str, list[Parameter]]:
    reflections: list[Parameter] = ["s11", "s22"] if kind == "two-port" else ["s11"]
    wanted = {standard.name: reflections for standard in kit.settings.standard} if kit else {}
    if kind in ("thru", "two-port"):
        wanted[THRU] = ["s21", "s11", "s12", "s22"] if kind == "two-port" else ["s21", "s11"]
    return wanted


def _standards(raw: Raw, ideals: dict[str, Trace]) -> tuple[MeasuredStandard, ...]:
    return tuple(MeasuredStandard(name=name, raw=each, ideal=ideals.get(name)) for name, each in raw.items())


def _draft(request: Request, kit: Kit | None, base: Calibration | None, sweeps: Sweeps) -> Calibration:
    """Refuses a first tier that does not hold for these sweeps."""
    use, warnings = sweeps.use, []
    if base:
        terms_at(base, str(request.base_path), sweeps.frequency_hz)
        of_base = check_conditions(base, str(request.base_path), use)
        warnings += [
            each.replace(ABOUT_CALIBRATION, f"{ABOUT_CALIBRATION}'s first tier", 1) for each in of_base
        ]
    if kit and kit.folder is None and not use.simulated:
        warnings.append(
            f"{ABOUT_CALIBRATION} uses {kit.source}, which takes the offset as "
            f"{kit.settings.standard[1].offset * 1e3:g} mm; with any other shim it is wrong, so write a kit file."
        )
    return Calibration(
        kind=request.kind,
        kit=kit.settings.name if kit else "flush thru",
        plane="probe tip" if request.kind == "wafer" else "waveguide",
        created=(use.when or datetime.now(UTC)).astimezone(UTC).replace(microsecond=0),
        simulated=use.simulated,
        software=f"mmrange {__version__}",
        warnings=tuple(warnings),
        analyzer=use.analyzer,
        frequency_hz=sweeps.frequency_hz,
        standards=_standards(sweeps.raw, _ideals(kit, sweeps.frequency_hz)),
        base=base,
    )


def _from_files(output: Output, request: Request, base: Calibration | None) -> Calibration:
    kit = _kit(request, request.range_file)
    wanted = _wanted(request.kind, kit)
    if request.kind == "thru" and base is None:
        wanted[THRU] = ["s21"]
    sweeps = read_standards(request.measured, wanted)
    check_output(request.path, request.overwrite, sweeps.files)
    if missing := [name for name in wanted if name not in sweeps.raw]:
        listed = ", ".join(map(repr, missing))
        if THRU in missing or len(sweeps.raw.keys() - {THRU}) < 3:
            raise InputError(
                f"There is no sweep of {listed}", remedy=f'give it, like --measured "{missing[0]}=FILE"'
            )
        output.warn(f"There is no sweep of {listed}, so the calibration does without.")
    return solved(_draft(request, kit, base, sweeps))


def _from_the_range(
    output: Output, opener: Opener, request: Request, base: Calibration | None
) -> Calibration:
    assert request.scan
    scan, range_file = request.scan, request.range_file or chosen_range(output, None)
    Extender(range_file).check_sweep(scan)
    check_set_up(request.kind, range_file)
    kit, frequency_hz = _kit(request, range_file), scan.settings.sweep.frequencies_hz()
    ideals = _ideals(kit, frequency_hz)
    output.warn(*(check_ideals(np.array(frequency_hz), ideals) if kit else []))
    with opener(range_file) as session:
        guard = session.connect()
        sweeper = sweeper_for(scan, guard.bench, guard.control, two_port=request.kind == "two-port")
        sweeps = _kept(
            output, request, kit, Sweeps(frequency_hz, {}, present_conditions(guard.bench, sweeper), [])
        )
        draft = _draft(request, kit, base, sweeps)
        output.warn(*draft.warnings)
        steps = [
            step
            for step in calibration_steps(request.kind, kit, ideals, list(frequency_hz))
            if not sweeps.raw.get(step.name, {}).keys() >= set(step.parameters)
        ]
        for step, traces in measure_standards(guard, sweeper, steps, output.say, output.warn):
            sweeps.raw.setdefault(step.name, {}).update(traces)
            draft = draft.model_copy(update={"standards": _standards(sweeps.raw, ideals)})
            save_calibration(draft, request.draft_path)
    return draft


def _kept(output: Output, request: Request, kit: Kit | None, now: Sweeps) -> Sweeps:
    """With the sweeps of an attempt that ended early, or for --again those of the calibration that is replaced."""
    wanted, again = _wanted(request.kind, kit), {name_key(name) for name in request.again}
    if unknown := again - set(map(name_key, wanted)):
        raise InputError(
            f"--again: there is no standard {min(unknown)!r}", remedy=f"choose from {', '.join(wanted)}"
        )
    path = next((each for each in (request.draft_path, *[request.path] * bool(again)) if each.exists()), None)
    if path is None:
        return now
    earlier = load_calibration(path, draft=True)
    if (
        earlier.kind != request.kind
        or not same_frequencies(earlier.frequency_hz, now.frequency_hz)
        or earlier.analyzer != now.use.analyzer
        or staleness(earlier.model_copy(update={"base": None}), now.use)
    ):
        remedy = "delete it" if path == request.draft_path else "leave out --again"
        raise InputError(
            f"The sweeps in {path} are over a day old, or of another kind of calibration, sweep or analyser "
            "set-up",
            remedy=f"restore those, or {remedy} to start afresh",
        )
    raw: Raw = {
        name: each for name, each in sweeps_of(earlier, wanted).items() if name_key(name) not in again
    }
    if raw:
        output.warn(
            f"The sweeps of {', '.join(map(repr, raw))} are kept from {path}, begun at {earlier.created}."
        )
    return now._replace(
        raw=raw,
        use=MeasurementConditions(
            now.use.analyzer, earlier.created, now.use.simulated, now.use.probe_on_stage
        ),
    )


@contextlib.contextmanager
def _advising(request: Request) -> Iterator[None]:
    try:
        yield
    except MmrangeError as error:
        if request.draft_path.exists() and str(request.draft_path) not in str(error):
            error.add_note(
                f"The sweeps so far are kept in {request.draft_path}: give the same command to go on, with "
                "--again NAME for a standard that must be measured again."
            )
        raise
