"""The parameters that several analyses share, among them those of the steps that come before an analysis."""

from dataclasses import replace

from mmrange.analysis._catalogue.choices import COMPONENTS
from mmrange.analysis._catalogue.methods import DRIFT, METHOD_NAMES
from mmrange.analysis._catalogue.parameter import Parameter, quantity
from mmrange.data._wording import command, option, typed_or_python

CORRECTIONS = (
    DRIFT,
    Parameter(
        "stitch",
        "--no-stitch",
        "off",
        "Do not stitch the hook offsets, nor correct an error in θ.",
        label="Do not stitch the hook offsets",
    ),
    Parameter(
        "balance",
        "--no-balance",
        "off",
        "Do not balance the two polarisations on the pole ring.",
        label="Do not balance the polarisations",
    ),
    Parameter(
        "parallax",
        "--no-parallax",
        "off",
        "Do not remove the parallax of an antenna that is off centre.",
        label="Keep the parallax",
    ),
)
"""These hold for a reference and for both sides of a comparison too."""
CORRECT = Parameter(
    "correct",
    "--correct",
    "choice",
    "First remove stray signals, with the method's defaults; none takes the nominal position as it is.",
    ("auto", "none", *METHOD_NAMES),
    label="Remove strays by",
)
PREPARATION = (
    *CORRECTIONS,
    CORRECT,
    Parameter(
        "shadow",
        "--shadow",
        "sectors",
        "Leave out a sector.",
        example="phi=150:210,theta=30:90",
        label="Leave out",
    ),
    Parameter(
        "move_to_m",
        "--move-to",
        "place",
        "Refer the phase to this point.",
        example="-0.1mm,-0.3mm,0",
        label="Phase reference",
    ),
)

REFERENCE = Parameter("reference", "--reference", "measurement", "The reference antenna's run.")
FEED = Parameter(
    "feed",
    "--feed",
    "feeds",
    "The antenna's feed, or the parts of a chain like a waveguide and then a probe.",
)
REFERENCE_FEED = Parameter(
    "reference_feed", "--reference-feed", "feeds", "The reference antenna's feed, or the parts of its chain."
)
REFERENCE_GAIN = Parameter(
    "reference_gain",
    "--reference-gain",
    "known_gain",
    'The realised gain of the reference: a table of frequency and dBi, a constant like "20 dBi", or a horn like '
    "width=4.7mm,height=3.6mm,length=10mm,waveguide=WR3.4.",
)
TO_GAIN = (REFERENCE, REFERENCE_GAIN, FEED, REFERENCE_FEED)
GAIN_STANDARD = Parameter(
    "gain_standard",
    "--gain-standard",
    "switch",
    "Take the reference and its gain from the gain standard, unless a reference is named.",
    label="Use the gain standard",
)
"""No analysis reads files, so whoever reads them puts the standard's own in its place."""
OPTIONAL_GAIN = (
    replace(REFERENCE, about="The reference antenna's run, to show the level as gain."),
    REFERENCE_GAIN,
    FEED,
    REFERENCE_FEED,
)

GATING = (
    quantity(
        "time_gate_s",
        "--time-gate",
        "s",
        "Remove echoes from the pattern with a gate this long.",
        example="288 ps",
        label="Gate length",
    ),
    quantity(
        "time_gate_center_s",
        "--time-gate-center",
        "s",
        "Where the direct path is.",
        default="the strongest peak",
        label="Gate centre",
    ),
)

CUTS = Parameter(
    "cuts_phi_deg", "--phi", "angles", "The plane of a cut.", default="0 and 90", label="Cuts at φ"
)
MASK = Parameter("mask", "--mask", "mask", "A file of limits over angle and frequency.")
COMPONENT = Parameter(
    "component",
    "--component",
    "choice",
    "The field component to use.",
    choices=COMPONENTS,
    default="the strongest",
)
ANTENNA_SIZE = quantity(
    "antenna_size_m",
    "--antenna-size",
    "m",
    "The antenna's largest dimension D, for the check of the far-field distance 2D²/λ.",
    default="from the beam",
)


def theta_max(about: str, default: str = "") -> Parameter:
    """The parameter that keeps an analysis within an angle of the axis."""
    return quantity("theta_max_deg", "--theta-max", "deg", about, default=default, label="Up to θ")


def correction_choice(choice: str) -> str:
    """How the user asks for a correction. A script calls a function, where the others give an option."""
    return typed_or_python(option("correct", choice), command("correct", choice))
