"""Every analysis, described once. User interfaces are built from these descriptions.

This module imports no numerical library, so that ``mmrange --help`` starts quickly.
"""

import importlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import xarray as xr

COMPONENTS = ("x", "y", "rhcp", "lhcp", "theta", "phi")


@dataclass(frozen=True)
class Parameter:
    """A keyword argument of an analysis. One that is not given keeps the function's own default."""

    name: str
    option: str
    kind: Literal["measurement", "gain_table", "feed", "choice", "angle", "angles", "turns", "switch"]
    help: str
    required: bool = False
    choices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Analysis:
    name: str
    summary: str
    parameters: tuple[Parameter, ...]

    @property
    def function(self) -> Callable[..., "xr.Dataset"]:
        """It takes a measurement and the parameters, and returns a result."""
        name = self.name.replace("-", "_")
        function: Callable[..., xr.Dataset] = getattr(
            importlib.import_module(f"mmrange.analysis._{name}"), name
        )
        return function


PATTERN = Analysis(
    "pattern",
    "Cuts, beamwidths, peak, and directivity with its coverage.",
    (
        Parameter(
            "cuts_phi_deg", "--phi", "angles", "The plane of a cut; repeat for more. Default: 0 and 90."
        ),
    ),
)
GAIN = Analysis(
    "gain",
    "Realised gain on axis, by comparison with a reference antenna.",
    (
        Parameter("reference", "--reference", "measurement", "The reference antenna's run.", required=True),
        Parameter(
            "reference_gain",
            "--reference-gain",
            "gain_table",
            "Its realised gain: a table of frequency and dBi.",
            required=True,
        ),
        Parameter("feed", "--feed", "feed", "The two-port that feeds the antenna under test."),
        Parameter("reference_feed", "--reference-feed", "feed", "The two-port that feeds the reference."),
    ),
)
PHASE_CENTER = Analysis(
    "phase-center",
    "The point that leaves the flattest phase, at each frequency.",
    (
        Parameter("component", "--component", "choice", "Default: the strongest.", choices=COMPONENTS),
        Parameter("theta_max_deg", "--theta-max", "angle", "Fit within this angle of the axis. Default: 50."),
    ),
)
COMPARE = Analysis(
    "compare",
    "Two patterns or traces: overlays, their difference, and the figures of both.",
    (
        Parameter(
            "level",
            "--level",
            "choice",
            "Scale B to A, or not. Default: only if their levels mean different things.",
            choices=("align", "keep"),
        ),
        Parameter(
            "align_phase_center", "--align-phase-center", "switch", "Move B to where its phase fits A's best."
        ),
        Parameter(
            "turns", "--rotate", "turns", "Turn B about a fixed axis, like z=90; repeat for more, in order."
        ),
        Parameter(
            "magnitude", "--magnitude", "switch", "Compare total power only, and not phase or polarisation."
        ),
        Parameter("theta_max_deg", "--theta-max", "angle", "Compare only within this angle of the axis."),
        *PATTERN.parameters,
        *(
            replace(
                parameter,
                required=False,
                help=f"To show A as gain: {parameter.help[0].lower()}{parameter.help[1:]}",
            )
            for parameter in GAIN.parameters
        ),
    ),
)
"""It takes a second measurement too, so it has a command of its own."""
ANALYSES = (PATTERN, GAIN, PHASE_CENTER)
