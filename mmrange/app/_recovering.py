"""The command `recover`, and `mmrange.recover`."""

import os
from pathlib import Path

from mmrange.app._output import Output
from mmrange.data._errors import InputError
from mmrange.data._files import check_output
from mmrange.data._run_database import journal_of
from mmrange.data._run_file import SIMULATED_NOTICE
from mmrange.procedures._range_state import exclusive
from mmrange.procedures._recovery import Recovery, recover_run

_OTHER_SUFFIXES = (".nc", ".html", ".csv", ".toml", ".cut", ".mmcal", ".s1p", ".s2p", ".mat")


def recover(
    path: str | os.PathLike[str], new: str | os.PathLike[str], *, overwrite: bool = False
) -> Recovery:
    """Copy all that is sound from a damaged run into the run `new`, which a resume then completes.

    The damaged run is only read. The result has `points_kept`, `points_lost`, `points_planned`, `can_resume`,
    `simulated` and `warnings`.
    """
    source, target = Path(path), Path(new)
    if target.suffix.lower() in _OTHER_SUFFIXES:
        raise InputError(f"{target} names another kind of file; end the new run's name in .mmrun.")
    check_output(target, overwrite, [source, journal_of(source)])
    with exclusive(
        os.path.normcase(target.resolve()), str(target)
    ):  # the lock of a run that is being measured
        return recover_run(source, target)


def recover_file(output: Output, path: Path, target: Path, overwrite: bool) -> None:
    recovery = recover(path, target, overwrite=overwrite)
    if recovery.simulated:
        output.warn(SIMULATED_NOTICE)
    output.warn(*recovery.warnings)
    lines = [f"Wrote {target}. Points kept: {recovery.points_kept}. Points lost: {recovery.points_lost}."]
    missing = recovery.points_planned - recovery.points_kept
    if not missing:
        lines.append("The run is complete.")
    elif recovery.can_resume:
        lines.append(
            f'It lacks {missing} of {recovery.points_planned}; go on with `mmrange resume "{target}"`.'
        )
    values = {key: value for key, value in recovery._asdict().items() if key != "warnings"}
    output.finish(values | {"files": [str(target)]}, "\n".join(lines))
