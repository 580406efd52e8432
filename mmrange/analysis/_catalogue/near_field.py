"""The parameters of the near-field transform."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from mmrange.analysis._catalogue.methods import CYLINDER_HEIGHTS
from mmrange.analysis._catalogue.parameter import Parameter, quantity
from mmrange.analysis._catalogue.shared import PREPARATION
from mmrange.data._errors import InputError
from mmrange.data._wording import option

ANTENNA_RADIUS = quantity(
    "antenna_radius_m",
    "--antenna-radius",
    "m",
    "A sphere about the origin that holds every current, or with its heights a cylinder about z.",
    example="7mm",
    default="the scan's, or else from the data",
)
ANTENNA_Z = replace(CYLINDER_HEIGHTS, example="-1mm:2mm")
RECEIVER = Parameter(
    "receiver",
    "--receiver",
    "receiver",
    "What to correct for: dipole, waveguide, a band like WR3.4, none, a file with its pattern, or a horn like "
    "width=4.7mm,height=3.6mm,length=10mm,waveguide=WR3.4.",
    metavar="RECEIVER",
    label="Receiving antenna",
)
TRANSFORM_OPTIONS = (
    ANTENNA_RADIUS,
    ANTENNA_Z,
    RECEIVER,
    Parameter(
        "like",
        "--like",
        "measurement",
        "A file whose directions the far field is to have.",
        label="Directions as in",
    ),
    quantity(
        "memory_limit_bytes",
        "--memory-limit",
        "B",
        "The most memory to use. A larger job is refused at once.",
        default="2 GB",
    ),
)
TRANSFORM = (
    *TRANSFORM_OPTIONS,
    *(each for each in PREPARATION if each.name in ("shadow", "drift", "stitch", "balance")),
)
"""Those of `analysis.transform` and of the command."""

TRANSFORM_SWITCH = Parameter(
    "transform",
    "--transform",
    "switch",
    "First compute the far field from this near field, and the reference's.",
)
TRANSFORMING = (TRANSFORM_SWITCH, *TRANSFORM_OPTIONS)
"""Those of the transform as a step before an analysis."""


def idle_options(parameters: Iterable[Parameter], given: Collection[str]) -> list[str]:
    """Those of the options `given` that do nothing among these parameters, since the transform is not asked for."""
    has_switch = any(parameter.name == TRANSFORM_SWITCH.name for parameter in parameters)
    if not has_switch or TRANSFORM_SWITCH.name in given:
        return []
    return [parameter.name for parameter in TRANSFORM_OPTIONS if parameter.name in given]


def require_switch(parameters: Iterable[Parameter], given: Collection[str]) -> None:
    if idle := idle_options(parameters, given):
        raise InputError(
            f"{option(idle[0])} belongs to the transform",
            remedy=f"give {option(TRANSFORM_SWITCH.name, python='True')} too",
            key=idle[0],
        )
