"""Plans, origins and calibrations in words, which the command line prints and the window shows."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from mmrange.app._console.output import columns, fields
from mmrange.data._settings.states import states_in_words
from mmrange.data._units import format_duration, format_frequency, format_size

if TYPE_CHECKING:
    from mmrange.data._calibration.calibration_file import Calibration
    from mmrange.data._settings.range_file import RangeFile, Setup
    from mmrange.data._settings.scan_parts.sweep import Sweep
    from mmrange.procedures._planning.choices import ScanChoice
    from mmrange.procedures._planning.grid_advice import GridAdvice, Proposal
    from mmrange.procedures._planning.plan import Plan
    from mmrange.procedures._setup.flying_proof import FlyingProof
    from mmrange.procedures._setup.origin import Centering, Origin

Row = tuple[str, str]
"""A label and its text. One without a text is not shown."""

_PARTS_OF_THE_DURATION = {
    "sweeping": "sweeping",
    "moving": "moving",
    "settling": "settling",
    "manual": "by hand",
}
CHOICE_WORDS = {"stepped": "stepped", "continuous": "flown"}
_VERDICTS = {
    "good-enough": "Flying is good enough.",
    "not-good-enough": "Flying is not good enough.",
    "cannot-tell": "This proof cannot tell.",
}


def plan_rows(plan: "Plan", range_file: "RangeFile") -> list[Row]:
    scan = plan.scan.settings
    rows = [("Range", range_file.settings.name)]
    if not plan.waypoints:
        measured = "The level" if scan.transmitter else measured_parameters(range_file.settings.fitted)
        rows.append(("Measures", f"{measured}, with nothing moving"))
    rows.append(("Points", str(len(plan.points))))
    if scan.kind == "sar" or scan.kind == "quiet-zone":
        for axis, at_m in scan.axes.items():
            rows.append((f"Stage {axis}", f"{min(at_m) * 1e3:g} to {max(at_m) * 1e3:g} mm"))
    elif scan.kind == "planar":
        for axis, at_m in (("x", scan.x), ("y", scan.y)):
            rows.append(
                (
                    f"Receiver's {axis}",
                    f"{min(at_m) * 1e3:g} to {max(at_m) * 1e3:g} mm, {len(set(at_m))} places",
                )
            )
        rows.append(("Distance", f"{(scan.distance or range_file.settings.radius) * 1e3:g} mm"))
    elif scan.kind == "pattern" and scan.offsets:
        rows.append(("Positions", f"{scan.offsets.count}, in {', '.join(scan.stages)}"))
    if scan.states:
        rows.append(("States", states_in_words(scan.states)))
    rows += _transmitter_rows(plan) if scan.transmitter else [_sweep_row(scan.sweep)]
    if plan.receiver and (antenna := range_file.settings.fitted_receiving_antenna):
        rows.append(("Receiver", antenna.in_words))
    if plan.revisits:
        rows.append(("Revisits", f"about {plan.revisits}, to follow the drift"))
    if plan.manual_steps:
        rows.append(("Manual steps", f"{len(plan.manual_steps)}, the first set-up included"))
    if plan.hand_turns:
        rows.append(("Axis moves by hand", str(plan.hand_turns)))
    return [*rows, *_duration_rows(plan, range_file), ("File size", format_size(plan.size_bytes))]


def grid_rows(advice: "GridAdvice | None") -> list[Row]:
    """Whether the antenna is in the near field and the grid samples it, and what a proposed one would take."""
    if advice is None:
        return []
    sampling = advice.sampling
    begins = f"{sampling.far_field_m * 1e3:.0f} mm"
    rows = [("Antenna", f"in the {'near' if sampling.is_near else 'far'} field, as 2D²/λ is {begins}")]
    if not sampling.shortfall:
        return [*rows, ("Grid", f"samples it{_valid_to(sampling.valid_theta_deg)}")]
    rows.append(("Grid", f"does not sample it, since {sampling.shortfall}"))
    if advice.proposal is None:
        return [*rows, ("Proposed grid", f"none, since {advice.obstacle}")]
    plan = advice.proposal.plan
    taken = f"{len(plan.points)} points in {format_duration(plan.duration_s)}"
    return [*rows, ("Proposed grid", taken + _valid_to(advice.proposal.valid_theta_deg))]


def _valid_to(theta_deg: float | None) -> str:
    return "" if theta_deg is None else f", for a transform up to θ = {math.floor(theta_deg)}°"


def proposal_text(proposal: "Proposal") -> str:
    """Its keys under a comment, so that all of it can be pasted."""
    names = ["the [[region]] tables" if key == "region" else f"`{key}`" for key in proposal.replaces]
    where = "" if "region" in proposal.keys else ", above the first table"
    return f"# For the proposed grid, put this in place of {' and '.join(names)}{where}.\n{proposal.toml}"


def choices_text(choices: Sequence["ScanChoice"]) -> str:
    """The durations side by side, under the keys that choose them."""
    if not choices:
        return ""
    table = [["", 'motion = "stepped"', '"continuous" (flown)']]
    for sampling in ("full", "minimal"):
        cells = [
            ("* " if each.chosen else "")
            + ("none" if each.duration_s is None else format_duration(each.duration_s))
            for each in choices
            if each.sampling == sampling
        ]
        table.append([f'sampling = "{sampling}"'.ljust(len('sampling = "minimal"')), *cells])
    return "\n".join([columns(table), "* is this scan.", *choice_notes(choices)])


def choice_notes(choices: Sequence["ScanChoice"]) -> list[str]:
    """What the choices assume, and why any is lacking. What two of them share is said once."""
    assumed: dict[str, list[str]] = {}
    for assumption in dict.fromkeys(each for choice in choices for each in choice.assumes):
        name = _shared_name([choice for choice in choices if assumption in choice.assumes])
        assumed.setdefault(name, []).append(assumption)
    notes = [f"{name} assumes that {', and that '.join(each)}." for name, each in assumed.items()]
    for cause in dict.fromkeys(filter(None, (choice.unavailable for choice in choices))):
        name = _shared_name([choice for choice in choices if choice.unavailable == cause])
        notes.append(f"{name} has no estimate: {cause}.")
    return notes


def _shared_name(choices: Sequence["ScanChoice"]) -> str:
    """Like "Flying", or "Flying with minimal sampling"."""
    motions = {"Flying" if each.motion == "continuous" else "Stepping" for each in choices}
    samplings = {each.sampling for each in choices}
    if len(motions) == 1:
        return motions.pop() + (f" with {samplings.pop()} sampling" if len(samplings) == 1 else "")
    return f"{samplings.pop().capitalize()} sampling" if len(samplings) == 1 else "Each other choice"


def proof_rows(proof: "FlyingProof") -> list[Row]:
    if proof.theta_deg is None:
        ring = ("Cut", f"φ = {proof.phi_deg:g}°, in {proof.polarization} polarisation")
    else:
        ring = ("Ring", f"θ = {proof.theta_deg:g}°, in {proof.polarization} polarisation")
    rows = [("Verdict", f"{_VERDICTS[proof.verdict]} {proof.reason}"), ring]
    if proof.worst_frequency_hz is not None:
        worst = format_frequency(proof.worst_frequency_hz)
        rows += [
            (
                "Flown against stepped",
                f"{proof.flown_difference_db:.1f} dB of the peak at the worst, {worst}",
            ),
            ("Stepped against stepped", f"{proof.stepped_difference_db:.1f} dB"),
        ]
    if proof.delay_s is not None and proof.delay_error_s is not None:
        delay = f"a mean delay of {proof.delay_s * 1e3:z.1f} ± {proof.delay_error_s * 1e3:.1f} ms"
        rows.append(
            ("Timing", f"{delay}, a backlash of {proof.backlash_deg:z.3f}° ± {proof.backlash_error_deg:.3f}°")
        )
    runs = f"{', '.join(path.name for path in proof.files)} in {proof.files[0].parent}"
    return [*rows, ("What to do", proof.advice), ("Runs", runs)]


def _sweep_row(sweep: "Sweep") -> Row:
    span = " to ".join(dict.fromkeys(map(format_frequency, (sweep.first_hz, sweep.last_hz))))
    if sweep.frequencies and sweep.count > 1:
        span = f"a list from {span}"
    return "Sweep", f"{span}, {sweep.count} point{'' if sweep.count == 1 else 's'}, {sweep.duration_s:.3g} s"


def _transmitter_rows(plan: "Plan") -> list[Row]:
    transmitter = plan.scan.settings.transmitter
    assert transmitter and plan.reception
    tones = ", ".join(map(format_frequency, transmitter.orders))
    path = plan.reception.path
    return [
        ("Tones", f"{tones}, each read for {transmitter.dwell * 1e3:g} ms"),
        ("Receive path", path.source if path else ""),
    ]


def measured_parameters(setup: "Setup") -> str:
    if setup.receiver == "arc":
        return "S11"
    parameters = "All four S-parameters" if setup.two_port else "S11, and S21"
    return f"{parameters} to the converter on the table"


def _duration_rows(plan: "Plan", range_file: "RangeFile") -> list[Row]:
    times_s = plan.times_s(range_file.settings)
    parts = [
        f"{format_duration(times_s[part])} {words}"
        for part, words in _PARTS_OF_THE_DURATION.items()
        if times_s[part] >= 0.5
    ]
    floor_s = times_s["floor"]
    ratio = plan.duration_s / floor_s
    against_the_floor = (
        f"{format_duration(floor_s)}; the scan takes {ratio:.{2 if ratio < 10 else 0}f} times that"
    )
    is_a_floor = plan.duration_s >= floor_s  # a thinned flight has fewer sweeps than points
    return [
        ("Duration", format_duration(plan.duration_s)),
        ("Of which", "\n".join(parts)),
        ("Sweep-only floor", against_the_floor if is_a_floor else ""),
    ]


def timeline_rows(plan: "Plan") -> list[Row]:
    """Each manual step, when it is due, and the pass that follows it."""
    ends = [step.before_point for step in plan.manual_steps[1:]] + [len(plan.points)]
    rows = []
    for step, end in zip(plan.manual_steps, ends, strict=False):
        points = plan.points[step.before_point : end]
        thetas = [point.theta_deg for point in points]
        phis = [point.phi_deg for point in points]
        when = f"After {format_duration(step.due_s)}" if step.before_point else "At the start"
        if plan.scan.settings.kind == "planar":
            rows.append((when, f"{step.instruction}, for the points {step.before_point + 1} to {end}."))
            continue
        phi_deg = round(step.phi_deg, 2) % 360  # a flight brakes to no round angle
        text = (
            f"{step.instruction}, with the receiver at θ = {step.theta_deg:g}°, φ = {phi_deg:g}°.\n"
            f"Points {step.before_point + 1} to {end} cover θ = {min(thetas):g}° to {max(thetas):g}°, "
            f"φ = {min(phis):g}° to {max(phis):g}°, from ({thetas[0]:g}°, {phis[0]:g}°) "
            f"to ({thetas[-1]:g}°, {phis[-1]:g}°)."
        )
        rows.append((when, text))
    return rows


def origin_text(origin: "Origin", range_file: "RangeFile") -> str:
    rows = []
    for axis, at_m, error_m, offset_m in (
        ("x", origin.x_m, origin.x_error_m, origin.x_offset_m),
        ("y", origin.y_m, origin.y_error_m, origin.y_offset_m),
    ):
        place = f"{at_m * 1e3:z.3f} ± {error_m * 1e3:.3f} mm, {offset_m * 1e3:+z.3f} mm from the range file's"
        echo = f"the arc's echo is {origin.echo_level_db[axis]:.0f} dB, at {origin.echo_distance_m[axis] * 1e3:.1f} mm"
        rows.append((f"Origin {axis}", f"{place}; {echo}"))
    stored = f"Written to {range_file.source}." if origin.written else "The range file is unchanged."
    return f"{fields(rows)}\nThe antenna stands there now. {stored}"


def centering_text(centering: "Centering") -> str:
    rows = []
    for name, axis in centering.axes.items():
        center = (
            f"the phase centre is at {axis.phase_center_m * 1e3:z.3f} mm, within {axis.spread_m * 1e3:.3f} mm"
        )
        rows.append((f"Stage {name}", f"{axis.stage_m * 1e3:z.3f} mm, since {center} over the band"))
    return fields(rows)


def residual_text(calibration: "Calibration") -> str:
    if calibration.residual is not None:
        return f"{calibration.residual:.2g} rms"
    if calibration.kind == "thru":
        return "unknown, since a thru fits any data"
    return "unknown, since three standards fit any data; a fourth would test them"
