"""Columns that tell a device's states or a model's variations apart, and the choice among those."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from mmrange.data import _states as states
from mmrange.data._findings import Finding, note
from mmrange.data._formats.base import Real
from mmrange.data._formats.tables.columns import Columns
from mmrange.data._formats.tables.context import ANGLES, is_near_whole, is_of_hfss
from mmrange.data._formats.tables.grid import Index, count_of, numbered
from mmrange.data._formats.tables.headings import meaning
from mmrange.data._formats.tables.meanings import Meanings
from mmrange.data._wording import option

Labels = dict[str, np.ndarray]
_JITTER = 0.004
"""Of an axis's travel."""


def labels_of(
    table: Columns, meanings: Meanings, coordinates: Mapping[str, Real], findings: list[Finding]
) -> Labels:
    """The columns of no known meaning that may hold a device's state, by the names of their variables.

    They are those that say so, those that the user chooses by, and those whose few values tell rows at one place apart.
    """
    labels = {}
    unused = []
    if meanings.others:
        rows = len(next(iter(coordinates.values()), []))
        sample = numbered([_as_planned(name, coordinates) for name in ("frequency_hz", *states.PLACE)], rows)
        has_repeats = rows > 0 and np.bincount(sample).max() > 1
        # Without an angle, the column that tells the rows apart is most likely θ, and the refusal of repeats says so.
        may_be_states = "theta_deg" in coordinates or table.source.options.part is not None
        first_value = min(part.column for parts in meanings.signals.values() for part in parts.values())
        variables = range(first_value if is_of_hfss(table) else 0)
    for column in meanings.others:
        heading = table.headings[column]
        name = states.name_of(heading) or f"column_{table.number_of(column)}"
        is_declared = heading.casefold().startswith(states.PREFIX)
        is_variable = column in variables
        variable = states.PREFIX + name if is_declared or is_variable or meaning(name) else name
        if is_declared or name in table.source.options.state:
            labels[variable] = table.labels(column)
            continue
        is_needed = has_repeats and (may_be_states or is_variable)
        values = _telling_labels(table.labels(column), sample) if is_needed else None
        if values is not None:
            labels[variable] = values
        else:
            unused.append(column)
    if shown := [table.shown(column) for column in (*unused, *meanings.spare)]:
        message = f"These columns are not used: {', '.join(shown)}. {option('columns')} gives one a meaning."
        findings.append(note("columns-not-used", message))
    return labels


def _as_planned(name: str, coordinates: Mapping[str, Real]) -> Real | None:
    """A coordinate without the jitter that would hide which rows share a place."""
    values = coordinates.get(name)
    return values.round() if values is not None and name in ANGLES and is_near_whole(values) else values


def _telling_labels(values: np.ndarray, sample: Index) -> np.ndarray | None:
    """A column's values if they tell rows apart. It may be an axis that was read back, whose jitter is then removed."""
    if _tells_apart(values, sample):
        return values
    if values.dtype.kind != "f" or not np.isfinite(values).all():
        return None
    ordered = np.sort(values)
    jitter = _JITTER * np.ptp(values)
    clusters = np.split(ordered, np.flatnonzero(np.diff(ordered) > jitter) + 1)
    if any(np.ptp(cluster) > jitter for cluster in clusters):
        return None
    cluster_of = np.searchsorted([cluster[-1] for cluster in clusters], values)
    planned: np.ndarray = np.array([np.median(cluster) for cluster in clusters])[cluster_of]
    return planned if _tells_apart(planned, sample) else None


def _tells_apart(values: np.ndarray, sample: Index) -> bool:
    """Whether a column has few values, of which some differ within one sample."""
    is_few = np.unique(values).size <= 2 * np.bincount(sample).max()
    return bool(is_few and count_of(numbered([sample, values], sample.size)) > count_of(sample))


def chosen_rows(table: Columns, labels: Labels) -> NDArray[np.bool_] | None:
    """The rows of the state or part that the user has chosen, if they have. Others may have other frequencies."""
    names = {states.name_of(variable): variable for variable in labels}
    chosen = [
        states.is_in_state(labels[names[name]], name, value, str(table.source.path))
        for name, value in table.source.options.state.items()
        if name in names
    ]
    if table.source.options.part is not None:
        chosen += _rows_of_part(table, labels)
    if chosen and not np.all(chosen, axis=0).any():
        raise table.source.error("no row has all of these states", remedy=f"correct {option('state')}")
    return np.all(chosen, axis=0) if chosen else None


def _rows_of_part(table: Columns, labels: Labels) -> list[NDArray[np.bool_]]:
    """The parts are the combinations of the labels, counted in the order in which the file has them."""
    if not labels:
        table.source.find_part([])
        return []
    combination = numbered(list(labels.values()), len(next(iter(labels.values()))))
    first_rows = np.sort(np.unique(combination, return_index=True)[1])
    names = [
        ",".join(
            f"{states.name_of(name)}={states.text_of(values[row].item())}" for name, values in labels.items()
        )
        for row in first_rows
    ]
    part = table.source.find_part(names)
    return [] if part is None else [combination == combination[first_rows[part]]]
