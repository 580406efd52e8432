"""A planar scanner's run as a measurement: a planar scan's places, and a pattern as a sphere would have given it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from mmrange.data._findings import Finding, note, warning
from mmrange.data._formats.base import Real
from mmrange.data._geometries import geometry_of
from mmrange.data._geometries.planar import Planar
from mmrange.data._history import add_findings
from mmrange.data._measurement import FROM_PLANE, PLANE, POSITIONS, has_phase
from mmrange.data._mouth import Mouth
from mmrange.data._settings.axes import ANTENNA_STAGE
from mmrange.data._settings.stored_receiver import RECEIVER_ENTRY, StoredReceiver
from mmrange.data._units import SPEED_OF_LIGHT

_ON_THE_AXIS_DEG = 0.5
"""Within this angle even a receiver of 25 dBi is flat to 0.03 dB."""
_FAINT = 10 ** (-10 / 20)
"""Of a mouth's answer on its axis. Below it, the model is too rough to trust."""
_LEAST_DIVIDED = 0.1
_DIRECTIONS = ("theta_deg", "phi_deg", "hook_deg", "theta_readback_deg", "phi_readback_deg")


def without_mouth(raw: xr.Dataset, info: dict[str, Any], angles_deg: Sequence[float]) -> xr.Dataset:
    """A pattern's sweeps on a planar scanner, as a single point of the receiver's mouth would have given them.

    `angles_deg` are the receiver's from θ, if the run holds those. All other sweeps stay as they are.
    """
    if info["scan"]["kind"] != "pattern" or not isinstance(geometry_of(info["range"]), Planar):
        return raw
    receiver = _receiver_of(info)
    if receiver is None or (mouth := _mouth_of(receiver)) is None:
        return raw
    turn_rad = np.radians(angles_deg if angles_deg else 90.0 * (raw["polarization"].values == "phi"))
    theta_deg = np.abs(raw["theta_deg"].values)
    along, across = np.sin(np.radians(theta_deg)) * [np.cos(turn_rad), np.sin(turn_rad)]
    answer = np.column_stack(
        [mouth.along_e(along, hz) * mouth.along_h(across, hz) for hz in raw["frequency_hz"].values]
    )
    size = np.abs(answer)
    turn = np.exp(1j * np.angle(answer)) if has_phase(raw) else 1.0
    result = raw.assign(s21=raw["s21"] / (np.maximum(size, _LEAST_DIVIDED) * turn))
    is_faint = (size < _FAINT).any(axis=1)
    if not is_faint.any():
        return result
    message = (
        f"From θ = {theta_deg[is_faint].min():.3g}° on, the antenna lay over 10 dB down in the beam of the receiver, "
        f"{receiver.in_words}. Its model is too rough there to divide by; keep within that angle, or receive with an "
        "open waveguide."
    )
    return add_findings(result, [warning("receiver-aspect", message)])


def _receiver_of(info: dict[str, Any]) -> StoredReceiver | None:
    try:
        return StoredReceiver.model_validate(info.get(RECEIVER_ENTRY))
    except ValueError:  # it has none, or one of a later release
        return None


def _mouth_of(receiver: StoredReceiver) -> Mouth | None:
    if receiver.waveguide is None:
        return None
    if receiver.width and receiver.height and receiver.length:
        return Mouth(receiver.waveguide, (receiver.width, receiver.height), receiver.length)
    return Mouth(receiver.waveguide, receiver.waveguide)


def from_scanner(measurement: xr.Dataset, info: dict[str, Any]) -> xr.Dataset:
    """What a planar scanner's points mean. Those of any other geometry stay as they are."""
    scanner = geometry_of(info["range"])
    if not isinstance(scanner, Planar):
        return measurement
    if info["scan"]["kind"] == "planar":
        places_m = _places_m(measurement, scanner, "{}_m")
        raster = measurement.drop_vars([*_DIRECTIONS, *POSITIONS], errors="ignore")
        return raster.assign({name: ("point", at_m) for name, at_m in zip(PLANE, places_m, strict=True)})
    return _on_the_sphere(_with_read_directions(measurement, scanner), scanner, _receiver_of(info))


def _places_m(measurement: xr.Dataset, scanner: Planar, name: str) -> Real:
    """The receiver's x, y and z in the antenna's frame, from the stage's variables with names like `name`."""
    axes = [axis for axis in ANTENNA_STAGE if name.format(axis) in measurement]
    columns = [measurement[name.format(axis)].values.tolist() for axis in axes]
    places_m = [scanner.place_at(dict(zip(axes, row, strict=True))) for row in zip(*columns, strict=True)]
    return np.array(places_m, float).reshape(-1, 3).T


def _with_read_directions(pattern: xr.Dataset, scanner: Planar) -> xr.Dataset:
    """The stage's positions become directions, written like the planned ones. The antenna is then at its origin."""
    x, y, z = _places_m(pattern, scanner, "{}_readback_m")
    theta_deg, phi_deg = pattern["theta_deg"].values, pattern["phi_deg"].values
    along_cut = (x + 1j * y) * np.exp(-1j * np.radians(phi_deg))
    across_deg = np.where(theta_deg == 0, 0.0, np.angle(along_cut * np.sign(theta_deg), deg=True))
    off_axis_m = np.copysign(np.abs(along_cut), along_cut.real)
    variables = {
        "theta_readback_deg": np.degrees(np.arctan2(off_axis_m, z)),
        "phi_readback_deg": phi_deg + across_deg,
    }
    for axis, origin_m in zip(ANTENNA_STAGE, scanner.origin_m, strict=True):
        variables[f"{axis}_m"] = np.full(theta_deg.size, origin_m)
    pattern = pattern.drop_vars([f"{axis}_readback_m" for axis in ANTENNA_STAGE], errors="ignore")
    pattern.attrs.pop("nominal_m", None)
    return pattern.assign({name: ("point", values) for name, values in variables.items()})


def _on_the_sphere(pattern: xr.Dataset, scanner: Planar, receiver: StoredReceiver | None) -> xr.Dataset:
    """Refer a pattern from the plane z = R to the sphere of that radius, and to a receiver that faces the antenna.

    On the plane the wave has gone R / cos θ. A dipole that lies in the plane takes up all of Eφ, and cos θ of Eθ.
    """
    theta_deg = np.abs(pattern["theta_deg"].values)
    cosine = np.cos(np.radians(theta_deg))[:, None]
    factor = 1 / cosine + 0j
    if "polarization" in pattern:
        of_theta, of_phi = _answers_of_a_point(receiver, np.radians(theta_deg))
        factor = factor / np.where(pattern["polarization"].values == "theta", of_theta, of_phi)[:, None]
    if has_phase(pattern):
        wavenumber = 2 * math.pi * pattern["frequency_hz"].values / SPEED_OF_LIGHT
        factor = factor * np.exp(1j * wavenumber * scanner.radius_m * (1 / cosine - 1))
    pattern = pattern.assign(s21=pattern["s21"] * factor).assign_attrs({FROM_PLANE: 1})
    widest_deg = float(theta_deg.max(initial=0))
    return add_findings(pattern, _assumptions(widest_deg, "polarization" in pattern, receiver))


def _answers_of_a_point(receiver: StoredReceiver | None, theta_rad: Real) -> tuple[Real, Real]:
    """To Eθ and to Eφ. They are a dipole's, unless another model is named."""
    if receiver and (mouth := _mouth_of(receiver)):
        return mouth.of_a_point(theta_rad)
    whole = np.ones_like(theta_rad)
    return whole if receiver and receiver.model == "none" else np.cos(theta_rad), whole


def _assumptions(widest_deg: float, has_components: bool, receiver: StoredReceiver | None) -> list[Finding]:
    if widest_deg <= _ON_THE_AXIS_DEG:
        return []
    distance = note(
        "pattern-from-plane",
        f"This pattern was measured on a plane, up to {1 / math.cos(math.radians(widest_deg)):.3g} times as far away "
        "as on the axis. Level and phase are referred to the distance on the axis, which holds in the far field of "
        "an antenna at the origin.",
    )
    seen = f"The receiver saw the antenna up to {widest_deg:.3g}° off its own axis"
    is_modelled = receiver is not None and receiver.model != "pattern"
    if receiver and is_modelled and (has_components or receiver.model == "none"):
        message = f"{seen}, so the modelled pattern of {receiver.in_words} is divided out."
        return [distance, note("receiver-divided-out", message, ["*"])]
    if is_modelled:
        message = (
            f"{seen}, where it takes up Eθ and Eφ unequally. Without those two, that cannot be divided out."
        )
    else:
        taken = "as a short dipole" if has_components else "to have no pattern"
        message = (
            f"{seen}, and is taken {taken}. Any other receiver multiplies the pattern by its own, so the beam reads "
            "too narrow and the lobes too low; before measuring, name a waveguide or a horn's dimensions as "
            "`receiving_antenna` in the range file."
        )
    return [distance, warning("receiver-aspect", message)]
