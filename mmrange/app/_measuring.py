"""The commands `run` and `resume`."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from mmrange.app._info import describe_run
from mmrange.app._output import Output
from mmrange.app._progress import ProgressDisplay
from mmrange.app._session import chosen_range, open_session
from mmrange.data._errors import InputError, MmrangeError
from mmrange.data._files import check_output
from mmrange.data._range_file import RangeFile, load_range
from mmrange.data._run_file import RunFile
from mmrange.data._scan_file import ScanFile, load_scan
from mmrange.procedures._engine import Engine, stored_range, stored_scan
from mmrange.procedures._plan import make_plan
from mmrange.procedures._range_state import exclusive


def run_scan(output: Output, scan_path: Path, path: Path, range_path: Path | None, overwrite: bool) -> None:
    scan, range_file = load_scan(scan_path), chosen_range(output, range_path)
    measure(output, scan, range_file, path, overwrite, [scan_path, range_path or scan_path])
    output.finish(*describe_run(output, path))


def measure(
    output: Output, scan: ScanFile, range_file: RangeFile, path: Path, overwrite: bool, inputs: list[Path]
) -> None:
    with _sole_writer(path):
        check_output(path, overwrite, inputs)
        plan = make_plan(scan, range_file)
        with _engine(output, range_file, scan, path) as engine:
            engine.start(plan, path)


def resume_run(output: Output, path: Path, range_path: Path | None) -> None:
    with _sole_writer(path), RunFile(path, writable=True) as run:
        if run.points_done == run.points_planned:
            output.say(f"{path} is complete, so there is nothing to measure.")
        else:
            range_file = load_range(range_path) if range_path else _own_range(output, run)
            with _engine(output, range_file, stored_scan(run), path) as engine:
                engine.resume(run)
    output.finish(*describe_run(output, path))


def _own_range(output: Output, run: RunFile) -> RangeFile:
    """The run's range file as it is now, since a zone may have been added, or else the copy in the run."""
    stored = run.info["range_path"]
    if stored and Path(stored).is_file():
        return load_range(Path(stored))
    if stored:
        output.warn(
            f"{stored} is gone, so this uses the copy stored in the run; give --range if the range has changed."
        )
    return stored_range(run)


def _sole_writer(path: Path) -> contextlib.AbstractContextManager[None]:
    return exclusive(os.path.normcase(path.resolve()), str(path))


@contextlib.contextmanager
def _engine(output: Output, range_file: RangeFile, scan: ScanFile, path: Path) -> Iterator[Engine]:
    """If the work ends early, the error says what is stored and how to go on."""
    with open_session(output, range_file, scan.settings.antenna.simulate_as) as session:
        display = ProgressDisplay(output, session)
        engine = Engine(session.bench, session.operator, session.memory, session.control, display)
        try:
            yield engine
        except MmrangeError as error:
            if engine.began and not isinstance(error, InputError):
                with contextlib.suppress(MmrangeError):
                    output.values = values = describe_run(output, path)[0]
                    error.add_note(
                        f"{values['points_done']} of {values['points_planned']} points are stored."
                    )
                error.add_note(f'Go on with `mmrange resume "{path}"`.')
            raise
