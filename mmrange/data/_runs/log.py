"""How a run's log holds findings.

From version 5, the `kind` of a warning's row is "warning", a space, and a JSON object with the finding's code,
severity and keys. They are thus under the row's checksum, and are recovered with it.
"""

import contextlib
import json

from mmrange.data._findings import UNCLASSIFIED, Finding, from_json, warning
from mmrange.data._runs.records import LogEntry

WARNING = "warning"
"""The kind of every entry that holds a finding, whatever its severity."""


def coded_kind(finding: Finding) -> str:
    """The `kind` with which a finding is stored."""
    details = {"code": finding.code, "severity": finding.severity, "keys": finding.keys}
    return f"{WARNING} {json.dumps(details)}"


def without_code(stored: LogEntry) -> LogEntry:
    """An entry as people read it, where every finding has the kind "warning"."""
    if stored.kind.startswith(f"{WARNING} "):
        return stored._replace(kind=WARNING)
    return stored


def finding_of(stored: LogEntry) -> Finding | None:
    """The finding that a stored entry holds, or None if it is of another kind."""
    kind, _, details = stored.kind.partition(" ")
    if kind != WARNING:
        return None
    with contextlib.suppress(ValueError, RecursionError):
        if finding := from_json(json.loads(details), stored.message):
            return finding
    return warning(UNCLASSIFIED, stored.message)
