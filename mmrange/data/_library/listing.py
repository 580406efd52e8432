"""Finding the runs below a folder, and reading those that the index does not know."""

import os
import stat
import time
from collections.abc import Generator, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from mmrange.data._errors import InputError, explanation_of
from mmrange.data._findings import Finding, note
from mmrange.data._library.index import Indexed, read_index, stamp_of, write_index
from mmrange.data._library.labels import SUFFIX, read_labels
from mmrange.data._library.listed import ListedRun, read_listed

_AT_REST_S = 3.0
"""Some disks tell a file's time only to two seconds, so a younger file could still change unnoticed."""
_SAVING_S = 10.0


class _File(NamedTuple):
    name: str
    """Its path from the folder."""
    status: os.stat_result
    has_labels: bool


class Listing:
    """One pass over a folder, which may be given up at any step."""

    def __init__(self, folder: Path, index_path: Path) -> None:
        if not os.path.isdir(folder):  # noqa: PTH112  (Path.is_dir raises on a name that no folder can have)
            raise InputError(f"{folder} is no folder", remedy="name the folder that holds the runs")
        self._folder = folder
        self._index_path = index_path
        self.runs: list[ListedRun] = []
        self.files_found = 0
        self.findings: list[Finding] = []

    def steps(self) -> Generator[None, None, None]:
        """Fill `runs`, first from the index. Each step is one folder, or one file that must be read."""
        files: list[_File] = []
        for of_one_folder in self._walk():
            files += of_one_folder
            yield
        self.files_found = len(files)
        stored = read_index(self._index_path, self._folder)
        index = {}
        unknown = []
        for file in files:
            if (known := stored.get(file.name)) and known.stamp == stamp_of(file.status):
                index[file.name] = known
                self._add(known.run, file)
            else:
                unknown.append(file)
        saved_at = time.monotonic()
        try:
            for file in sorted(unknown, key=lambda file: -file.status.st_mtime):
                yield
                self._read(file, index)
                if time.monotonic() - saved_at > _SAVING_S:
                    write_index(self._index_path, index)
                    saved_at = time.monotonic()
        finally:
            if index != stored:
                write_index(self._index_path, index)

    def _read(self, file: _File, index: dict[str, Indexed]) -> None:
        is_at_rest = abs(time.time() - file.status.st_mtime) > _AT_REST_S
        run = read_listed(self._folder / file.name, is_at_rest)
        if is_at_rest and run.status in ("complete", "unfinished"):  # a fault may have been the share's
            index[file.name] = Indexed(stamp_of(file.status), run)
        self._add(run, file)

    def _add(self, run: ListedRun, file: _File) -> None:
        self.runs.append(with_labels(run) if file.has_labels else run)

    def _walk(self) -> Iterator[list[_File]]:
        """Hidden names are passed over, and so are links to folders, which could lead round in a circle."""

        def tell(error: OSError) -> None:
            message = f"{error.filename} cannot be read ({error.strerror}), so it is not listed."
            self.findings.append(note("not-listed", message))

        for parent, folders, names in os.walk(self._folder, onerror=tell):
            folders[:] = [name for name in folders if not name.startswith(".")]
            present = set(names)
            within = Path(parent).relative_to(self._folder)
            files = []
            for name in names:
                if name.lower().endswith(".mmrun") and not name.startswith("."):
                    path = Path(parent, name)
                    try:
                        status = path.stat()
                    except OSError as error:
                        tell(error)
                        continue
                    if stat.S_ISREG(status.st_mode):
                        files.append(_File((within / name).as_posix(), status, name + SUFFIX in present))
            yield files


def with_labels(run: ListedRun) -> ListedRun:
    if not run.identity:
        return run
    try:
        tags, notes = read_labels(run.file, run.identity)
    except InputError as error:
        return replace(run, problem=f"{run.problem} {explanation_of(error).message}".lstrip())
    return replace(run, tags=tags, later_notes=notes)


def newest_first(runs: list[ListedRun]) -> list[ListedRun]:
    """Files that cannot be read come last."""
    by_name = sorted(runs, key=lambda run: str(run.file))
    return sorted(by_name, key=lambda run: run.created, reverse=True)
