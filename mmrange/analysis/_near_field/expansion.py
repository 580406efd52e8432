"""A scan's samples as the far field's modes, by the method that suits its grid."""

import contextlib
import math
from collections.abc import Callable, Iterator

import numpy as np

from mmrange.analysis._field.noise import flown_errors
from mmrange.analysis._near_field import fit
from mmrange.analysis._near_field.error_map import ErrorMap, map_of_trials
from mmrange.analysis._near_field.fit import Fit, SphereFit
from mmrange.analysis._near_field.modes import power_by_degree
from mmrange.analysis._near_field.receiver import Receiver
from mmrange.analysis._near_field.sources import Extent
from mmrange.analysis._near_field.spherical_scan import SphericalScan
from mmrange.analysis._near_field.translation import mode_factors, no_factors
from mmrange.analysis._near_field.whole_sphere import WholeSphere
from mmrange.analysis._result import Complex, decibels, power_of

_CLEAR_OF_FLOOR = 4.0


class Expansion:
    """The expansion of one scan, for an antenna within `extent`. Threads may use it at once.

    A whole regular sphere that holds the antenna's modes is integrated, and any other scan is fitted. Ask
    `bytes_needed` first, and then call `at` for each frequency within `set_up`.
    """

    def __init__(self, scan: SphericalScan, extent: Extent, receiver: Receiver) -> None:
        self.scan = scan
        self.extent = extent
        self._receiver = receiver
        flown_noise = flown_errors(scan.prepared).as_independent
        self._flown_noise = np.interp(scan.frequency_hz, scan.prepared["frequency_hz"].values, flown_noise)
        self._top_k = float(scan.k.max())
        sphere = scan.whole_sphere
        holds_all = (
            sphere is not None
            and extent.max_degree(self._top_k) <= sphere.max_degree
            and extent.max_order(self._top_k) <= sphere.max_order
        )
        self.sphere: WholeSphere | None = sphere if holds_all else None
        """None if the scan is fitted."""
        self._fit: SphereFit | None = None

    def bytes_needed(self) -> tuple[float, float]:
        """About the memory that all frequencies share, and that of each which is in work."""
        if self.sphere:
            return 0, 30e6 + 200 * self.scan.rings.theta_deg.size + 1500 * self.extent.max_degree(
                self._top_k
            ) ** 2
        return fit.bytes_needed(self.scan.rings, self.extent, self._top_k)

    @contextlib.contextmanager
    def set_up(self) -> Iterator[None]:
        """Hold what all frequencies share."""
        self._fit = None if self.sphere else SphereFit(self.scan.rings, self.extent, self._top_k)
        try:
            yield
        finally:
            self._fit = None

    def at(self, column: int, check: Callable[[], None], *, with_errors: bool = True) -> Fit:
        """The modes at one of the scan's frequencies."""
        samples, k = self.scan.samples(column), float(self.scan.k[column])
        if self.sphere:
            return self._integrated(self.sphere, samples, column)
        assert self._fit
        factors = self.factors(column, self.extent.max_degree(k))
        least_noise = self._least_noise(column)
        return self._fit.fit(
            samples, k, factors, with_errors=with_errors, least_noise=least_noise, check=check
        )

    def _least_noise(self, column: int) -> float:
        """Most of a flight's errors lie in the antenna's own modes, and so leave no residual."""
        share = float(self._flown_noise[column])
        return share * float(np.abs(self.scan.samples(column)).max()) if share else 0.0

    def error_map(self, found: Fit, column: int, peak_power: float, theta_max_deg: float) -> ErrorMap:
        """The predicted error of what `at` has found, at least up to `theta_max_deg`."""
        if found.errors is not None:
            return map_of_trials(found.errors, peak_power, theta_max_deg)
        # Of the noise in each sample, the modes keep as much as there are of them to the samples nearby.
        assert self.sphere
        max_degree = found.modes.shape[1]
        theta_rad = self.sphere.theta_rad
        cell = (
            np.maximum(np.sin(theta_rad), 1 / max_degree) * theta_rad[1] * 2 * math.pi / self.sphere.azimuths
        )
        modes_per_degree = 2 * np.arange(1, max_degree + 1) + 1
        density = (modes_per_degree @ (1 / power_of(self.factors(column, max_degree)))).sum() / (4 * math.pi)
        noise = max(found.noise, self._least_noise(column))
        return ErrorMap(np.degrees(theta_rad), decibels(noise**2 * density * cell / peak_power)[:, None])

    def factors(self, column: int, max_degree: int) -> Complex:
        """The P of translation.py."""
        scan = self.scan
        if not scan.radius_m:
            return no_factors(max_degree)
        return mode_factors(self._receiver, scan.frequency_hz[column], scan.radius_m, max_degree)

    def _integrated(self, sphere: WholeSphere, samples: Complex, column: int) -> Fit:
        """The modes beyond N fade fast, but not at once. They are kept for as long as they stand above the floor."""
        k = float(self.scan.k[column])
        least = self.extent.max_degree(k)
        spare = min(
            math.ceil(3 * (k * self.extent.reach_m) ** (1 / 3)) + 2,
            sphere.max_degree - least,
            sphere.max_order - self.extent.max_order(k),
        )
        modes = sphere.modes_of(samples, least + spare, self.extent.max_order(k) + spare)
        power = power_by_degree(modes) / (2 * np.arange(1, least + spare + 1) + 1)
        clear = np.flatnonzero(power[least:] > _CLEAR_OF_FLOOR * power[-1])
        unused = spare - (int(clear[-1]) + 1 if clear.size else 0)
        modes = modes[unused : len(modes) - unused, : least + spare - unused]
        residual = samples - sphere.rings.field_of(modes)
        spent = np.count_nonzero(modes) / samples.size
        noise = math.sqrt(power_of(residual).mean() / (1 - spent))
        return Fit(modes / self.factors(column, modes.shape[1]), residual, noise, spent)
