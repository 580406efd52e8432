"""The public functions that combine an analysis with the steps before it, as their commands do."""

from collections.abc import Sequence
from typing import Literal

import xarray as xr
from numpy.typing import ArrayLike

from mmrange.analysis._antenna.gain import KnownGain
from mmrange.analysis._catalogue.choices import Correction, FixedAxis
from mmrange.analysis._near_field.receiver_choice import GivenReceiver
from mmrange.analysis._preparation.feed import Feeds
from mmrange.analysis._preparation.prepare import PREPARE, prepare
from mmrange.analysis._registry import comparison
from mmrange.analysis._running import run
from mmrange.analysis._side_by_side import compare_many
from mmrange.analysis._time_domain.gated_pattern import gated
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, worst_first
from mmrange.data._history import findings_of
from mmrange.data._mask import LimitMask
from mmrange.data._wording import option


def compare(
    a: xr.Dataset,
    b: xr.Dataset,
    *more: xr.Dataset,
    mask: LimitMask | None = None,
    level: Literal["align", "keep"] | None = None,
    align_phase_center: bool = False,
    turns: Sequence[tuple[FixedAxis, float]] = (),
    magnitude: bool = False,
    theta_max_deg: float | None = None,
    cuts_phi_deg: ArrayLike | None = None,
    reference: xr.Dataset | None = None,
    reference_gain: KnownGain | None = None,
    feed: Feeds = None,
    reference_feed: Feeds = None,
    drift: bool = True,
    stitch: bool = True,
    balance: bool = True,
    parallax: bool = True,
    correct: Correction | None = None,
    shadow: ArrayLike | None = None,
    move_to_m: ArrayLike | None = None,
    transform: bool = False,
    antenna_radius_m: float | None = None,
    antenna_z_m: Sequence[float] | float | None = None,
    receiver: GivenReceiver | None = None,
    like: xr.Dataset | None = None,
    memory_limit_bytes: float | None = None,
) -> xr.Dataset:
    """Overlay two patterns or traces and measure their difference, as `mmrange compare` does.

    Parameters
    ----------
    a, b : xarray.Dataset
        The measurements. Both are prepared first, and B is brought to A.
    *more : xarray.Dataset
        With a third, or with a `mask`, all stand side by side. Each then goes through the same steps, with the same
        `reference`, and none is brought to another.
    mask : LimitMask, optional
        From `mmrange.load_mask`. Each measurement is held against it, as by `limits`.
    level : {"align", "keep"}, optional
        Scale B to A, or not. By default B is scaled only if the two levels mean different things.
    align_phase_center : bool
        Move B to where its phase fits A's best.
    turns : sequence of (axis, angle in degrees)
        Turn B about fixed axes, in order, like ``[("z", 90)]``.
    magnitude : bool
        Compare total power only, and not phase or polarisation.
    theta_max_deg : float, optional
        Compare only within this angle of the axis.
    cuts_phi_deg : sequence of float
        The planes of the cuts. By default they are 0 and 90.
    reference, reference_gain, feed, reference_feed : optional
        These scale A to realised gain, as in `as_gain`.
    drift, stitch, balance, parallax : bool
        False turns that step of `prepare` off, for both measurements and for the reference.
    correct : str, optional
        First remove A's stray signals: "auto", a method of `correct`, or "none" for the nominal position as it is.
    shadow, move_to_m : optional
        These apply to A, as in `prepare`.
    transform : bool
        First compute the far field of each side that is a near field, and of the reference.
    antenna_radius_m, antenna_z_m, receiver, like, memory_limit_bytes : optional
        With `transform`, as for that function.

    Returns
    -------
    xarray.Dataset
        The difference against A's peak as `stray_signal_db` and `rms_stray_signal_db`, the cuts of both, and the
        figures of each, like `a_directivity_dbi`. Two traces give only their curves over frequency.
        Side by side, figures like `peak_realized_gain_dbi` are over (`file`, `frequency_hz`).

    Raises
    ------
    InputError
        If the two have nothing in common to compare.
    """
    if level not in (None, "align", "keep"):
        raise InputError(f"{option('level')}: {level!r} is not a choice", remedy="write align, keep")
    arguments = _without_none(
        mask=mask,
        level=level,
        align_phase_center=align_phase_center,
        turns=turns,
        magnitude=magnitude,
        theta_max_deg=theta_max_deg,
        cuts_phi_deg=cuts_phi_deg,
        reference=reference,
        reference_gain=reference_gain,
        feed=feed,
        reference_feed=reference_feed,
        correct=correct,
        shadow=shadow,
        move_to_m=move_to_m,
        transform=transform or None,
        antenna_radius_m=antenna_radius_m,
        antenna_z_m=antenna_z_m,
        receiver=receiver,
        like=like,
        memory_limit_bytes=memory_limit_bytes,
    )
    arguments |= _turned_off(drift=drift, stitch=stitch, balance=balance, parallax=parallax)
    if more or mask:
        return compare_many([a, b, *more], arguments)
    return run(comparison(), a, arguments, b).result


def preparation(
    measurement: xr.Dataset,
    *,
    drift: bool = True,
    stitch: bool = True,
    balance: bool = True,
    parallax: bool = True,
    correct: Correction | None = None,
    shadow: ArrayLike | None = None,
    move_to_m: ArrayLike | None = None,
) -> xr.Dataset:
    """What the preparation does to a measurement, as the result of `mmrange analyze prepare`.

    For the prepared measurement itself, call `prepare`.

    Parameters
    ----------
    measurement : xarray.Dataset
        A pattern as it was measured.
    drift, stitch, balance, parallax : bool
        False turns that step off.
    correct : str, optional
        First remove stray signals: "auto", a method of `correct`, or "none" for the nominal position as it is.
    shadow : sequence of (φ from, φ to, θ from, θ to)
        Sectors to leave out, in degrees.
    move_to_m : (x, y, z), optional
        The point to which the phase is referred.

    Returns
    -------
    xarray.Dataset
        The factors of each step over frequency, like `drift_db` and `balance_deg`, and the cuts of each hook offset
        before and after. `mmrange.plot` draws them.
    """
    arguments = _without_none(correct=correct, shadow=shadow, move_to_m=move_to_m)
    arguments |= _turned_off(drift=drift, stitch=stitch, balance=balance, parallax=parallax)
    return run(PREPARE, measurement, arguments).result


def time_gate(
    measurement: xr.Dataset, time_gate_s: float, *, time_gate_center_s: float | None = None
) -> xr.Dataset:
    """Remove echoes from a pattern with a Hamming gate in time, as `mmrange analyze pattern --time-gate` does.

    Parameters
    ----------
    measurement : xarray.Dataset
        A pattern with phase, at four or more evenly spaced frequencies. It is prepared first. For levels in dBi,
        give what `as_gain` returns.
    time_gate_s : float
        The full length of the gate, like 288e-12.
    time_gate_center_s : float, optional
        The delay of the direct path, less the flight to the receiver. By default it is the strongest peak's.

    Returns
    -------
    xarray.Dataset
        A measurement, for `pattern` or `cut`. If the sweep is too narrow for such a gate, it is not gated, and
        a finding says so.
    """
    return gated(prepare(measurement), time_gate_s=time_gate_s, time_gate_center_s=time_gate_center_s)


def findings(dataset: xr.Dataset) -> list[Finding]:
    """The warnings and notes of a result or a measurement, worst first.

    Parameters
    ----------
    dataset : xarray.Dataset
        A result or a measurement, also one that was saved and opened again.

    Returns
    -------
    list of mmrange.Finding
        Each has a stable `code`, a `severity` of "warning" or "note", the `keys` of the figures that it concerns,
        and a `message`.
    """
    if not isinstance(dataset, xr.Dataset):
        raise InputError("Only a result or a measurement has findings", remedy="give a whole Dataset")
    return worst_first(findings_of(dataset))


def _without_none(**arguments: object) -> dict[str, object]:
    return {name: value for name, value in arguments.items() if value is not None}


def _turned_off(**steps: bool) -> dict[str, object]:
    return {name: False for name, is_on in steps.items() if not is_on}
