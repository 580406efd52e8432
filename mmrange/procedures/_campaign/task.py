"""A campaign's step once it is checked, with the work that it stands for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from mmrange.data._findings import Finding
from mmrange.data._settings.campaign_file import Step
from mmrange.data._settings.scan_file import ScanFile
from mmrange.procedures._events import Listener
from mmrange.procedures._planning.plan import Plan
from mmrange.procedures._setup.calibration import CalibrationRequest

Verb = Literal["scan", "calibrate", "analyze", "compare", "correct", "transform", "export", "report"]
WRITE_MEASUREMENTS: tuple[Verb, ...] = ("scan", "correct", "transform", "export")


class StepResult(NamedTuple):
    values: Mapping[str, Any]
    """By JSON key."""
    findings: Sequence[Finding]
    headline: str = ""
    """Its chief figures, as a sentence."""
    bounds: Mapping[str, tuple[float | None, float | None]] = {}
    """For a figure that the noise limits, the lowest and the highest value that the data can show."""
    limits: Sequence[Mapping[str, Any]] = ()
    """How each limit of a mask has turned out, as in the JSON of `analyze limits`."""


@dataclass
class Task:
    step: Step
    verb: Verb
    target: Path
    """The file that it writes."""
    inputs: list[Path] = field(default_factory=list)
    work: Callable[[Listener], StepResult] | None = None
    """That of a step which needs no range. Whoever checks the campaign hands it in."""
    scan: ScanFile | None = None
    """That of a scan, or the one whose sweep a calibration takes."""
    plan: Plan | None = None
    calibration: Path | None = None
    """The one that a scan embeds."""
    request: CalibrationRequest | None = None
    standards: int = 0
    """How many a calibration has to connect."""

    @property
    def name(self) -> str:
        return self.step.name

    @property
    def measures(self) -> bool:
        return self.scan is not None

    @property
    def silences_analyzer(self) -> bool:
        """Whether it measures a transmitter, for which a network analyser's RF is turned off."""
        return self.scan is not None and self.scan.settings.transmitter is not None

    @property
    def sweeps(self) -> bool:
        """Whether it needs the network analyser."""
        return self.measures and not self.silences_analyzer

    @property
    def figure(self) -> Path | None:
        """The picture beside its result, if its kind has one."""
        has_figure = self.verb in ("analyze", "compare", "correct", "transform")
        return self.target.with_suffix(".png") if has_figure else None
