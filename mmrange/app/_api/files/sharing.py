"""Which of a command's files each reading option belongs to."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.app._api.files.arguments import Texts, parse_arguments, parse_reading
from mmrange.app._api.files.load import AS_STATED, READERS, Arguments
from mmrange.app._api.files.reading_options import FOR_FILE
from mmrange.data._errors import InputError
from mmrange.data._formats.base import ReadOptions, Source, is_called
from mmrange.data._formats.table_preview import headings_in
from mmrange.data._formats.tables.naming import (
    LEAVE_OUT,
    Fit,
    absent_column,
    fit_of,
    is_for_gain_tables,
    names_given,
)

_READ_AS_STATED = ("feeds", "network", "mask")
_NEVER_REFUSED = ("columns", "left_out", "of_files", "frequencies_hz", "calibration", "path_gain", "state")
"""The options that are shared out, or that a file takes whether it needs them or not."""


def shared_out(
    reading: ReadOptions, paths: Sequence[Path], parameters: Iterable[Parameter], arguments: Arguments
) -> ReadOptions:
    """The options of a command, with those that name columns given to the files that they fit best."""
    files = dict.fromkeys(paths, False) | _files_among(parameters, arguments)
    for name in reading.of_files:
        if not any(is_called(path, name) for path in files):
            raise InputError(
                f"Options are given for {name}, which is not read here",
                remedy=f"name one of {', '.join(map(str, files))}" if files else "leave them out",
            )
    if len(files) < 2:
        return reading
    pairs = [*reading.columns.items(), *((LEAVE_OUT, theirs) for theirs in reading.left_out)]
    general = replace(reading, columns={}, left_out=(), may_not_fit=True)
    names_columns = pairs or any(
        fields.keys() & {"columns", "left_out"} for fields in reading.of_files.values()
    )
    headings = {path: headings_in(path, general) if names_columns else None for path in files}
    for path, own in headings.items():
        if own is not None:  # which refuses what is given for this file alone, and is not in it
            names_given(Source(path, replace(AS_STATED, **reading.given_for(path))), own)
    taken: dict[Path, list[tuple[str, str]]] = {path: [] for path in files}
    for ours, theirs in pairs:
        for path in _takers(ours, theirs, headings, [path for path, is_gain in files.items() if is_gain]):
            taken[path].append((ours, theirs))
    of_files = {}
    for path, is_gain in files.items():
        is_surely_meant = bool(taken[path]) and (is_gain or headings[path] is not None)
        of_files[path.resolve()] = _own_options(reading, path, taken[path], is_surely_meant)
    return replace(general, of_files=of_files)


def with_columns_shared_out(texts: Texts, path: Path, parameters: Sequence[Parameter]) -> Texts:
    """Options as typed, with each column given to its own file, for work that reads its files at different times."""
    if not texts.get("column"):
        return texts
    reading = shared_out(parse_reading(texts), [path], parameters, parse_arguments(parameters, texts))
    if reading.columns or reading.left_out:  # there is no other file
        return texts
    own = [
        f"{file}:column={ours}={theirs}"
        for file, fields in reading.of_files.items()
        for ours, theirs in [*fields["columns"].items(), *((LEAVE_OUT, each) for each in fields["left_out"])]
    ]
    return {**texts, "column": [], FOR_FILE.name: [*texts.get(FOR_FILE.name, ()), *own]}


def _files_among(parameters: Iterable[Parameter], arguments: Arguments) -> dict[Path, bool]:
    """The files that arguments name and that take reading options, each with whether it is a gain table."""
    files = {}
    for parameter in parameters:
        if parameter.kind in READERS and parameter.kind not in _READ_AS_STATED:
            given = arguments.get(parameter.name)
            for each in given if isinstance(given, list) else [given]:
                if isinstance(each, Path):
                    files[each] = parameter.kind == "known_gain"
    return files


def _takers(ours: str, theirs: str, headings: dict[Path, list[str] | None], gains: list[Path]) -> list[Path]:
    """A column that is headed as something else is only renamed if no other file has a better one.

    Files that are no tables, whose headings are None, may have columns of their own.
    """
    belongs = is_for_gain_tables(ours)
    candidates = [path for path in headings if belongs is None or (path in gains) == belongs] or list(
        headings
    )
    fits = {path: fit_of(ours, theirs, own) for path in candidates if (own := headings[path]) is not None}
    others = [path for path in candidates if path not in fits]
    best = max(fits.values(), default=Fit.NONE)
    if best is not Fit.NONE:
        return [*others, *(path for path, fit in fits.items() if fit is best)]
    may_have_it = [path for path in others if path.suffix.lower() not in (".mmrun", ".nc") or path in gains]
    if fits and not may_have_it:
        path = next(iter(fits))
        raise absent_column(Source(path, AS_STATED), ours, theirs, headings[path] or [])
    return may_have_it or others


def _own_options(
    reading: ReadOptions, path: Path, pairs: list[tuple[str, str]], is_surely_meant: bool
) -> dict[str, Any]:
    """The fields in which a file's options differ. What the user has given for this file alone wins."""
    given = reading.given_for(path)
    columns = {ours: theirs for ours, theirs in pairs if ours != LEAVE_OUT}
    own_columns = given.get("columns", {})
    columns = {ours: theirs for ours, theirs in columns.items() if theirs not in own_columns.values()}
    left_out = (*(theirs for ours, theirs in pairs if ours == LEAVE_OUT), *given.get("left_out", ()))
    has_other_options = any(
        value != getattr(AS_STATED, name)
        for name, value in vars(reading).items()
        if name not in _NEVER_REFUSED
    )
    return given | {
        "columns": columns | own_columns,
        "left_out": left_out,
        "may_not_fit": has_other_options or not (is_surely_meant or (given and not pairs)),
    }
