"""A MATLAB file with its owner's names. The arrays that the user names are laid out as a table, and read as one."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note, warning
from mmrange.data._formats.base import Source, column_option, columns_option
from mmrange.data._formats.tables.cells import Table
from mmrange.data._formats.tables.reading import measurement_of
from mmrange.data._history import add_findings
from mmrange.data._wording import option

_MOST_VALUES = 5_000_000
_MOST_LISTED = 20
_DEEPEST = 4
_GUESSES = {"^f|freq": "frequency", "^az": "az", "^el": "el", "phi": "phi", "": "theta"}


def numeric_arrays(content: Mapping[str, Any], prefix: str = "") -> dict[str, np.ndarray]:
    """By their names, which for a struct's fields are like `scan.angles`."""
    arrays: dict[str, np.ndarray] = {}
    for name, value in content.items():
        if isinstance(value, dict) and prefix.count(".") < _DEEPEST:
            arrays |= numeric_arrays(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | np.number | int | float | complex):
            array = np.asarray(value)
            if array.dtype.kind in "cfiu" and array.size:
                arrays[prefix + name] = array
    return arrays


def _listed(arrays: Mapping[str, np.ndarray]) -> str:
    described = [
        f"`{name}` ({'complex, ' if array.dtype.kind == 'c' else ''}{' × '.join(map(str, array.shape)) or 1})"
        for name, array in arrays.items()
    ]
    return ", ".join(described[:_MOST_LISTED]) + (", …" if len(described) > _MOST_LISTED else "")


def likely_meanings(arrays: Mapping[str, np.ndarray]) -> dict[str, str]:
    """Our name for each array that looks like the level or one of its axes, as an example for the user."""
    if not arrays:
        return {}
    level = max(
        arrays, key=lambda name: (arrays[name].size, arrays[name].dtype.kind == "c", name[0] not in "aft")
    )
    meanings = {"s21" if arrays[level].dtype.kind == "c" else "s21_db": level}
    for name, array in arrays.items():
        if name == level or array.dtype.kind == "c" or array.ndim > 1:
            continue
        axis = next(
            axis for word, axis in _GUESSES.items() if re.search(word, name.rpartition(".")[2].lower())
        )
        if array.min() >= 1e8 or axis == "frequency":
            ours = "frequency_hz" if array.max() >= 1e6 else "frequency_ghz"
        else:
            ours = f"{axis}_rad" if array.size > 14 and np.abs(array).max() < 6.3 else f"{axis}_deg"
        if array.size in arrays[level].shape or (array.size == 1 and axis == "frequency"):
            meanings.setdefault(ours, name)
    return meanings if len(meanings) > 1 else {}


def unnamed(source: Source, arrays: Mapping[str, np.ndarray], *, may_be_raster: bool = False) -> InputError:
    """The refusal of a file whose arrays the user has yet to name."""
    meanings = likely_meanings(arrays) or {"s21": "NAME", "theta_deg": "NAME", "frequency_hz": "NAME"}
    remedy = f"say what they are, like {columns_option(meanings)}"
    if may_be_raster:
        remedy += f"; or for a raster of reflections give its {option('step_m')} and {option('frequency_hz')}"
    return source.error(
        f"it holds no pattern or trace by our names, only {_listed(arrays) or 'text'}", remedy=remedy
    )


def _columns(
    source: Source, named: Mapping[str, np.ndarray], findings: list[Finding]
) -> Iterator[np.ndarray]:
    """Each array spread over the largest. A vector lies along the axis of its own length."""
    shape = max(named.values(), key=np.size).shape
    taken: list[int] = []
    for ours, array in named.items():
        fitting = [axis for axis, size in enumerate(shape) if size == array.size]
        if array.size > 1 and array.shape != shape:
            if array.ndim > 1 or not fitting:
                raise source.error(
                    f"its array for {ours} does not fit the others, which are {_listed(named)}",
                    remedy="name arrays of one shape, and vectors as long as one of their axes",
                )
            free = [axis for axis in fitting if axis not in taken]
            if len(free) > 1:
                message = (
                    f"Several axes have {array.size} values, so {ours} is taken to run along axis {free[0] + 1}; "
                    f"the order of {option('columns')} decides."
                )
                findings.append(warning("assumed-axes", message))
            taken.append((free or fitting)[0])
            array = array.reshape([size if axis == taken[-1] else 1 for axis, size in enumerate(shape)])
        yield np.broadcast_to(array, shape).ravel()
    is_meshed = any(re.search("_(deg|rad)$", ours) and array.shape == shape for ours, array in named.items())
    unnamed_axes = [size for axis, size in enumerate(shape) if axis not in taken]
    if len(shape) > 1 and unnamed_axes and not is_meshed:
        raise source.error(
            f"no vector is named for the axis of {unnamed_axes[0]} values",
            remedy=f"name it too, like {column_option('frequency_hz', 'NAME')}",
        )


def read_named(source: Source, arrays: Mapping[str, np.ndarray]) -> xr.Dataset:
    by_lower_case = {name.lower(): array for name, array in arrays.items()} | dict(arrays)
    named: dict[str, np.ndarray] = {}
    for ours, theirs in source.options.columns.items():
        array = by_lower_case.get(theirs, by_lower_case.get(theirs.lower()))
        if array is None and not source.options.may_not_fit:
            raise source.error(
                f"it has no array {theirs!r}, only {_listed(arrays) or 'text'}", remedy="name one of those"
            )
        if array is None:
            continue
        if array.dtype.kind == "c" or re.fullmatch(r"s\d\d", ours.lower()):
            if array.dtype.kind != "c" or re.search(r"_(dbi?|abs|deg|rad|re|im|\w?hz)$", ours.lower()):
                raise source.error(
                    f"`{theirs}` is {'complex' if array.dtype.kind == 'c' else 'real'}, so it is no {ours}",
                    remedy=f"name a complex array like {column_option('s21', theirs)}, and a real one like "
                    f"{column_option('s21_db', theirs)} or {column_option('s21_abs', theirs)}",
                )
            named |= {f"{ours}_re": array.real, f"{ours}_im": array.imag}
        else:
            named[ours] = array
    if len(named) < 2:
        raise unnamed(source, arrays)
    if max(map(np.size, named.values())) > _MOST_VALUES:
        raise source.error(
            f"an array by another name than ours may hold {_MOST_VALUES:,} values at most",
            remedy="save frequency_hz, theta_deg, phi_deg and a complex s21 over (point, frequency)",
        )
    findings: list[Finding] = []
    rows = np.column_stack(list(_columns(source, named, findings))).astype(float).tolist()
    lines = [";".join(named), *(";".join(map(repr, row)) for row in rows)]
    if unused := {
        name: array for name, array in arrays.items() if _is_unused(source, name) and array.size > 1
    }:
        findings.append(note("columns-not-used", f"These arrays are not used: {_listed(unused)}."))
    as_table = Source(source.path, replace(source.options, columns={ours: ours for ours in named}))
    return add_findings(measurement_of(Table(as_table, lines)), findings)


def _is_unused(source: Source, name: str) -> bool:
    return name.lower() not in map(str.lower, source.options.columns.values())
