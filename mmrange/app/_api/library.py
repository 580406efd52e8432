"""The runs below a folder, and their tags."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from mmrange.data._errors import InputError
from mmrange.data._files import FilePath
from mmrange.data._findings import Finding
from mmrange.data._library.labels import Labels, checked_tags, read_labels, write_labels
from mmrange.data._library.listed import ListedRun, is_found, read_listed, words_of
from mmrange.data._library.listing import Listing, newest_first, with_labels
from mmrange.data._runs.run_file import RunFile
from mmrange.data._wording import worded
from mmrange.procedures._motion.state_folder import file_name, state_folder


def list_runs(folder: FilePath, *, find: str = "") -> list[ListedRun]:
    """The runs below a folder, newest first. A file that is damaged, or no run, is listed as such.

    Parameters
    ----------
    folder : str or Path
    find : str, optional
        Only runs that have each of its words, in any case: in their antenna, serial number, operator, date, kind,
        band, calibration, status, tags, notes or file name.

    Returns
    -------
    list of ListedRun
        Each has `file`, `antenna`, `serial`, `operator`, `created`, `kind`, `band`, `frequency_limits_hz`,
        `calibration`, `simulated`, `points_done`, `points_planned`, `complete`, `status`, `notes`, `tags`,
        `later_notes` and `problem`.

    Raises
    ------
    InputError
        If there is no such folder.

    Examples
    --------
    >>> latest = mmrange.list_runs("runs", find="patch rev-b")[0]
    >>> measurement = mmrange.load(latest.file)
    """
    runs, _ = found_runs(Path(folder), str(find))
    return [replace(run, problem=worded(run.problem)) if run.problem else run for run in runs]


def found_runs(folder: Path, search: str) -> tuple[list[ListedRun], list[Finding]]:
    listing = listing_of(folder)
    for _ in listing.steps():
        pass
    words = words_of(search)
    runs = [run for run in listing.runs if not words or is_found(words, run.searched_text(folder))]
    return newest_first(runs), listing.findings


def listing_of(folder: Path) -> Listing:
    """The index lies in the state folder, so that nothing is written among the runs."""
    name = file_name(os.path.normcase(os.path.realpath(folder)), ".index")
    return Listing(folder, state_folder() / "library" / name)


def tag_run(
    path: FilePath,
    add: str | Iterable[str] = (),
    *,
    remove: str | Iterable[str] = (),
    notes: str | None = None,
) -> ListedRun:
    """Change a run's tags, or its later notes. They lie in a file beside it, and the run itself stays as it is.

    Parameters
    ----------
    path : str or Path
    add, remove : str or list of str, optional
        Tags, whose case does not count. Commas may stand between several.
    notes : str, optional
        In place of the later notes that it has. The notes of its scan stay.

    Returns
    -------
    ListedRun
        As `list_runs` gives it.

    Raises
    ------
    InputError
        If the file is no run, or the file of its tags is damaged.

    Examples
    --------
    >>> mmrange.tag_run("patch.mmrun", ["rev-b", "paper"], notes="The connector was loose.")
    """
    file = Path(path)
    change_labels(file, add, remove, notes)
    run = with_labels(read_listed(file, is_at_rest=False))
    return replace(run, problem=worded(run.problem))


def change_labels(
    path: Path, add: str | Iterable[str], remove: str | Iterable[str], notes: str | None, identity: str = ""
) -> Labels:
    """With an `identity`, only that very run is tagged, and not another that has taken its name."""
    if not isinstance(notes, str | None):
        raise InputError(f"The notes {notes!r} are no text", remedy="put them in quotes", key="notes")
    added, removed = (checked_tags([tags] if isinstance(tags, str) else tags) for tags in (add, remove))
    with RunFile(path) as run:
        present = run.identity
    if identity and identity != present:
        raise InputError(f"{path} is now another run than the one that is listed", remedy="choose it anew")
    before = read_labels(path, present)
    gone = {tag.casefold() for tag in removed}
    kept = [tag for tag in before.tags if tag.casefold() not in gone]
    after = Labels(checked_tags([*kept, *added]), before.notes if notes is None else notes.strip())
    if after != before:
        write_labels(path, present, after)
    return after
