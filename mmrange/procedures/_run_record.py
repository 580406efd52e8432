"""What a run stores about its circumstances, and whether a later session may add to it."""

from collections.abc import Mapping
from typing import Any

from mmrange import __version__
from mmrange.data._errors import InputError
from mmrange.data._range_file import RangeSettings
from mmrange.data._run_file import RunFile, utc_now
from mmrange.data._scan_file import ScanFile
from mmrange.data._units import format_frequency
from mmrange.drivers._bench import Bench
from mmrange.drivers._protocols import SweepSetup
from mmrange.procedures._sweeper import same_frequencies


def describe_run(scan: ScanFile, bench: Bench, setup: SweepSetup) -> dict[str, Any]:
    """The run file's `info` table."""
    range_file = bench.range_file
    return {
        "software": f"mmrange {__version__}",
        "created": utc_now(),
        "simulated": bench.simulated,
        "scan": scan.settings.model_dump(mode="json", exclude_none=True),
        "range": range_file.settings.model_dump(mode="json", exclude_none=True),
        "range_path": range_file.path and str(range_file.path),
        "instruments": bench.identities,
        "frequency_hz": setup.frequency_hz,
        "if_bandwidth_hz": setup.if_bandwidth_hz,
        "stage_m": bench.stage.positions(),
    }


def _shapes_the_data(settings: RangeSettings) -> dict[str, Any]:
    """Settings that may not differ within a run. Addresses, speeds and zones may."""
    fixed: dict[str, Any] = {"radius": settings.radius, "feed": settings.feed}
    fixed |= {
        f"extender.{key}": getattr(settings.extender, key)
        for key in ("band", "conjugate_phase", "drive_level")
    }
    fixed |= {f"axes.{name}.channel": axis.channel for name, axis in settings.axes.by_name().items()}
    if settings.in_memory:
        fixed |= {
            f"simulation.{key}": value for key, value in settings.simulation if key not in ("pace", "seed")
        }
    return fixed


def _without_firmware(identity: str) -> list[str]:
    return [field.strip() for field in identity.split(",")[:3]]


def check_same_instruments(run: RunFile, stored: RangeSettings, bench: Bench) -> list[str]:
    """Refuse to mix two set-ups in one run. Returns warnings about what may differ."""

    def refuse(difference: str, remedy: str) -> InputError:
        return InputError(f"{run.path} cannot be resumed: {difference}; {remedy}, or start a new run.")

    warnings = []
    identities: Mapping[str, str] = run.info["instruments"]
    for key in {**identities, **bench.identities}:
        then, now = identities.get(key, "absent"), bench.identities.get(key, "absent")
        if _without_firmware(then) != _without_firmware(now):
            raise refuse(f"`{key}` was {then!r} and is now {now!r}", "connect the run's own instruments")
        if then != now:
            warnings.append(f"The firmware of `{key}` changed during the run, from {then!r} to {now!r}.")
    before, after = _shapes_the_data(stored), _shapes_the_data(bench.range_file.settings)
    for key in {**before, **after}:
        if before.get(key) != after.get(key):
            raise refuse(f"`{key}` in {bench.range_file.source} differs from the run's", "change it back")
    for name, position in bench.stage.positions().items():
        axis, start = bench.axes[name], run.info["stage_m"][name]
        if abs(position - start) > 2 * axis.settings.tolerance:
            raise refuse(
                f"the antenna stage's {name} axis is at {axis.describe(position)}",
                f"bring it back to {axis.describe(start)}",
            )
    return warnings


def check_same_sweep(run: RunFile, setup: SweepSetup) -> None:
    bandwidth_hz = run.info["if_bandwidth_hz"]
    if (
        not same_frequencies(setup.frequency_hz, run.info["frequency_hz"])
        or setup.if_bandwidth_hz != bandwidth_hz
    ):
        raise InputError(
            f"{run.path} cannot be resumed: the analyser no longer gives its frequencies at "
            f"{format_frequency(bandwidth_hz)} IF bandwidth; restore the analyser's set-up, or start a new run."
        )
