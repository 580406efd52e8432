"""Whether the measured directions hold the beam at all."""

import math

import numpy as np

from mmrange.analysis._beam.power_surface import PowerSurface, is_ring_and_cut
from mmrange.analysis._beam.reading import Reading
from mmrange.analysis._field import figure_keys, tolerances
from mmrange.analysis._field.cuts import cut_at, planes_deg
from mmrange.analysis._field.interpolation import on_lone_rings
from mmrange.analysis._result import Mask, Real, decibels, where
from mmrange.data._findings import Finding, note, warning
from mmrange.data._wording import option

_OF_THE_BEAM = (
    *figure_keys.PEAK_LEVEL,
    *figure_keys.DIRECTIVITY,
    *figure_keys.THROUGH_BEAM,
    *figure_keys.PEAK_POLARIZATION,
)
_MISSED_DB = tolerances.LEVEL_DB / 2
_FARTHEST_DEG = 45.0  # over which a slope at the edge is taken to go on
_HIGH_LOBE_DB = -10.0
_THIRD_LOBE_DB = -13.0  # two beams have none so high
_BRIGHT_EDGE_DB = -6.0
_NEAR_EDGE_WIDTHS = 2.5
_NEXT_LOBES_WIDTHS = 4.5  # a grating lobe lies farther off
_LIT_AXIS_DB = 6.0
_LOPSIDED = 0.2  # of a cut's largest amplitude
_UNLIKE = 0.15  # of the power
_MOST_MIRRORED = 1000
_BESIDE_TWINS_DB = -18.0


def check_coverage(power: PowerSurface, reading: Reading, noise: Real, frequency_hz: Real) -> list[Finding]:
    """Check that the beam's top lies within the measured directions, and on one of the cuts if there is no grid."""
    field = power.surface.field
    if not (field.theta_deg % 180).any():
        return []
    findings = []
    beyond = _rises_beyond_edge(power, reading)
    lobes_only = _may_be_side_lobes(power, reading) & ~beyond
    for affected, evidence in (
        (beyond, "The level still rises at the edge of the measured directions"),
        (lobes_only, "Lobes of nearly the same level reach to the edge of the measured directions"),
    ):
        if affected.any():
            brightest = np.flatnonzero(power.open_edge)[power.samples[affected][0, power.open_edge].argmax()]
            message = (
                f"{evidence}{where(frequency_hz, affected)}, so the beam may lie beyond them; extend the scan "
                f"past θ = {field.theta_deg[brightest]:g}°, φ = {field.phi_deg[brightest]:g}°."
            )
            findings.append(warning("beam-beyond-edge", message, _OF_THE_BEAM))
    if not power.surface.spans_area:
        beside = _lies_beside_cuts(power, reading, noise) & ~beyond & ~lobes_only
    elif on_lone_rings(field).any():
        beside = np.zeros(power.count, bool)
        if is_ring_and_cut(field):
            message = (
                "The peak lies on the azimuth cut at some frequencies and on the other cut at others, and nothing "
                f"is known between the two; choose one frequency with {option('frequency_hz')}."
            )
            keys = ("pointing_theta_deg", "pointing_phi_deg", "hpbw_*_plane_deg", "side_lobe_db")
            findings.append(warning("beam-beside-cuts", message, keys))
    else:
        return findings
    if beside.any():
        message = (
            f"The cuts seem to pass beside the beam{where(frequency_hz, beside)}, so their peak is not the "
            "antenna's; measure a grid, with steps in φ of 30° at most."
        )
        findings.append(warning("beam-beside-cuts", message, _OF_THE_BEAM))
    if not beside.all():
        message = (
            "Only cuts are measured, so the beam's top and its highest side lobe are taken to lie on them; a grid "
            "would settle that."
        )
        findings.append(
            note("cuts-only", message, (*figure_keys.PEAK_LEVEL, "hpbw_*_plane_deg", "side_lobe_db"))
        )
    return findings


def _rises_beyond_edge(power: PowerSurface, reading: Reading) -> Mask:
    rise_db = np.zeros(power.count)
    for i in np.flatnonzero(power.open_edge[reading.lobes.top_sample]):
        step_deg = math.degrees(power.surface.steps_rad[1, reading.lobes.top_sample[i]])
        cuts_db = [way for cut_db in reading.beam_cuts_db[:, i] for way in (cut_db, cut_db[::-1])]
        rise_db[i] = max(_rise_db(reading.angle_deg, cut_db, step_deg) for cut_db in cuts_db)
    return rise_db > _MISSED_DB


def _rise_db(angle_deg: Real, level_db: Real, step_deg: float) -> float:
    """How far a parabola through a cut's upper decibel rises beyond its last angle, if that is near its middle."""
    middle = angle_deg.size // 2
    unmeasured = np.flatnonzero(np.isnan(level_db[middle + 1 :]))
    if not unmeasured.size or angle_deg[middle + unmeasured[0]] > step_deg:
        return 0.0
    last = middle + unmeasured[0]
    last -= int(np.isnan(level_db[last]))
    inward_db = level_db[last::-1]
    inward_deg = angle_deg[last] - angle_deg[last::-1]
    near = ((inward_db > inward_db[0] - 1) | (inward_deg <= step_deg)) & ~np.isnan(inward_db)
    count = int(np.cumprod(near).sum())
    if count < 3:
        return 0.0
    bend, slope, _ = np.polyfit(-inward_deg[:count], inward_db[:count], 2)
    if slope <= 0:
        return 0.0
    beyond_deg = min(slope / max(-2 * bend, 1e-300), _FARTHEST_DEG)
    return float(slope * beyond_deg + min(bend, 0) * beyond_deg**2)


def _may_be_side_lobes(power: PowerSurface, reading: Reading) -> Mask:
    """Whether the pattern is a row of like lobes up to its edge, as it is beside a beam that was not measured."""
    if not power.open_edge.any():
        return np.zeros(power.count, bool)
    edge_db = decibels(power.samples[:, power.open_edge].max(axis=1)) - reading.top_db
    nearness = (reading.lobes.top @ power.surface.rays[power.open_edge].T).max(axis=1)
    near_edge = np.degrees(np.arccos(np.clip(nearness, -1, 1))) < _NEAR_EDGE_WIDTHS * reading.narrowest_deg
    # A ground plane ends at the horizon, and no beam lies beyond it.
    above_horizon = power.surface.field.theta_deg[power.open_edge].min() < 89
    apart_deg = np.degrees(
        np.arccos(np.clip((reading.lobes.top * reading.lobes.side_lobe).sum(axis=1), -1, 1))
    )
    in_a_row = (edge_db > _BRIGHT_EDGE_DB) & (apart_deg < _NEXT_LOBES_WIDTHS * reading.narrowest_deg)
    many_lobes = decibels(reading.lobes.third_power) - reading.top_db > _THIRD_LOBE_DB
    like_lobes: Mask = (reading.side_lobe_db > _HIGH_LOBE_DB) & many_lobes
    like_lobes &= np.isnan(reading.lobes.null_power) | ~np.isnan(
        reading.lobes.twin[:, 0]
    )  # or it is a whole cone
    suspect: Mask = like_lobes & (near_edge | in_a_row) & above_horizon
    for i in np.flatnonzero(suspect):
        suspect[i] = not _is_centred(power, reading, int(i))
    return suspect


def _is_centred(power: PowerSurface, reading: Reading, column: int) -> bool:
    """Whether a grid's pattern is highest in its middle, and alike on opposite sides of the axis.

    The side lobes of a beam that was not measured rise towards it.
    """
    surface = power.surface
    edge_deg = surface.field.theta_deg[power.open_edge].min()
    if not surface.spans_area or surface.field.theta_deg[reading.lobes.top_sample[column]] > edge_deg / 3:
        return False
    inner = np.flatnonzero(surface.field.theta_deg < edge_deg)
    inner = inner[:: 1 + inner.size // _MOST_MIRRORED]
    own = power.samples[column, inner]
    opposite = power.at(surface.rays[inner] * [-1, -1, 1], np.array(column))
    return bool(np.abs(own - opposite).sum() < _UNLIKE * own.sum())


def _lies_beside_cuts(power: PowerSurface, reading: Reading, noise: Real) -> Mask:
    """Whether the cuts show that the beam's top lies on none of them."""
    field = power.surface.field
    planes = np.array(planes_deg(field))
    cuts = [cut for plane in planes if (cut := cut_at(field, plane))]
    beside: Mask = reading.side_lobe_db > _HIGH_LOBE_DB
    if len(cuts) < 2:
        return beside
    # A monopole or a loop looks the same in every cut.
    is_round = field.is_vector and field.has_phase and field.co_and_cross()[0] in ("theta", "phi")
    peaks_db = np.array([reading.in_planes[plane].peak_db for plane in planes]) - reading.top_db
    peaks_db = np.nan_to_num(peaks_db, nan=-np.inf)
    for i, own_db in enumerate(peaks_db.T):
        holding = int(own_db.argmax())
        across = int(np.abs((planes - planes[holding]) % 180 - 90).argmin())
        axis_db = reading.axis_db[i] - reading.top_db[i]
        if across == holding or (is_round and own_db.min() > -_MISSED_DB and not axis_db > -_LIT_AXIS_DB):
            continue
        if axis_db > -_LIT_AXIS_DB:
            # The beam gains as much from the one cut to its top as from the axis to the peak of the cut across.
            beside[i] |= own_db[across] - axis_db > _MISSED_DB
        elif not np.isnan(reading.lobes.null_power[i]):
            beside[i] |= own_db[across] > _BESIDE_TWINS_DB
        elif own_db[across] > -_LIT_AXIS_DB:
            beside[i] = True  # both cuts are bright about a dark axis
        else:
            cut = cuts[across]
            beside[i] |= not _is_symmetric(cut.theta_deg, np.sqrt(power.samples[i, cut.samples]), noise[i])
    return beside


def _is_symmetric(theta_deg: Real, size: Real, noise: float) -> bool:
    """Whether a cut is alike on both sides, as far as the noise lets it show. It is so across a beam in the other."""
    both_sides = np.isin(theta_deg, -theta_deg) & (theta_deg != 0)
    if not both_sides.any():
        return False
    mirrored = size[np.searchsorted(theta_deg, -theta_deg[both_sides])]
    return bool(np.abs(size[both_sides] - mirrored).max() < _LOPSIDED * size.max() + 4 * noise)
