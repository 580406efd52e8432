"""A measurement taken apart into its states, and their findings put together again."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import xarray as xr

from mmrange.data._findings import Finding, about, distinct, labelled
from mmrange.data._states import State, in_state, label_of
from mmrange.data._units import format_choices


def each_state(measurement: xr.Dataset, states: Sequence[State]) -> Iterator[tuple[str, xr.Dataset]]:
    """Each state's label with its points, one at a time."""
    for state in states:
        chosen, _ = in_state(measurement, state)
        yield label_of(state), chosen


def merged_findings(by_state: Mapping[str, Sequence[Finding]]) -> list[Finding]:
    """One finding for each cause, which names the states that it holds in and quotes the first of them."""
    of_all = [each for each in next(iter(by_state.values())) if _holds_in_all(each, by_state)]
    shared = {each.neutral for each in of_all}
    by_cause: dict[tuple[str, str], dict[str, list[Finding]]] = {}
    for label, findings in by_state.items():
        for finding in findings:
            if finding.neutral in shared:
                of_all.append(finding)  # for its keys, which may differ from state to state
            else:
                by_cause.setdefault((finding.code, finding.severity), {}).setdefault(label, []).append(
                    finding
                )
    return [*distinct(of_all), *(_as_one(of_cause, len(by_state)) for of_cause in by_cause.values())]


def _holds_in_all(finding: Finding, by_state: Mapping[str, Sequence[Finding]]) -> bool:
    return all(any(each.neutral == finding.neutral for each in findings) for findings in by_state.values())


def _as_one(by_state: Mapping[str, Sequence[Finding]], state_count: int) -> Finding:
    first_label, *other_labels = by_state
    first = by_state[first_label]
    keys = dict.fromkeys(key for findings in by_state.values() for each in findings for key in each.keys)
    message = " ".join(each.neutral for each in first)
    if len(by_state) == state_count > 1:
        message += " Every other state has the like."
    elif other_labels:
        message += f" The like holds for {format_choices(f'({label})' for label in other_labels)}."
    return about(labelled(replace(first[0], neutral=message), f"For {first_label}"), keys)
