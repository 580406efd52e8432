"""The widest IF bandwidth that gives a scan its dynamic range."""

import math
from dataclasses import dataclass

from mmrange.data._errors import InputError
from mmrange.data._findings import SIMULATED, Finding, note, warning
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import ScanFile
from mmrange.data._units import format_frequency
from mmrange.data._wording import option, use_command
from mmrange.procedures._acquisition.session import Opener
from mmrange.procedures._acquisition.state_keeper import StateKeeper
from mmrange.procedures._bias import applies_bias
from mmrange.procedures._events import Listener, remarks_to
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._planning.choices import with_keys
from mmrange.procedures._planning.plan import make_plan
from mmrange.procedures._setup.bandwidth import try_bandwidth

_OFFERED_HZ = [step * 10**power for power in range(6) for step in (1, 2, 5)]
_CLEAR_OF_NOISE_DB = 10.0
_NOISE_ALONE = note(
    "dynamic-range-of-noise",
    "This counts the receiver's noise alone. Leakage and strays may limit the range sooner.",
    ["dynamic_range_db"],
)


@dataclass(frozen=True)
class BandwidthAdvice:
    if_bandwidth_hz: float
    dynamic_range_db: float
    """With that bandwidth, at the worst frequency."""
    worst_frequency_hz: float
    duration_s: float
    """Of the scan with that bandwidth."""
    present_duration_s: float
    """Of the scan as it is."""
    simulated: bool
    findings: list[Finding]


def check_dynamic_range(dynamic_range_db: float) -> None:
    if not 0 < dynamic_range_db <= 200:
        raise InputError(
            f"{option('dynamic_range_db')} is how far the noise must lie below the peak",
            remedy='give it like "60 dB"',
        )


def advise_bandwidth(
    opener: Opener, listener: Listener, scan: ScanFile, range_file: RangeFile, dynamic_range_db: float
) -> BandwidthAdvice:
    """Make a short trial of signal and noise, and scale it to the dynamic range that is wanted."""
    check_dynamic_range(dynamic_range_db)
    if scan.settings.kind != "pattern":
        raise InputError(f"{scan.source} is no pattern scan", remedy='give one of kind = "pattern"')
    scan.require_sweep(
        "the advice on the IF bandwidth",
        remedy="measure a few points, and hold their `noise_floor_dbm` against the peak",
    )
    plan = make_plan(scan, range_file)
    say = remarks_to(listener)
    with opener(range_file) as session:
        guard = session.connect(scan.settings.specimen)
        if applies_bias(scan.settings, guard.settings):
            _require_landed_probe(guard)
        keeper = StateKeeper(scan.settings, guard, resting={})
        with keeper.applied(plan.points[0].states, lambda _, message: say(message)):
            trial = try_bandwidth(guard, plan, keeper, say)
    if trial.range_db < _CLEAR_OF_NOISE_DB:
        raise InputError(
            f"At {format_frequency(trial.at_hz)} the trial found no signal clear of the noise",
            remedy="check the antenna and the probe, and that the scan's first polarisation is the co-polar one",
        )
    # Noise power follows the bandwidth, and falls with each average.
    averages = scan.settings.sweep.averages
    widest_hz = trial.bandwidth_hz * averages * 10 ** ((trial.range_db - dynamic_range_db) / 10)
    chosen_hz = max((each for each in _OFFERED_HZ if each <= widest_hz), default=_OFFERED_HZ[0])
    reached_db = dynamic_range_db + 10 * math.log10(widest_hz / chosen_hz)
    findings = [SIMULATED] if guard.bench.simulated else []
    if chosen_hz > widest_hz:
        message = (
            f"Even 1 Hz gives only {reached_db:.1f} dB; average {math.ceil(averages / widest_hz)} sweeps too."
        )
        findings.append(warning("dynamic-range-not-reached", message, ["if_bandwidth_hz"]))
    return BandwidthAdvice(
        if_bandwidth_hz=chosen_hz,
        dynamic_range_db=reached_db,
        worst_frequency_hz=trial.at_hz,
        duration_s=make_plan(_with_bandwidth(scan, chosen_hz), range_file).duration_s,
        present_duration_s=plan.duration_s,
        simulated=guard.bench.simulated,
        findings=[*findings, _NOISE_ALONE],
    )


def _require_landed_probe(guard: Guard) -> None:
    guard.confirm_probe()
    if guard.settings.probe and guard.probe.state() in ("lifted", "unknown"):
        raise InputError(
            "The wafer probe is not landed, so no bias is applied", remedy=use_command("probe land")
        )


def _with_bandwidth(scan: ScanFile, if_bandwidth_hz: float) -> ScanFile:
    sweep = scan.settings.sweep.model_dump(mode="json", exclude_none=True)
    return with_keys(scan, sweep=sweep | {"if_bandwidth": if_bandwidth_hz})
