"""Finding the range file of a run that is to be resumed, though its folder may have been copied or moved."""

import contextlib
import re
from pathlib import Path

from mmrange.app._api.trust import code_of_range
from mmrange.app._console.output import Output
from mmrange.data._errors import InputError
from mmrange.data._runs.run_file import RunFile
from mmrange.data._settings.range_file import RangeFile, load_range
from mmrange.procedures._acquisition.engine import stored_range


class TwoRanges(InputError):
    """A range file near the run differs from the one that the run was measured with. A person must choose."""

    def __init__(self, run_path: Path, nearby: Path, original: Path | None) -> None:
        other = original or "a file that is gone"
        self.conflict = f"{run_path} was measured with {other}, and {nearby} beside it is different"
        super().__init__(f"{self.conflict}; give the one that describes the range today as --range.")
        self.nearby = nearby
        self.original = original


def own_range_path(run: RunFile) -> Path | None:
    """None if the run had no range file, or if that is gone and has no successor."""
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
        if load_range(nearby).settings == (load_range(original) if original else stored_range(run)).settings:
            return nearby
    raise TwoRanges(run.path, nearby, original)


def own_range(output: Output, run: RunFile) -> RangeFile:
    """The run's range file as it is now, since a zone may have been added, or else the copy in the run."""
    if path := own_range_path(run):
        return load_range(path)
    stored, copy = run.info["range_path"], stored_range(run)
    code_of_range(copy, stored or str(run.path.resolve())).require_trust()
    copy.named = True
    if stored:
        output.warn(
            f"{stored} is gone, so this uses the copy stored in the run; give --range if the range has changed."
        )
    return copy


def _nearby(run_path: Path, stored: str) -> Path | None:
    """The file that lies to the run as the stored one may once have: in its folder, or in one above it."""
    parts = [part for part in re.split(r"[\\/]", stored) if part][1:] or [Path(stored).name]
    for folder in run_path.resolve().parents:
        if Path(stored).is_relative_to(folder) and _is_file(Path(stored)):  # this much has not been copied
            break
        for first in range(len(parts)):
            if _is_file(candidate := folder.joinpath(*parts[first:])):
                return candidate
        if Path(stored).is_relative_to(folder):
            break
    return None


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):
        return False
