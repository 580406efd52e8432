"""The bias of a radar's distance to a flat target in the antenna's near field (Piotrowsky et al. 2022)."""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._catalogue.parameter import Parameter, quantity, whole_number
from mmrange.analysis._radar import checks
from mmrange.analysis._radar.apertures import Sampled, Tapered, from_file
from mmrange.analysis._radar.optics import fast_form, fresnel_holds, vector_form
from mmrange.analysis._radar.parameters import APERTURES, BANDWIDTH, CENTER, value_list
from mmrange.analysis._result import Mask, Real, column, new_result, scalar, without_measurement
from mmrange.data._errors import InputError
from mmrange.data._units import SPEED_OF_LIGHT

_MOST_DISTANCES = 10_000
_LIST_NODES = 300
_HANN_3DB_CELLS = 1.4406
_FADED = 0.1


def ranging_bias(
    measurement: xr.Dataset | None = None,
    *,
    center_frequency_hz: float | None = None,
    bandwidth_hz: float | None = None,
    antenna_diameter_m: float | None = None,
    target_diameter_m: float | None = None,
    distance_m: ArrayLike | None = None,
    aperture: str | None = None,
    edge_taper_db: float | None = None,
    form: str | None = None,
    band_points: int = 9,
    measured: ArrayLike | None = None,
) -> xr.Dataset:
    """True distance = measured distance - bias. A single `distance_m` gives single values.

    `measurement` is a pattern, or a field over `x_m` and `y_m`; it is not used if `aperture` is given.
    `measured` holds distances to be corrected, or rows of a measured and a true one.
    """
    center_hz, bandwidth_hz = checks.band(center_frequency_hz, bandwidth_hz)
    frequency_hz = center_hz + bandwidth_hz * np.linspace(
        -0.5, 0.5, checks.count("--band-points", band_points, 2, 201)
    )
    checks.one_of("--aperture", aperture, APERTURES)
    checks.one_of("--form", form, ("fast", "vector"))
    field: Tapered | Sampled
    if measurement is None or aperture:
        measurement, diameter_m = None, checks.size("--antenna-diameter", antenna_diameter_m, "m", 10)
        field = Tapered(diameter_m, aperture or "uniform", edge_taper_db)
    else:
        if form == "fast" or edge_taper_db is not None:
            raise InputError(
                "--form fast and --edge-taper are not for a file's field",
                remedy="leave them out, or give --aperture",
            )
        if antenna_diameter_m is not None:
            checks.size("--antenna-diameter", antenna_diameter_m, "m", 10)
        field = from_file(measurement, antenna_diameter_m, frequency_hz)
    radar = _Radar(field, checks.size("--target-diameter", target_diameter_m, "m", 10), frequency_hz, form)
    listed = None if measured is None else _listed(measured)
    if distance_m is None and listed is None:
        raise InputError("--distance is missing", remedy='give one like "2.5 m", or START:STOP:COUNT')
    if distance_m is None and listed is not None:
        distance_m = np.geomspace(0.9 * listed[0].min(), 1.1 * listed[0].max(), 100)
    distances = _distances("--distance", distance_m)
    if distances.size > _MOST_DISTANCES:
        raise InputError(
            f"--distance has over {_MOST_DISTANCES:,} values",
            remedy="give fewer, and your own list as --measured",
        )
    variables, warnings = radar.over(distances, "distance"), field.warnings + radar.doubts(distances)
    if distances.size == 1:
        variables = {name: each.isel(distance=0) for name, each in variables.items()}
        around = np.geomspace(max(distances[0] / 4, min(radar.reach_m, distances[0])), 4 * distances[0], 49)
        variables |= {f"curve_{name}": each for name, each in radar.over(around, "curve").items()}
    if listed is not None:
        variables |= radar.corrected(listed)
        warnings += radar.doubts(listed[0])
    wavelength_m = SPEED_OF_LIGHT / center_hz
    variables |= {
        "far_field_m": scalar(2 * max(field.effective_m, radar.target_m) ** 2 / wavelength_m, "2D²/λ", "m"),
        "effective_diameter_m": scalar(field.effective_m, "The aperture's effective diameter", "m"),
        "resolution_m": scalar(_HANN_3DB_CELLS * SPEED_OF_LIGHT / 2 / bandwidth_hz, "Resolution", "m"),
    }
    facts = {
        "Radar": f"{center_hz / 1e9:g} GHz, {bandwidth_hz / 1e9:g} GHz wide",
        "Aperture": field.description,
        "Target": f"a disc of {radar.target_m * 1e3:g} mm; 2D²/λ is {float(variables['far_field_m'].values):.4g} m",
        "Use": "true distance = measured distance − bias",
    }
    origin = without_measurement(frequency_hz, measurement)
    return new_result("ranging-bias", origin, variables, {}, warnings, facts)


def _distances(option: str, values: Any) -> Real:
    distances = checks.finite(option, values)
    for each in (distances.min(), distances.max()):
        checks.size(option, each, "m")
    return distances


def _listed(measured: ArrayLike) -> Real:
    """Over (measured or true, entry)."""
    shape = checks.array("--measured", measured).shape
    if len(shape) > 2 or shape[1:] not in ((), (1,), (2,)):
        raise InputError(
            "`measured` holds distances, or rows of a measured and a true one", remedy="correct its shape"
        )
    listed = _distances("--measured", measured).reshape(-1, *shape[1:] or (1,)).T
    if (np.abs(listed[0] - listed[-1]) > 0.2 * listed[-1]).any():
        raise InputError(
            "--measured has a distance that is over 20 % from its true one",
            remedy="give both columns their unit",
        )
    return listed


class _Radar:
    def __init__(
        self, field: Tapered | Sampled, target_m: float, frequency_hz: Real, form: str | None
    ) -> None:
        self._field, self.target_m, self._form = field, target_m, form
        self._k = 2 * math.pi * frequency_hz / SPEED_OF_LIGHT
        self.reach_m = 2 * max(field.effective_m, target_m)
        self._faded, self._jumpy = list[float](), list[float]()

    def _holds(self, distance_m: float) -> bool:
        return fresnel_holds(self._k[-1], self._field.radius_m, self.target_m / 2, distance_m)

    def _biases(self, distances_m: Real) -> tuple[Real, Real, Real, Real, Mask]:
        """Position and phase bias; the phase and the size of g at the centre frequency; whether the form is fast."""
        k, center = self._k, self._k.mean()
        fast = np.array(
            [
                self._form == "fast" or (not self._form and self._field.symmetric and self._holds(r))
                for r in distances_m
            ]
        )
        g = np.array(
            [
                (fast_form if quick else vector_form)(self._field, self.target_m / 2, r, k)
                for quick, r in zip(fast, distances_m, strict=True)
            ]
        )
        phase = np.unwrap(np.angle(g), axis=1)
        phase -= 2 * np.pi * np.ceil((phase.mean(axis=1, keepdims=True) - np.pi / 2) / (2 * np.pi))
        self._jumpy += distances_m[np.abs(np.diff(phase)).max(axis=1) > np.pi / 2].tolist()
        self._faded += distances_m[np.abs(g).min(axis=1) < _FADED * np.abs(g).max(axis=1)].tolist()
        slope, middle = phase @ (center - k) / ((center - k) ** 2).sum(), [(k.size - 1) // 2, k.size // 2]
        return (
            slope / 2,
            -phase.mean(axis=1) / (2 * center),
            np.degrees(phase[:, middle].mean(axis=1)),
            np.abs(g[:, middle]).mean(axis=1),
            fast,
        )

    def over(self, distances_m: Real, dim: str) -> dict[str, xr.Variable]:
        position_m, phase_m, phase_deg, gain, fast = self._biases(distances_m)
        squares = self._field.effective_m**2 + self.target_m**2
        return {
            "distance_m": column(dim, distances_m, "Distance", "m", "m"),
            "position_bias_m": column(dim, position_m, "Position bias", "m", "µm"),
            "phase_bias_m": column(dim, phase_m, "Phase bias", "m", "µm"),
            "closed_form_m": column(dim, squares / (16 * distances_m), "Closed form", "m", "µm"),
            "far_field_quality": column(
                dim, 2 * np.pi / self._k.mean() * distances_m / squares, "Far-field quality"
            ),
            "phase_variation_deg": column(dim, phase_deg, "Phase variation", "deg"),
            "gain_factor": column(dim, gain, "Gain factor"),
            "form": column(dim, np.where(fast, "fast", "vector"), "Form"),
        }

    def corrected(self, listed: Real) -> dict[str, xr.Variable]:
        """The bias belongs to the true distance, which one step of iteration finds."""
        measured_m, nodes = listed[0], np.unique(listed[0])
        if nodes.size > _LIST_NODES:
            nodes = 1 / np.linspace(1 / nodes[0], 1 / nodes[-1], _LIST_NODES)
        near = np.maximum(nodes - self._biases(nodes)[1], nodes / 2)
        biases = np.array(self._biases(near)[:2])
        position_m, phase_m = CubicSpline(nodes, biases, axis=1)(measured_m) if nodes.size > 1 else biases
        variables = {
            "measured_m": column("measured", measured_m, "Measured", "m", "m"),
            "corrected_position_m": column(
                "measured", measured_m - position_m, "Corrected, if by position", "m", "m"
            ),
            "corrected_phase_m": column("measured", measured_m - phase_m, "Corrected, if by phase", "m", "m"),
        }
        if len(listed) == 2:
            variables["measured_bias_m"] = column(
                "measured", measured_m - listed[1], "Less the true one", "m", "µm"
            )
        return variables

    def doubts(self, distances_m: Real) -> list[str]:
        """Of what has been computed so far."""
        nearest_m, warnings = float(distances_m.min()), []
        if self._form == "fast" and not self._holds(nearest_m):
            warnings.append(f"The fast form does not hold as near as {nearest_m:.4g} m; leave out --form.")
        if nearest_m < self.reach_m:
            warnings.append(
                f"Below {self.reach_m:.3g} m the distance is near the diameters: echoes that bounce more than once are "
                "not in this model."
            )
        if self.target_m / 2 > self._field.steepest * nearest_m:
            warnings.append(
                f"Below {self.target_m / 2 / self._field.steepest:.3g} m the target reaches beyond what the pattern "
                "shows, so the bias there is unsure; measure a wider cone."
            )
        squares = self._field.effective_m**2 + self.target_m**2
        if nearest_m < (quality_m := squares * self._k.mean() / (2 * math.pi)):
            warnings.append(
                f"Below {quality_m:.3g} m the far-field quality is under 1, and the closed form is poor."
            )
        if nearest_m < (ripple_m := np.ptp(self._k) * self.target_m**2 / 8):
            warnings.append(
                f"Below {ripple_m:.3g} m the disc's edge ripples the phase within the band, so the position bias "
                "depends on --band-points, and on your radar's window."
            )
        if unsure := self._jumpy + self._faded:
            warnings.append(
                f"Between {min(unsure):.4g} and {max(unsure):.4g} m the echo fades or turns fast within the band at "
                "some distances, where the bias is unsure; try more --band-points."
            )
        return warnings


RANGING_BIAS = Analysis(
    name="ranging-bias",
    function=ranging_bias,
    title="Radar: ranging bias",
    summary="How much too far a radar reads a flat target in its near field. A file gives the aperture's field.",
    own=(
        CENTER,
        BANDWIDTH,
        quantity(
            "antenna_diameter_m",
            "--antenna-diameter",
            "m",
            "The aperture's, or that which holds the file's.",
            example="32.5mm",
        ),
        quantity("target_diameter_m", "--target-diameter", "m", "The flat disc's.", example="50mm"),
        value_list("distance_m", "--distance", "m", "One, a list, or START:STOP:COUNT."),
        Parameter(
            "aperture", "--aperture", "choice", choices=APERTURES, default="the file's field, or else uniform"
        ),
        quantity(
            "edge_taper_db",
            "--edge-taper",
            "dB",
            "Of a tapered aperture.",
            default="zero field; gaussian, 10 dB",
        ),
        Parameter("form", "--form", "choice", choices=("fast", "vector"), default="fast where it holds"),
        whole_number("band_points", "The frequencies that are fitted."),
        Parameter(
            "measured",
            "--measured",
            "distances",
            "Your distances, to be corrected; with true ones, they are drawn.",
        ),
    ),
    file="optional",
    figures=("far_field_m", "effective_diameter_m", "resolution_m"),
    arrays=(
        "distance_m",
        "position_bias_m",
        "phase_bias_m",
        "closed_form_m",
        "far_field_quality",
        "phase_variation_deg",
        "gain_factor",
        "form",
        "measured_m",
        "corrected_position_m",
        "corrected_phase_m",
        "measured_bias_m",
    ),
    in_report=lambda subject: False,
    asked_by=("antenna_diameter_m", "target_diameter_m", "distance_m", "aperture", "measured"),
    panels=(Special("ranging-bias"),),
)
