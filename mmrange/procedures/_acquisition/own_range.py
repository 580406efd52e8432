"""Finding the range file of a run that is to be resumed, though its folder may have been copied or moved."""

import contextlib
import re
from pathlib import Path

from mmrange.data._errors import InputError
from mmrange.data._findings import note
from mmrange.data._runs.run_file import RunFile
from mmrange.data._settings.range_file import RangeFile, load_range
from mmrange.data._wording import only_for, option
from mmrange.procedures._acquisition.engine import stored_range
from mmrange.procedures._events import Listener
from mmrange.procedures._trust import code_of_range


class TwoRanges(InputError):
    """A range file near the run differs from the one that the run was measured with. A person must choose."""

    def __init__(self, run_path: Path, nearby: Path, original: Path | None) -> None:
        other = original or "a file that is gone"
        self.conflict = f"{run_path} was measured with {other}, and {nearby} beside it is different"
        super().__init__(
            self.conflict, remedy=f"give the one that describes the range today as {option('range_file')}"
        )
        self.nearby = nearby
        self.original = original


def own_range_path(run: RunFile) -> Path | None:
    """Where the run's range file is today. None if it had none, or if that is gone and has no successor."""
    stored = run.info["range_path"]
    if not stored:
        return None
    original = Path(stored) if _is_file(Path(stored)) else None
    if original and run.info.get("folder") == str(run.path.resolve().parent):  # it has not been copied
        return original
    nearby = _nearby(run.path, stored)
    if nearby is None or (original and nearby.samefile(original)):
        return original
    with contextlib.suppress(InputError):
        measured_with = load_range(original) if original else stored_range(run)
        if load_range(nearby).settings == measured_with.settings:
            return nearby
    raise TwoRanges(run.path, nearby, original)


def own_range(run: RunFile, listener: Listener) -> RangeFile:
    """The run's range file as it is now, since a zone may have been added, or else the copy in the run."""
    if path := own_range_path(run):
        return load_range(path)
    stored_path = run.info["range_path"]
    copy = stored_range(run)
    code_of_range(copy, stored_path or str(run.path.resolve())).require_trust()
    copy.named = True
    if stored_path:
        remedy = only_for(("script", "terminal"), f"give {option('range_file')}")
        remedy += only_for("window", "open the range file first")
        message = f"{stored_path} is gone, so this uses the copy stored in the run; {remedy} if the range has changed."
        listener(note("range-file-gone", message))
    return copy


def _nearby(run_path: Path, stored: str) -> Path | None:
    """The file that lies to the run as the stored one may once have: in its folder, or in one above it."""
    parts = [part for part in re.split(r"[\\/]", stored) if part][1:] or [Path(stored).name]
    for folder in run_path.resolve().parents:
        if Path(stored).is_relative_to(folder) and _is_file(Path(stored)):  # this much has not been copied
            break
        for first in range(len(parts)):
            candidate = folder.joinpath(*parts[first:])
            if _is_file(candidate):
                return candidate
        if Path(stored).is_relative_to(folder):
            break
    return None


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):
        return False
