"""Recovering a damaged run."""

from pathlib import Path

from mmrange.data._errors import InputError
from mmrange.data._files import FilePath, check_output
from mmrange.data._runs.database import journal_of
from mmrange.data._settings.range_file import load_range
from mmrange.data._settings.scan_file import load_scan
from mmrange.procedures._acquisition.measuring import OTHER_SUFFIXES
from mmrange.procedures._motion.state_folder import sole_writer
from mmrange.procedures._recovery.rebuilding import Originals
from mmrange.procedures._recovery.recovery import Recovery, recover_run


def recover(
    path: FilePath,
    new: FilePath,
    *,
    scan: FilePath | None = None,
    range_file: FilePath | None = None,
    overwrite: bool = False,
) -> Recovery:
    """Copy the intact points of a damaged run into the run `new`, which a resume then completes.

    Parameters
    ----------
    path : str or Path
        The damaged run. It is only read.
    new : str or Path
        The run to write.
    scan, range_file : str or Path, optional
        The files that the run was measured with. They serve only if its own record of them is lost.
    overwrite : bool, default False

    Returns
    -------
    Recovery
        `points_kept`, `points_lost`, `points_planned`, `can_resume`, `simulated`, `warnings` and `findings`.
    """
    source = Path(path)
    target = Path(new)
    if target.suffix.lower() in (*OTHER_SUFFIXES, ".mat"):
        raise InputError(f"{target} names another kind of file", remedy="end the new run's name in .mmrun")
    if journal_of(target.resolve()) == source.resolve() or target.resolve() == journal_of(source.resolve()):
        raise InputError(
            f"SQLite would take one of {source} and {target} for the other's journal",
            remedy="choose another name",
        )
    originals_named = [Path(each) for each in (scan, range_file) if each]
    check_output(target, overwrite, [source, journal_of(source), *originals_named])
    originals = Originals(
        load_scan(Path(scan)) if scan else None, load_range(Path(range_file)) if range_file else None
    )
    with sole_writer(target):
        return recover_run(source, target, originals)
