"""Azimuth and elevation, which mean other directions on an az-over-el positioner than on an el-over-az one."""

from typing import Literal

import numpy as np

from mmrange.data._formats.base import Complex, Positioner, Real
from mmrange.data._formats.far_field import angles_of

USUAL: Literal["az-over-el"] = "az-over-el"
"""What is assumed where neither the file nor the user says."""


def frame(az_deg: Real, el_deg: Real, positioner: Positioner) -> tuple[Real, Real, Real]:
    """The unit vectors along the direction, towards more azimuth and towards more elevation, over (xyz, sample).

    Az-over-el has u = sin Az cos El and v = sin El; el-over-az has u = sin Az and v = cos Az sin El.
    """
    az, el = np.radians(np.broadcast_arrays(az_deg, el_deg))
    sin_az, cos_az, sin_el, cos_el = np.sin(az), np.cos(az), np.sin(el), np.cos(el)
    if positioner == "az-over-el":
        ray = sin_az * cos_el, sin_el, cos_az * cos_el
        along_az = cos_az, 0 * az, -sin_az
        along_el = -sin_az * sin_el, cos_el, -cos_az * sin_el
    else:
        ray = sin_az, cos_az * sin_el, cos_az * cos_el
        along_az = cos_az, -sin_az * sin_el, -sin_az * cos_el
        along_el = 0 * az, cos_el, -sin_el
    return np.array(ray), np.array(along_az), np.array(along_el)


def from_az_el(az_deg: Real, el_deg: Real, positioner: Positioner) -> tuple[Real, Real]:
    """θ and φ, in degrees."""
    ray, _, _ = frame(az_deg, el_deg, positioner)
    return angles_of(*ray)


def spherical_components(
    e_az: Complex, e_el: Complex, az_deg: Real, el_deg: Real, positioner: Positioner
) -> tuple[Complex, Complex]:
    """(Eθ, Eφ) from the components towards more azimuth and more elevation, all over (sample, frequency)."""
    ray, along_az, along_el = frame(az_deg, el_deg, positioner)
    phi = np.radians(angles_of(*ray)[1])
    along_phi = np.array([-np.sin(phi), np.cos(phi), 0 * phi])
    along_theta = np.cross(along_phi, ray, axis=0)

    def component(axis: Real) -> Complex:
        of_az, of_el = ((axis * along).sum(axis=0)[:, None] for along in (along_az, along_el))
        along_axis: Complex = of_az * e_az + of_el * e_el
        return along_axis

    return component(along_theta), component(along_phi)
