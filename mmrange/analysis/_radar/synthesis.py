"""The image that a line of channels forms: its ghosts, and its samples moved to even places."""

import math
from typing import NamedTuple

import numpy as np

from mmrange.analysis._radar.channels import Channels, sdr_db
from mmrange.analysis._result import Complex, Index, Real
from mmrange.data._errors import InputError
from mmrange.data._wording import option, typed_or_python

_MOST_GHOSTS = 2000


def ghost_orders(channels: Channels, angle_deg: float) -> tuple[Index, Real]:
    """The orders of the ghosts, with the target as order 0, and their angles."""
    sine = math.sin(math.radians(angle_deg))
    period = channels.k * channels.step_m / math.pi
    if 2 * period > _MOST_GHOSTS:
        raise InputError(
            f"The step is {period / 2:.0f} wavelengths",
            remedy=f"give {option('step_m')} or {option('tx_spacing_m')} "
            + typed_or_python("with its unit", "in metres"),
        )
    orders = np.arange(math.ceil(-(1 + sine) * period - 1e-9), math.floor((1 - sine) * period + 1e-9) + 1)
    return orders, np.degrees(np.arcsin(np.clip(sine + orders / period, -1, 1)))


def amplitudes(
    channels: Channels, factors: Complex, angle_deg: float, orders: Index
) -> tuple[Complex, Complex]:
    """Each order's amplitude by back-projection with the true positions, and by a DFT that takes them as even."""
    projected = np.exp(-1j * np.pi * np.outer(orders, channels.offsets_m) / channels.step_m) @ factors
    even = np.fft.fft(as_even(channels, factors, angle_deg))
    return projected / factors.size, even[orders % factors.size] / factors.size


def as_even(channels: Channels, factors: Complex, angle_deg: float) -> Complex:
    """The error factors in order, as a DFT sees them that takes the samples as even."""
    turned: Complex = factors[channels.order] * np.exp(
        -2j * channels.k * math.sin(math.radians(angle_deg)) * channels.slips_m
    )
    return turned


def image(
    channels: Channels, factors: Complex, places_m: Real, target_deg: float, shots: int, at_deg: Real
) -> Real:
    """The image's magnitude, from samples at `places_m` in each shot, under a Hann window over the shots."""
    turn = 2 * channels.k * (math.sin(math.radians(target_deg)) - np.sin(np.radians(at_deg)))[:, None]
    window = np.hanning(shots + 2)[1:-1] if shots > 3 else np.ones(shots)
    along = np.exp(1j * turn * channels.step_m * np.arange(shots)) @ window / window.sum()
    magnitude: Real = np.abs(along * (np.exp(1j * turn * places_m) @ factors)) / factors.size
    return magnitude


class Resampled(NamedTuple):
    """The error factors at even places, and the SDR before and after."""

    angle_deg: float
    """The nearest at which the target lies on a line of the spectrum, so that the aperture's ends add nothing."""
    condition: float
    before_db: float
    after_db: float
    factors: Complex
    in_band: bool


def resampled(channels: Channels, angle_deg: float, shots: int) -> Resampled:
    """Move the samples to even places.

    The lines that one shot cannot tell apart form a system of their own, with one equation for each channel.
    """
    count = channels.offsets_m.size
    line = 2 * math.pi / (shots * channels.step_m)
    most = math.floor(2 * channels.k / line)
    target = int(np.clip(round(2 * channels.k * math.sin(math.radians(angle_deg)) / line), -most, most))
    angle_deg = math.degrees(math.asin(target * line / (2 * channels.k)))
    factors = channels.factors(np.array([angle_deg]))[0]
    places_m = channels.offsets_m / 2
    lines = (np.arange(count * shots) - count * shots // 2).reshape(count, shots).T
    systems = np.exp(1j * line * places_m[:, None] * lines[:, None, :])
    singular_values = np.linalg.svd(systems, compute_uv=False)
    target_system = (target - lines[0, 0]) % shots
    even = np.full(count, np.nan + 0j)
    if np.isfinite(factors).all():
        spectrum = np.linalg.pinv(systems[target_system], 1e-10) @ (
            factors * np.exp(1j * line * target * places_m)
        )
        even = (
            np.exp(2j * np.pi * np.outer(np.arange(count), lines[target_system] - target) / (count * shots))
            @ spectrum
        )
    return Resampled(
        angle_deg=angle_deg,
        condition=float(singular_values.max() / singular_values.min())
        if singular_values.min() > 1e-10 * singular_values.max()
        else math.inf,
        before_db=float(sdr_db(as_even(channels, factors, angle_deg))),
        after_db=float(sdr_db(even)),
        factors=even,
        in_band=target in lines[target_system],
    )
