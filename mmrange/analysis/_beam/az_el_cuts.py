"""The cuts along azimuth and elevation: of an Az/El grid, of a beam at the horizon, and of a ring by itself."""

from typing import Any, NamedTuple

import numpy as np
import scipy

from mmrange.analysis._beam.az_el_lines import FEWEST_SAMPLES, AzElLines, Line, wrapped
from mmrange.analysis._beam.cut_figures import HALF_POWER_DB, CutLevels, SideLobe
from mmrange.analysis._beam.judged_beam import JudgedBeam
from mmrange.analysis._beam.planes import MISSES_BEAM_DB, check_flank
from mmrange.analysis._catalogue.choices import AZ_EL_NAMES
from mmrange.analysis._field import tolerances
from mmrange.analysis._field.field import Field
from mmrange.analysis._field.interpolation import on_lone_rings
from mmrange.analysis._result import Index, Mask, Real, decibels, figure, where
from mmrange.data._findings import Finding, note, warning

_WORDS = {key: name.lower() for key, name in AZ_EL_NAMES.items()}
_SAME_AS = {"az": "hpbw_cross_plane_deg", "el": "hpbw_scan_plane_deg"}
"""For a beam at the horizon, the width through the beam that lies along each."""
_HORIZON_DEG = 30.0  # to either side of it
_AS_BRIGHT_DB = 0.1
_FINE_STEPS = 16
_COARSE_FOR_WIDTH = 0.6  # of the half-power width
_COARSE_FOR_LOBES = 0.4
_TABLE = "The cuts in azimuth and elevation"


class _Figures(NamedTuple):
    """Those of one cut, at one frequency or over all."""

    hpbw_deg: Any
    step_deg: Any
    side_lobe_db: Any
    side_lobe_deg: Any
    any_lobe_db: Any
    """The highest lobe all round, and not only within 90° of the peak."""
    any_lobe_deg: Any
    flank_db: Any
    peak_db: Any


class AzElCut(NamedTuple):
    """One cut at every frequency, each on the line that holds its own peak."""

    angle_deg: Real
    samples: Index
    """Over (angle, frequency), and -1 where that frequency's line has no such angle."""

    def of(self, values: Real) -> Real:
        """Values over (sample, frequency) along the cut."""
        return np.where(self.samples < 0, np.nan, np.take_along_axis(values, self.samples, axis=0))


def is_one_ring(field: Field) -> bool:
    """Whether the samples lie on one ring about the axis, so that no plane through the axis holds a cut."""
    is_ring = np.ptp(field.theta_deg) == 0 and field.theta_deg[0] % 180 != 0
    return bool(is_ring and field.theta_deg.size >= FEWEST_SAMPLES)


class AzElCuts:
    """The `cuts` by "az" and "el", their figures as `variables`, and `findings`. Most patterns have none."""

    def __init__(self, field: Field, level_db: Real, beam: JudgedBeam, faint_db: Real) -> None:
        self._field = field
        self._level_db = level_db
        self._beam = beam
        self._faint_db = faint_db
        self.cuts: dict[str, AzElCut] = {}
        self.variables: dict[str, Any] = {}
        self.findings: list[Finding] = []
        self.ring_lobe = np.full((3, beam.frequency_hz.size), np.nan)
        """The level, θ and φ of the highest side lobe on a ring that lies in no grid, or on the cut across it."""
        on_az_el = field.az_el_deg.shape[1] == 2
        if field.scattered and not on_az_el:
            return
        at_horizon = np.abs(field.theta_deg[level_db.argmax(axis=0)] - 90) <= _HORIZON_DEG
        # The peak of a dipole that lies across the axis runs all round it.
        axis_db = level_db[field.theta_deg == 0].max(axis=0, initial=-np.inf)
        at_horizon &= axis_db < level_db.max(axis=0) - _AS_BRIGHT_DB
        self._is_lone_ring = not on_az_el and (is_one_ring(field) or bool(on_lone_rings(field).any()))
        if not (on_az_el or self._is_lone_ring or at_horizon.any()):
            return
        self._lines = AzElLines(field)
        self._add("az", at_horizon | on_az_el | self._is_lone_ring)
        if on_az_el or at_horizon.any():
            self._add("el", at_horizon | on_az_el)

    def _add(self, name: str, applies: Mask) -> None:
        lines = [line for level_db in self._level_db.T if (line := self._lines.brightest(name, level_db))]
        figures = _Figures(*np.full((len(_Figures._fields), applies.size), np.nan))
        if lines:
            self.cuts[name] = _side_by_side(lines)
            figures = _Figures(*np.transpose([self._figures_of(line, i) for i, line in enumerate(lines)]))
        given = self._has_width(name, figures, applies, is_scanned=bool(lines))
        width_deg = np.where(given, figures.hpbw_deg + self._correction_deg(name), np.nan)
        has_lobe = self._has_lobe(name, figures, given)
        no_lobe = np.where(has_lobe, 0, np.nan)
        self._check_cut(name, figures, given)
        lobe_db = figures.side_lobe_db + no_lobe
        self.findings += check_flank(
            f"in {_WORDS[name]}", name, lobe_db, figures.flank_db, self._beam.frequency_hz
        )
        label = name.capitalize()
        self.variables |= {
            f"hpbw_{name}_deg": figure(width_deg, f"HPBW {label}", "deg"),
            f"side_lobe_{name}_db": figure(lobe_db, f"Side lobe {label}", "dB", _TABLE),
            f"side_lobe_{name}_deg": figure(
                figures.side_lobe_deg + no_lobe, f"Its {_WORDS[name]}", "deg", _TABLE
            ),
        }
        if self._is_lone_ring and lines:
            self._keep_highest_lobe(name, lines, figures, has_lobe)

    def _keep_highest_lobe(self, name: str, lines: list[Line], figures: _Figures, has_lobe: Mask) -> None:
        below_db = self._level_db.max(axis=0) - figures.peak_db
        lobe_db = np.where(has_lobe, figures.any_lobe_db - below_db, np.nan)
        higher = (below_db < MISSES_BEAM_DB) & (lobe_db > np.nan_to_num(self.ring_lobe[0], nan=-np.inf))
        for i in np.flatnonzero(higher):
            angle_deg = figures.any_lobe_deg[i]
            sample = lines[i].samples[np.abs(wrapped(lines[i].angle_deg - angle_deg)).argmin()]
            theta_deg, phi_deg = self._field.theta_deg[sample], self._field.phi_deg[sample]
            if name == "az":
                self.ring_lobe[:, i] = lobe_db[i], theta_deg, angle_deg % 360
            else:
                self.ring_lobe[:, i] = lobe_db[i], abs(wrapped(90 - angle_deg)), phi_deg

    def _figures_of(self, line: Line, column: int) -> _Figures:
        level_db = self._level_db[line.samples, column]
        angle_deg = line.angle_deg
        shift_deg = angle_deg[0] + 180 if line.is_closed else 0
        if line.is_closed:  # from -180° to 180°, which `CutLevels` takes for a whole turn
            angle_deg = np.append((angle_deg - shift_deg).round(4), 180)
            level_db = np.append(level_db, level_db[0])
        cut = CutLevels(angle_deg, level_db[None])
        width = cut.width()
        width_deg = _between_samples_deg(angle_deg, level_db, float(width.width_deg[0]))

        noise, top_db = self._beam.noise[[column]], self._beam.reading.top_db[[column]]
        near, anywhere = (cut.side_lobe(noise, top_db, reach_deg) for reach_deg in (90, 180))
        if anywhere.level_db[0] > -HALF_POWER_DB:  # a twin, like the back of a figure of eight
            anywhere = near

        def level_and_angle(lobe: SideLobe) -> tuple[float, float]:
            return lobe.level_db[0], wrapped(lobe.theta_deg + shift_deg)[0]

        lobes = *level_and_angle(near), *level_and_angle(anywhere)
        return _Figures(width_deg, width.step_deg[0], *lobes, near.flank_db[0], cut.peak_db[0])

    def _correction_deg(self, name: str) -> Real | float:
        """What the estimate of the far field adds to a width."""
        if self._lines.is_of_positioner:
            return 0.0
        sine = np.sin(np.radians(self._field.theta_deg[self._level_db.argmax(axis=0)])).clip(0.5)
        return self._beam.correction(_SAME_AS[name]) / (sine if name == "az" else 1)

    def _has_width(self, name: str, figures: _Figures, applies: Mask, *, is_scanned: bool) -> Mask:
        withheld = np.zeros(applies.size, bool)
        for holds, reason in (
            (~applies, "the beam does not lie at the horizon"),
            (applies & (not is_scanned), "that cut was not measured"),
            (figures.peak_db < self._faint_db, "that cut lies far below the peak, and may be noise"),
            (np.isnan(figures.hpbw_deg), "along that cut, the level does not fall by 3 dB on both sides"),
            (figures.step_deg > figures.hpbw_deg, "the beam is narrower than that cut's step"),
        ):
            if (affected := holds & ~withheld).any():
                message = f"There is no beamwidth in {_WORDS[name]}{self._where(affected)}: {reason}."
                self.findings.append(note("no-beamwidth", message, [f"*_{name}_d*"]))
                withheld |= affected
        return ~withheld

    def _has_lobe(self, name: str, figures: _Figures, has_width: Mask) -> Mask:
        beam = self._beam
        found = has_width & ~np.isnan(figures.any_lobe_db if self._is_lone_ring else figures.side_lobe_db)
        in_doubt = beam.withheld("side_lobe_db") | (beam.correction("side_lobe_db") != 0)
        if (withheld := found & (in_doubt | (figures.step_deg > _COARSE_FOR_LOBES * figures.hpbw_deg))).any():
            message = (
                f"The side lobe in {_WORDS[name]} is withheld{self._where(withheld)}, since the steps, noise or the "
                "receiver's distance may move it by more than its tolerance."
            )
            self.findings.append(note("beside-the-beam", message, [f"side_lobe_{name}_*"]))
        has_lobe: Mask = found & ~withheld
        return has_lobe

    def _check_cut(self, name: str, figures: _Figures, given: Mask) -> None:
        """Check that a cut holds the beam, and that its steps are fine enough where the beam's own cuts cannot tell."""
        keys = [f"hpbw_{name}_deg", f"side_lobe_{name}_*"]
        below_db = self._level_db.max(axis=0) - figures.peak_db
        if (misses := given & (below_db > MISSES_BEAM_DB)).any():
            message = (
                f"The cut in {_WORDS[name]} passes beside the beam{self._where(misses)}, up to "
                f"{below_db[misses].max():.0f} dB below its peak, so its figures are not the beam's."
            )
            self.findings.append(note("cut-misses-beam", message, keys))
        is_judged = self._beam.power.surface.spans_area and not self._is_lone_ring
        if (
            not is_judged
            and (coarse := given & (figures.step_deg > _COARSE_FOR_WIDTH * figures.hpbw_deg)).any()
        ):
            message = (
                f"The steps in {_WORDS[name]} are too coarse for this beam{self._where(coarse)}; measure in steps of "
                "a third of the beamwidth."
            )
            self.findings.append(warning("coarse-grid", message, keys))

    def _where(self, frequencies: Mask) -> str:
        return where(self._beam.frequency_hz, frequencies)


def _side_by_side(lines: list[Line]) -> AzElCut:
    start_deg = min(line.angle_deg[0] for line in lines)
    angles_deg = [wrapped(line.angle_deg, start_deg) for line in lines]
    angle_deg = np.unique(np.concatenate(angles_deg))
    samples = np.full((angle_deg.size, len(lines)), -1)
    for column, line, own_deg in zip(samples.T, lines, angles_deg, strict=True):
        column[np.searchsorted(angle_deg, own_deg)] = line.samples
    return AzElCut(angle_deg, samples)


def _between_samples_deg(angle_deg: Real, level_db: Real, sampled_deg: float) -> float:
    """The half-power width on a spline, where that matters. Straight lines in dB between few samples narrow a beam."""
    is_known = np.isfinite(level_db)
    if np.isnan(sampled_deg) or is_known.sum() < FEWEST_SAMPLES:
        return sampled_deg
    angle_deg, amplitude = angle_deg[is_known], 10 ** (level_db[is_known] / 20)
    is_closed = np.ptp(angle_deg) == 360
    spline = scipy.interpolate.CubicSpline(
        angle_deg, amplitude, bc_type="periodic" if is_closed else "not-a-knot"
    )
    fine_deg = np.linspace(angle_deg[0], angle_deg[-1], _FINE_STEPS * level_db.size)
    smooth_deg = float(CutLevels(fine_deg, decibels(spline(fine_deg) ** 2)[None]).width().width_deg[0])
    matters = abs(smooth_deg / sampled_deg - 1) > tolerances.BEAMWIDTH_SHARE / 2
    return smooth_deg if matters else sampled_deg
