"""A scan's dry run, with nothing connected."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mmrange.app._api.scan import Scan, file_of_scan_or_path
from mmrange.app._api.script import optional_path
from mmrange.data._errors import InputError
from mmrange.data._files import FilePath
from mmrange.data._findings import Finding, distinct
from mmrange.data._settings.range_file import RangeFile, load_range
from mmrange.data._wording import option
from mmrange.procedures._planning.choices import ScanChoice, choices_of, own_choice
from mmrange.procedures._planning.grid_advice import GridAdvice, advise_grid
from mmrange.procedures._planning.plan import Plan, make_plan


@dataclass(frozen=True)
class ProposedGrid:
    """A grid that samples the antenna, and that the range can measure."""

    toml: str = field(repr=False)
    """The text for the scan file."""
    replaces: list[str]
    """The scan's keys that it stands in place of."""
    keys: dict[str, Any] = field(repr=False)
    """The same as `toml`, as values."""
    points: int
    manual_steps: int
    duration_s: float
    valid_theta_deg: float | None


@dataclass(frozen=True)
class PlanSummary:
    points: int
    manual_steps: int
    """With the first set-up, and each move of a hand-turned axis."""
    duration_s: float
    size_bytes: int
    waypoints: list[tuple[float, float]] = field(repr=False)
    """Every θ and φ that the receiver visits from its park position, with the azimuth unwrapped."""
    sweeping_s: float
    moving_s: float
    settling_s: float
    manual_s: float
    floor_s: float
    """The points' sweeps alone."""
    findings: list[Finding]
    near_field: bool | None = None
    """This and what follows are None unless the scan has a grid and states `antenna.radius`."""
    far_field_distance_m: float | None = None
    grid_samples_antenna: bool | None = None
    valid_theta_deg: float | None = None
    """How far from the axis the geometry lets a transform of this scan reach."""
    proposal: ProposedGrid | None = None
    choices: list[ScanChoice] = field(default_factory=list, repr=False)
    """Of a pattern: stepped or flown, and with full or minimal sampling."""


def plan(
    scan: Scan | FilePath,
    range_file: FilePath | None = None,
    *,
    plot: FilePath | None = None,
    overwrite: bool = False,
) -> PlanSummary:
    """Check that a range can measure a scan, and work out its path, duration and size. Nothing is connected.

    Parameters
    ----------
    scan : Scan, str or Path
    range_file : str or Path, optional
        By default the built-in simulated range.
    plot : str or Path, optional
        Draw the path among the keep-out zones into this .png, .svg or .pdf.
    overwrite : bool, default False

    Returns
    -------
    PlanSummary
        `points`, `manual_steps`, `duration_s`, `size_bytes`, `waypoints` and `findings`, and the duration's parts.
        With `antenna.radius`, also `near_field`, `far_field_distance_m`, `grid_samples_antenna` and
        `valid_theta_deg`; and for a grid that does not sample it a `proposal`, whose `toml` goes into the scan file.
        A pattern has four `choices`, each with its `motion`, `sampling` and `duration_s`, and what it `assumes` or
        why it is `unavailable`.
    """
    chosen = load_range(optional_path(range_file), named=True)
    planned = make_plan(file_of_scan_or_path(scan), chosen)
    findings = draw_plan_into(Path(plot), planned, chosen, overwrite) if plot else []
    return summarize_plan(planned, chosen, findings, advise_grid(planned.scan, chosen))


def summarize_plan(
    planned: Plan, range_file: RangeFile, later_findings: list[Finding], advice: GridAdvice | None
) -> PlanSummary:
    times_s = planned.times_s(range_file.settings)
    return PlanSummary(
        points=len(planned.points),
        manual_steps=planned.manual_step_count,
        duration_s=planned.duration_s,
        size_bytes=planned.size_bytes,
        waypoints=[planned.geometry.direction(pose) for pose in planned.waypoints],
        sweeping_s=times_s["sweeping"],
        moving_s=times_s["moving"],
        settling_s=times_s["settling"],
        manual_s=times_s["manual"],
        floor_s=times_s["floor"],
        findings=distinct([*planned.findings, *later_findings]),
        choices=choices_of(planned.scan, own_choice(planned), range_file),
        **(_of_the_grid(advice) if advice else {}),
    )


def _of_the_grid(advice: GridAdvice) -> dict[str, Any]:
    sampling, proposal = advice.sampling, advice.proposal
    values: dict[str, Any] = {
        "near_field": sampling.is_near,
        "far_field_distance_m": sampling.far_field_m,
        "grid_samples_antenna": not sampling.shortfall,
        "valid_theta_deg": sampling.valid_theta_deg,
    }
    if proposal:
        values["proposal"] = ProposedGrid(
            toml=proposal.toml,
            replaces=list(proposal.replaces),
            keys=proposal.keys,
            points=len(proposal.plan.points),
            manual_steps=proposal.plan.manual_step_count,
            duration_s=proposal.plan.duration_s,
            valid_theta_deg=proposal.valid_theta_deg,
        )
    return values


def draw_plan_into(path: Path, planned: Plan, range_file: RangeFile, overwrite: bool) -> list[Finding]:
    from mmrange.app._figures.plan_plot import draw_plan
    from mmrange.app._figures.style import check_figure_path, save_figure

    if not planned.waypoints:
        raise InputError(
            f"{planned.scan.source} moves nothing, so there is no path to draw",
            remedy=f"leave out {option('plot')}",
        )
    check_figure_path(path, overwrite)
    findings: list[Finding] = []
    save_figure(draw_plan(planned, range_file.settings), path, findings.append)
    return findings
