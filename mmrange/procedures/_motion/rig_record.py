"""The lock and the stored state of a rig: the motion controllers that range files have named together.

Both belong to the hardware that moves, whichever range file is open and however it spells the addresses.
An analyser is no part of a rig, since it may be wheeled from one to another. docs/files.md gives the format.
"""

import contextlib
import functools
import json
import os
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from mmrange.data._errors import StorageFault
from mmrange.data._files import replacing
from mmrange.data._settings.range_file import RangeSettings
from mmrange.procedures._motion.addresses import is_shareable, names_of
from mmrange.procedures._motion.range_state import (
    RangeState,
    StoredValues,
    first_version_values,
    lost_values,
    merged_values,
    migrated_values,
)
from mmrange.procedures._motion.state_folder import (
    exclusive,
    exclusive_on_this_machine,
    file_name,
    machine_folder,
    state_folder,
    state_path,
)

FORMAT_VERSION = 2
_LARGEST_BYTES = 1_000_000
_FIRST_VERSION_FILES = "[0-9a-f]" * 24 + ".json"


class _Record(NamedTuple):
    """One rig's file in the state folder."""

    path: Path
    hardware: set[str]
    values: StoredValues


@contextlib.contextmanager
def locked_rig(settings: RangeSettings) -> Iterator["Rig"]:
    """Keep other programs off every instrument of a range file, and off the rest of its rig."""
    rig = Rig(settings)
    with contextlib.ExitStack() as locks:
        if not settings.in_memory:
            for name, what in rig.instruments_by_name().items():
                locks.enter_context(locked_name(name, what))
            for record in _records_of(rig.hardware):
                what = f"The rest of this rig, which {record.path} lists,"
                locks.enter_context(exclusive(record.path.name, what))
        yield rig


@contextlib.contextmanager
def locked_name(name: str, what: str) -> Iterator[None]:
    """Keep other programs off the instrument that has this name. `what` is that instrument in words."""
    with contextlib.ExitStack() as locks:
        locks.enter_context(exclusive(name, what))
        if is_shareable(name):
            locks.enter_context(exclusive_on_this_machine(name, what))
        yield


class Rig:
    """The hardware that a range file names. Each address is resolved once, for the locks and the state alike."""

    def __init__(self, settings: RangeSettings) -> None:
        self._settings = settings

    @functools.cached_property
    def _names(self) -> dict[str, set[str]]:
        """The names of each instrument, by its table in the range file."""
        return {key: names_of(instrument.address) for key, instrument in self._settings.instruments.items()}

    @property
    def _meter_names(self) -> set[str]:
        """The names of the analyser and of the receiver without phase."""
        return {name for key in self._settings.meters for name in self._names[key]}

    @property
    def hardware(self) -> set[str]:
        """The names of what moves."""
        hardware: set[str] = set()
        for controller in self._settings.controllers:
            hardware |= self._names.get(f"controllers.{controller}", set())  # a person has no address
        rotary = self._settings.positioner.axes
        if rotary and all(map(self._settings.by_hand, rotary)):
            # Then nothing else names the hook.
            hardware |= {f"turned by hand at {name}" for name in self._meter_names}
        return hardware

    def instruments_by_name(self) -> dict[str, str]:
        """Each name to lock, with its instrument in words. Earlier releases lock the address as it is spelt."""
        return {
            name: f"The instrument at {instrument.address} (`{key}.address`)"
            for key, instrument in self._settings.instruments.items()
            for name in [*sorted(self._names[key]), instrument.address.casefold()]
        }

    def stored_state(self, range_path: Path | None = None) -> RangeState:
        """What is remembered of the rig. Whatever is unreadable, gone or contradictory is unknown."""
        # Read afresh, since another program may have written a record until we held its lock.
        records = _records_of(self.hardware)
        companions = self._companions(range_path)
        sources = [record.values for record in records]
        if self._state_is_lost(records, companions):
            sources.append(lost_values(had_supplies=_has_been_seen(self._supply_names(companions))))
        if first_version := self._first_version(known=sources):
            sources.append(first_version)
        return RangeState(merged_values(sources), self._writer(records, companions).save)

    def _companions(self, range_path: Path | None) -> set[str]:
        """The analyser and the range file. One that has been seen before shows a known rig with new addresses."""
        companions = {f"analyser {name}" for name in self._meter_names}
        if range_path:
            companions.add(f"file {range_path}")
        return companions

    def _supply_names(self, companions: set[str]) -> set[str]:
        """The names under which it is marked that this rig has had a bias supply."""
        return {f"a supply beside {name}" for name in self.hardware | companions}

    def _state_is_lost(self, records: list[_Record], companions: set[str]) -> bool:
        """Whether some of the rig has had a state that is in none of the records."""
        unaccounted_for = self.hardware - _listed_in(records) if records else self.hardware | companions
        return _has_been_seen(unaccounted_for) or _last_used_by_another_account(self.hardware)

    def _first_version(self, known: list[StoredValues]) -> StoredValues | None:
        """The state file of an earlier release, which went by the analyser's address, unless it is taken in."""
        if self._settings.vna is None:
            return None
        path = state_folder() / file_name(self._settings.vna.address.casefold(), ".json")
        if not path.exists():
            return None
        others = map(_read_first_version, state_folder().glob(_FIRST_VERSION_FILES))
        return migrated_values(path.name, _read_first_version(path), others, known)

    def _writer(self, records: list[_Record], companions: set[str]) -> "_RecordWriter":
        path = records[0].path if records else state_path(f"rig-{file_name(min(self.hardware), '.json')}")
        whole_rig = self.hardware | _listed_in(records)
        seen = whole_rig | companions
        if self._settings.bias:
            seen |= self._supply_names(companions)
        return _RecordWriter(
            path,
            whole_rig,
            unsigned=_signatures(whole_rig),
            unmarked=[_mark_of(name) for name in seen if not _has_been_seen([name])],
            outdated=[record.path for record in records[1:]],
        )


@dataclass
class _RecordWriter:
    """Saves a rig's record. Only once that is safe does it bring the files beside it up to date."""

    path: Path
    hardware: set[str]
    unsigned: list[Path]
    unmarked: list[Path]
    outdated: list[Path]
    """The records of rigs that have turned out to be part of this one."""

    def save(self, values: StoredValues) -> None:
        _write(_Record(self.path, self.hardware, values))
        while self.unsigned:
            _sign(self.unsigned.pop())
        with contextlib.suppress(OSError):
            while self.unmarked:
                self.unmarked.pop().touch()
            while self.outdated:
                self.outdated.pop().unlink()


def _mark_of(name: str) -> Path:
    """An empty file which says that there has been a record, and which no damage can make lie."""
    return state_path(file_name(name, ".seen"))


def _has_been_seen(names: Iterable[str]) -> bool:
    return any(_mark_of(name).exists() for name in names)


def _signatures(hardware: set[str]) -> list[Path]:
    """The files that name the state folder with which the hardware was last used, where each account has its own."""
    if os.environ.get("MMRANGE_STATE_DIR"):
        return []
    return [machine_folder() / file_name(name, ".user") for name in hardware]


def _last_used_by_another_account(hardware: set[str]) -> bool:
    for path in _signatures(hardware):
        with contextlib.suppress(OSError):
            if path.read_bytes() != os.fsencode(state_folder()):
                return True
    return False


def _sign(path: Path) -> None:
    with contextlib.suppress(StorageFault), replacing(path) as scratch:
        scratch.write_bytes(os.fsencode(state_folder()))
        scratch.chmod(0o644)


def _records_of(hardware: set[str]) -> list[_Record]:
    """The sound records that list any of the hardware."""
    records = map(_read, sorted(state_folder().glob("rig-*.json")))
    return [record for record in records if record and record.hardware & hardware]


def _listed_in(records: list[_Record]) -> set[str]:
    return {name for record in records for name in record.hardware}


def _checksum(hardware: list[str], values: StoredValues) -> int:
    return zlib.crc32(json.dumps([hardware, values], sort_keys=True).encode())


def _read_json(path: Path) -> Any:
    with path.open("rb") as file:
        return json.loads(file.read(_LARGEST_BYTES))


def _read(path: Path) -> _Record | None:
    """The record in a file, or None if it is damaged or of another version."""
    with contextlib.suppress(OSError, ValueError, TypeError, KeyError, RecursionError):
        stored = _read_json(path)
        hardware = stored["hardware"]
        values = stored["values"]
        if stored["version"] == FORMAT_VERSION and stored["crc32"] == _checksum(hardware, values):
            return _Record(path, set(hardware), dict(values))
    return None


def _read_first_version(path: Path) -> StoredValues:
    try:
        content = _read_json(path)
    except (OSError, ValueError, RecursionError):
        content = None
    return first_version_values(content)


def _write(record: _Record) -> None:
    hardware = sorted(record.hardware)
    stored = {
        "version": FORMAT_VERSION,
        "hardware": hardware,
        "values": record.values,
        "crc32": _checksum(hardware, record.values),
    }
    with replacing(record.path) as scratch:
        scratch.write_text(json.dumps(stored), encoding="utf-8")
        with contextlib.suppress(OSError):  # the next account must be able to read it
            scratch.chmod(0o644)
