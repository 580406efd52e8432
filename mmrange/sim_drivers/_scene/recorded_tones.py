"""The recording of a transmitter, as what reaches a receiver without phase and as the path that makes EIRP of that."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from mmrange.data._eirp import NOISE_FLOOR, PATH_GAIN, as_received, free_space_loss_db
from mmrange.data._errors import InputError
from mmrange.data._history import findings_of
from mmrange.data._measurement import is_power, source_of
from mmrange.data._runs.reception import EIRP, PATH_CODE, ReceivePath, Reception
from mmrange.data._settings.range_file import RangeSettings
from mmrange.data._units import format_frequencies, format_frequency
from mmrange.sim_drivers._scene.antennas import Real, wavenumber

_SAME_TONE = 1e-7


class RecordedTones:
    """A measurement in dBm on the range that replays it. Its EIRP stays the same, whatever that range's radius.

    Attributes
    ----------
    received
        The power at the receiver's input.
    """

    def __init__(self, measurement: xr.Dataset, settings: RangeSettings) -> None:
        assert is_power(measurement)
        self._measurement = measurement
        self._source = source_of(measurement)
        self.frequency_hz: Real = measurement["frequency_hz"].values
        loss_db = 20 * np.log10(2 * wavenumber(self.frequency_hz) * settings.radius)
        self._loss_db = np.zeros_like(loss_db) if settings.compact else loss_db
        self._gain_db: Real | None = None
        """That of the receive path on this range."""
        received = measurement
        if PATH_GAIN in measurement:
            link_db = measurement[PATH_GAIN].values - free_space_loss_db(measurement)
            self._gain_db = link_db + self._loss_db
            received = as_received(measurement)
        elif measurement.attrs["quantity"] == EIRP:  # from another program, so the path is the simulator's
            self._gain_db = np.full(self.frequency_hz.size, settings.simulation.receiver_gain)
            received = measurement.assign(
                s21=measurement["s21"] * 10 ** ((self._gain_db - self._loss_db) / 20)
            )
        # With a radius, the levels count as those at the receiver.
        self.received = received.assign_attrs(radius_m=settings.radius)

    def reception(self, frequency_hz: Sequence[float]) -> Reception:
        """Return how some of the tones were received, or refuse any other frequency."""
        columns = [self._column(hz) for hz in frequency_hz]
        noise_mw = None
        if NOISE_FLOOR in self.received:
            noise_mw = (10 ** (self.received[NOISE_FLOOR].values[columns] / 10)).tolist()
        path = None
        if self._gain_db is not None:
            doubts = [each.neutral for each in findings_of(self._measurement) if each.code == PATH_CODE]
            name = self._measurement.attrs.get("path_source", Path(self._source).name)
            path = ReceivePath(name, self._gain_db[columns].tolist(), doubts)
        return Reception(self._measurement.attrs.get("receiver_corrections", ""), noise_mw, path)

    def _column(self, hz: float) -> int:
        is_tone = np.isclose(self.frequency_hz, hz, rtol=_SAME_TONE, atol=0)
        if not is_tone.any():
            raise InputError(
                f"{self._source} has no tone at {format_frequency(hz)}",
                remedy=f"keep the scan to its own, at {format_frequencies(self.frequency_hz)}",
            )
        return int(is_tone.argmax())
