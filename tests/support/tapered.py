"""Antennas with a pattern of cosⁿθ, whose margins against a mask are known in closed form."""

import math

import numpy as np

import mmrange
from mmrange.data._mask import mask_of
from tests.support.closed_forms import measurement, x_polarized

FREQUENCY_HZ = (240e9, 250e9, 260e9)


def level_db(power, theta_deg):
    """Of an amplitude of cosⁿθ, against its peak."""
    return 20 * power * math.log10(math.cos(math.radians(theta_deg)))


def tapered(power, gain_dbi=None, name="", reach_deg=85, level=1.0):
    """Its gain rises by 0.5 dB from each frequency to the next. Without `gain_dbi` it holds a transmission."""
    shape = x_polarized(lambda theta, phi: np.cos(theta) ** power)
    antenna = measurement(np.arange(0, reach_deg + 1, 5), np.arange(0, 360, 30), FREQUENCY_HZ, shape)
    antenna["s21"] = antenna["s21"] * level * 10 ** (((gain_dbi or 0) + np.array([-0.5, 0, 0.5])) / 20)
    return antenna.assign_attrs(
        quantity="realized_gain" if gain_dbi else "transmission", antenna=name or f"n{power}"
    )


def saved(antenna, folder):
    path = folder / f"{antenna.attrs['antenna']}.nc"
    mmrange.save(antenna, path)
    return path


def mask(*limits):
    return mask_of({"name": "Sheet", "limit": list(limits)})


def envelope(upper, **keys):
    return {"figure": "pattern", "level": "peak", "upper": upper, **keys}


def least_gain(dbi, start="240 GHz", end="260 GHz"):
    return {"figure": "realized_gain_dbi", "lower": [[start, dbi], [end, dbi]]}
