"""The choice among a file's S-parameters."""

from collections.abc import Sequence

from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note
from mmrange.data._formats.base import Source
from mmrange.data._wording import option


def choose_traces(source: Source, names: Sequence[str], findings: list[Finding]) -> dict[str, str]:
    """Which of the file's S-parameters become our "s21" and "s11"."""
    if source.options.traces:
        return _wanted_traces(source, names)
    transmissions = [name for name in names if not is_reflection(name)]
    reflections = [name for name in names if is_reflection(name)]
    chosen = {}
    for ours, candidates in (("s21", transmissions), ("s11", reflections)):
        if ours in candidates:
            chosen[ours] = ours
        elif len(candidates) == 1:
            chosen[ours] = candidates[0]
        elif candidates and not chosen:
            raise _absent_trace(source, ours, names)
    if any(ours != theirs for ours, theirs in chosen.items()) or len(names) > 4:
        read = " and ".join(map(str.upper, chosen.values()))
        message = f"Of {_listed(names)}, this reads {read}; {option('trace')} chooses others."
        findings.append(note("traces-chosen", message))
    return chosen


def _wanted_traces(source: Source, names: Sequence[str]) -> dict[str, str]:
    wanted = [name.lower() for name in source.options.traces]
    if absent := [name for name in wanted if name not in names]:
        raise _absent_trace(source, absent[0], names)
    chosen = {"s11" if is_reflection(name) else "s21": name for name in sorted(wanted, key=is_reflection)}
    if len(chosen) < len(wanted):
        raise source.error(
            f"{option('trace')} takes one transmission and one reflection at most",
            remedy="leave the others out",
        )
    return chosen


def is_s_parameter(name: str) -> bool:
    return name[1:].replace("_", "").isdigit()


def is_reflection(name: str) -> bool:
    """Whether an S-parameter like "s22" or "s10_10" names one port twice."""
    if not is_s_parameter(name):
        return False
    if "_" not in name:
        return name[1] == name[2]
    to_port, _, from_port = name[1:].partition("_")
    return to_port == from_port


def _absent_trace(source: Source, name: str, names: Sequence[str]) -> InputError:
    return source.error(f"it has no {name.upper()}", remedy=f"choose {option('trace')} from {_listed(names)}")


def _listed(names: Sequence[str]) -> str:
    listed = ", ".join(name.upper() for name in names[:16])
    return f"{listed}, …" if len(names) > 16 else listed
