"""What a library knows of one run."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from mmrange.data._errors import MmrangeError, explanation_of
from mmrange.data._files import is_run
from mmrange.data._library.thumbnail import Thumbnail, thumbnail_of
from mmrange.data._runs.database import DamagedRun, FileBusy
from mmrange.data._runs.run_file import RunFile
from mmrange.data._settings.ports import stored_band_name
from mmrange.data._units import format_frequency

Status = Literal["complete", "unfinished", "damaged", "foreign", "unreadable", "busy"]

_MOST_BYTES_VERIFIED = 200e6


@dataclass(frozen=True)
class ListedRun:
    """A run in a folder. Of a file that cannot be read, only `file`, `status` and `problem` are known."""

    file: Path
    status: Status
    antenna: str = ""
    serial: str = ""
    operator: str = ""
    created: str = ""
    """When the run began, in UTC, as ISO 8601."""
    kind: str = ""
    band: str = ""
    frequency_limits_hz: tuple[float, ...] = ()
    calibration: str = ""
    """The kind of the calibration in the run, or "analyser" for only the analyser's own. It is empty for none."""
    simulated: bool = False
    points_done: int = 0
    points_planned: int = 0
    notes: str = ""
    """Those of its scan."""
    tags: tuple[str, ...] = ()
    later_notes: str = ""
    problem: str = ""
    """What is wrong with the file, or with the file of its tags."""
    identity: str = field(default="", repr=False)
    thumbnail: Thumbnail = field(default=Thumbnail(), repr=False)

    @property
    def complete(self) -> bool:
        return self.status == "complete"

    @property
    def state_text(self) -> str:
        """Like "complete", or "12 of 48, simulated"."""
        state = f"{self.points_done} of {self.points_planned}" if self.status == "unfinished" else self.status
        return f"{state}, simulated" if self.simulated else state

    @cached_property
    def local_time(self) -> str:
        """When the run began, to the minute, by this PC's clock."""
        return local_time(self.created)

    @property
    def frequencies_text(self) -> str:
        return " to ".join(dict.fromkeys(map(format_frequency, self.frequency_limits_hz)))

    def searched_text(self, folder: Path) -> str:
        """All that a search looks at. The folder's own name is no part of it, or it would match every run."""
        parts = (
            self.file.relative_to(folder).as_posix(),
            self.antenna,
            self.serial,
            self.operator,
            self.local_time,
            self.kind,
            self.band,
            self.calibration,
            self.status,
            "simulated" if self.simulated else "",
            self.notes,
            self.later_notes,
            *self.tags,
        )
        return "\n".join(parts).casefold()


def local_time(created: str) -> str:
    try:
        return f"{datetime.fromisoformat(created).astimezone():%Y-%m-%d %H:%M}"
    except (ValueError, OverflowError, OSError):
        return ""


def is_found(words: list[str], searched_text: str) -> bool:
    return all(word in searched_text for word in words)


def words_of(search: str) -> list[str]:
    return search.casefold().split()


def read_listed(path: Path, is_at_rest: bool) -> ListedRun:
    """Describe a file, whatever is in it. A run that may still be written is read no further than need be."""
    try:
        if not is_run(path):
            return ListedRun(path, "foreign", problem=f"{path.name} is not a run, or its start is destroyed.")
        with RunFile(path, patient=False) as run:
            return _of_open_run(run, is_at_rest)
    except MmrangeError as error:
        status: Status = "unreadable"
        if isinstance(error, DamagedRun | FileBusy):
            status = "damaged" if isinstance(error, DamagedRun) else "busy"
        return ListedRun(path, status, problem=explanation_of(error).message)
    except OSError as error:
        return ListedRun(path, "unreadable", problem=f"{path} cannot be read ({error.strerror}).")
    except (KeyError, IndexError, TypeError, ValueError, AttributeError):  # an old run has no checksums
        return ListedRun(path, "damaged", problem=f"{path} does not describe itself as a run does.")


def _of_open_run(run: RunFile, is_at_rest: bool) -> ListedRun:
    info = run.info
    antenna = info["scan"]["antenna"]
    points_done = run.points_done
    is_complete = points_done == run.points_planned
    known: dict[str, Any] = {
        "antenna": antenna["name"],
        "serial": antenna.get("serial", ""),
        "operator": info["scan"].get("operator", ""),
        "created": info["created"],
        "kind": info["scan"]["kind"],
        "band": stored_band_name(info["range"]),
        "frequency_limits_hz": (min(info["frequency_hz"]), max(info["frequency_hz"])),
        "calibration": _calibration_of(info),
        "simulated": bool(info["simulated"]),
        "points_done": points_done,
        "points_planned": run.points_planned,
        "notes": antenna["notes"],
        "identity": run.identity,
    }
    try:
        has_ended = is_at_rest or (is_complete and any(event.kind == "finish" for event in run.events()))
        if has_ended and run.path.stat().st_size <= _MOST_BYTES_VERIFIED:
            run.verify()
        thumbnail = thumbnail_of(run)
    except DamagedRun as error:
        return ListedRun(run.path, "damaged", problem=explanation_of(error).message, **known)
    return ListedRun(run.path, "complete" if is_complete else "unfinished", thumbnail=thumbnail, **known)


def _calibration_of(info: Mapping[str, Any]) -> str:
    if embedded := info.get("embedded_calibration"):
        return str(embedded["kind"])
    return "" if info.get("calibration") is None else "analyser"
