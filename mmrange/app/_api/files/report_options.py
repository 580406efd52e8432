"""The options of `mmrange.report`, for type checkers and editors.

Nothing reads this list at run time, when a report takes the parameters of every analysis. So a new analysis needs no
line here, and one that adds its keywords gains only that a type checker knows them.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Literal, TypedDict

import xarray as xr
from numpy.typing import ArrayLike

from mmrange.analysis._catalogue.choices import Component, FixedAxis, MethodName, Steering, Term

if TYPE_CHECKING:
    import skrf

    from mmrange.analysis._antenna.gain import KnownGain
    from mmrange.analysis._near_field.receiver_choice import GivenReceiver
    from mmrange.data._mask import LimitMask


class ReportOptions(TypedDict, total=False):
    """The keyword arguments of the functions in `mmrange.analysis`, which describe them."""

    # Gain by comparison
    reference: xr.Dataset
    reference_gain: "KnownGain"
    gain_standard: bool
    feed: xr.Dataset | Sequence[xr.Dataset]
    reference_feed: xr.Dataset | Sequence[xr.Dataset]

    # Beside another pattern
    compare: xr.Dataset
    level: Literal["align", "keep"]
    align_phase_center: bool
    turns: Sequence[tuple[FixedAxis, float]]
    magnitude: bool

    # Against limits
    mask: "LimitMask"

    # Preparation
    drift: bool
    stitch: bool
    balance: bool
    parallax: bool
    correct: Literal["auto", "none"] | MethodName
    shadow: Sequence[Sequence[float]]
    move_to_m: Sequence[float]

    # Near field to far field
    transform: bool
    antenna_radius_m: float
    antenna_z_m: Sequence[float] | float
    receiver: "GivenReceiver"
    like: xr.Dataset

    # Pattern, phase centre, group delay and matching
    cuts_phi_deg: Sequence[float]
    co_polar: Component
    antenna_size_m: float
    time_gate_s: float
    time_gate_center_s: float
    component: Component
    theta_max_deg: float
    gate_s: float
    gate_center_s: float
    reference_delay_s: float
    return_loss_db: float

    # Aperture
    element_grid: tuple[int, int]
    pitch_m: float | Sequence[float]
    center_m: Sequence[float]
    fault_limit: float

    # Uncertainty
    terms_db: Mapping[Term, float]
    pointing_error_deg: float
    distance_error_m: float
    stray_level_db: float
    reflectivity: xr.Dataset
    source_match_db: float

    # SAR
    x_m: ArrayLike
    y_m: ArrayLike
    z_m: ArrayLike
    subtract_mean: bool
    baseline: xr.Dataset
    window: Literal["blackman", "hann", "none"]
    memory_limit_bytes: float

    # Stray signals and the quiet zone
    methods: Sequence[MethodName]
    at_hz: float
    taper_db: float
    half_width_m: float
    noise_db: float
    loading: float
    field: xr.Dataset
    steering: Steering
    antenna_center_m: Sequence[float]
    span_m: float
    edge_taper_db: float

    # Radar: dispersion
    center_frequency_hz: float
    bandwidth_hz: float
    chirp_samples: int
    filter_order: int
    targets: Sequence[Sequence[float]]
    rx_grid: tuple[int, int]
    rx_spacing_m: float
    tx_grid: tuple[int, int]
    tx_spacing_m: float
    if_samples: ArrayLike
    apply: Literal["phase", "all-pass", "matched"]
    beat: Literal["negative", "positive"]

    # Radar: ranging bias
    antenna_diameter_m: float
    target_diameter_m: float
    distance_m: ArrayLike
    aperture: Literal["uniform", "parabolic", "gaussian"]
    form: Literal["fast", "vector"]
    band_points: int
    measured: ArrayLike

    # Radar: ghost targets
    step_m: float
    target_angle_deg: float
    max_gain_error: float
    max_phase_error_deg: float
    max_position_error_m: float
    coupling: float
    wanted_sdr_db: float
    receivers: int
    rx_positions_m: ArrayLike
    transmitters: int
    gain_errors: ArrayLike
    phase_errors_deg: ArrayLike
    x_errors_m: ArrayLike
    y_errors_m: ArrayLike
    elements: Sequence[xr.Dataset]
    element_origin: Literal["own", "shared"]
    coupling_row: ArrayLike
    coupling_matrix: "ArrayLike | skrf.Network"
    coupling_phases: Literal["toeplitz", "free"]
    shots: int
    draws: int
    seed: int
