"""The bias of a radar's distance to a flat target in the antenna's near field (Piotrowsky et al. 2022)."""

import math
from typing import Literal, NamedTuple

import numpy as np
import scipy
import xarray as xr
from numpy.typing import ArrayLike

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._catalogue.parameter import Parameter, quantity, whole_number
from mmrange.analysis._radar import checks
from mmrange.analysis._radar.apertures import Sampled, Tapered, from_file
from mmrange.analysis._radar.optics import fast_form, fresnel_holds, vector_form
from mmrange.analysis._radar.parameters import APERTURES, BANDWIDTH, BIASES, CENTER, ApertureShape, value_list
from mmrange.analysis._result import Mask, Real, column, new_result, scalar, without_measurement
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, warning
from mmrange.data._units import SPEED_OF_LIGHT
from mmrange.data._wording import option, typed_or_python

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
    aperture: ApertureShape | None = None,
    edge_taper_db: float | None = None,
    form: Literal["fast", "vector"] | None = None,
    band_points: int = 9,
    measured: ArrayLike | None = None,
) -> xr.Dataset:
    """How much too far a radar reads a flat disc in its antenna's near field.

    True distance = measured distance - bias.

    Parameters
    ----------
    measurement : xarray.Dataset, optional
        The antenna's pattern, or its field over `x_m` and `y_m`. It is not used if `aperture` is given.
    center_frequency_hz, bandwidth_hz : float
        The radar's band in Hz. Both must be given.
    antenna_diameter_m : float
        The aperture's diameter in metres, or that which holds the measured field. Only a planar field does without it.
    target_diameter_m : float
        The disc's diameter in metres. It must be given.
    distance_m : float or array_like
        The distances in metres. Without it, they span those in `measured`.
    aperture : {"uniform", "parabolic", "gaussian"}, optional
        The aperture's taper. By default the measurement's field, or else "uniform".
    edge_taper_db : float, optional
        The taper at the edge. By default a parabolic field is zero there, and a Gaussian one 10 dB down.
    form : {"fast", "vector"}, optional
        Fresnel's approximation, or physical optics. By default the fast form wherever it holds.
    band_points : int, default 9
        The number of frequencies to which the phase is fitted.
    measured : array_like, optional
        Your own distances in metres, to be corrected; or rows of a measured and a true one.

    Returns
    -------
    xarray.Dataset
        Over `distance`, or as single values for one: `position_bias_m` for a radar that reads the pulse's position,
        `phase_bias_m` for one that reads its phase, `closed_form_m`, `far_field_quality`, `phase_variation_deg` and
        `gain_factor`. Also `far_field_m` and `effective_diameter_m`, and with `measured`, `corrected_position_m` and
        `corrected_phase_m`.

    Raises
    ------
    InputError
        If a size is missing or implausible, or the measurement gives no aperture field over the band.

    Examples
    --------
    >>> radar = {"center_frequency_hz": 154e9, "bandwidth_hz": 56e9, "antenna_diameter_m": 0.0325}
    >>> result = analysis.ranging_bias(**radar, target_diameter_m=0.05, distance_m=2)
    >>> result["phase_bias_m"].item()
    """
    center_hz, bandwidth_hz = checks.band(center_frequency_hz, bandwidth_hz)
    band_points = checks.count("band_points", band_points, 2, 201)
    frequency_hz = center_hz + bandwidth_hz * np.linspace(-0.5, 0.5, band_points)
    checks.one_of("aperture", aperture, APERTURES)
    checks.one_of("form", form, ("fast", "vector"))
    field: Tapered | Sampled
    if measurement is None or aperture:
        measurement = None
        diameter_m = checks.size("antenna_diameter_m", antenna_diameter_m, "m", 10)
        field = Tapered(diameter_m, aperture or "uniform", edge_taper_db)
    else:
        if form == "fast" or edge_taper_db is not None:
            raise InputError(
                f"{option('form', 'fast')} and {option('edge_taper_db')} are not for a file's field",
                remedy=f"leave them out, or give {option('aperture')}",
            )
        if antenna_diameter_m is not None:
            checks.size("antenna_diameter_m", antenna_diameter_m, "m", 10)
        field = from_file(measurement, antenna_diameter_m, frequency_hz)
    radar = _Radar(field, checks.size("target_diameter_m", target_diameter_m, "m", 10), frequency_hz, form)
    listed = None if measured is None else _listed(measured)
    distances = _wanted_distances(distance_m, listed)
    variables = radar.over(distances, "distance")
    findings = field.findings + radar.check(distances)
    if distances.size == 1:
        variables = {name: variable.isel(distance=0) for name, variable in variables.items()}
        around = np.geomspace(max(distances[0] / 4, min(radar.reach_m, distances[0])), 4 * distances[0], 49)
        variables |= {f"curve_{name}": variable for name, variable in radar.over(around, "curve").items()}
    if listed is not None:
        variables |= radar.corrected(listed)
        findings += radar.check(listed[0])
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
    return new_result("ranging-bias", origin, variables, {}, findings, facts)


def _wanted_distances(distance_m: ArrayLike | None, listed: Real | None) -> Real:
    """The distances that were given, or else some that span the measured ones."""
    if distance_m is None:
        if listed is None:
            example = typed_or_python('"2.5 m", or START:STOP:COUNT', "2.5, or a list")
            raise InputError(f"{option('distance_m')} is missing", remedy=f"give one like {example}")
        distance_m = np.geomspace(0.9 * listed[0].min(), 1.1 * listed[0].max(), 100)
    distances = _distances("distance_m", distance_m)
    if distances.size > _MOST_DISTANCES:
        raise InputError(
            f"{option('distance_m')} has over {_MOST_DISTANCES:,} values",
            remedy=f"give fewer, and your own list as {option('measured')}",
        )
    return distances


def _distances(keyword: str, values: ArrayLike) -> Real:
    distances = checks.finite(keyword, values)
    for extreme_m in (distances.min(), distances.max()):
        checks.size(keyword, extreme_m, "m")
    return distances


def _listed(measured: ArrayLike) -> Real:
    """The user's distances, over (measured or true, entry)."""
    shape = checks.array("measured", measured).shape
    if len(shape) > 2 or shape[1:] not in ((), (1,), (2,)):
        raise InputError(
            "`measured` holds distances, or rows of a measured and a true one", remedy="correct its shape"
        )
    listed = _distances("measured", measured).reshape(-1, *shape[1:] or (1,)).T
    if (np.abs(listed[0] - listed[-1]) > 0.2 * listed[-1]).any():
        raise InputError(
            f"{option('measured')} has a distance that is over 20 % from its true one",
            remedy=typed_or_python("give both columns their unit", "give both columns in metres"),
        )
    return listed


class _Biases(NamedTuple):
    """Each is over distance."""

    position_m: Real
    phase_m: Real
    phase_deg: Real
    """That of the echo against its far-field limit, at the centre frequency."""
    gain: Real
    """The size of that ratio."""
    fast: Mask
    """Whether the fast form was used."""


class _Radar:
    """An aperture and a disc over a band. It remembers the distances at which the bias was unsure."""

    def __init__(
        self, field: Tapered | Sampled, target_m: float, frequency_hz: Real, form: str | None
    ) -> None:
        self._field = field
        self.target_m = target_m
        self._form = form
        self._k = 2 * math.pi * frequency_hz / SPEED_OF_LIGHT
        self.reach_m = 2 * max(field.effective_m, target_m)
        self._unsure_m: list[float] = []

    def _fresnel_holds(self, distance_m: float) -> bool:
        return fresnel_holds(self._k[-1], self._field.radius_m, self.target_m / 2, distance_m)

    def _biases(self, distances_m: Real) -> _Biases:
        k = self._k
        center = self._k.mean()
        fast = np.array(
            [
                self._form == "fast" or (not self._form and self._field.symmetric and self._fresnel_holds(r))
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
        self._unsure_m += distances_m[np.abs(np.diff(phase)).max(axis=1) > np.pi / 2].tolist()
        self._unsure_m += distances_m[np.abs(g).min(axis=1) < _FADED * np.abs(g).max(axis=1)].tolist()
        slope = phase @ (center - k) / ((center - k) ** 2).sum()
        middle = [(k.size - 1) // 2, k.size // 2]
        return _Biases(
            position_m=slope / 2,
            phase_m=-phase.mean(axis=1) / (2 * center),
            phase_deg=np.degrees(phase[:, middle].mean(axis=1)),
            gain=np.abs(g[:, middle]).mean(axis=1),
            fast=fast,
        )

    def over(self, distances_m: Real, dim: str) -> dict[str, xr.Variable]:
        """The result's variables at these distances, along `dim`."""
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
        """The result's variables for the user's distances, less their bias.

        The bias belongs to the true distance, which one step of iteration finds.
        """
        measured_m = listed[0]
        nodes = np.unique(listed[0])
        if nodes.size > _LIST_NODES:
            nodes = 1 / np.linspace(1 / nodes[0], 1 / nodes[-1], _LIST_NODES)
        near = np.maximum(nodes - self._biases(nodes).phase_m, nodes / 2)
        at_nodes = self._biases(near)
        biases = np.array([at_nodes.position_m, at_nodes.phase_m])
        position_m, phase_m = (
            scipy.interpolate.CubicSpline(nodes, biases, axis=1)(measured_m) if nodes.size > 1 else biases
        )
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

    def check(self, distances_m: Real) -> list[Finding]:
        """Check that the model holds at these distances, and at all that have been computed so far."""
        nearest_m = float(distances_m.min())
        findings = []
        if self._form == "fast" and not self._fresnel_holds(nearest_m):
            findings.append(
                warning(
                    "fresnel-limit",
                    f"The fast form does not hold as near as {nearest_m:.4g} m; leave out {option('form')}.",
                    BIASES,
                )
            )
        if nearest_m < self.reach_m:
            findings.append(
                warning(
                    "multiple-bounces",
                    f"Below {self.reach_m:.3g} m the distance is near the diameters: echoes that bounce more "
                    "than once are not in this model.",
                    BIASES,
                )
            )
        if self.target_m / 2 > self._field.steepest * nearest_m:
            findings.append(
                warning(
                    "cone-too-narrow",
                    f"Below {self.target_m / 2 / self._field.steepest:.3g} m the target reaches beyond what "
                    "the pattern shows, so the bias there is unsure; measure a wider cone.",
                    BIASES,
                )
            )
        squares = self._field.effective_m**2 + self.target_m**2
        quality_m = squares * self._k.mean() / (2 * math.pi)
        if nearest_m < quality_m:
            findings.append(
                warning(
                    "closed-form-poor",
                    f"Below {quality_m:.3g} m the far-field quality is under 1, and the closed form is poor.",
                    ("*closed_form_m",),
                )
            )
        ripple_m = np.ptp(self._k) * self.target_m**2 / 8
        if nearest_m < ripple_m:
            findings.append(
                warning(
                    "edge-ripple",
                    f"Below {ripple_m:.3g} m the disc's edge ripples the phase within the band, so the "
                    f"position bias depends on {option('band_points')}, and on your radar's window.",
                    ("*position_bias_m", "corrected_position_m"),
                )
            )
        if self._unsure_m:
            findings.append(
                warning(
                    "echo-fades",
                    f"Between {min(self._unsure_m):.4g} and {max(self._unsure_m):.4g} m the echo fades or "
                    "turns fast within the band at some distances, where the bias is unsure; try more "
                    f"{option('band_points')}.",
                    BIASES,
                )
            )
        return findings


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
            "The aperture's diameter, or with a file that of a circle which holds the aperture.",
            example="32.5mm",
        ),
        quantity(
            "target_diameter_m",
            "--target-diameter",
            "m",
            "The diameter of the target, which is a flat disc.",
            example="50mm",
        ),
        value_list(
            "distance_m", "--distance", "m", "The target's distance: one value, a list, or START:STOP:COUNT."
        ),
        Parameter(
            "aperture",
            "--aperture",
            "choice",
            "The distribution of the field over the aperture.",
            choices=APERTURES,
            default="the file's field, or else uniform",
        ),
        quantity(
            "edge_taper_db",
            "--edge-taper",
            "dB",
            "The edge taper of a tapered aperture.",
            default="zero field; gaussian, 10 dB",
        ),
        Parameter(
            "form",
            "--form",
            "choice",
            "The model of the field.",
            choices=("fast", "vector"),
            default="fast where it holds",
            label="Field model",
        ),
        whole_number("band_points", "The number of frequencies that are fitted."),
        Parameter(
            "measured",
            "--measured",
            "distances",
            "Your distances, to be corrected; with true ones, they are drawn.",
            label="Measured distances",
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
