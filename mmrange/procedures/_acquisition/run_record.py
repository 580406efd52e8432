"""What a run stores about its circumstances, and whether a later session may add to it."""

import dataclasses
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from mmrange import __version__
from mmrange.data._calibration.calibration_file import Calibration
from mmrange.data._calibration.validity import MeasurementConditions, analyzer_state, without_firmware
from mmrange.data._errors import InputError
from mmrange.data._runs.run_file import RunFile, utc_now
from mmrange.data._settings.axes import OFFSET_AXES, POSITIONER
from mmrange.data._settings.range_file import RangeSettings
from mmrange.data._settings.scan_file import ScanFile
from mmrange.data._units import format_frequency
from mmrange.drivers._base import Analyzer
from mmrange.drivers._bench import Bench
from mmrange.drivers._scpi_analyzer import ScpiAnalyzer
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._sweeper import Sweeper, same_frequencies

_RELANDING_M = 1e-4


def _describe_instruments(bench: Bench, sweeper: Sweeper) -> dict[str, Any]:
    return {
        "range": bench.settings.model_dump(mode="json", exclude_none=True),
        "instruments": bench.identities,
        "converter": dataclasses.asdict(sweeper.converter),
        "drive_level_dbm": sweeper.drive_level_dbm,
        "calibration": sweeper.calibration,
    }


def present_conditions(bench: Bench, sweeper: Sweeper) -> MeasurementConditions:
    state = analyzer_state(_describe_instruments(bench, sweeper))
    return MeasurementConditions(state, datetime.now(UTC), bench.simulated, bench.settings.wafer_fed)


def describe_run(
    scan: ScanFile, guard: Guard, sweeper: Sweeper, calibration: Calibration | None
) -> dict[str, Any]:
    """The run file's `info` table."""
    bench, range_file, setup = guard.bench, guard.bench.range_file, sweeper.setup
    return {
        "software": f"mmrange {__version__}",
        "created": utc_now(),
        "simulated": bench.simulated,
        "scan": scan.settings.model_dump(mode="json", exclude_none=True),
        **_describe_instruments(bench, sweeper),
        "range_path": range_file.path and str(range_file.path),
        "frequency_hz": setup.frequency_hz,
        "if_bandwidth_hz": setup.if_bandwidth_hz,
        "embedded_calibration": calibration and calibration.summary(),
        "feed": "probe" if bench.settings.wafer_fed else "waveguide",
        "receiver": bench.settings.fitted.receiver,
        "two_port": bench.settings.fitted.two_port,
        "stage_m": bench.positions(OFFSET_AXES),
        "probe": guard.probe.state(),
        "landing": guard.probe.landing(),
    }


def _shapes_the_data(settings: RangeSettings) -> dict[str, Any]:
    """Settings that may not differ within a run. Addresses, speeds and zones may."""
    fixed: dict[str, Any] = {
        "radius": settings.radius,
        "feed": settings.wafer_fed,
        "carrier": settings.probe_on_stage,
    }
    fixed |= {f"compact.{key}": value for key, value in settings.compact or () if key != "quiet_zone"}
    fixed |= {"receiver": settings.fitted.receiver, "two_port": settings.fitted.two_port}
    fixed |= {
        f"extender.{key}": value for key, value in settings.extender if key not in ("drive_limit", "maker")
    }
    for name, axis in settings.axes.by_name().items():
        if name in (*POSITIONER, *OFFSET_AXES):
            fixed |= {
                f"axes.{name}.{key}": getattr(axis, key) for key in ("channel", "sign", "scale", "offset")
            }
    if settings.in_memory:
        fixed |= {
            f"simulation.{key}": value
            for key, value in settings.simulation
            if key not in ("pace", "seed", "fault")
        }
    return fixed


def check_same_instruments(run: RunFile, stored: RangeSettings, bench: Bench) -> list[str]:
    """Refuse to mix two set-ups in one run. Returns warnings about what may differ."""

    def refuse(difference: str, remedy: str) -> InputError:
        return InputError(
            f"{run.path} cannot be resumed: {difference}", remedy=f"{remedy}, or start a new run"
        )

    warnings = []
    identities: Mapping[str, str] = run.info["instruments"]
    for key in {**identities, **bench.identities}:
        then, now = identities.get(key, "absent"), bench.identities.get(key, "absent")
        if without_firmware(then) != without_firmware(now):
            raise refuse(f"`{key}` was {then!r} and is now {now!r}", "connect the run's own instruments")
        if then != now:
            warnings.append(f"The firmware of `{key}` changed during the run, from {then!r} to {now!r}.")
    before, after = _shapes_the_data(stored), _shapes_the_data(bench.range_file.settings)
    for key in {**before, **after}:
        if before.get(key) != after.get(key):
            raise refuse(f"`{key}` in {bench.range_file.source} differs from the run's", "change it back")
    for name, position in bench.positions(OFFSET_AXES).items():
        axis, start = bench.axes[name], run.info["stage_m"][name]
        if name in next(run.plan()).stage_m or abs(position - start) <= 2 * axis.settings.tolerance:
            continue
        if not (stored.probe_on_stage and abs(position - start) < _RELANDING_M):
            raise refuse(
                f"the stage's {name} axis is at {axis.describe(position)}",
                "land the probe on the same pads"
                if stored.probe_on_stage
                else f'bring it back with `mmrange jog {name} --to="{axis.describe(start)}"`',
            )
        warnings.append(
            f"The probe was landed again before point {run.next_point + 1}, which may shift level and phase."
        )
    return warnings


def check_same_sweep(run: RunFile, sweeper: Sweeper, analyzer: Analyzer) -> list[str]:
    """Refuse another sweep or drive. Returns warnings about what may differ."""
    info, setup, warnings = run.info, sweeper.setup, []
    levels_dbm = [sweeper.drive_level_dbm]
    has_base_power = run.version < 5 or info.get("drive_is_base_power")  # the second after a recovery
    if has_base_power and isinstance(analyzer, ScpiAnalyzer):
        levels_dbm.append(analyzer.base_power_dbm())
    if max(levels_dbm) - min(levels_dbm) > 0.01:
        warnings.append(
            f"The run records the analyser's base power of {info['drive_level_dbm']:g} dBm, without its port's "
            f"offset. From point {run.next_point + 1} the port drives {sweeper.drive_level_dbm:g} dBm, which may "
            "differ from before."
        )
    if (
        not same_frequencies(setup.frequency_hz, info["frequency_hz"])
        or setup.if_bandwidth_hz != info["if_bandwidth_hz"]
        or all(abs(level_dbm - info["drive_level_dbm"]) > 0.01 for level_dbm in levels_dbm)
    ):
        raise InputError(
            f"{run.path} cannot be resumed: the analyser no longer gives its frequencies at "
            f"{format_frequency(info['if_bandwidth_hz'])} IF bandwidth and {info['drive_level_dbm']:g} dBm",
            remedy="restore the analyser's set-up, or start a new run",
        )
    if sweeper.calibration == info["calibration"]:
        return warnings
    then, now = (
        "off" if name is None else repr(name) if name else "on"
        for name in (info["calibration"], sweeper.calibration)
    )
    return [
        *warnings,
        f"The analyser's calibration was {then} at the start and is {now} {_for_the_rest(run)}, so the two parts "
        "differ.",
    ]


def _for_the_rest(run: RunFile) -> str:
    if run.next_point == run.points_done:
        return f"from point {run.next_point + 1}"
    return f"for the points {run.missing().describe()}"


def check_nothing_lost(run: RunFile, *needed: str) -> None:
    """Refuse a recovered run that has lost any of its settings, or one of those that are `needed`."""
    if lost := [key for key in run.info.get("lost", []) if key in needed or not needed]:
        raise InputError(
            f"{run.path} was recovered without all of its `{lost[0]}`, so nothing can be measured from it; its points "
            "can be analysed, and the others need a new run."
        )
