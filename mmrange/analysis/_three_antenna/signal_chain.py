"""Whether the thru, or a calibration, takes out of each pair all that is not its antennas."""

from collections.abc import Sequence

import numpy as np

from mmrange.analysis._field import tolerances
from mmrange.analysis._result import DB_PER_NEPER, Real, decibels, where
from mmrange.analysis._three_antenna.links import GAINS, Link
from mmrange.data._calibration.calibration_file import AnalyzerState
from mmrange.data._calibration.error_correction import conditions_of, is_pattern
from mmrange.data._calibration.validity import without_firmware
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note, warning
from mmrange.data._wording import command, option

_RAW_PORT_MATCH = 0.1
"""What a converter's port is taken to reflect, if nothing corrects it and no thru shows it."""
_LEAST_LOSS_DB = 1.0


def transmissions_db(
    pairs: Sequence[Link], thru: Link | None, calibrated: bool
) -> tuple[list[Real], list[Finding]]:
    """Each pair's S21 from flange to flange, and the findings about the chain that it was measured through."""
    links = [*pairs, thru] if thru else list(pairs)
    if thru:
        _require_a_thru(thru, pairs)
    else:
        _require_calibration(pairs, calibrated)
    findings = _check_same_analyzer(links) + _check_ports(pairs, thru)
    if thru:
        findings += _check_same_receiver(pairs, thru)
    levels_db = []
    for pair in pairs:
        level_db = pair.level_db - _probe_db(pair, thru, findings) - (thru.level_db if thru else 0)
        if (level_db > -_LEAST_LOSS_DB).mean() > 0.5:
            raise InputError(
                f"{pair.source} passes as much as a thru does, which two antennas cannot",
                remedy="check the order of the files, and that the thru is the two flanges joined",
            )
        levels_db.append(level_db)
    return levels_db, findings


def _is_calibrated(link: Link) -> bool:
    """Whether mmrange has calibrated its S21."""
    return bool(link.measurement.attrs.get("s21_calibrated"))


def _is_raw(link: Link) -> bool:
    """Whether the analyser's own calibration is known to have been off."""
    return bool(link.measurement.attrs.get("calibration") == "off")


def _require_a_thru(thru: Link, pairs: Sequence[Link]) -> None:
    if is_pattern(thru.measurement):
        raise InputError(
            f"{thru.source} is a pattern and not a thru",
            remedy="join the two flanges and measure a trace",
            key="thru",
        )
    for pair in pairs:
        if _is_calibrated(pair) != _is_calibrated(thru):
            done, raw = (pair, thru) if _is_calibrated(pair) else (thru, pair)
            raise InputError(
                f"The S21 of {done.source} is calibrated and that of {raw.source} is not, so their ratio means nothing",
                remedy=f"leave out {option('thru')} if all pairs are calibrated, or else measure all without "
                f"{option('calibration')}",
                key="thru",
            )


def _require_calibration(pairs: Sequence[Link], calibrated: bool) -> None:
    giving_a_thru = f"give {option('thru')}, a trace with the two flanges joined"
    for pair in pairs:
        if _is_calibrated(pair):
            continue
        if _is_raw(pair):
            raise InputError(
                f"The S21 of {pair.source} is not calibrated, so it holds the converters' own loss",
                remedy=giving_a_thru,
                key="thru",
            )
        if not calibrated:
            raise InputError(
                f"Nothing shows that the S21 of {pair.source} is calibrated, so the thru is missing",
                remedy=f"{giving_a_thru}; or {option('calibrated', python='True')} if the analyser's own "
                "calibration covers S21",
                key="thru",
            )


def _check_same_analyzer(links: Sequence[Link]) -> list[Finding]:
    """Check what the files say of the analyser. Each that mmrange has calibrated stands on its own."""
    if all(map(_is_calibrated, links)):
        return []
    raw = [link for link in links if _is_raw(link)]
    corrected = [link for link in links if "calibration" in link.measurement.attrs and not _is_raw(link)]
    if raw and corrected:
        raise InputError(
            f"The analyser's own calibration was off for {raw[0].source} and on for {corrected[0].source}",
            remedy="measure all with the same",
        )
    states = [_comparable(conditions_of(link.measurement).analyzer) for link in links]
    differing = [part for part in states[0] if len({state[part] for state in states} - {None}) > 1]
    if not differing:
        return []
    message = (
        f"The files differ in their {' and '.join(differing)}, which shifts the gains; measure all with one "
        "set-up."
    )
    return [warning("setup-differs", message, GAINS)]


def _comparable(state: AnalyzerState) -> dict[str, object]:
    """The parts of a state, by their names in a message. None is unknown."""
    return {
        "analyser": tuple(without_firmware(state.instrument)) if state.instrument else None,
        "band": state.band,
        "converter": state.converter,
        "drive level": None if state.drive_level_dbm is None else round(state.drive_level_dbm, 2),
        "analyser's calibration": None if state.calibration == "on" else state.calibration,
    }


def _check_same_receiver(pairs: Sequence[Link], thru: Link) -> list[Finding]:
    """A run of a thru ends at the converter on the table, and one of a pattern at that on the arc."""
    on_the_arc = [pair.name for pair in pairs if "radius_m" in pair.measurement.attrs]
    if not (on_the_arc and "range_json" in thru.measurement.attrs):
        return []
    problem = f"The thru went to the converter on the table, and {', '.join(on_the_arc)} to that on the arc"
    remedy = "if not, measure the pairs as traces on the table too"
    if _is_raw(thru):
        message = (
            f"{problem}, with no calibration. The gains hold only if that was the same converter with the same "
            f"cables; {remedy}."
        )
        return [warning("thru-other-receiver", message, GAINS)]
    message = f"{problem}. Both are taken to have the same conversion loss; {remedy}."
    return [note("thru-other-receiver", message, GAINS)]


def _check_ports(pairs: Sequence[Link], thru: Link | None) -> list[Finding]:
    """Bound the reflections between each port and its antenna, which no ratio to a thru takes out.

    The thru's own S11 shows how well the ports are matched.
    """
    if thru and _reflection(thru).any():
        port = _reflection(thru)
    elif any(_is_raw(pair) and "s22" not in pair.measurement for pair in pairs):
        port = np.full(pairs[0].level_db.size, _RAW_PORT_MATCH)
    else:
        return []
    antenna = np.max([_reflection(pair) for pair in pairs], axis=0)
    error_db = DB_PER_NEPER * port * (antenna + port / 2)
    large = error_db > 2 / 3 * tolerances.LEVEL_DB  # a bound, which only the crests of the ripple reach
    if not large.any():
        return []
    message = (
        f"Reflections between the ports and the antennas may move the gains by about {error_db.max():.1f} dB"
        f"{where(pairs[0].measurement['frequency_hz'].values, large)}; {command('calibrate', 'two-port')} at the "
        "antennas' flanges removes them."
    )
    return [warning("port-reflections", message, GAINS)]


def _reflection(link: Link) -> Real:
    """The rms of |S11| over the points. It is zero where it is not known."""
    if "s11" not in link.measurement:
        return np.zeros(link.level_db.size)
    reflection: Real = np.sqrt(np.nan_to_num(np.abs(link.measurement["s11"].values) ** 2).mean(axis=0))
    return reflection


def _probe_db(pair: Link, thru: Link | None, findings: list[Finding]) -> Real | float:
    """The S21 of a wafer probe that feeds the pair and is not in the thru."""
    if pair.measurement.attrs.get("feed") != "probe" and "probe_s21" not in pair.measurement:
        return 0.0
    if thru and thru.measurement.attrs.get("feed") == "probe":
        return 0.0
    if "probe_s21" in pair.measurement:
        return decibels(np.abs(pair.measurement["probe_s21"].values) ** 2)
    message = (
        f"{pair.name} is fed through a wafer probe, whose loss counts as the antennas' own; measure with "
        f"{command('calibrate', 'wafer')}."
    )
    findings.append(warning("probe-not-removed", message, GAINS))
    return 0.0
