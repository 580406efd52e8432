"""How an analysis describes itself. The command line, the window, reports and campaigns are built from this."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from mmrange.analysis._catalogue.near_field import TRANSFORM_SWITCH
from mmrange.analysis._catalogue.panels import PanelDescription
from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.analysis._catalogue.shared import GAIN_STANDARD, REFERENCE_GAIN

if TYPE_CHECKING:
    import xarray as xr

_PER_FREQUENCY = ((), ("frequency_hz",), ("a_frequency_hz",), ("b_frequency_hz",))
"""A variable over these dimensions is a JSON key in any analysis."""


@dataclass(frozen=True)
class ReportSubject:
    """What a report is about, from which each analysis decides whether it belongs in it."""

    is_sar_scan: bool
    is_probed_field: bool
    has_several_positions: bool
    """It is a pattern that was measured at several positions of the antenna or the feed."""
    arguments: Mapping[str, Any]
    is_planar_scan: bool = False
    is_transformed: bool = False

    @property
    def is_antenna(self) -> bool:
        """It is a pattern or a trace of an antenna, and neither a near field on a plane nor a survey of the range."""
        return not (self.is_sar_scan or self.is_probed_field or self.is_planar_scan)


def _of_an_antenna(subject: ReportSubject) -> bool:
    return subject.is_antenna


@dataclass(frozen=True, eq=False, kw_only=True)
class Analysis:
    """The description of an analysis, which stands in the module of its function."""

    name: str
    """Its command, which is its public name in Python with - for _."""
    function: Callable[..., "xr.Dataset"]
    """It takes a measurement and the `own` parameters, and returns a result. Its signature holds their defaults."""
    title: str
    summary: str

    own: tuple[Parameter, ...] = ()
    """The keyword arguments of its function."""
    before: tuple[Parameter, ...] = ()
    """Those of the steps that come first: the preparation, the transform, the scaling to gain and the time gate."""
    file: Literal["needed", "optional", "none"] = "needed"
    """Whether it takes a measurement."""
    file_named: tuple[str, str] | None = None
    """What the help calls that file and says of it, if it is the first of several."""
    takes_raw: bool = False
    """Its function takes the measurement twice: without the steps before, and with them."""
    always_transforms: bool = False
    """The transform comes before it unasked, so it has the options of that step without the switch."""
    takes_states: bool = False
    """It tells the states of a device apart itself. Any other analysis is given only one."""
    needs_field: bool = True
    """Without this, a file that holds S11 alone goes past the preparation."""
    scan_kind: Literal["pattern", "sar", "quiet-zone", "planar"] | None = None
    """The kind of scan that it needs, if only one will do."""

    figures: tuple[str, ...] = ()
    """The JSON keys that are single numbers, or one for each frequency. A * stands for an angle."""
    arrays: tuple[str, ...] = ()
    """The result's other variables that are JSON keys."""
    named_rows: Mapping[str, str] | None = None
    """The `arrays` that are objects in JSON, each with the coordinate that names its values."""
    attributes: tuple[str, ...] = ()
    """The result's attributes that are JSON keys."""
    flags: tuple[str, ...] = ()
    """The variables and attributes that are stored as 0 and 1, and are false and true in JSON."""
    objects: Callable[["xr.Dataset"], dict[str, Any]] | None = None
    """Gives the JSON keys in place of the variables, where they hold lists of objects."""

    saves: str = ""
    """In words, the changed measurement that it can save, if any."""
    to_save: Callable[["xr.Dataset", "xr.Dataset"], "xr.Dataset"] | None = None
    """Makes that from the analysed measurement and the result. Without it, the former is saved as it is."""

    in_report: Callable[[ReportSubject], bool] = _of_an_antenna
    """Whether a report includes it unasked."""
    asked_by: tuple[str, ...] = ()
    """The parameters that show that a report's reader wants this very analysis."""
    judges_range: bool = False
    """A report gives it the measurement with its stray signals, even if the other analyses see it corrected."""

    panels: tuple[PanelDescription, ...] = ()

    def __post_init__(self) -> None:
        keywords = inspect.signature(self.function).parameters
        own = tuple(
            parameter.with_default(keywords[parameter.name].default)
            if parameter.name in keywords
            else parameter
            for parameter in self.own
        )
        object.__setattr__(self, "own", own)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        parameters = self.own + self.before
        return (*parameters, GAIN_STANDARD) if REFERENCE_GAIN in parameters else parameters

    @property
    def keys(self) -> list[str]:
        """The JSON keys on which a campaign may set limits."""
        return ["frequency_hz", *self.arrays, *self.figures]

    @property
    def takes_far_field(self) -> bool:
        """Whether the transform can come before it."""
        return self.always_transforms or TRANSFORM_SWITCH in self.before

    def json_variables(self, result: "xr.Dataset") -> list[str]:
        """The variables and coordinates of a result that are JSON keys."""
        return [
            str(name)
            for name, variable in result.variables.items()
            if variable.dims in _PER_FREQUENCY or name in self.arrays
        ]
