"""What the scan of an antenna that transmits by itself needs of a range."""

import itertools

from mmrange.data._errors import InputError, explanation_of, key_error
from mmrange.data._findings import Finding, warning
from mmrange.data._runs.reception import PATH_CODE, ReceivePath, Reception
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import ScanFile
from mmrange.data._units import format_frequency
from mmrange.drivers._registry import BUILT_IN
from mmrange.procedures._bias import applies_bias
from mmrange.procedures._level_meter import tones_of

_SAME_PATH_DB = 0.01


def check_receivable(scan: ScanFile, range_file: RangeFile) -> None:
    """Refuse a transmitter's scan that this range cannot measure. A plan runs no lab's code, so it asks no driver."""
    transmitter = scan.settings.transmitter
    assert transmitter
    settings = range_file.settings
    if settings.receiver is None:
        problem = f"it needs a receiver without phase, and {range_file.source} has none"
        raise key_error(scan.source, "transmitter", problem, "add a [receiver] to the range file")
    if settings.fitted.receiver == "table":
        problem = "this set-up has the table's converter, and a transmitter is measured at the range's radius"
        raise key_error(range_file.source, "setup", problem, "fit another")
    if transmitter.zero and not applies_bias(scan.settings, settings):
        problem = "the scan has no bias, so nothing silences the transmitter while the sensor is zeroed"
        raise key_error(scan.source, "transmitter.zero", problem, "remove it, and zero the sensor by hand")
    for number, region in enumerate(getattr(scan.settings, "region", ()), 1):
        if getattr(region, "antenna_radius", None):
            problem = "filling in thinned rings needs phase, and a transmitter gives none"
            raise key_error(scan.source, f"region[{number}].antenna_radius", problem, "remove it")
    check_tones_apart(scan, range_file, getattr(BUILT_IN.get(settings.receiver.model), "is_selective", True))


def check_tones_apart(scan: ScanFile, range_file: RangeFile, is_selective: bool) -> None:
    """Refuse tones that the receiver would sum."""
    transmitter = scan.settings.transmitter
    assert transmitter and range_file.settings.receiver
    for lower, upper in itertools.pairwise(tones_of(transmitter, range_file.settings.receiver.span)):
        if not is_selective:
            raise key_error(
                scan.source,
                "transmitter.harmonics" if transmitter.harmonics else "transmitter.frequency",
                f"the receiver of {range_file.source} sums all that reaches it, so it cannot tell tones apart",
                "measure one tone behind a filter, or use a spectrum analyser",
            )
        if upper.frequency_hz - lower.frequency_hz < max(lower.span_hz, upper.span_hz):
            tones = f"{format_frequency(lower.frequency_hz)} and {format_frequency(upper.frequency_hz)}"
            problem = f"the tones at {tones} lie within one span of each other"
            raise key_error(scan.source, "transmitter.frequency", problem, "narrow `receiver.span`")


def planned_reception(scan: ScanFile, range_file: RangeFile) -> Reception | None:
    """What is known of a transmitter's reception before the receiver is asked. None for any other scan."""
    if scan.settings.transmitter is None:
        return None
    return Reception(corrections="", noise_mw=None, path=_receive_path(scan, range_file))


def path_findings(scan: ScanFile, range_file: RangeFile, reception: Reception | None) -> list[Finding]:
    """What will put the EIRP in doubt, said while there is still time to mend it."""
    if reception is None or not _needs_a_path(scan, range_file):
        return []
    if reception.path:
        return [warning(PATH_CODE, doubt) for doubt in reception.path.doubts]
    message = (
        f"{range_file.source} has no `receiver.path_gain`, so the run will hold received power and not EIRP."
    )
    return [warning(PATH_CODE, message)]


def path_change_db(stored: Reception, scan: ScanFile, range_file: RangeFile) -> float | None:
    """The most by which the range's receive path differs from a run's. None if they agree, or one is not known."""
    try:
        present = _receive_path(scan, range_file)
    except InputError:  # the run has its own copy of the path
        return None
    if not (stored.path and present):
        return None
    change_db = max(abs(now - then) for now, then in zip(present.gain_db, stored.path.gain_db, strict=True))
    return change_db if change_db >= _SAME_PATH_DB else None


def _needs_a_path(scan: ScanFile, range_file: RangeFile) -> bool:
    """A reference is measured without one, and a replay has its recording's."""
    transmitter = scan.settings.transmitter
    assert transmitter
    return not (transmitter.known_eirp_dbm or range_file.settings.replays)


def _receive_path(scan: ScanFile, range_file: RangeFile) -> ReceivePath | None:
    transmitter = scan.settings.transmitter
    assert transmitter
    file = range_file.path_gain_file
    if file is None or not _needs_a_path(scan, range_file):
        return None
    from mmrange.data._formats.receive_path import read_receive_path

    try:
        return read_receive_path(file, list(transmitter.orders), range_file.settings.compact is not None)
    except InputError as error:
        cause = explanation_of(error)
        raise key_error(
            range_file.source, "receiver.path_gain", cause.place + cause.problem, cause.remedy
        ) from None
