"""Antennas of the zoo as other labs log them: in tables, at the angles that their positioners really had."""

from pathlib import Path

import numpy as np
from scipy.optimize import brentq

from tests.support import zoo

OTHER_LABS = Path(__file__).parents[1] / "data" / "other_labs"


def write_table(path, **columns):
    columns = dict(zip(columns, np.broadcast_arrays(*map(np.ravel, columns.values())), strict=True))
    rows = [
        ",".join(map(str, row)) for row in zip(*(each.tolist() for each in columns.values()), strict=True)
    ]
    path.write_text("\n".join([",".join(columns), *rows, ""]), encoding="utf-8")
    return path


def every_pair(fast_deg, slow_deg):
    return [each.ravel().astype(float) for each in np.meshgrid(fast_deg, slow_deg)]


def gain_table(path, antenna, theta_deg, phi_deg):
    return write_table(
        path, theta_deg=theta_deg, phi_deg=phi_deg, gain_dbi=antenna.gain_dbi(theta_deg, phi_deg)
    )


def directions_deg(az_deg, el_deg, positioner):
    """θ and φ, by the manual's table of u and v."""
    az, el = np.radians(np.broadcast_arrays(az_deg, el_deg))
    u, v = np.sin(az), np.sin(el)
    u, v = (u * np.cos(el), v) if positioner == "az-over-el" else (u, np.cos(az) * v)
    return np.degrees([np.arctan2(np.hypot(u, v), np.cos(az) * np.cos(el)), np.arctan2(v, u)])


def half_power_width_deg(gain_dbi, peak_deg, reach_deg):
    """Of a function of one angle, whose beam falls steadily within `reach_deg` of its peak."""

    def above_half_db(angle_deg):
        return (gain_dbi(angle_deg) - gain_dbi(peak_deg)).item() + 10 * np.log10(2)

    return sum(abs(brentq(above_half_db, peak_deg, peak_deg + way * reach_deg) - peak_deg) for way in (-1, 1))


def row_of_eight(towards_deg):
    """Eight equal sources half a wavelength apart, that face this azimuth on the horizon. Its side lobe is -12.8 dB."""
    facing, _, along = (each[0] for each in zoo.unit_vectors(90, towards_deg))
    places = (np.arange(8) - 3.5)[:, None] * along * zoo.C / zoo.F0 / 2
    return zoo.array(places, lambda _: np.ones(8), zoo.Z, facing)
