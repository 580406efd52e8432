"""From the power that a receiver without phase has measured to the transmitter's EIRP.

    EIRP = received power / (gain of the receive path · (λ / 4πr)²)

`s21` holds the root of either power in mW. The receive path reaches from the horn's aperture to the receiver's input.
"""

import json
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, warning
from mmrange.data._history import add_findings, findings_of, is_simulated, with_findings
from mmrange.data._measurement import source_of
from mmrange.data._runs.reception import EIRP, PATH_CODE, RECEIVED_POWER, ReceivePath, Reception
from mmrange.data._units import SPEED_OF_LIGHT
from mmrange.data._wording import option

NOISE_FLOOR = "noise_floor_dbm"
"""The variable over frequency with the standard deviation of one reading, in the measurement's own quantity."""
PATH_GAIN = "path_gain_db"
"""The variable over frequency with the gain of the receive path that an EIRP rests on."""

ABSOLUTE_LEVELS = ("peak_db", "axis_db", "trp_dbm", "*_dbc")
"""The figures that rest on the receive path."""
_NO_PATH = warning(
    PATH_CODE,
    "The gain of the receive path is not known, so the levels are received power and not EIRP; give its table or a "
    f"reference run as {option('path_gain')}, or as `receiver.path_gain` before measuring.",
    ABSOLUTE_LEVELS,
)


def path_warning(message: str) -> Finding:
    """A warning about a receive path. It lapses when another path takes that one's place."""
    return warning(PATH_CODE, message, ABSOLUTE_LEVELS)


def free_space_loss_db(measurement: xr.Dataset) -> NDArray[np.float64]:
    """The loss between two isotropic antennas. A compact range has no radius, so its whole loss is the path's."""
    frequency_hz = measurement["frequency_hz"].values
    if "radius_m" not in measurement.attrs:
        return np.zeros(frequency_hz.size)
    loss_db: NDArray[np.float64] = 20 * np.log10(
        4 * np.pi * measurement.attrs["radius_m"] * frequency_hz / SPEED_OF_LIGHT
    )
    return loss_db


def receiver_of(measurement: xr.Dataset) -> str | None:
    """The receiver's maker, model and serial number, and what it added to its levels. None if that is not known."""
    if "receiver_corrections" not in measurement.attrs:
        return None
    identity = json.loads(measurement.attrs.get("instruments_json", "{}")).get("receiver", "")
    parts = ",".join(identity.split(",")[:3]), measurement.attrs["receiver_corrections"]
    return " with ".join(part for part in parts if part)


def as_received(measurement: xr.Dataset) -> xr.Dataset:
    """A transmitter's measurement as the power that was received."""
    if measurement.attrs["quantity"] == EIRP and PATH_GAIN in measurement:
        link_db = measurement[PATH_GAIN].values - free_space_loss_db(measurement)
        measurement = _raised(measurement.drop_vars(PATH_GAIN), link_db)
    elif measurement.attrs["quantity"] != RECEIVED_POWER:
        raise InputError(
            f"{source_of(measurement)} does not hold the power that a receiver without phase has measured",
            remedy="give the run of a scan with a [transmitter] table, or its .nc or .mat file",
        )
    kept = [finding for finding in findings_of(measurement) if finding.code != PATH_CODE]
    received = with_findings(measurement, kept).assign_attrs(quantity=RECEIVED_POWER)
    received.attrs.pop("path_source", None)
    return received


def of_reception(raw: xr.Dataset, reception: Reception, columns: slice | list[int]) -> xr.Dataset:
    """A run's raw measurement, which has these `columns` of its tones, as the EIRP or the power that it stands for."""
    received = raw.assign_attrs(
        quantity=RECEIVED_POWER, has_phase=0, receiver_corrections=reception.corrections
    )
    if reception.noise_mw:
        received[NOISE_FLOOR] = "frequency_hz", 10 * np.log10(np.array(reception.noise_mw)[columns])
    path = reception.path
    if path:
        path = replace(path, gain_db=np.array(path.gain_db)[columns].tolist())
    return with_path(received, path)


def with_path(received: xr.Dataset, path: ReceivePath | None) -> xr.Dataset:
    """Received power as EIRP. Without a path it stays what it is, and says so."""
    if path is None:
        return add_findings(received, [_NO_PATH])
    gain_db = np.array(path.gain_db)
    eirp = _raised(received, free_space_loss_db(received) - gain_db)
    eirp = eirp.assign({PATH_GAIN: ("frequency_hz", gain_db)})
    eirp = eirp.assign_attrs(quantity=EIRP, path_source=path.source)
    return add_findings(eirp, [*map(path_warning, path.doubts), *_check_reference(received, path)])


def _check_reference(received: xr.Dataset, path: ReceivePath) -> list[Finding]:
    findings = []
    if path.simulated and not is_simulated(received):
        findings.append(
            path_warning(f"The reference {path.source} is simulated, and this measurement is not.")
        )
    own = receiver_of(received)
    if path.receiver and own and path.receiver != own:
        message = (
            f"The reference {path.source} was measured with {path.receiver}, and this with {own}. Their difference "
            "is in the EIRP; measure the reference again."
        )
        findings.append(path_warning(message))
    return findings


def _raised(measurement: xr.Dataset, by_db: NDArray[np.float64]) -> xr.Dataset:
    """A measurement with every level higher by so much at each frequency."""
    changed = {
        name: measurement[name].copy(data=measurement[name].values * 10 ** (by_db / 20))
        for name in ("s21", "revisit_s21")
        if name in measurement
    }
    if NOISE_FLOOR in measurement:
        changed[NOISE_FLOOR] = measurement[NOISE_FLOOR] + by_db
    return measurement.assign(changed)
