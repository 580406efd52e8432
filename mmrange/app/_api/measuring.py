"""The commands `run` and `resume`."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

from mmrange.app._api.info import describe_run
from mmrange.app._api.own_range import TwoRanges, own_range
from mmrange.app._api.replay import replayed
from mmrange.app._api.session import Opener, chosen_range, open_session
from mmrange.app._api.trust import Untrusted
from mmrange.app._console.output import Output
from mmrange.app._console.terminal import Keyboard, at_the_terminal, yes_or_no
from mmrange.data._calibration.calibration_file import load_calibration
from mmrange.data._errors import InputError, MmrangeError, OperatorNeeded, RangeChanged
from mmrange.data._files import check_output
from mmrange.data._runs.run_file import RunFile
from mmrange.data._settings.range_file import RangeFile, load_range
from mmrange.data._settings.scan_file import ScanFile, load_scan
from mmrange.procedures._acquisition.engine import stored_scan
from mmrange.procedures._acquisition.run_record import check_nothing_lost
from mmrange.procedures._control import Control
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.homing import home_axes, unhomed
from mmrange.procedures._motion.range_state import sole_writer
from mmrange.procedures._motion.stages import move_stage
from mmrange.procedures._planning.plan import make_plan, with_calibration


def run_scan(
    output: Output,
    scan_path: Path,
    path: Path,
    range_path: Path | None,
    overwrite: bool,
    traffic_log: Path | None,
    calibration: Path | None = None,
) -> None:
    scan, range_file = load_scan(scan_path), chosen_range(output, range_path)
    inputs = [each for each in (scan_path, range_path, calibration) if each]
    opener = partial(open_session, output, traffic_log=traffic_log)
    measure(output, opener, scan, range_file, path, overwrite, inputs, calibration)
    output.finish(*describe_run(output, path))


def measure(
    output: Output,
    opener: Opener,
    scan: ScanFile,
    range_file: RangeFile,
    path: Path,
    overwrite: bool,
    inputs: Sequence[Path] = (),
    calibration: Path | None = None,
) -> None:
    if path.suffix.lower() in (".nc", ".html", ".csv", ".toml", ".cut", ".mmcal", ".s1p", ".s2p"):
        raise InputError(
            f"{path} names another kind of file", remedy="end the run's name in .mmrun, and convert it later"
        )
    with sole_writer(path):
        own_files = range_file.path, range_file.settings.simulation.replay
        check_output(path, overwrite, [*inputs, *(Path(each) for each in own_files if each)])
        plan = make_plan(scan, range_file, partial(output.step, "Planning"))
        if calibration:
            plan = with_calibration(plan, range_file, load_calibration(calibration), str(calibration))
        with opener(range_file) as session:
            engine = session.engine(guard := session.connect(scan.settings.specimen))
            if session.replay:
                plan = replayed(session.replay, plan, guard)
            with _advising(output, path, lambda: engine.began):
                engine.start(plan, path)


def resume_run(
    output: Output, path: Path, range_path: Path | None, home: bool, traffic_log: Path | None
) -> None:
    opener = partial(open_session, output, traffic_log=traffic_log)
    range_file = load_range(range_path, named=True) if range_path else None
    while True:
        try:
            resume(output, opener, path, range_file, home)
            break
        except TwoRanges as doubt:
            if not _agrees(output, f"{doubt.conflict}. Does {doubt.nearby} describe the range today?"):
                raise
            range_file = load_range(doubt.nearby)
        except Untrusted as doubt:
            if not _agrees(output, f"{doubt.code.text}\nDo you know where it comes from, and trust it?"):
                doubt.add_note("To trust a range file, give it as --range.")
                raise
            doubt.code.trust()
    output.finish(*describe_run(output, path))


def _agrees(output: Output, question: str) -> bool:
    """False if nobody is at a terminal."""
    try:
        return yes_or_no(at_the_terminal(output, Keyboard(), Control()), f"{question} Please", question)
    except OperatorNeeded:
        return False


def resume(output: Output, opener: Opener, path: Path, on: Path | RangeFile | None, home: bool) -> None:
    """`on` is the range, if that is not the run's own."""
    with sole_writer(path), RunFile(path, writable=True) as run:
        if run.points_done == run.points_planned:
            output.say(f"{path} is complete, so there is nothing to measure.")
        else:
            check_nothing_lost(run)
            range_file = load_range(on) if isinstance(on, Path) else on or own_range(output, run)
            output.say(f"Resuming with {range_file.path or range_file.source}.")
            with _advising(output, path, lambda: True), opener(range_file) as session:
                guard = session.connect(stored_scan(run).settings.specimen)
                if home:
                    _home_again(output, guard, run)
                if session.replay:
                    session.replay.check(list(run.plan()), run.info["frequency_hz"])
                session.engine(guard).resume(run)


def _home_again(output: Output, guard: Guard, run: RunFile) -> None:
    """Home what has lost its position, and bring a waveguide-fed antenna back to where the run had it."""
    homed = home_axes(guard, unhomed(guard), output.say)
    if homed:
        run.log("home", f"Homed {', '.join(homed)}.")
    if not guard.settings.probe_on_stage and (
        back_m := {name: at for name, at in run.info["stage_m"].items() if name in homed}
    ):
        move_stage(guard, back_m)


@contextlib.contextmanager
def _advising(output: Output, path: Path, resumable: Callable[[], bool]) -> Iterator[None]:
    """If the work ends early, the error says what is stored and how to go on."""
    try:
        yield
    except MmrangeError as error:
        refused = isinstance(error, InputError) and not isinstance(error, RangeChanged)
        if resumable() and not refused:
            with contextlib.suppress(MmrangeError):
                output.values = values = describe_run(output, path)[0]
                error.add_note(f"{values['points_done']} of {values['points_planned']} points are stored.")
            complete = output.values.get("complete")
            error.add_note("The run is complete." if complete else f'Go on with `mmrange resume "{path}"`.')
        raise
