"""How steep a pattern is, which turns an error of direction into one of level."""

import numpy as np

from mmrange.analysis._field.cuts import chosen_cuts
from mmrange.analysis._result import decibels
from mmrange.analysis._uncertainty.evidence import Evidence

BELOW_PEAK_DB = np.array([3.0, 10.0, 20.0, 30.0])


class Slopes:
    """The pattern's slopes along the cuts, in dB per degree.

    They are that at the axis, and the steepest down to each level, with the θ that this level reaches.
    """

    def __init__(self, run: Evidence) -> None:
        self.on_axis = np.zeros(run.frequency_hz.size)
        self.steepest, self.widest_deg = np.full((2, BELOW_PEAK_DB.size, run.frequency_hz.size), np.nan)
        for cut in chosen_cuts(run.field, (), "").values():
            along_db = decibels(run.field.power()[cut.samples] / run.peak**2)
            theta_deg = cut.theta_deg[:, None]
            reach = max(min(2, theta_deg.size - 1), 1)  # over two steps, which halves the ripple's share
            slope = np.abs(along_db[reach:] - along_db[:-reach]) / (theta_deg[reach:] - theta_deg[:-reach])
            middle_db, middle_deg = ((each[reach:] + each[:-reach]) / 2 for each in (along_db, theta_deg))
            if not slope.size:
                continue
            if along_db.max() > -10 and theta_deg[0] < 0 < theta_deg[-1]:
                self.on_axis = np.maximum(self.on_axis, slope[np.abs(middle_deg).argmin()])
            above = middle_db >= -BELOW_PEAK_DB[:, None, None]
            for kept, values in ((self.steepest, slope), (self.widest_deg, np.abs(middle_deg))):
                kept[:] = np.fmax(kept, np.fmax.reduce(np.where(above, values, np.nan), axis=1))
        # Where no step lies above a level, as with coarse steps, that of the next level down serves.
        for kept in (self.steepest, self.widest_deg):
            for i in range(BELOW_PEAK_DB.size - 2, -1, -1):
                kept[i] = np.where(np.isnan(kept[i]), kept[i + 1], kept[i])
        self.known = not np.isnan(self.steepest).any()
