"""The command `recover`, and `mmrange.recover`."""

import os
from pathlib import Path

from mmrange.app._console.output import Output
from mmrange.data._errors import InputError
from mmrange.data._files import check_output
from mmrange.data._findings import SIMULATED
from mmrange.data._runs.database import journal_of
from mmrange.data._settings.range_file import load_range
from mmrange.data._settings.scan_file import load_scan
from mmrange.procedures._motion.range_state import sole_writer
from mmrange.procedures._recovery.rebuilding import Originals
from mmrange.procedures._recovery.recovery import Recovery, recover_run

_OTHER_SUFFIXES = (".nc", ".html", ".csv", ".toml", ".cut", ".mmcal", ".s1p", ".s2p", ".mat")


def recover(
    path: str | os.PathLike[str],
    new: str | os.PathLike[str],
    *,
    scan: str | os.PathLike[str] | None = None,
    range_file: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> Recovery:
    """Copy all that is sound from a damaged run into the run `new`, which a resume then completes.

    The damaged run is only read. The result has `points_kept`, `points_lost`, `points_planned`, `can_resume`,
    `simulated` and `warnings`. `scan` and `range_file` name the files that the run was measured with, and serve only
    if its own record of them is lost.
    """
    source, target = Path(path), Path(new)
    if target.suffix.lower() in _OTHER_SUFFIXES:
        raise InputError(f"{target} names another kind of file", remedy="end the new run's name in .mmrun")
    if journal_of(target.resolve()) == source.resolve() or target.resolve() == journal_of(source.resolve()):
        raise InputError(
            f"SQLite would take one of {source} and {target} for the other's journal",
            remedy="choose another name",
        )
    given = [Path(each) for each in (scan, range_file) if each]
    check_output(target, overwrite, [source, journal_of(source), *given])
    originals = Originals(
        load_scan(Path(scan)) if scan else None, load_range(Path(range_file)) if range_file else None
    )
    with sole_writer(target):
        return recover_run(source, target, originals)


def recover_file(
    output: Output, path: Path, target: Path, scan: Path | None, range_path: Path | None, overwrite: bool
) -> None:
    from mmrange.app._campaign.state import FILE as CAMPAIGN_STATE

    recovery = recover(path, target, scan=scan, range_file=range_path, overwrite=overwrite)
    if recovery.simulated:
        output.warn(SIMULATED)
    output.warn(*recovery.warnings)
    lines = [f"Wrote {target}. Points kept: {recovery.points_kept}. Points lost: {recovery.points_lost}."]
    missing = recovery.points_planned - recovery.points_kept
    if not missing:
        lines.append("The run is complete.")
    elif recovery.can_resume:
        lines.append(
            f'It lacks {missing} of {recovery.points_planned}; go on with `mmrange resume "{target}"`.'
        )
    if (path.parent / CAMPAIGN_STATE).is_file():
        lines.append(
            f"To go on with its campaign, move {path} and any journal of it away, give the new run that name, and "
            "run the campaign again."
        )
    values = {key: value for key, value in recovery._asdict().items() if key != "warnings"}
    output.finish(values | {"files": [str(target)]}, "\n".join(lines))
