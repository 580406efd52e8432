"""The findings of the aperture: whether the directions show it, and whether the stated array bears them out."""

import math

import numpy as np

from mmrange.analysis._near_field.aperture.elements import MISFIT, Elements
from mmrange.analysis._near_field.aperture.view import View
from mmrange.analysis._result import DB_PER_NEPER, Real, decibels
from mmrange.data._findings import Finding, note, warning
from mmrange.data._wording import option

_EXCITATIONS = ("element_level_db", "element_phase_deg")
_FAULTS = ("fault_*",)
_OF_THE_ARRAY = ("element_*", "fault_*", "center_*", "turn_deg", "steering_*")
_HIGHEST_CONDITION = 100.0
_SHARPEST = 0.65
"""The pitch, against the resolution, below which not even a single fault is told from its neighbours."""
_MANY_FAULTS = 0.2
_TOLERANCE = 0.06
"""Of an excitation: 0.5 dB, or 3.4°."""
_HIDES_A_DEAD_ONE = 0.85
_WEAK_BY_DESIGN = 0.1
_DARK_ROW = 0.1
"""In amplitude, against the next row inward."""
_FEWEST_FOR_PHASE = 6
_ALIASED_SHARE = 0.9
_BRIGHT_RIM = 0.5


def check_view(view: View, box_m: Real) -> list[Finding]:
    """`box_m` holds the antenna, over (x or y, lowest or highest)."""
    findings = []
    size_m = max(float(np.ptp(box_m, axis=1).max()), 2 * float(np.abs(box_m).max()))
    if size_m > _ALIASED_SHARE * view.unaliased_m:
        message = (
            f"Steps of {math.degrees(view.step_rad):.2g}° show only {view.unaliased_m * 1e3:.3g} mm about the origin, "
            "and the antenna fills that, so its picture may overlap with repeats of itself; sample the far field in "
            "finer steps."
        )
        findings.append(warning("coarse-grid", message))
    if view.rim_share > _BRIGHT_RIM and np.ptp(box_m, axis=1).min() > 6 * view.resolution_m:
        message = (
            "A lobe within 3 dB of the highest lies at the edge of the valid directions. If that is the beam, the "
            "picture lacks much of the field, and shows mostly the antenna's edges; measure to a larger θ."
        )
        findings.append(warning("beam-at-edge", message, ("aperture_peak_*",)))
    return findings


def check_elements(elements: Elements, view: View, is_placed: bool, fault_limit: float) -> list[Finding]:
    return [
        *_check_misfit(elements, is_placed),
        *_check_outer_rows(elements),
        *_check_error(elements, view),
        *_check_hidden_faults(elements),
        *_check_fault_count(elements, fault_limit),
        *_check_rivals(elements, fault_limit),
        *_note_design(elements),
    ]


def _check_misfit(elements: Elements, is_placed: bool) -> list[Finding]:
    if elements.better_pitch_m:
        along_x, along_y = (f"{1e3 * each_m:.3g} mm" for each_m in elements.better_pitch_m)
        pitch = along_x if along_x == along_y else f"{along_x} along x and {along_y} along y"
        if np.allclose(elements.better_pitch_m, elements.placement.pitch_m, atol=0):
            message = f"The field shows a pitch of {pitch}, which is used in place of the given one."
            return [note("pitch-adjusted", message, _OF_THE_ARRAY)]
        message = (
            f"The field shows a pitch of {pitch}, which is not the given one; check {option('pitch_m')}."
        )
        return [warning("array-misfit", message, _OF_THE_ARRAY)]
    if elements.misfit <= MISFIT:
        return []
    advice = f"check {option('element_grid')}, which counts along x first, and {option('pitch_m')}"
    if is_placed:
        advice += f", or leave out {option('center_m')}"
    message = (
        f"The array leaves {decibels(elements.misfit):.0f} dB of the field unexplained, beyond its noise; {advice}. "
        "Echoes, and currents beside the elements, leave the like."
    )
    return [warning("array-misfit", message, _OF_THE_ARRAY)]


def _check_outer_rows(elements: Elements) -> list[Finding]:
    """A dark outer row may as well lie at the other side, or not exist."""
    dark = []
    for name, excitations in (("ix", elements.excitations), ("iy", elements.excitations.T)):
        level = np.linalg.norm(excitations, axis=1)
        if level.size > 2:
            ends = ((0, 1), (level.size - 1, level.size - 2))
            dark += [f"{name} = {outer}" for outer, inner in ends if level[outer] < _DARK_ROW * level[inner]]
    if not dark:
        return []
    message = (
        f"Next to nothing radiates at {' and '.join(dark)}. Either a whole outer row is dead, which the field cannot "
        f"place at one side or the other without {option('center_m')}, or the array has fewer elements than "
        f"{option('element_grid')} says."
    )
    return [warning("dark-outer-row", message, _OF_THE_ARRAY)]


def _check_error(elements: Elements, view: View) -> list[Finding]:
    findings = []
    if elements.condition > _HIGHEST_CONDITION:
        pitches_m = elements.placement.pitch_m[np.array(elements.excitations.shape) > 1]
        is_blurred = pitches_m.min() < _SHARPEST * view.resolution_m
        of_faults = (
            "A fault may be laid to its neighbours." if is_blurred else "Single faults still stand out."
        )
        message = (
            f"The elements are closer than a cone of {view.cone_deg:.0f}° resolves: the condition number is "
            f"{elements.condition:.0f}. What the cone cannot see is taken to follow the taper, so each level and "
            f"phase is rough; measure to a larger θ, or at a higher frequency. {of_faults}"
        )
        keys = (*_EXCITATIONS, "element_scatter_*", *(_FAULTS if is_blurred else ()))
        findings.append(warning("elements-unresolved", message, keys))
    size = np.abs(elements.excitations)
    share = 2 * float(np.median(elements.error) / np.median(size))
    if share > _TOLERANCE and not findings:
        message = (
            f"Noise and what is unexplained leave the median element uncertain by {DB_PER_NEPER * share:.2g} dB and "
            f"{math.degrees(share):.2g}°, at 95 %; lower the IF bandwidth, or remove the echoes."
        )
        findings.append(warning("element-error", message, _EXCITATIONS))
    elif not findings and (weak := np.count_nonzero(2 * elements.error > _TOLERANCE * size)):
        message = (
            f"{weak} of the elements may be off by more than 0.5 dB and 3°, being weak or hard to resolve, and the "
            "phase of a dead one means nothing. `element_error_db` has each one's error."
        )
        findings.append(note("weak-elements", message, _EXCITATIONS))
    return findings


def _check_hidden_faults(elements: Elements) -> list[Finding]:
    hidden = elements.least_fault > _HIDES_A_DEAD_ONE
    if not hidden.any():
        return []
    size = np.abs(elements.intended)
    if (size[hidden] < _WEAK_BY_DESIGN * size.max()).all():
        message = (
            f"The taper leaves {hidden.sum()} elements so weak that a fault among them would not be named."
        )
        return [note("faults-hidden", message, _FAULTS)]
    message = (
        f"Of {hidden.sum()} elements, even a dead one would not be named. The noise is too high, or the elements "
        f"follow no smooth taper and steering, from which they scatter by {100 * elements.scatter:.0f} % rms; read "
        "their levels and phases themselves."
    )
    return [warning("faults-hidden", message, _FAULTS)]


def _check_fault_count(elements: Elements, fault_limit: float) -> list[Finding]:
    count = elements.faults(fault_limit)[0].size
    if count <= max(_MANY_FAULTS * elements.excitations.size, 2):
        return []
    message = (
        f"{count} of the {elements.excitations.size} elements are named, which is too many to tell the faults from "
        f"the design for sure; check {option('element_grid')} and {option('pitch_m')}, and give {option('center_m')}."
    )
    return [warning("many-faults", message, _OF_THE_ARRAY)]


def _check_rivals(elements: Elements, fault_limit: float) -> list[Finding]:
    rows = len(elements.excitations.T)
    ix, iy = elements.faults(fault_limit)
    named = set((ix * rows + iy).tolist())
    twins = {tuple(sorted(pair)) for pair in elements.rivals.items() if pair[0] in named}
    pairs = [f"{divmod(first, rows)} or {divmod(second, rows)}" for first, second in sorted(twins)]
    if not pairs:
        return []
    message = (
        f"The faulty element is {', and '.join(pairs)}: the two differ, and a taper could have either's value there; "
        "compare both with the design."
    )
    return [warning("fault-or-mirror", message, _FAULTS)]


def _note_design(elements: Elements) -> list[Finding]:
    findings = []
    axes = [axis for axis, halves in zip("xy", elements.steering.is_difference, strict=True) if halves]
    if axes:
        message = (
            f"The array's halves along {' and '.join(axes)} are in antiphase. That is taken for a difference pattern, "
            "and not for a fault."
        )
        findings.append(note("difference-pattern", message, _FAULTS))
    if elements.excitations.size < _FEWEST_FOR_PHASE:
        message = "So few elements cannot tell a fault from a taper or a steering phase; read their levels and phases."
        findings.append(warning("few-elements", message, _FAULTS))
    return findings
