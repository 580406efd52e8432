"""A first check of a minimal run's radius, while the antenna is still mounted."""

import contextlib
from pathlib import Path

from mmrange.data._errors import MmrangeError
from mmrange.data._findings import Finding
from mmrange.data._history import findings_of
from mmrange.data._runs.run_file import RunFile
from mmrange.data._settings.scan_file import PatternScan, Scan
from mmrange.data._spread import evenly_spread

_FREQUENCIES = 24
_STATES = 3
"""So many are tried, since the operator waits. The analyses check them all."""


def review_radius(scan: Scan, path: Path) -> list[Finding]:
    """The warning that an analysis would give. The run does not store it, since a gate may remove its cause.

    A scan with offsets is checked only once its positions are combined.
    """
    if not isinstance(scan, PatternScan) or scan.sampling != "minimal" or scan.offsets:
        return []
    from mmrange.analysis._field.splitting import each_state
    from mmrange.analysis._preparation.minimal.radius_check import TOO_SMALL
    from mmrange.analysis._preparation.prepare import prepare
    from mmrange.data._formats import read_measurement
    from mmrange.data._formats.base import ReadOptions
    from mmrange.data._states import states_of

    # The run is complete, whatever its analysis will say.
    with contextlib.suppress(MmrangeError, MemoryError):
        with RunFile(path) as stored:
            swept_hz = stored.info["frequency_hz"]
        tried_hz = tuple(swept_hz[number] for number in evenly_spread(len(swept_hz), _FREQUENCIES))
        run = read_measurement(path, ReadOptions(frequencies_hz=tried_hz))
        states = states_of(run)
        tried = [states[number] for number in evenly_spread(len(states), _STATES)]
        patterns = [pattern for _, pattern in each_state(run, tried)] or [run]
        for pattern in patterns:
            findings = findings_of(prepare(pattern, parallax=False))
            too_small = [finding for finding in findings if finding.code == TOO_SMALL]
            if too_small:
                return too_small
    return []
