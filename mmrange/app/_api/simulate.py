"""The emulators on loopback ports, as a simulated range that keeps its state between programs."""

import contextlib
import tempfile
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import tomlkit

from mmrange.app._api.script import optional_path
from mmrange.data._errors import InputError
from mmrange.data._files import FilePath, check_output, write_bytes
from mmrange.data._findings import Finding, note
from mmrange.data._settings.devices import STAND_IN_COMMANDS
from mmrange.data._settings.range_file import RangeFile, load_range, range_text
from mmrange.data._wording import option
from mmrange.drivers._base import Analyzer
from mmrange.drivers._registry import BUILT_IN
from mmrange.sim_drivers._server import OPERATOR, Server
from mmrange.sim_drivers._simulator import EMULATED


@dataclass(frozen=True)
class ServedRange:
    range_file: Path
    """The range file that reaches the emulators."""
    addresses: dict[str, str]
    """Of each instrument, by its table in the range file."""
    findings: list[Finding]
    _server: Server = field(repr=False)

    @property
    def vna(self) -> str:
        """The analyser's VISA resource. It is empty if the range has none."""
        return self.addresses.get("vna", "")

    def collisions(self) -> list[str]:
        """Every collision that the simulator has seen, in words."""
        return self._server.simulator.world.collisions()


@contextlib.contextmanager
def simulate(
    range_file: FilePath | None = None,
    *,
    vna: Literal["zva", "zna", "pna", "pna-fom", "vectorstar"] | None = None,
    path: FilePath | None = None,
    overwrite: bool = False,
) -> Iterator[ServedRange]:
    """Serve a range's emulators on free loopback ports, for the length of a `with` block.

    Parameters
    ----------
    range_file : str or Path, optional
        By default the built-in range. A lab's own can be served too: none of its addresses is contacted.
    vna : {"zva", "zna", "pna", "pna-fom", "vectorstar"}, optional
        The analyser to emulate. By default the range file's.
    path : str or Path, optional
        Where to write the range file that reaches the emulators. By default a temporary folder.
    overwrite : bool, default False

    Yields
    ------
    ServedRange
        `range_file`, which `open_range` takes; `addresses`, `vna`, `findings` and `collisions()`.
    """
    source = load_range(optional_path(range_file), named=True)
    with listening(source, vna, optional_path(path), overwrite) as served:
        stopping = threading.Event()
        thread = threading.Thread(target=serve, args=(served, stopping), name="simulator", daemon=True)
        thread.start()
        try:
            yield served
        finally:
            stopping.set()
            thread.join()


@contextlib.contextmanager
def listening(
    source: RangeFile, vna: str | None, target: Path | None, overwrite: bool
) -> Iterator[ServedRange]:
    """Open the ports, and write the range file. Nothing answers before `serve`."""
    if vna is not None and vna.lower() not in EMULATED["vna"]:
        raise InputError(
            f"{option('vna')}: {vna!r} is not a choice", remedy=f"write {', '.join(EMULATED['vna'])}"
        )
    if target:
        check_output(target, overwrite, [source.path] if source.path else [])
    document: Any = tomlkit.parse(range_text(source))
    if vna:
        source.require_analyzer(option("vna"))
        document["vna"]["model"] = vna.lower()
        document["vna"].pop("emulator", None)
    if path_gain_file := source.path_gain_file:  # the new range file lies in another folder
        document["receiver"]["path_gain"] = str(path_gain_file.resolve())
    if pattern_file := source.receiver_pattern_file:
        document["receiving_antenna"]["pattern"] = str(pattern_file.resolve())
    findings = _choose_emulators(document, source.source)
    with (
        Server(RangeFile(document.unwrap(), source.source)) as server,
        tempfile.TemporaryDirectory() as folder,
    ):
        addresses = {key: server.address(key) for key in server.simulator.wires}
        for key, address in addresses.items():
            _table(document, key)["address"] = address
            _table(document, key).pop("visa_library", None)
        if vna and not _loads_calibrations(vna.lower()):  # its emulator has been left with that one on
            document["vna"].pop("calibration", None)
        if "simulation" not in document:
            document["simulation"] = {}
        document["simulation"]["server_port"] = server.ports[OPERATOR]
        path = (target or Path(folder, "range.toml")).resolve()
        write_bytes(path, tomlkit.dumps(document).encode())
        yield ServedRange(path, addresses, findings, server)


def serve(served: ServedRange, stopping: threading.Event) -> None:
    served._server.serve(stopping)


def _loads_calibrations(model: str) -> bool:
    driver = BUILT_IN[model]
    return issubclass(driver, Analyzer) and driver.load_calibration is not Analyzer.load_calibration


def _choose_emulators(document: Any, source: str) -> list[Finding]:
    """Give each instrument that has no emulator of its own the first of its kind."""
    findings = []
    for key, instrument in RangeFile(document.unwrap(), source).settings.instruments.items():
        emulated_models = EMULATED[key.partition(".")[0]]
        if instrument.model not in emulated_models and instrument.emulator is None:
            stand_in = emulated_models[0]
            _table(document, key)["model"] = stand_in
            message = f"`{key}` names no `emulator`, so {stand_in} stands in for {instrument.model}."
            findings.append(note("other-emulator", message))
    for device in document.get("devices", {}).values():  # an emulator is known by its identity
        commands = device.setdefault("commands", dict(STAND_IN_COMMANDS))
        commands.setdefault("identify", STAND_IN_COMMANDS["identify"])
    return findings


def _table(document: Any, key: str) -> Any:
    kind, _, name = key.partition(".")
    return document[kind][name] if name else document[kind]
