"""The parameters of the near-field transform."""

from mmrange.analysis._catalogue.parameter import Parameter, quantity
from mmrange.analysis._catalogue.shared import PREPARATION

ANTENNA_RADIUS = quantity(
    "antenna_radius_m",
    "--antenna-radius",
    "m",
    "A sphere about the origin that holds every current, or with its heights a cylinder about z.",
    example="7mm",
    default="the scan's, or else from the data",
)
ANTENNA_Z = Parameter(
    "antenna_z_m",
    "--antenna-z",
    "span",
    "The cylinder's lowest and highest z, which are equal for a flat antenna.",
    unit="m",
    metavar="Z0:Z1",
    example="-1mm:2mm",
)
RECEIVER = Parameter(
    "receiver",
    "--receiver",
    "receiver",
    "What to correct for: dipole, waveguide, a band like WR3.4, none, a file with its pattern, or a horn like "
    "width=4.7mm,height=3.6mm,length=10mm,waveguide=WR3.4.",
    metavar="RECEIVER",
)
TRANSFORM = (
    ANTENNA_RADIUS,
    ANTENNA_Z,
    RECEIVER,
    Parameter("like", "--like", "measurement", "A file whose directions the output is to have."),
    *(each for each in PREPARATION if each.name in ("shadow", "drift", "stitch", "balance")),
    quantity("memory_limit_bytes", "--memory-limit", "B", "A larger job is refused at once.", default="2 GB"),
)
"""Those of `analysis.transform` and of the command."""
