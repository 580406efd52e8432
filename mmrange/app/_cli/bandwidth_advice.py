"""The command `advise-bandwidth`."""

import math
from pathlib import Path

from mmrange.app._api.session import chosen_range, open_session
from mmrange.app._console.output import Output, fields
from mmrange.data._errors import InputError
from mmrange.data._findings import SIMULATED
from mmrange.data._settings.scan_file import ScanFile, load_scan
from mmrange.data._units import format_duration, format_frequency, parse_option
from mmrange.procedures._motion.bias_state import remembered_bias
from mmrange.procedures._planning.plan import make_plan
from mmrange.procedures._setup.bandwidth import try_bandwidth

_OFFERED_HZ = [step * 10**power for power in range(6) for step in (1, 2, 5)]
_CLEAR_DB = 10.0


def advise_bandwidth(
    output: Output, path: Path, range_path: Path | None, wanted: str, traffic_log: Path | None
) -> None:
    if not 0 < (wanted_db := parse_option("--dynamic-range", wanted, "dB")) <= 200:
        raise InputError(
            "--dynamic-range is how far the noise must lie below the peak", remedy='give it like "60 dB"'
        )
    scan, range_file = load_scan(path), chosen_range(output, range_path)
    if scan.settings.kind != "pattern":
        raise InputError(f"{path} is no pattern scan", remedy='give one of kind = "pattern"')
    plan, sweep = make_plan(scan, range_file), scan.settings.sweep
    with open_session(output, range_file, traffic_log) as session:
        guard = session.connect(scan.settings.specimen)
        if scan.settings.bias:
            guard.confirm_probe()
        if scan.settings.bias and guard.settings.probe and guard.probe.state() in ("lifted", "unknown"):
            raise InputError(
                "The wafer probe is not landed, so no bias is applied", remedy="run `mmrange probe land`"
            )
        with remembered_bias(guard, scan.settings.bias, output.say):
            trial = try_bandwidth(guard, plan, output.say)
    output.warn(*[SIMULATED] * guard.bench.simulated)
    if trial.range_db < _CLEAR_DB:
        raise InputError(
            f"At {format_frequency(trial.at_hz)} the trial found no signal clear of the noise",
            remedy="check the antenna and the probe, and that the scan's first polarisation is the co-polar "
            "one",
        )
    # Noise power follows the bandwidth, and falls with each average.
    widest_hz = trial.bandwidth_hz * sweep.averages * 10 ** ((trial.range_db - wanted_db) / 10)
    chosen_hz = max((each for each in _OFFERED_HZ if each <= widest_hz), default=_OFFERED_HZ[0])
    reached_db = wanted_db + 10 * math.log10(widest_hz / chosen_hz)
    if chosen_hz > widest_hz:
        output.warn(
            f"Even 1 Hz gives only {reached_db:.1f} dB; average {math.ceil(sweep.averages / widest_hz)} sweeps too."
        )
    output.warn("This counts the receiver's noise alone. Leakage and strays may limit the range sooner.")
    table = scan.settings.model_dump(mode="json", exclude_none=True)
    table["sweep"]["if_bandwidth"] = chosen_hz
    duration_s = make_plan(ScanFile(table, scan.source), range_file).duration_s
    rows = [
        (
            "IF bandwidth",
            f"{format_frequency(chosen_hz)}, in place of {format_frequency(sweep.if_bandwidth)}",
        ),
        ("Dynamic range", f"{reached_db:.1f} dB at the worst, {format_frequency(trial.at_hz)}"),
        ("Duration", f"{format_duration(duration_s)}, in place of {format_duration(plan.duration_s)}"),
    ]
    values = {"if_bandwidth_hz": chosen_hz, "dynamic_range_db": reached_db, "duration_s": duration_s}
    output.finish(values | {"simulated": guard.bench.simulated}, fields(rows))
