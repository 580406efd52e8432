"""What a run stores about its circumstances, and whether a later session may add to it."""

import dataclasses
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from mmrange import __version__
from mmrange.data._calibration.calibration_file import Calibration
from mmrange.data._calibration.validity import MeasurementConditions, analyzer_state, without_firmware
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note, warning
from mmrange.data._runs.run_file import RunFile, utc_now
from mmrange.data._settings.axes import OFFSET_AXES, ROTARY_AXES
from mmrange.data._settings.ports import design_band
from mmrange.data._settings.range_file import RangeSettings
from mmrange.data._settings.scan_file import ScanFile
from mmrange.data._units import format_frequency
from mmrange.data._wording import command
from mmrange.drivers._base import Analyzer
from mmrange.drivers._bench import Bench
from mmrange.drivers._scpi_analyzer import ScpiAnalyzer
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._sweeper import Sweeper, same_frequencies

_RELANDING_M = 1e-4
_SAME_DRIVE_DB = 0.01
_FIRST_VERSION_WITH_PORT_POWER = 5
"""Earlier runs record the analyser's base power as their drive, without the offset of its port."""


def _describe_bench(bench: Bench) -> dict[str, Any]:
    return {
        "range": bench.settings.model_dump(mode="json", exclude_none=True),
        "instruments": bench.identities,
    }


def describe_sweeper(sweeper: Sweeper) -> dict[str, Any]:
    """The analyser's part of the run file's `info` table."""
    return {
        "converter": dataclasses.asdict(sweeper.converter),
        "drive_level_dbm": sweeper.drive_level_dbm,
        "calibration": sweeper.calibration,
        "frequency_hz": sweeper.setup.frequency_hz,
        "if_bandwidth_hz": sweeper.setup.if_bandwidth_hz,
    }


def present_conditions(bench: Bench, sweeper: Sweeper) -> MeasurementConditions:
    state = analyzer_state(_describe_bench(bench) | describe_sweeper(sweeper))
    return MeasurementConditions(state, datetime.now(UTC), bench.simulated, bench.settings.wafer_fed)


def describe_run(
    scan: ScanFile, guard: Guard, of_instrument: dict[str, Any], calibration: Calibration | None
) -> dict[str, Any]:
    """The run file's `info` table."""
    bench = guard.bench
    range_path = bench.range_file.path
    return {
        "software": f"mmrange {__version__}",
        "created": utc_now(),
        "simulated": bench.simulated,
        "scan": scan.settings.model_dump(mode="json", exclude_none=True),
        **_describe_bench(bench),
        **of_instrument,
        "range_path": str(range_path) if range_path else None,
        "embedded_calibration": calibration.summary() if calibration else None,
        "feed": "probe" if bench.settings.wafer_fed else "waveguide",
        "receiver": bench.settings.fitted.receiver,
        "two_port": bench.settings.fitted.two_port,
        "stage_m": bench.positions(OFFSET_AXES),
        "probe": guard.probe.state(),
        "landing": guard.probe.landing(),
    }


def _fixed_settings(settings: RangeSettings) -> dict[str, Any]:
    """The settings that shape the data, and so may not differ within a run. Addresses, speeds and zones may."""
    fixed: dict[str, Any] = {
        "geometry": settings.geometry,
        "cut_phi": settings.cut_phi,
        "stage_mount": settings.stage_mount,
        "radius": settings.radius,
        "receiving_antenna": settings.fitted_receiving_antenna,
        "origin": settings.positioner,  # on a planar scanner, the stage's positions count from it
        "feed": settings.wafer_fed,
        "carrier": settings.probe_on_stage,
    }
    fixed |= {f"compact.{key}": value for key, value in settings.compact or () if key != "quiet_zone"}
    fixed |= {f"polarization.{key}": value for key, value in settings.polarization}
    for name, device in settings.devices.items():  # these say what a state means
        fixed |= {f"devices.{name}.model": device.model, f"devices.{name}.commands": device.commands}
    fixed |= {"receiver": settings.fitted.receiver, "two_port": settings.fitted.two_port}
    fixed["extender"] = settings.extender is not None
    fixed |= {
        f"{settings.ports.table}.{key}": value
        for key, value in settings.ports
        if key not in ("drive_limit", "maker", "frequency_limits")
    }
    for name, axis in settings.axes.by_name().items():
        if name in (*ROTARY_AXES, *OFFSET_AXES):
            fixed |= {
                f"axes.{name}.{key}": getattr(axis, key) for key in ("channel", "sign", "scale", "offset")
            }
    if settings.in_memory:
        fixed[f"{settings.ports.table}.frequency_limits"] = design_band(
            settings.ports
        )  # it shapes the antennas
        fixed |= {
            f"simulation.{key}": value
            for key, value in settings.simulation
            if key not in ("pace", "seed", "fault", "flight")
        }
    return fixed


def cannot_resume(run: RunFile, difference: str, remedy: str, instrument: str | None = None) -> InputError:
    return InputError(
        f"{run.path} cannot be resumed: {difference}",
        remedy=f"{remedy}, or start a new run",
        instrument=instrument,
    )


def check_same_instruments(run: RunFile, stored: RangeSettings, bench: Bench) -> list[Finding]:
    """Refuse to mix two set-ups in one run, and return findings about what may differ."""
    findings = _check_identities(run, bench)
    before = _fixed_settings(stored)
    after = _fixed_settings(bench.range_file.settings)
    for key in {**before, **after}:
        if before.get(key) != after.get(key):
            difference = f"`{key}` in {bench.range_file.source} differs from the run's"
            raise cannot_resume(run, difference, "change it back")
    return findings + _check_resting_stages(run, stored, bench)


def _check_identities(run: RunFile, bench: Bench) -> list[Finding]:
    findings = []
    identities: Mapping[str, str] = run.info["instruments"]
    for key in {**identities, **bench.identities}:
        then = identities.get(key, "absent")
        now = bench.identities.get(key, "absent")
        if without_firmware(then) != without_firmware(now):
            difference = f"`{key}` was {then!r} and is now {now!r}"
            raise cannot_resume(run, difference, "connect the run's own instruments", instrument=key)
        if then != now:
            message = f"The firmware of `{key}` changed during the run, from {then!r} to {now!r}."
            findings.append(note("firmware-changed", message))
    return findings


def _check_resting_stages(run: RunFile, stored: RangeSettings, bench: Bench) -> list[Finding]:
    """Refuse a stage that the scan leaves alone and that has moved, by more than a new landing explains."""
    findings = []
    for name, position_m in bench.positions(OFFSET_AXES).items():
        axis = bench.axes[name]
        start_m = run.info["stage_m"][name]
        moved_m = abs(position_m - start_m)
        if name in next(run.plan()).stage_m or moved_m <= 2 * axis.settings.tolerance:
            continue
        if stored.probe_on_stage and moved_m < _RELANDING_M:
            message = f"The probe was landed again before point {run.next_point + 1}, which may shift level and phase."
            findings.append(warning("probe-landed-again", message))
            continue
        if stored.probe_on_stage:
            remedy = "land the probe on the same pads"
        else:
            remedy = f"bring it back with {command('jog', name, axis.describe(start_m))}"
        raise cannot_resume(run, f"the stage's {name} axis is at {axis.describe(position_m)}", remedy)
    return findings


def check_same_sweep(run: RunFile, sweeper: Sweeper, analyzer: Analyzer) -> list[Finding]:
    """Refuse another sweep or drive, and return findings about what may differ."""
    info = run.info
    findings = []
    levels_dbm = [sweeper.drive_level_dbm]
    if _records_base_power(run) and isinstance(analyzer, ScpiAnalyzer):
        levels_dbm.append(analyzer.base_power_dbm())
    if max(levels_dbm) - min(levels_dbm) > _SAME_DRIVE_DB:
        message = (
            f"The run records the analyser's base power of {info['drive_level_dbm']:g} dBm, without its port's "
            f"offset. From point {run.next_point + 1} the port drives {sweeper.drive_level_dbm:g} dBm, which may "
            "differ from before."
        )
        findings.append(warning("drive-changed", message))
    if (
        not same_frequencies(sweeper.setup.frequency_hz, info["frequency_hz"])
        or sweeper.setup.if_bandwidth_hz != info["if_bandwidth_hz"]
        or all(abs(level_dbm - info["drive_level_dbm"]) > _SAME_DRIVE_DB for level_dbm in levels_dbm)
    ):
        difference = (
            f"the analyser no longer gives its frequencies at {format_frequency(info['if_bandwidth_hz'])} "
            f"IF bandwidth and {info['drive_level_dbm']:g} dBm"
        )
        raise cannot_resume(run, difference, "restore the analyser's set-up", instrument="vna")
    if sweeper.calibration != info["calibration"]:
        message = (
            f"The analyser's calibration was {_calibration_state(info['calibration'])} at the start and is "
            f"{_calibration_state(sweeper.calibration)} {_for_the_rest(run)}, so the two parts differ."
        )
        findings.append(warning("analyzer-calibration-changed", message))
    return findings


def _records_base_power(run: RunFile) -> bool:
    """Whether it is an old run, or was recovered from one."""
    return run.version < _FIRST_VERSION_WITH_PORT_POWER or bool(run.info.get("drive_is_base_power"))


def _calibration_state(name: str | None) -> str:
    """How a message names the analyser's own calibration, whose name is empty if the analyser does not tell it."""
    if name is None:
        return "off"
    return repr(name) if name else "on"


def _for_the_rest(run: RunFile) -> str:
    if run.next_point == run.points_done:
        return f"from point {run.next_point + 1}"
    return f"for the points {run.missing().describe()}"


def check_nothing_lost(run: RunFile, *needed: str) -> None:
    """Refuse a recovered run that has lost any of its settings, or one of those that are `needed`."""
    lost = [key for key in run.info.get("lost", []) if key in needed or not needed]
    if lost:
        raise InputError(
            f"{run.path} was recovered without all of its `{lost[0]}`, so nothing can be measured from it",
            remedy="its points can be analysed, and the others need a new run",
        )
