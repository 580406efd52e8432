"""Climb to the peak of a beam, in far fewer sweeps than a scan takes. Every move passes the guard."""

import sys
from functools import cache

import mmrange

with mmrange.open_range(*sys.argv[1:]) as lab:
    lab.mount(hook_deg=0, polarization="theta")

    @cache
    def level_db(theta_deg: float, phi_deg: float) -> float:
        try:
            lab.move(theta_deg=theta_deg, phi_deg=phi_deg)
        except mmrange.InputError:  # out of reach, or in a keep-out zone
            return float("-inf")
        return lab.sweep(start="280 GHz", stop="280 GHz", points=1, if_bandwidth="10 Hz").s_db[0, 1, 0]

    theta, phi, step = 10.0, 10.0, 8.0
    while step >= 0.5:
        around = [
            (theta, phi),
            (theta + step, phi),
            (theta - step, phi),
            (theta, phi + step),
            (theta, phi - step),
        ]
        best = max(around, key=lambda place: level_db(*place))
        (theta, phi), step = best, step / 2 if best == (theta, phi) else step
    lab.park()

print(f"Peak at theta = {theta:g}, phi = {phi:g} degrees, after {level_db.cache_info().misses} sweeps.")
