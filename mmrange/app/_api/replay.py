"""A recorded run or an imported pattern as the scene of a simulated range."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from mmrange.data._calibration.calibration_file import parse_calibration
from mmrange.data._errors import InputError
from mmrange.data._files import is_run
from mmrange.data._history import findings_of
from mmrange.data._runs.run_file import RunFile
from mmrange.data._settings.axes import ANTENNA_STAGE
from mmrange.data._settings.instruments import BY_HAND, SIMULATED
from mmrange.data._settings.range_file import RangeFile, load_range
from mmrange.data._settings.scan_file import ScanFile
from mmrange.procedures._acquisition.engine import stored_range, stored_scan
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._planning.offsets import placed_offsets
from mmrange.procedures._planning.plan import Plan
from mmrange.sim_drivers._simulator import EMULATED

if TYPE_CHECKING:
    from mmrange.sim_drivers._scene.replay import Replay


def replay_range(
    path: Path, like: RangeFile | None, frequency_hz: float | None, pace: float | None
) -> RangeFile:
    """`like`, or else a run's own range or the built-in one, with every instrument simulated."""
    if pace is not None and not pace > 0:
        raise InputError("--speed is a factor above zero, like 100.")
    if like is None and is_run(path):
        with RunFile(path) as run:
            like = stored_range(run)
    table = (like or load_range(None)).settings.model_dump(mode="json", exclude_none=True)
    for kind, stand_ins in EMULATED.items():
        for instrument in [table["vna"]] if kind == "vna" else table[kind].values():
            if instrument["model"] != BY_HAND:
                model = instrument.pop("emulator", instrument["model"])
                instrument.pop("options", None)
                instrument |= {"address": SIMULATED, "model": model if model in stand_ins else stand_ins[0]}
    scene = {
        key: value
        for key, value in table["simulation"].items()
        if key in ("noise", "seed", "receiver_gain", "contact_height")
    }
    scene |= {
        "replay": str(path.resolve()),
        "replay_frequency": frequency_hz,
        "pace": pace,
        "probe": "landed",
    }
    table |= {
        "name": f"Replay of {path.name}",
        "simulation": {key: value for key, value in scene.items() if value is not None},
    }
    return RangeFile(table, f"the range that replays {path.name}")


def check_scene(range_file: RangeFile) -> None:
    """Refuse now what the first scan would."""
    from mmrange.sim_drivers._scene.replay import Replay

    _ = Replay(range_file.settings).pattern


def own_scan(path: Path) -> ScanFile:
    if not is_run(path):
        raise InputError(f"{path} is no run, so it has no scan of its own", remedy="give one as --scan")
    with RunFile(path) as run:
        if run.points_done < run.points_planned:
            raise InputError(
                f"{path} is unfinished",
                remedy="resume it first, or give a --scan within the part that it has",
            )
        return stored_scan(run)


def replayed(replay: "Replay", plan: Plan, guard: Guard) -> Plan:
    """Refuses what the scene does not cover. A run's own scan gets its calibration too."""
    points, scan, settings = plan.points, plan.scan.settings, guard.settings
    if scan.kind == "pattern" and scan.stages:
        points = placed_offsets(
            plan.scan, points, guard.bench.positions(ANTENNA_STAGE), guard.bench.range_file
        )
    plan = replace(plan, notes=replay.check(points, scan.sweep.frequencies_hz()))
    if not replay.own_scan:
        from mmrange.analysis._preparation.rings import filled_in

        known = findings_of(recorded := replay.pattern.measurement)
        plan.notes.extend(each for each in findings_of(filled_in(recorded)) if each not in known)
    elif not plan.calibration:
        with RunFile(Path(settings.simulation.replay or "")) as run:
            text = run.calibration_text()
        return replace(plan, calibration=parse_calibration(text, str(run.path)) if text else None)
    return plan
