"""A recorded run or an imported pattern as the scene of a simulated range."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from mmrange.app._api.scan import Scan, file_of_scan_or_path
from mmrange.app._api.script import (
    OnMessage,
    OnProgress,
    asking_through,
    listener_of,
    optional_path,
    stopping_like_python,
)
from mmrange.app._api.session import checked_opener
from mmrange.data._errors import InputError
from mmrange.data._files import FilePath, is_run
from mmrange.data._formats import read_measurement
from mmrange.data._runs.run_file import RunFile
from mmrange.data._settings.devices import STAND_IN_COMMANDS
from mmrange.data._settings.instruments import BY_HAND, SIMULATED
from mmrange.data._settings.range_file import RangeFile, load_range
from mmrange.data._settings.scan_file import ScanFile
from mmrange.data._wording import only_for, option
from mmrange.procedures._acquisition.engine import stored_range, stored_scan
from mmrange.procedures._acquisition.measuring import measure
from mmrange.procedures._acquisition.session import Opener
from mmrange.procedures._control import Control
from mmrange.procedures._events import Listener
from mmrange.sim_drivers._simulator import EMULATED

_KEPT_OF_THE_SIMULATION = ("noise", "seed", "receiver_gain", "contact_height")
"""Of a run's own range, whose scene and errors are in its traces already."""
_NEVER_KEPT = ("fault", "server_port")


def replay(
    path: FilePath,
    new: FilePath,
    *,
    scan: Scan | FilePath | None = None,
    range_file: FilePath | None = None,
    frequency_hz: float | None = None,
    speed: float | None = None,
    overwrite: bool = False,
    on_progress: OnProgress | None = None,
    on_message: OnMessage | None = None,
) -> xr.Dataset:
    """Measure on a simulated range whose scene is a recorded run, or any pattern file.

    Parameters
    ----------
    path : str or Path
        The run or pattern file.
    new : str or Path
        The run to write.
    scan : Scan, str or Path, optional
        By default the run's own.
    range_file : str or Path, optional
        The range to simulate. By default the run's own, or the built-in one.
    frequency_hz : float, optional
        That of a file which states none.
    speed : float, optional
        Against life, like 100. By default as fast as it can.
    overwrite : bool, default False
    on_progress, on_message : callable, optional
        As for `Range.run`.

    Returns
    -------
    xarray.Dataset
        The new measurement.
    """
    control = Control()
    with stopping_like_python(control):
        measure_replay(
            checked_opener(control, asking_through(None, control)),
            listener_of(on_progress, on_message),
            Path(path),
            Path(new),
            scan=scan,
            range_path=optional_path(range_file),
            frequency_hz=frequency_hz,
            speed=speed,
            overwrite=overwrite,
        )
    return read_measurement(Path(new))


def measure_replay(
    opener: Opener,
    listener: Listener,
    path: Path,
    target: Path,
    *,
    scan: Scan | FilePath | None,
    range_path: Path | None,
    frequency_hz: float | None,
    speed: float | None,
    overwrite: bool,
) -> None:
    range_file = replay_range(path, load_range(range_path) if range_path else None, frequency_hz, speed)
    scan_file = file_of_scan_or_path(scan) if scan else own_scan(path)
    inputs = [Path(each) for each in (path, scan, range_path) if each and not isinstance(each, Scan)]
    measure(opener, listener, scan_file, range_file, target, overwrite=overwrite, inputs=inputs)


def replay_range(
    path: Path, like: RangeFile | None, frequency_hz: float | None, pace: float | None
) -> RangeFile:
    """A copy of `like`, or else of a run's own range or the built-in one, with every instrument simulated."""
    if pace is not None and not pace > 0:
        raise InputError(f"{option('speed')} is a factor above zero, like 100.")
    is_chosen = like is not None
    if like is None and is_run(path):
        with RunFile(path) as run:
            like = stored_range(run)
    table = (like or load_range(None)).settings.model_dump(mode="json", exclude_none=True)
    for kind, emulated_models in EMULATED.items():
        if kind not in table:
            continue
        instruments = [table[kind]] if kind in ("vna", "receiver") else table[kind].values()
        for instrument in instruments:
            if instrument["model"] != BY_HAND:
                _emulate(instrument, emulated_models)
    for device in table.get("devices", {}).values():
        device["commands"] = STAND_IN_COMMANDS
    kept = table["simulation"].keys() - _NEVER_KEPT if is_chosen else _KEPT_OF_THE_SIMULATION
    simulation = {key: value for key, value in table["simulation"].items() if key in kept}
    simulation |= {
        "replay": str(path.resolve()),
        "replay_frequency": frequency_hz,
        "pace": pace,
        "probe": "landed",
    }
    table["name"] = f"Replay of {path.name}"
    table["simulation"] = {key: value for key, value in simulation.items() if value is not None}
    return RangeFile(table, f"the range that replays {path.name}")


def _emulate(instrument: dict[str, Any], emulated_models: Sequence[str]) -> None:
    model = instrument.pop("emulator", instrument["model"])
    instrument.pop("options", None)
    instrument["address"] = SIMULATED
    instrument["model"] = model if model in emulated_models else emulated_models[0]


def check_scene(range_file: RangeFile) -> None:
    """Refuse now a file that the first scan would refuse."""
    from mmrange.sim_drivers._scene.replay import Replay

    _ = Replay(range_file.settings).pattern


def own_scan(path: Path) -> ScanFile:
    if not is_run(path):
        raise InputError(
            f"{path} is no run, so it has no scan of its own", remedy=f"give one as {option('scan')}"
        )
    with RunFile(path) as run:
        if run.points_done < run.points_planned:
            another_scan = only_for(("script", "terminal"), f"give a {option('scan')}")
            another_scan += only_for("window", "plan a scan")
            raise InputError(
                f"{path} is unfinished",
                remedy=f"resume it first, or {another_scan} within the part that it has",
                key="scan",
            )
        return stored_scan(run)
