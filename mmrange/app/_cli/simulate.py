"""The command `simulate`."""

import tempfile
from pathlib import Path
from typing import Any

import tomlkit

from mmrange.app._api.session import chosen_range, stopping_on_signals
from mmrange.app._console.output import Output, fields
from mmrange.data._errors import InputError
from mmrange.data._files import check_output, write_bytes
from mmrange.data._settings.range_file import RangeFile, range_text
from mmrange.procedures._control import Control
from mmrange.sim_drivers._server import OPERATOR, Server
from mmrange.sim_drivers._simulator import EMULATED


def simulate(
    output: Output, range_path: Path | None, vna: str | None, target: Path | None, overwrite: bool
) -> None:
    """A lab's own range file can be served too: none of its addresses is contacted."""
    source = chosen_range(output, range_path)
    if vna is not None and vna.lower() not in EMULATED["vna"]:
        raise InputError(f"--vna: {vna!r} is not a choice", remedy=f"write {', '.join(EMULATED['vna'])}")
    if target:
        check_output(target, overwrite, [range_path] if range_path else [])
    document: Any = tomlkit.parse(range_text(source))
    if vna:
        document["vna"]["model"] = vna.lower()
        document["vna"].pop("emulator", None)
    for key, instrument in RangeFile(document.unwrap(), source.source).settings.instruments.items():
        stand_ins = EMULATED[key.partition(".")[0]]
        if instrument.model not in stand_ins and instrument.emulator is None:
            output.warn(f"`{key}` names no `emulator`, so {stand_ins[0]} stands in for {instrument.model}.")
            _table(document, key)["model"] = stand_ins[0]

    control = Control()
    with (
        Server(RangeFile(document.unwrap(), source.source)) as server,
        tempfile.TemporaryDirectory() as folder,
    ):
        addresses = {key: server.address(key) for key in server.simulator.wires}
        for key, address in addresses.items():
            _table(document, key)["address"] = address
            _table(document, key).pop("visa_library", None)
        if "simulation" not in document:
            document["simulation"] = {}
        document["simulation"]["server_port"] = server.ports[OPERATOR]
        path = (target or Path(folder, "range.toml")).resolve()
        write_bytes(path, tomlkit.dumps(document).encode())
        with stopping_on_signals(control):
            text = (
                f'{fields(addresses.items())}\n\nUse --range "{path}" in another terminal. Ctrl-C stops '
                f"the simulator."
            )
            output.finish({"vna": addresses["vna"], "range_file": str(path), "addresses": addresses}, text)
            server.serve(control.stopping)
        for collision in server.simulator.world.collisions():
            output.say(f"Collision: {collision}.")


def _table(document: Any, key: str) -> Any:
    kind, _, name = key.partition(".")
    return document[kind][name] if name else document[kind]
