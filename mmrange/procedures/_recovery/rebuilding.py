"""A damaged run's settings, rebuilt from what else the run knows.

A run of today's format holds them twice, so it needs this only if both copies are hit.
"""

import contextlib
import difflib
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note, warning
from mmrange.data._geometries import geometry_of
from mmrange.data._geometries.planar import Planar
from mmrange.data._runs import old_runs
from mmrange.data._runs.reception import RECEPTION
from mmrange.data._runs.records import Point
from mmrange.data._settings.axes import ANTENNA_STAGE, OFFSET_AXES
from mmrange.data._settings.devices import State
from mmrange.data._settings.range_file import COMPACT, RangeFile, RangeSettings, load_range
from mmrange.data._settings.scan_file import PatternScan, PlanarScan, QuietZoneScan, ScanFile
from mmrange.data._settings.segments import has_even_steps
from mmrange.data._settings.stored_receiver import RECEIVER_ENTRY, StoredReceiver
from mmrange.data._wording import option

_Table = dict[str, Any]
_SCAN_KEYS = {*PatternScan.model_fields, *PlanarScan.model_fields, *QuietZoneScan.model_fields}
_UNREADABLE = object()
_GIVE_THE_ORIGINALS = (
    f"give the files that it was measured with as {option('scan')} and {option('range_file')}, "
    "or use a backup"
)


class Lost(InputError):
    """A run has lost something without which no point means anything. Its problem completes a sentence."""


class Originals(NamedTuple):
    """The files that the run was measured with. They serve only where its own record of them is lost."""

    scan: ScanFile | None = None
    range_file: RangeFile | None = None


def _parsed(text: str | None) -> Any:
    try:
        return json.loads(text or "")
    except (ValueError, RecursionError):
        return _UNREADABLE


def _members(text: str, keys: Iterable[str]) -> _Table:
    """Those members of a damaged JSON object that can still be read."""
    if isinstance(whole := _parsed(text), dict):
        return {key: value for key, value in whole.items() if key in keys}
    members: _Table = {}
    start = re.compile(f'"({"|".join(keys)})": ')
    at = 0
    while match := start.search(text, at):
        at = match.end()
        with contextlib.suppress(ValueError, RecursionError):
            value, end = json.JSONDecoder().raw_decode(text, at)
            members.setdefault(match[1], value)
            at = end
    return members


def _as_stored(file: RangeFile | ScanFile) -> _Table:
    return file.settings.model_dump(mode="json", exclude_none=True)


def _is_range(table: Any) -> bool:
    with contextlib.suppress(InputError):
        return old_runs.is_sound_entry("range", table) and bool(RangeFile(table, ""))
    return False


def _rebuilt_scan_finding(scan: _Table, kept: set[str]) -> Finding:
    """`kept` names the members that are the stored scan's own."""
    message = "The scan stored in the run was damaged, and is rebuilt from its plan"
    if "antenna" not in kept:
        message += ", without the antenna's name and notes"
    if "region" in scan and "region" not in kept:
        return warning("scan-rebuilt", f"{message}; if it thinned its rings, that is no longer known.")
    return note("scan-rebuilt", f"{message}.")


class InfoRebuilder:
    """Rebuilds a run's `info` table.

    `texts` holds the table's values as they were found. `plan` and `readback` may be empty. `is_sealed` tells
    whether the run's format has checksums, so that all that is found is sound. Only such a run can sweep a list.
    """

    def __init__(
        self,
        texts: Mapping[str, str],
        plan: Sequence[Point],
        readback: Mapping[str, Any],
        originals: Originals,
        is_sealed: bool,
    ) -> None:
        self._is_sealed = is_sealed
        self._originals = originals
        self._texts = dict(texts)
        self._plan = plan
        self._readback = readback
        for garbled in sorted(texts.keys() - old_runs.INFO_KEYS.keys() - {"lost", RECEPTION, RECEIVER_ENTRY}):
            absent = old_runs.INFO_KEYS.keys() - self._texts.keys()
            for key in difflib.get_close_matches(garbled, absent, 1, 0.75):
                self._texts[key] = texts[garbled]
        values = {key: _parsed(text) for key, text in self._texts.items()}
        self.info = {key: value for key, value in values.items() if old_runs.is_sound_entry(key, value)}
        if is_sealed:  # a transmitter's run has no drive, and may have no analyser
            self.info |= {key: values[key] for key in ("instruments", "drive_level_dbm") if key in values}
        self.lost: list[str] = values["lost"] if isinstance(values.get("lost"), list) else []
        """The entries that a resume would need."""
        self.findings: list[Finding] = []
        self.taken_scan: ScanFile | None = None
        """The original, if it has served."""

    def rebuild(self, created: str) -> None:
        """Complete `info`. `created` is the time of the log's first entry."""
        self._rebuild_range()
        if "scan" not in self.info and self._originals.scan:
            self._take_scan(self._originals.scan)
        elif "scan" not in self.info:
            self._rebuild_scan()
        self._reconcile_frequencies()
        self._check_reception()
        self._rebuild_receiver()
        self._derive_the_rest(created)
        if self.lost:
            self.info["lost"] = list(dict.fromkeys(self.lost))

    def _was_a_transmitter(self) -> bool:
        """Whether the entries beside the scan show that a receiver without phase has measured the run."""
        had_no_drive = self.info.get("drive_level_dbm", 0) is None and "drive_level_dbm" not in self.lost
        had_no_analyzer = "receiver" in self.info["range"] and "vna" not in self.info["range"]
        return self._is_sealed and (RECEPTION in self._texts or had_no_drive or had_no_analyzer)

    def _check_reception(self) -> None:
        if "transmitter" in self.info["scan"] and RECEPTION not in self._texts:
            self._give_up(RECEPTION, "The run's record of its receiver is lost")
            message = "The receiver's noise floor and the gain of its path are lost, so nothing is held to the noise."
            self.findings.append(warning("reception-lost", message))

    def _rebuild_receiver(self) -> None:
        """The range tells all of a receiving antenna but its pattern."""
        if RECEIVER_ENTRY in self._texts or not _is_range(self.info["range"]):
            return
        antenna = RangeFile(self.info["range"], "").settings.fitted_receiving_antenna
        if antenna is None:
            return
        self.info[RECEIVER_ENTRY] = StoredReceiver.of(antenna).record
        if antenna.pattern:
            message = (
                f"The run's copy of its receiver's pattern is lost, so a transform needs {antenna.pattern}."
            )
            self.findings.append(note("receiver-pattern-lost", message))

    def _range_files(self) -> list[RangeFile]:
        """The range file that is given, or the run's as it is now, or the built-in ranges if it had none."""
        if self._originals.range_file:
            return [self._originals.range_file]
        paths: list[Path | None] = []
        if stored := self.info.get("range_path"):
            paths = [Path(stored)]
        elif self.info.get("simulated"):
            paths = [None, COMPACT]
        found = []
        for path in paths:
            with contextlib.suppress(InputError, OSError, ValueError):
                found.append(load_range(path))
        return found

    def _rebuild_range(self) -> None:
        if _is_range(self.info.get("range")):
            return
        members = _members(self._texts.get("range", ""), RangeSettings.model_fields)
        file_is_known = self._originals.range_file or self.info.get("range_path")
        for range_file in self._range_files():
            table = _as_stored(range_file)
            agreeing = [key for key, value in members.items() if table.get(key) == value]
            if file_is_known or 2 * len(agreeing) > len(table):
                self.info["range"] = table | self._fitting(table, members)
                message = (
                    f"The range stored in the run was damaged, and is completed from {range_file.source}; if that has "
                    "changed since the run, the figures may be wrong."
                )
                self.findings.append(warning("range-rebuilt", message))
                return
        members.setdefault("name", "unknown")
        if not old_runs.describes_the_range(members):
            raise Lost("the radius or the converters of its range are lost", remedy=_GIVE_THE_ORIGINALS)
        self.info["range"] = members
        self._give_up("range", "The range stored in the run is damaged")

    def _give_up(self, key: str, problem: str) -> None:
        """Record that an entry which a resume needs cannot be rebuilt."""
        self.lost.append(key)
        self.findings.append(note("not-resumable", f"{problem}, so the run cannot be resumed."))

    @staticmethod
    def _fitting(table: _Table, members: _Table) -> _Table:
        """The run's own members count before the file's, unless they make no range."""
        fitting: _Table = {}
        for key, value in members.items():
            if _is_range(table | fitting | {key: value}):
                fitting[key] = value
        return fitting

    def _take_scan(self, scan: ScanFile) -> None:
        if bool(scan.settings.transmitter) != self._was_a_transmitter():
            raise Lost(
                f"its scan is lost, and {scan.source} is for another kind of receiver",
                remedy=_GIVE_THE_ORIGINALS,
            )
        self.taken_scan = scan
        self.info["scan"] = _as_stored(scan)
        message = (
            f"The scan stored in the run was damaged, and is taken from {scan.source}; if its sweep has changed since "
            "the run, the frequencies may be wrong."
        )
        self.findings.append(warning("scan-replaced", message))

    def _rebuild_scan(self) -> None:
        """Rebuild the scan from its members that can be read, and for the others from the plan and the frequencies."""
        if not self._plan:
            raise Lost("both its scan and its plan are lost", remedy=_GIVE_THE_ORIGINALS)
        members = _members(self._texts.get("scan", ""), _SCAN_KEYS)
        scan: _Table = self._scan_of_plan(members) | {
            **self._what_was_swept(members),
            "bias": {},
            "antenna": {"name": "", "notes": ""},
        }
        if states := self._states_of_plan():
            scan["states"] = states
        if old_runs.scan_of(scan) is None:
            raise Lost("its scan is lost, and cannot be rebuilt from its plan", remedy=_GIVE_THE_ORIGINALS)
        kept = set()
        for key, value in members.items():
            if key not in ("kind", "states") and old_runs.scan_of(scan | {key: value}):
                scan[key] = value
                kept.add(key)
        bias_keys = {key for key in self._readback if key.startswith("bias_")}
        bias_keys -= old_runs.bias_readback_keys(states)
        if self._readback and bias_keys != old_runs.bias_readback_keys(scan["bias"]):
            scan["bias"] = {}
            kept.discard("bias")
        settings = old_runs.scan_of(scan)
        assert settings
        self.info["scan"] = scan
        self.findings.append(_rebuilt_scan_finding(scan, kept))
        moves_the_same = bool(self._scanner()) or set(settings.stages) == self._plan[0].stage_m.keys()
        if "sweep" not in kept or (bias_keys and "bias" not in kept) or not moves_the_same:
            self._give_up("scan", "The scan's sweep, bias or offsets are lost")

    def _what_was_swept(self, members: _Table) -> _Table:
        """The scan's `sweep`, or its `transmitter`. Which tones were harmonics is no longer known."""
        if self._was_a_transmitter():
            dwell_s = 1 / self.info.get("if_bandwidth_hz", 1.0)
            return {"transmitter": {"frequency": self.info.get("frequency_hz"), "dwell": dwell_s}}
        return {
            "sweep": self._sweep_of_frequencies() if "frequency_hz" in self.info else members.get("sweep")
        }

    def _states_of_plan(self) -> _Table:
        states: dict[str, dict[State, None]] = {}
        for point in self._plan:
            for name, state in point.states:
                states.setdefault(name, {})[state] = None
        return {name: list(values) for name, values in states.items()}

    def _scan_of_plan(self, members: _Table) -> _Table:
        """The part of a scan that its plan shows."""
        first = self._plan[0]
        repeats = {"repeats": 1 + max(point.repeat for point in self._plan)}
        if math.isnan(first.theta_deg):
            return {"kind": "trace", **repeats}
        if (scanner := self._scanner()) and first.polarization:
            places_m = {scanner.place_at(point.stage_m) for point in self._plan}
            if places_m != {(0.0, 0.0, scanner.radius_m)} and not any(
                point.theta_deg for point in self._plan
            ):
                return self._planar_scan_of_plan(places_m, repeats)
            return self._pattern_scan_of_plan(repeats)
        stands_still = all(
            point.direction == first.direction and point.mounting == first.mounting for point in self._plan
        )
        was_a_pattern = "region" in members or members.get("kind") == "pattern"
        if first.stage_m and stands_still and not was_a_pattern:
            return self._stage_scan_of_plan(repeats)
        return self._pattern_scan_of_plan(repeats)

    def _scanner(self) -> Planar | None:
        """The run's planar scanner, if it had one and every point says where its stage was."""
        with contextlib.suppress(InputError, KeyError, TypeError, ValueError):
            geometry = geometry_of(self.info["range"])
            if isinstance(geometry, Planar):
                axes = geometry.stage_for((0.0, 0.0, 0.0)).keys()
                return geometry if all(point.stage_m.keys() == axes for point in self._plan) else None
        return None

    def _planar_scan_of_plan(self, places_m: Iterable[tuple[float, float, float]], repeats: _Table) -> _Table:
        x, y, z = (sorted(set(along)) for along in zip(*places_m, strict=True))
        along = dict.fromkeys("x" if point.polarization == "theta" else "y" for point in self._plan)
        return {"kind": "planar", "x": x, "y": y, "distance": z[0], "polarizations": list(along), **repeats}

    def _stage_scan_of_plan(self, repeats: _Table) -> _Table:
        first = self._plan[0]
        kind = {"kind": "sar"}
        if first.polarization:
            kind = {"kind": "quiet-zone", "polarization": first.polarization}
        grid = {
            axis: sorted({point.stage_m.get(axis, 0.0) for point in self._plan}) for axis in first.stage_m
        }
        waiting = {"theta": first.theta_deg, "phi": first.phi_deg, "hook_offset": first.hook_deg}
        return kind | repeats | grid | waiting

    def _pattern_scan_of_plan(self, repeats: _Table) -> _Table:
        """The rings that have the same hook offset, polarisations and azimuths make one region."""
        everywhere = tuple(dict.fromkeys(point.polarization for point in self._plan))
        measured: dict[tuple[float, float, float], set[str]] = {}
        for point in self._plan:
            measured.setdefault((point.hook_deg, *point.direction), set()).add(point.polarization)
        phis_of_ring: dict[tuple[float, tuple[str, ...], float], list[float]] = {}
        for (hook, theta, phi), found in measured.items():
            polarizations = tuple(each for each in everywhere if each in found)
            phis_of_ring.setdefault((hook, polarizations, theta), []).append(phi)
        thetas_of_region: dict[tuple[float, tuple[str, ...], tuple[float, ...]], list[float]] = {}
        for (hook, polarizations, theta), ring in phis_of_ring.items():
            thetas_of_region.setdefault((hook, polarizations, tuple(sorted(ring))), []).append(theta)
        return {
            "kind": "pattern",
            "polarizations": list(everywhere),
            "region": [
                {"theta": sorted(thetas), "phi": list(phis), "hook_offset": hook}
                | ({} if polarizations == everywhere else {"polarizations": list(polarizations)})
                for (hook, polarizations, phis), thetas in thetas_of_region.items()
            ],
            **repeats,
        }

    def _sweep_of_frequencies(self) -> _Table:
        frequency_hz = self.info["frequency_hz"]
        bandwidth_hz = self.info.get("if_bandwidth_hz", 1.0)
        if self._is_sealed and not has_even_steps(frequency_hz):
            return {"frequencies": frequency_hz, "if_bandwidth": bandwidth_hz}
        return {
            "start": frequency_hz[0],
            "stop": frequency_hz[-1],
            "points": len(frequency_hz),
            "if_bandwidth": bandwidth_hz,
        }

    def _reconcile_frequencies(self) -> None:
        """If the list and the sweep disagree, the list is right only if it has a checksum or even steps."""
        scan = old_runs.scan_of(self.info["scan"])
        assert scan
        listed = self.info.get("frequency_hz", [])
        if old_runs.is_sweep(listed, scan.sweep):
            return
        if listed and scan.transmitter:
            raise Lost(
                "its scan is lost, and the one that is given has other tones", remedy=_GIVE_THE_ORIGINALS
            )
        if (listed and self._is_sealed) or (len(listed) > 2 and has_even_steps(listed)):
            sweep = self.info["scan"]["sweep"]
            self.info["scan"]["sweep"] = self._sweep_of_frequencies() | {
                key: sweep[key] for key in ("if_bandwidth", "averages") if key in sweep
            }
            if old_runs.scan_of(self.info["scan"]) is None:
                raise Lost("its frequencies and its sweep are both damaged", remedy="use a backup")
            return
        self.info["frequency_hz"] = list(scan.sweep.frequencies_hz())
        if len(listed) == 2 == scan.sweep.count:
            message = (
                "One of the run's two frequencies is in doubt: they are taken from its sweep, but it also listed "
                f"{listed[0]:g} Hz and {listed[1]:g} Hz."
            )
            self.findings.append(warning("frequency-in-doubt", message))

    def _derive_the_rest(self, created: str) -> None:
        """Fill in the other entries: those that follow from the range, and stand-ins for those that do not."""
        derived = self._derived_entries(created)
        scan = old_runs.scan_of(self.info["scan"])
        assert scan
        stand_ins = {
            "instruments": {"vna": "unknown"},
            "converter": {"name": None},
            "drive_level_dbm": None,
            "calibration": "",
            "if_bandwidth_hz": scan.sweep.if_bandwidth,
            "stage_m": dict.fromkeys(ANTENNA_STAGE, 0.0) | dict.fromkeys(self._moved_axes(), 0.0),
        }
        if (
            _is_range(self.info["range"])
            and "stage_m" in self.info
            and not old_runs.has_every_stage(self.info)
        ):
            del self.info["stage_m"]
        for key in stand_ins:
            if key not in self.info and key not in self.lost:
                self._give_up(key, f"The run's record of `{key}` is lost")
                if key == "stage_m":
                    message = "Where the antenna stage stood is lost, and is taken as zero."
                    self.findings.append(warning("stage-position-lost", message))
        self.info = derived | stand_ins | self.info

    def _derived_entries(self, created: str) -> _Table:
        """The entries that a resume can do without, or that follow from the range."""
        derived: _Table = {
            "simulated": False,
            "feed": "waveguide",
            "receiver": "arc",
            "two_port": False,
            "range_path": None,
            "embedded_calibration": None,
            "software": "mmrange",
            "created": created,
            "landing": None,
            "probe": "unknown",
        }
        if _is_range(self.info["range"]):
            settings = RangeFile(self.info["range"], "").settings
            derived["simulated"] = settings.in_memory
            derived["feed"] = "probe" if settings.wafer_fed else "waveguide"
            derived["receiver"] = settings.fitted.receiver
            derived["two_port"] = settings.fitted.two_port
        if self._texts and not self._texts.keys() & set(old_runs.SINCE_VERSION_2):
            # A run of version 1 never had them, so none is made up for it.
            return {key: value for key, value in derived.items() if key not in old_runs.SINCE_VERSION_2}
        return derived

    def _moved_axes(self) -> list[str]:
        return [axis for axis in OFFSET_AXES if axis in self._readback]
