"""The findings of a planar scan: whether its step, its edge and its phase bear a transform out."""

import numpy as np

from mmrange.analysis._field import figure_keys
from mmrange.analysis._near_field.assumptions import BY_THE_SIGN
from mmrange.analysis._near_field.plane.raster import Raster
from mmrange.analysis._near_field.plane.spectrum import Plane, width_m
from mmrange.analysis._result import Real, where
from mmrange.data._findings import Finding, note, warning
from mmrange.data._measurement import NSI_SCALE
from mmrange.data._transformed import VALID_ANGLE

HIGHEST_EDGE_DB = -30.0
_HALF_A_WAVE = 0.5 * (1 + 1e-3)
_CLEARLY_NARROWER = 0.8
_SHORT_BY_DEG = 2.0


def check_sampling(raster: Raster) -> list[Finding]:
    findings = []
    steps = raster.step_in_wavelengths()
    if (coarse := steps > _HALF_A_WAVE).any():
        message = (
            f"The step is up to {steps.max():.2f} wavelengths{where(raster.frequency_hz, coarse)}, so a wave from "
            f"beyond θ = {np.degrees(np.arcsin(0.5 / steps.max())):.0f}° appears at a false angle; measure in steps of "
            f"at most {1e3 * np.pi / raster.k.max():.3g} mm."
        )
        findings.append(warning("coarse-grid", message))
    edge_db = raster.edge_db()
    if (high := edge_db > HIGHEST_EDGE_DB).any():
        message = (
            f"The plane's edge is only {-edge_db.max():.0f} dB below the peak{where(raster.frequency_hz, high)}, and "
            f"should be {-HIGHEST_EDGE_DB:.0f} dB below, so the far field ripples; scan a larger or a nearer plane, "
            "or narrow the IF bandwidth if the edge holds only noise."
        )
        findings.append(warning("plane-edge-high", message))
    return findings


def check_distance(raster: Raster) -> list[Finding]:
    if raster.prepared.attrs.get(NSI_SCALE) and raster.distance_m:
        return []
    if raster.distance_m:
        message = (
            f"The plane is taken to lie {raster.distance_m * 1e3:g} mm from the origin, which the scan cannot test. An "
            "error moves the phase centre by as much, and changes no level."
        )
        return [note("radius-assumed", message, ("z_m", "z_phi*_m"))]
    message = (
        f"{raster.source} does not state the distance of its plane. The valid angle takes it as zero, and so may be "
        "far too wide."
    )
    return [warning("distance-unknown", message, (*figure_keys.PATTERN, VALID_ANGLE))]


def check_passes(raster: Raster) -> list[Finding]:
    if len(raster.passes) == 1:
        message = (
            f"The scan has the receiver only along {raster.passes[0]}, so the far field is only that co-polar part. It "
            "is taken as the whole field."
        )
        return [note("one-polarization", message, (*figure_keys.GAIN, *figure_keys.DIRECTIVITY))]
    message = (
        "The change from x to y polarisation is taken to leave the receiver's level, phase and place as they were. "
        "A planar scan cannot test that."
    )
    return [note("passes-not-balanced", message, figure_keys.POLARIZATION)]


def check_phase_sense(plane: Plane) -> list[Finding]:
    """A field narrows towards its antenna. With the phase's other sign, it seems to narrow away from it."""
    behind_m, ahead_m = (width_m(plane, sign * plane.distance_m, share=0.9) for sign in (1, -1))
    if ahead_m >= _CLEARLY_NARROWER * behind_m:
        message = (
            "The converters are taken not to conjugate the phase, which would mirror the far field. This scan cannot "
            "show that; one of a small antenna would, once for the rig."
        )
        return [] if behind_m < _CLEARLY_NARROWER * ahead_m else [note("phase-sign", message, BY_THE_SIGN)]
    message = (
        "The field narrows away from the antenna, and not towards it. Unless the antenna focuses or stands off the "
        "axis, the converters conjugate the phase, and this far field is then mirrored; set `extender.conjugate_phase`."
    )
    return [warning("negative-delay", message)]


def check_valid_angle(raster: Raster, valid_deg: Real, geometric_deg: float) -> list[Finding]:
    if geometric_deg == 0:
        message = (
            "The plane does not reach beyond the antenna on every side, so no direction is valid; scan a larger "
            "plane, or state the antenna's true size."
        )
        return [warning("valid-angle-short", message)]
    short = valid_deg < geometric_deg - _SHORT_BY_DEG
    if not short.any():
        return []
    message = (
        f"The far field is valid only to θ = {valid_deg[short].min():.0f}°{where(raster.frequency_hz, short)}, though "
        f"the plane would reach {geometric_deg:.0f}°. Its edge, its step or the noise sets that limit, and a receiver "
        "that hears little at wide angles makes each count more. So does a receiver's pattern that varies much round "
        "its axis; for a waveguide or a horn, give its dimensions instead."
    )
    keys = ("*",) if valid_deg[short].min() == 0 else figure_keys.PATTERN
    return [warning("valid-angle-short", message, (*keys, VALID_ANGLE))]
