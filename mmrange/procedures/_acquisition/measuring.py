"""Measuring a scan into a new run, and resuming an unfinished one."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from mmrange.data._calibration.calibration_file import load_calibration
from mmrange.data._errors import InputError, MmrangeError, RangeChanged
from mmrange.data._files import check_output
from mmrange.data._runs.run_file import RunFile
from mmrange.data._runs.summary import summarize_run
from mmrange.data._settings.range_file import RangeFile, load_range
from mmrange.data._settings.scan_file import ScanFile
from mmrange.data._wording import command, only_for
from mmrange.procedures._acquisition.engine import stored_scan
from mmrange.procedures._acquisition.own_range import own_range
from mmrange.procedures._acquisition.radius_review import review_radius
from mmrange.procedures._acquisition.replay import fitted_to_replay
from mmrange.procedures._acquisition.run_record import check_nothing_lost
from mmrange.procedures._acquisition.session import Opener
from mmrange.procedures._events import EndedEarly, Listener, Phase, Remark, remarks_to, send_all
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.homing import home_axes, unhomed
from mmrange.procedures._motion.stages import move_stage
from mmrange.procedures._motion.state_folder import sole_writer
from mmrange.procedures._planning.antenna_size import check_antenna_size
from mmrange.procedures._planning.plan import make_plan, with_calibration

OTHER_SUFFIXES = (".nc", ".html", ".csv", ".toml", ".cut", ".mmcal", ".s1p", ".s2p")
"""A run's name may end in anything but these."""


def measure(
    opener: Opener,
    listener: Listener,
    scan: ScanFile,
    range_file: RangeFile,
    path: Path,
    *,
    overwrite: bool = False,
    inputs: Sequence[Path] = (),
    calibration: Path | None = None,
    how_to_go_on: str | None = None,
) -> None:
    """Measure a scan into the run at `path`, which may replace none of the `inputs`.

    If it ends early, the error says `how_to_go_on`, by default with a resume.
    """
    if path.suffix.lower() in OTHER_SUFFIXES:
        raise InputError(
            f"{path} names another kind of file", remedy="end the run's name in .mmrun, and convert it later"
        )
    with sole_writer(path):
        other_inputs = (
            calibration,
            range_file.path,
            range_file.receiver_pattern_file,
            range_file.settings.simulation.replay,
        )
        check_output(path, overwrite, [*inputs, *(Path(each) for each in other_inputs if each)])
        plan = make_plan(scan, range_file, lambda: listener(Phase("Planning")))
        listener(Phase(""))  # or a manual step would be headed "Planning"
        send_all(listener, check_antenna_size(scan, range_file))  # not stored: the analyses judge the data
        if calibration:
            plan = with_calibration(plan, range_file, load_calibration(calibration), str(calibration))
        with opener(range_file) as session:
            guard = session.connect(scan.settings.specimen)
            engine = session.engine(guard, listener)
            if session.replay:
                plan = fitted_to_replay(plan, session.replay, guard)
            with _saying_what_is_stored(path, listener, how_to_go_on, began=lambda: engine.began):
                engine.start(plan, path)
    send_all(listener, review_radius(scan.settings, path))


def resume(
    opener: Opener,
    listener: Listener,
    path: Path,
    range_file: RangeFile | Path | None,
    *,
    home: bool = False,
    how_to_go_on: str | None = None,
) -> None:
    """Measure the points that a run lacks, on `range_file` or else on the run's own range."""
    with sole_writer(path), RunFile(path, writable=True) as run:
        if run.points_done == run.points_planned:
            listener(Remark(f"{path} is complete, so there is nothing to measure."))
            return
        check_nothing_lost(run)
        if range_file is None:
            range_file = own_range(run, listener)
        elif isinstance(range_file, Path):
            range_file = load_range(range_file)
        listener(Remark(f"Resuming with {range_file.path or range_file.source}."))
        with (
            _saying_what_is_stored(path, listener, how_to_go_on, began=lambda: True),
            opener(range_file) as session,
        ):
            scan = stored_scan(run).settings
            guard = session.connect(scan.specimen)
            if home:
                _home_again(guard, run, listener)
            if session.replay:
                session.replay.check(list(run.plan()), run.info["frequency_hz"])
            session.engine(guard, listener).resume(run)
    send_all(listener, review_radius(scan, path))


def _home_again(guard: Guard, run: RunFile, listener: Listener) -> None:
    """Home what has lost its position, and bring a waveguide-fed antenna back to where the run had it."""
    homed = home_axes(guard, unhomed(guard), remarks_to(listener))
    if homed:
        run.log("home", f"Homed {', '.join(homed)}.")
    if guard.settings.probe_on_stage:
        return
    back_m = {axis: at_m for axis, at_m in run.info["stage_m"].items() if axis in homed}
    if back_m:
        move_stage(guard, back_m)


@contextlib.contextmanager
def _saying_what_is_stored(
    path: Path, listener: Listener, how_to_go_on: str | None, began: Callable[[], bool]
) -> Iterator[None]:
    """If the work ends early, add to its error how many points are stored and how to go on."""
    try:
        yield
    except MmrangeError as error:
        refused = isinstance(error, InputError) and not isinstance(error, RangeChanged)
        if refused or not began():
            raise
        complete = False
        with contextlib.suppress(MmrangeError):
            summary = summarize_run(path)
            complete = summary.complete
            error.add_note(f"{summary.points_done} of {summary.points_planned} points are stored.")
            listener(EndedEarly(summary))
        if complete:
            error.add_note("The run is complete.")
        else:
            error.add_note(how_to_go_on or _how_to_resume(path))
        raise


def _how_to_resume(path: Path) -> str:
    resuming = command("resume", str(path))
    in_the_window = only_for("window", f"Press {resuming} to go on.")
    return only_for(("script", "terminal"), f"Go on with {resuming}.") + in_the_window
