"""Every correction for stray signals, described once. This imports no numerical library."""

from typing import NamedTuple, get_args

from mmrange.analysis._catalogue.choices import Steering
from mmrange.analysis._catalogue.parameter import Parameter, quantity

STEERING = Parameter(
    "steering",
    "--steering",
    "choice",
    "On a compact range, how the beam's steering is known.",
    get_args(Steering),
    default="geometry",
    label="Beam steering",
)
_SIZE = quantity(
    "antenna_size_m",
    "--antenna-size",
    "m",
    "The antenna's largest dimension, for the method's limits that depend on it.",
    default="from the beam",
)
_TAPER = quantity(
    "taper_db",
    "--taper",
    "dB",
    "Chebyshev weights with side lobes this low.",
    example="30",
    default="equal ones",
    label="Chebyshev taper",
)
_HALF_WIDTH = quantity(
    "half_width_m",
    "--half-width",
    "m",
    "Keep paths within this of the direct one.",
    example="2 mm",
    default="from the data",
    label="Gate's half width",
)
_NOISE = quantity(
    "noise_db",
    "--noise",
    "dB",
    "The noise against the peak.",
    example="-60",
    default="from the data",
    label="Noise level",
)
_LOADING = quantity(
    "loading",
    "--loading",
    "1",
    "The diagonal loading, which steadies the weights. Raise it for noisy data.",
    default="0.001",
    label="Diagonal loading",
)
_FIELD = Parameter(
    "field",
    "--field",
    "measurement",
    "The field that was probed across the antenna's place.",
    label="Probed field",
)
CYLINDER_HEIGHTS = Parameter(
    "antenna_z_m",
    "--antenna-z",
    "span",
    "The cylinder's lowest and highest z, which are equal for a flat antenna.",
    unit="m",
    metavar="Z0:Z1",
    example="0:0",
    label="Antenna's extent in z",
)
_ANTENNA = (
    quantity(
        "antenna_radius_m",
        "--antenna-radius",
        "m",
        "A sphere that holds every current, or with its heights a cylinder about z.",
        example="2mm",
        default="the scan's",
    ),
    CYLINDER_HEIGHTS,
    Parameter(
        "antenna_center_m",
        "--antenna-center",
        "place",
        "The point that the radius and the heights are measured from.",
        example="5mm,0,0",
        default="the origin",
    ),
)
DRIFT = Parameter(
    "drift",
    "--no-drift",
    "off",
    "Do not divide out the drift that the revisits show.",
    label="Keep the drift",
)


class Method(NamedTuple):
    name: str
    title: str
    summary: str
    own: tuple[Parameter, ...] = ()

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (*self.own, STEERING, _SIZE, DRIFT)


METHODS = (
    Method(
        "apc",
        "Mean over antenna positions",
        "Antenna pattern comparison: the mean over several positions of the antenna.",
        (_TAPER,),
    ),
    Method(
        "feed-scan",
        "Mean over feed positions",
        "The mean over positions of a compact range's feed.",
        (_TAPER,),
    ),
    Method("frequency-shift", "Mean over frequencies", "The mean over a few frequencies."),
    Method(
        "gate",
        "Time gate",
        "A time gate about the direct path, at every frequency of a sweep.",
        (_HALF_WIDTH,),
    ),
    Method("gabor", "Gaussian time gate", "A time gate about the direct path, with Gabor's Gaussian window."),
    Method(
        "matrix-pencil",
        "Fit of a few paths",
        "A sweep fitted as a few paths, of which the direct ones are kept.",
        (_HALF_WIDTH, _NOISE),
    ),
    Method(
        "virtual-array",
        "Two shifted cuts",
        "Two cuts, one of them shifted by an amount that depends on the angle.",
    ),
    Method(
        "napc",
        "Circle fit over positions",
        "The centre of the circle that the signal traces over the antenna's positions.",
    ),
    Method(
        "music",
        "Nulls on the strays",
        "Weights for the positions with nulls on the stray signals that MUSIC finds.",
        (_NOISE,),
    ),
    Method(
        "projections",
        "Alternating projections",
        "Weights for the positions from alternating projections.",
        (_LOADING,),
    ),
    Method(
        "sir",
        "Best signal to interference",
        "Weights for the positions with the best ratio of signal to interference.",
        (_LOADING,),
    ),
    Method(
        "deconvolution",
        "Probed field removed",
        "Remove from one cut the effect of the field that was probed across the antenna's place.",
        (_FIELD,),
    ),
    Method(
        "mode-filter",
        "Spherical modes filtered",
        "Keep only the spherical modes that an antenna of this size can radiate.",
        _ANTENNA,
    ),
)
AUTO = Method(
    "auto",
    "The method that suits best",
    "The method that suits the data best, or none if a sweep shows no stray.",
    tuple({each.name: each for method in METHODS for each in method.own}.values()),
)
METHOD_NAMES = tuple(each.name for each in METHODS)
OVER_FREQUENCY = ("frequency-shift", "gate", "gabor", "matrix-pencil")
PLANNER = (
    Parameter(
        "strays",
        "--stray",
        "strays",
        "A known stray signal, like theta=80,phi=0,distance=120mm; or path=45mm, by which its path is longer; "
        "or psi=3.8, as a compact range's feed sees it.",
        label="Stray signals",
    ),
    Parameter(
        "seen_in",
        "--from",
        "measurement",
        "A SAR or quiet-zone run that shows the stray signals.",
        label="Run that shows them",
    ),
    Parameter(
        "method",
        "--method",
        "choice",
        "The method of correction to plan for.",
        choices=("apc", "feed-scan", "frequency-shift", "gate", "mode-filter"),
        default="what suits the range",
    ),
    quantity(
        "most",
        "--most",
        "1",
        "The largest number of positions to propose.",
        default="25",
        label="Positions at most",
    ),
    quantity(
        "antenna_size_m",
        "--antenna-size",
        "m",
        "The antenna's size. On a compact range it sets the limits of feed and hologram.",
    ),
)
FIGURES = [
    *("change_rms_db", "change_peak_db", "noise_gain_db", "noise_gain_max_db"),
    *("reflectivity_db", "stray_left_db"),
]
"""The JSON keys of a correction that a campaign may set limits on."""
