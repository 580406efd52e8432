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

import numpy as np

from mmrange.data._errors import InputError
from mmrange.data._runs import old_runs
from mmrange.data._runs.records import Point
from mmrange.data._settings.axes import ANTENNA_STAGE, OFFSET_AXES
from mmrange.data._settings.instruments import SIMULATED
from mmrange.data._settings.range_file import COMPACT, RangeFile, RangeSettings, load_range
from mmrange.data._settings.scan_file import PatternScan, QuietZoneScan, ScanFile

_Table = dict[str, Any]
_SCAN_KEYS = {*PatternScan.model_fields, *QuietZoneScan.model_fields}
_UNREADABLE = object()
_GIVE_THE_ORIGINALS = "give the files that it was measured with as --scan and --range, or use a backup"


class Lost(InputError):
    """Something without which no point means anything. The message says what."""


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


def _is_range(table: Any) -> bool:
    with contextlib.suppress(InputError):
        return old_runs.is_sound_entry("range", table) and bool(RangeFile(table, ""))
    return False


class InfoRebuilder:
    """`texts` holds the info table's values as they were found. `plan` and `readback` may be empty."""

    def __init__(
        self,
        texts: Mapping[str, str],
        plan: Sequence[Point],
        readback: Mapping[str, Any],
        originals: Originals,
    ) -> None:
        self._originals = originals
        self._texts = dict(texts)
        self._plan = plan
        self._readback = readback
        for garbled in sorted(texts.keys() - old_runs.INFO_KEYS.keys() - {"lost"}):
            absent = old_runs.INFO_KEYS.keys() - self._texts.keys()
            for key in difflib.get_close_matches(garbled, absent, 1, 0.75):
                self._texts[key] = texts[garbled]
        values = {key: _parsed(text) for key, text in self._texts.items()}
        self.info = {key: value for key, value in values.items() if old_runs.is_sound_entry(key, value)}
        self.lost: list[str] = values["lost"] if isinstance(values.get("lost"), list) else []
        """The entries that a resume would need."""
        self.warnings: list[str] = []
        self.taken_scan: ScanFile | None = None
        """The original, if it has served."""

    def rebuild(self, created: str) -> None:
        """`created` is the time of the log's first entry."""
        self._rebuild_range()
        if "scan" not in self.info and self._originals.scan:
            self._take_scan(self._originals.scan)
        elif "scan" not in self.info:
            self._rebuild_scan()
        self._reconcile_frequencies()
        self._derive_the_rest(created)
        if self.lost:
            self.info["lost"] = list(dict.fromkeys(self.lost))

    def _range_files(self) -> list[tuple[str, _Table]]:
        """The range file that is given, or the run's as it is now, or the built-in ranges if it had none."""
        if given := self._originals.range_file:
            return [(given.source, given.settings.model_dump(mode="json", exclude_none=True))]
        stored = self.info.get("range_path")
        found = []
        for path in [Path(stored)] if stored else [None, COMPACT] if self.info.get("simulated") else []:
            with contextlib.suppress(InputError, OSError, ValueError):
                range_file = load_range(path)
                found.append(
                    (range_file.source, range_file.settings.model_dump(mode="json", exclude_none=True))
                )
        return found

    def _rebuild_range(self) -> None:
        if _is_range(self.info.get("range")):
            return
        members = _members(self._texts.get("range", ""), RangeSettings.model_fields)
        for source, table in self._range_files():
            agreeing = [key for key, value in members.items() if table.get(key) == value]
            if self._originals.range_file or self.info.get("range_path") or 2 * len(agreeing) > len(table):
                self.info["range"] = table | self._fitting(table, members)
                self.warnings.append(
                    f"The range stored in the run was damaged, and is completed from {source}; if that has changed "
                    "since the run, the figures may be wrong."
                )
                return
        members.setdefault("name", "unknown")
        if not old_runs.describes_the_range(members):
            raise Lost(f"the radius or the converters of its range are lost; {_GIVE_THE_ORIGINALS}")
        self.info["range"] = members
        self.lost.append("range")
        self.warnings.append("The range stored in the run is damaged, so the run cannot be resumed.")

    @staticmethod
    def _fitting(table: _Table, members: _Table) -> _Table:
        """The run's own members count before the file's, unless they make no range."""
        fitting: _Table = {}
        for key, value in members.items():
            if _is_range(table | fitting | {key: value}):
                fitting[key] = value
        return fitting

    def _take_scan(self, scan: ScanFile) -> None:
        self.taken_scan = scan
        self.info["scan"] = scan.settings.model_dump(mode="json", exclude_none=True)
        self.warnings.append(
            f"The scan stored in the run was damaged, and is taken from {scan.source}; if its sweep has changed since "
            "the run, the frequencies may be wrong."
        )

    def _rebuild_scan(self) -> None:
        """From its members that can be read, and for the others from the plan and the frequencies."""
        if not self._plan:
            raise Lost(f"both its scan and its plan are lost; {_GIVE_THE_ORIGINALS}")
        members = _members(self._texts.get("scan", ""), _SCAN_KEYS)
        sweep = self._sweep_of_frequencies() if "frequency_hz" in self.info else members.get("sweep")
        scan: _Table = self._scan_of_plan(members) | {
            "sweep": sweep,
            "bias": {},
            "antenna": {"name": "", "notes": ""},
        }
        if old_runs.scan_of(scan) is None:
            raise Lost(f"its scan is lost, and cannot be rebuilt from its plan; {_GIVE_THE_ORIGINALS}")
        kept = set()
        for key, value in members.items():
            if key != "kind" and old_runs.scan_of(scan | {key: value}):
                scan[key] = value
                kept.add(key)
        biased = {key for key in self._readback if key.startswith("bias_")}
        if biased != {f"bias_{name}_{unit}" for name in scan["bias"] for unit in "va"} and self._readback:
            scan["bias"] = {}
            kept.discard("bias")
        settings = old_runs.scan_of(scan)
        assert settings
        self.info["scan"] = scan
        warning = "The scan stored in the run was damaged, and is rebuilt from its plan"
        if "antenna" not in kept:
            warning += ", without the antenna's name and notes"
        if "region" in scan and "region" not in kept:
            warning += "; if it thinned its rings, that is no longer known"
        self.warnings.append(f"{warning}.")
        moves_the_same = set(settings.stages) == self._plan[0].stage_m.keys()
        if "sweep" not in kept or (biased and "bias" not in kept) or not moves_the_same:
            self.lost.append("scan")
            self.warnings.append("The scan's sweep, bias or offsets are lost, so the run cannot be resumed.")

    def _scan_of_plan(self, members: _Table) -> _Table:
        first = self._plan[0]
        repeats = {"repeats": 1 + max(point.repeat for point in self._plan)}
        if math.isnan(first.theta_deg):
            return {"kind": "trace", **repeats}
        stands_still = all(point[:4] == first[:4] for point in self._plan)
        if first.stage_m and stands_still and not ("region" in members or members.get("kind") == "pattern"):
            grid = {
                axis: sorted({point.stage_m.get(axis, 0.0) for point in self._plan}) for axis in first.stage_m
            }
            waiting = {"theta": first.theta_deg, "phi": first.phi_deg, "hook_offset": first.hook_deg}
            kind = (
                {"kind": "quiet-zone", "polarization": first.polarization}
                if first.polarization
                else {"kind": "sar"}
            )
            return kind | repeats | grid | waiting
        rings: dict[tuple[float, float], set[float]] = {}
        for point in self._plan:
            rings.setdefault((point.hook_deg, point.theta_deg), set()).add(point.phi_deg)
        thetas: dict[tuple[float, tuple[float, ...]], list[float]] = {}
        for (hook, theta), phis in rings.items():
            thetas.setdefault((hook, tuple(sorted(phis))), []).append(theta)
        return {
            "kind": "pattern",
            "polarizations": list(dict.fromkeys(point.polarization for point in self._plan)),
            "region": [
                {"theta": sorted(theta), "phi": list(phi), "hook_offset": hook}
                for (hook, phi), theta in thetas.items()
            ],
            **repeats,
        }

    def _sweep_of_frequencies(self) -> _Table:
        frequency_hz = self.info["frequency_hz"]
        bandwidth_hz = self.info.get("if_bandwidth_hz", 1.0)
        return {
            "start": frequency_hz[0],
            "stop": frequency_hz[-1],
            "points": len(frequency_hz),
            "if_bandwidth": bandwidth_hz,
        }

    def _reconcile_frequencies(self) -> None:
        """If the list and the sweep disagree, the list is right only if it has even steps."""
        scan = old_runs.scan_of(self.info["scan"])
        assert scan
        listed = self.info.get("frequency_hz", [])
        if old_runs.is_sweep(listed, scan.sweep):
            return
        if len(listed) > 2 and np.allclose(listed, np.linspace(listed[0], listed[-1], len(listed)), 2e-9, 0):
            sweep = {key: value for key, value in self.info["scan"]["sweep"].items() if key != "step"}
            self.info["scan"]["sweep"] = self._sweep_of_frequencies() | {
                key: sweep[key] for key in ("if_bandwidth", "averages") if key in sweep
            }
            if old_runs.scan_of(self.info["scan"]) is None:
                raise Lost("its frequencies and its sweep are both damaged; use a backup")
            return
        self.info["frequency_hz"] = list(scan.sweep.frequencies_hz())
        if len(listed) == 2 == scan.sweep.count:
            self.warnings.append(
                f"One of the run's two frequencies is in doubt: they are taken from its sweep, but it also listed "
                f"{listed[0]:g} Hz and {listed[1]:g} Hz."
            )

    def _derive_the_rest(self, created: str) -> None:
        described = self.info["range"]
        derived: _Table = {"simulated": False, "feed": "waveguide", "receiver": "arc", "two_port": False}
        derived |= {
            "range_path": None,
            "embedded_calibration": None,
            "software": "mmrange",
            "created": created,
        }
        derived |= {"landing": None, "probe": "unknown"}
        if _is_range(described):
            settings = RangeFile(described, "").settings
            if "stage_m" in self.info and not old_runs.has_every_stage(self.info):
                del self.info["stage_m"]
            derived["simulated"] = settings.vna.address == SIMULATED
            derived["feed"] = "probe" if settings.wafer_fed else "waveguide"
            derived["receiver"] = settings.fitted.receiver
            derived["two_port"] = settings.fitted.two_port
        if self._texts and not self._texts.keys() & set(old_runs.SINCE_VERSION_2):
            derived = {key: value for key, value in derived.items() if key not in old_runs.SINCE_VERSION_2}
        unknown = {
            "instruments": {"vna": "unknown"},
            "converter": {"name": None},
            "drive_level_dbm": None,
            "calibration": "",
            "if_bandwidth_hz": self.info["scan"]["sweep"]["if_bandwidth"],
            "stage_m": dict.fromkeys(ANTENNA_STAGE, 0.0) | dict.fromkeys(self._moved_axes(), 0.0),
        }
        for key in unknown:
            if key not in self.info and key not in self.lost:
                self.lost.append(key)
                self.warnings.append(f"The run's record of `{key}` is lost, so the run cannot be resumed.")
                if key == "stage_m":
                    self.warnings.append("Where the antenna stage stood is lost, and is taken as zero.")
        self.info = derived | unknown | self.info

    def _moved_axes(self) -> list[str]:
        return [axis for axis in OFFSET_AXES if axis in self._readback]
