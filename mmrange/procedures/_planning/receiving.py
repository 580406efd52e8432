"""The receiving antenna that a range file names, read and checked before any time is spent on a scan."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mmrange.data._errors import InputError, explanation_of, key_error
from mmrange.data._findings import Finding, warning
from mmrange.data._settings.bands import cutoff_hz
from mmrange.data._settings.range_file import RangeFile, RangeSettings
from mmrange.data._settings.scan_file import ScanFile
from mmrange.data._settings.stored_receiver import StoredReceiver
from mmrange.data._units import format_frequency
from mmrange.data._wording import command

_PATTERN_KEY = "receiving_antenna.pattern"


def planned_receiver(scan: ScanFile, range_file: RangeFile) -> StoredReceiver | None:
    """What a run is to store. None if nothing could be transformed, or for a replay, which has its recording's."""
    own = scan.settings
    if own.kind not in ("pattern", "planar") or own.transmitter or range_file.settings.replays:
        return None
    return read_receiver(range_file, own.sweep.frequencies_hz())


def read_receiver(range_file: RangeFile, frequency_hz: Sequence[float] | None) -> StoredReceiver | None:
    """The range's receiving antenna for a sweep. Without one, a pattern is read at all of its own frequencies."""
    antenna = range_file.settings.fitted_receiving_antenna
    if antenna is None:
        return None
    if antenna.waveguide and frequency_hz and min(frequency_hz) <= cutoff_hz(antenna.waveguide[0]):
        problem = f"it passes nothing below {format_frequency(round(cutoff_hz(antenna.waveguide[0]), -8))}"
        remedy = "name the waveguide that is fitted, or begin the sweep higher"
        raise key_error(range_file.source, "receiving_antenna.waveguide", problem, remedy)
    path = range_file.receiver_pattern_file
    if path is None:
        return StoredReceiver.of(antenna)
    return _of_a_pattern(path, range_file.source, frequency_hz)


def _of_a_pattern(path: Path, source: str, frequency_hz: Sequence[float] | None) -> StoredReceiver:
    from mmrange.analysis._near_field.receiver_pattern import modes_of_pattern
    from mmrange.data._formats import read_measurement
    from mmrange.data._measurement import has_frequencies

    pattern = None
    try:
        pattern = read_measurement(path)
        if not has_frequencies(pattern):
            remedy = f"give them to {command('convert')}, and name the .nc that it writes"
            raise InputError(f"{path} does not state its frequencies", remedy=remedy)
        wanted_hz = np.array(frequency_hz) if frequency_hz else pattern["frequency_hz"].values
        return StoredReceiver(model="pattern", pattern=path.name, modes=modes_of_pattern(pattern, wanted_hz))
    except InputError as error:
        cause = explanation_of(error)
        remedy = cause.remedy
        if pattern is None and os.path.exists(path):  # noqa: PTH110  (it raises for no name)
            remedy += f"; a file that needs options must first go through {command('convert')}"
        raise key_error(source, _PATTERN_KEY, cause.place + cause.problem, remedy.lstrip("; ")) from None


def receiver_findings(receiver: StoredReceiver | None, settings: RangeSettings) -> list[Finding]:
    """The doubts about a pattern, and whether a simulated range receives with what it names."""
    if receiver is None:
        return []
    findings = []
    if receiver.modes:
        findings += receiver.modes.stored_findings()
    scene = settings.simulation
    if (
        settings.in_memory
        and receiver.model in ("pattern", "none")
        and not (scene.receiver or scene.receiving_antenna)
    ):
        message = (
            "The simulator cannot receive with this `receiving_antenna`, and takes an ideal dipole, so a transform "
            "would correct for the wrong one; give its dimensions as `simulation.receiving_antenna`."
        )
        findings.append(warning("receiver-not-simulated", message))
    return findings
