"""The lock and the stored memory of a rig: the motion controllers that range files have named together.

Both belong to the hardware that moves, whichever range file is open and however it spells the addresses.
An analyser is no part of a rig, since it may be wheeled from one to another. docs/files.md gives the format.
"""

import contextlib
import json
import os
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pydantic

from mmrange.data._errors import StorageFault
from mmrange.data._files import replacing
from mmrange.data._settings.range_file import RangeSettings
from mmrange.procedures._motion.addresses import first_name, is_shareable, names_of
from mmrange.procedures._motion.mover import ANY_CHANNEL
from mmrange.procedures._motion.range_state import (
    RangeState,
    exclusive,
    exclusive_on_this_machine,
    file_name,
    machine_folder,
    state_folder,
    state_path,
)

FORMAT_VERSION = 2
_LARGEST_BYTES = 1_000_000
_UNKNOWN: dict[str, Any] = {
    "hook_deg": None,
    "probe": None,
    "microscope": None,
    "stage_z_m": None,
    "homed_spans": {ANY_CHANNEL: False},
    "opened": None,
    "probe_heights": None,
}
"""What takes the place of a memory that cannot be trusted."""
_LISTS = ("obstacles", "range_files", "migrated")


class _Record(NamedTuple):
    path: Path
    hardware: set[str]
    values: dict[str, Any]


class _FirstVersion(pydantic.BaseModel, allow_inf_nan=False, extra="forbid"):
    """It has no checksum, so its types are all that can be checked."""

    version: Literal[1]
    opened: str | None = None
    hook_deg: float | None = None
    probe: Literal["none", "lifted", "landed", "unknown"] = "none"
    probe_at_m: dict[str, float] | None = None
    landing: dict[str, Any] | None = None
    homed_spans: dict[str, tuple[float, float] | Literal[False]] = {}
    displaced_from_m: dict[str, float] = {}


@contextlib.contextmanager
def locked_rig(settings: RangeSettings) -> Iterator[None]:
    """Keep other programs off every instrument of a range file, and off the rest of its rig."""
    with contextlib.ExitStack() as locks:
        if not settings.in_memory:
            for name, what in _instrument_names(settings).items():
                locks.enter_context(exclusive(name, what))
                if is_shareable(name):
                    locks.enter_context(exclusive_on_this_machine(name, what))
            for record in _records_of(_hardware(settings)):
                what = f"The rest of this rig, which {record.path} lists,"
                locks.enter_context(exclusive(record.path.name, what))
        yield


def stored_state(settings: RangeSettings, range_path: Path | None = None) -> RangeState:
    """What is remembered of a range file's rig. Whatever is unreadable, gone or contradictory is unknown."""
    hardware = _hardware(settings)
    records = _records_of(hardware)
    listed = {name for record in records for name in record.hardware}
    sources = [record.values for record in records]
    # A range file or an analyser that has been seen before shows a known rig whose addresses have changed.
    companions = {f"analyser {name}" for name in names_of(settings.vna.address)}
    if range_path:
        companions.add(f"file {range_path}")
    supplied = {f"a supply beside {name}" for name in hardware | companions}
    unaccounted_for = hardware - listed if records else hardware | companions
    if _has_been_seen(unaccounted_for) or _last_used_by_another_account(hardware):
        sources.append(_UNKNOWN | {"biased": None if _has_been_seen(supplied) else {}})
    if first_version := _first_version(settings, sources):
        sources.append(first_version)
    path = records[0].path if records else state_path(f"rig-{file_name(min(hardware), '.json')}")
    outdated = [record.path for record in records[1:]]
    hardware |= listed
    seen = hardware | companions | (supplied if settings.bias else set())
    unmarked = [_mark_of(name) for name in seen if not _has_been_seen([name])]
    unsigned = _signatures(hardware)

    def save(values: dict[str, Any]) -> None:
        _write(_Record(path, hardware, values))
        while unsigned:
            _sign(unsigned.pop())
        with contextlib.suppress(OSError):
            while unmarked:
                unmarked.pop().touch()
            while outdated:
                outdated.pop().unlink()

    return RangeState(_merged(sources), save)


def _instrument_names(settings: RangeSettings) -> dict[str, str]:
    """Each name, with the instrument in words. The address as it is spelt is what earlier releases lock."""
    return {
        name: f"The instrument at {instrument.address} (`{key}.address`)"
        for key, instrument in settings.instruments.items()
        for name in [*sorted(names_of(instrument.address)), instrument.address.casefold()]
    }


def _hardware(settings: RangeSettings) -> set[str]:
    names = set[str]()
    for key, instrument in settings.instruments.items():
        if key.startswith("controllers."):
            names |= names_of(instrument.address)
    if settings.by_hand("elevation") and settings.by_hand("azimuth"):  # then nothing else names the hook
        names |= {f"turned by hand at {name}" for name in names_of(settings.vna.address)}
    return names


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
    records = map(_read, sorted(state_folder().glob("rig-*.json")))
    return [record for record in records if record and record.hardware & hardware]


def _checksum(hardware: list[str], values: Mapping[str, Any]) -> int:
    return zlib.crc32(json.dumps([hardware, values], sort_keys=True).encode())


def _read_json(path: Path) -> Any:
    with path.open("rb") as file:
        return json.loads(file.read(_LARGEST_BYTES))


def _read(path: Path) -> _Record | None:
    with contextlib.suppress(OSError, ValueError, TypeError, KeyError, RecursionError):
        stored = _read_json(path)
        hardware, values = stored["hardware"], stored["values"]
        if stored["version"] == FORMAT_VERSION and stored["crc32"] == _checksum(hardware, values):
            return _Record(path, set(hardware), dict(values))
    return None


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


def _merged(sources: list[dict[str, Any]]) -> dict[str, Any]:
    """What several memories of one rig agree on. The rest is unknown."""
    merged: dict[str, Any] = {}
    for key in {key for source in sources for key in source}:
        values = [source[key] for source in sources if key in source]
        if key in _LISTS:
            merged[key] = [entry for value in values for entry in value]
        elif all(value == values[0] for value in values):
            merged[key] = values[0]
        else:
            merged[key] = _UNKNOWN.get(key)
    return merged


def _first_version(settings: RangeSettings, known: list[dict[str, Any]]) -> dict[str, Any] | None:
    """The state file of an earlier release, which went by the analyser's address, unless it is taken in already."""
    path = state_folder() / file_name(settings.vna.address.casefold(), ".json")
    if not path.exists():
        return None
    values = _read_first_version(path)
    mark = f"{path.name} {values['opened']}"
    if any(mark in source.get("migrated", ()) for source in known):
        return None
    # Under another spelling of the address, the same rig had another file.
    for other in map(_read_first_version, state_folder().glob("[0-9a-f]" * 24 + ".json")):
        if values["probe"] in ("none", "lifted") and other["probe"] not in ("none", values["probe"]):
            values["probe"] = None
        if "hook_deg" in other and other["hook_deg"] != values.get("hook_deg"):
            values["hook_deg"] = None
    if "homed_spans" in values:
        values["homed_spans"] = {_respelt(key): span for key, span in values["homed_spans"].items()}
    return values | {"migrated": [mark]}


def _respelt(address_and_channel: str) -> str:
    address, _, channel = address_and_channel.rpartition(" ")
    return f"{first_name(address)} {channel}" if address else address_and_channel


def _read_first_version(path: Path) -> dict[str, Any]:
    try:
        stored = _FirstVersion.model_validate(_read_json(path))
    except (OSError, ValueError, RecursionError):
        return dict(_UNKNOWN)
    values = stored.model_dump(mode="json", exclude_unset=True, exclude={"version"})
    return values | {"probe": stored.probe, "opened": stored.opened}
