"""The true figures of an antenna of the zoo, from its far field. It shares no code with the package.

A figure comes as a list of candidates. There are several where the truth is ambiguous, as with twin peaks or a
shoulder that is nearly a lobe. NaN stands for a figure that the antenna does not have.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from tests.support.zoo import F0, C, unit_vectors

HALF_POWER_DB = 10 * np.log10(2)
TWIN_DB = 0.3
"""Peaks this near in level are twins, and either may be taken for the beam."""
_FLOOR_DB = -200.0


@dataclass(frozen=True)
class Coverage:
    """The measured directions, as patches of (θ from, θ to, φ from, φ to) with φ from 0 to 360.

    For cuts alone, `half_planes` has the φ of each, and the one patch is the cone that they span.
    """

    patches: tuple
    half_planes: tuple = ()

    def holds(self, theta_deg, phi_deg):
        inside = False
        for low, high, start, end in self.patches:
            along = (np.asarray(phi_deg) - start + 1e-6) % 360 <= end - start + 2e-6
            inside = inside | (along & (theta_deg >= low - 1e-6) & (theta_deg <= high + 1e-6))
        return inside

    def reach_deg(self, phi_deg):
        """How far from the axis a half plane was measured."""
        if self.half_planes and phi_deg % 360 not in self.half_planes:
            return 0.0
        return max((high for _, high, _, _ in self.patches if self.holds(high, phi_deg)), default=0.0)

    def borders(self):
        """Every θ, and every φ, at which a patch begins or ends."""
        patches = np.array(self.patches, float)
        return np.unique(patches[:, :2]), np.unique(patches[:, 2:])


def cap(theta_deg):
    return Coverage(((0, theta_deg, 0, 360),))


SPHERE = cap(180)
PAPER = Coverage(((0, 50, 0, 360), (35, 85, 185, 360)))


@dataclass(frozen=True)
class Beam:
    """One reading of the main beam, with its half-power widths in the plane of `phi_deg` and across it."""

    theta_deg: float
    phi_deg: float
    scan_width_deg: float
    cross_width_deg: float
    axial_ratio_db: float
    is_ring: bool

    def miss(self, theta_deg, phi_deg):
        """How far a direction is from the beam, in beamwidths, in the worse of the two planes."""
        if np.isnan(phi_deg):
            return max(self.miss(theta_deg, phi) for phi in (0, 90, 180, 270))
        own_phi_deg = phi_deg if self.is_ring else self.phi_deg
        ray = unit_vectors(theta_deg, phi_deg)[0][0]
        ahead, along, across = (vector[0] @ ray for vector in unit_vectors(self.theta_deg, own_phi_deg))
        angles_deg = np.degrees([np.arctan2(along, ahead), np.arcsin(np.clip(across, -1, 1))])
        widths_deg = np.nan_to_num([self.scan_width_deg, self.cross_width_deg], nan=360)
        return np.abs(angles_deg / widths_deg).max()


@dataclass(frozen=True)
class Truth:
    """The figures at one frequency."""

    peak_dbi: float
    axis_dbi: float
    beams: list
    figures: dict
    """Candidates, by the JSON keys of `analyze pattern`. Those for the middle of a cut are (angle, width)."""
    holds_beam: bool
    """Whether the measured directions hold the main beam down to -6 dB."""
    seen_peak_dbi: float | None
    """If a stronger beam lies wholly outside a grid, whose edge gives no sign of it: the peak within the grid.
    The other figures are then those of the beam that was seen."""


class FarField:
    """The gain of an antenna at one frequency, made quick for many directions."""

    def __init__(self, antenna, frequency_hz=F0):
        self.antenna, self.frequency_hz = antenna, frequency_hz
        wavelength_m = C / frequency_hz
        self._places = 2 * np.pi / wavelength_m * (antenna.places - antenna.places.mean(axis=0))
        moments = np.hstack(antenna.moments(frequency_hz)) * antenna.scale(frequency_hz)
        self._moments = np.hstack([moments.real, moments.imag])
        self.lobe_deg = min(np.degrees(wavelength_m / (antenna.diameter_m + wavelength_m / 2)), 60)
        """No lobe is much narrower than this, from null to null."""

    def along(self, rays, precision=float):
        """The gain in dBi along unit vectors. Single precision is ten times as quick, and holds 60 dB."""
        flat = rays.reshape(-1, 3).astype(precision)
        places, moments = self._places.T.astype(precision), self._moments.astype(precision)
        power = np.empty(len(flat))
        count = 1 + 200_000 // places.shape[1]
        for start in range(0, len(flat), count):
            ray = flat[start : start + count]
            phase = ray @ places
            even, odd = np.cos(phase) @ moments, np.sin(phase) @ moments
            sums = (even[:, :6] - odd[:, 6:]) + 1j * (even[:, 6:] + odd[:, :6])
            magnetic_field = np.cross(ray, sums[:, :3] - np.cross(ray, sums[:, 3:]))
            power[start : start + count] = (magnetic_field.real**2 + magnetic_field.imag**2).sum(axis=1)
        return 10 * np.log10(np.maximum(power, 10 ** (_FLOOR_DB / 10))).reshape(rays.shape[:-1])

    def on_mesh(self, theta_deg, phi_deg):
        theta, phi = np.radians(theta_deg)[:, None], np.radians(phi_deg)
        rays = np.broadcast_arrays(np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta))
        return self.along(np.stack(rays, axis=-1), np.float32)

    def on_circle(self, start, tangent, angle_deg):
        """The gain on the great circle that leaves one unit vector towards another."""
        angle = np.radians(angle_deg)[:, None]
        return self.along(np.cos(angle) * start + np.sin(angle) * tangent, np.float32)

    def angles_deg(self, low_deg, high_deg):
        """Angles that are dense enough to read crossings and maxima from a cut."""
        return _spaced([low_deg, high_deg], min(self.lobe_deg / 30, 0.25))

    def axial_ratio_db(self, theta_deg, phi_deg):
        e_theta, e_phi = self.antenna.field(theta_deg, phi_deg, self.frequency_hz)[:, 0]
        right, left = abs(e_theta + 1j * e_phi), abs(e_theta - 1j * e_phi)
        return 20 * np.log10((right + left + 1e-30) / max(abs(right - left), 1e-5 * (right + left), 1e-35))


def true_figures(antenna, coverage, frequency_hz=F0, is_difference=False):
    """All that `analyze pattern` and `analyze gain` should find. A difference pattern has two main lobes."""
    field = FarField(antenna, frequency_hz)
    mesh = _Mesh(field, coverage)
    peaks = _peaks(field)
    peak_dbi = peaks[0][0]
    seen_dbi = max([mesh.top(mesh.peak)] + [level for level, *place in peaks if coverage.holds(*place)])
    is_unseen = (
        not coverage.half_planes
        and seen_dbi < peak_dbi - TWIN_DB
        and mesh.level[mesh.edge].max(initial=_FLOOR_DB) < seen_dbi - 10
    )
    if is_unseen:
        peaks = _climbed(field, mesh.rays(mesh.maxima(seen_dbi - 1)))
    beams = [beam for peak in peaks for beam in _beams(field, *peak)]
    side_lobes = mesh.side_lobes(is_difference)
    figures = {
        "directivity_dbi": [seen_dbi - _mean_db(field, coverage)],
        "hpbw_scan_plane_deg": _widths_of(field, beams, 1),
        "hpbw_cross_plane_deg": _widths_of(field, beams, 2),
        "side_lobe_db": [lobe - top for lobe in side_lobes for top in {seen_dbi, peaks[0][0]}],
        "peak_axial_ratio_db": [beam.axial_ratio_db for beam in beams],
    }
    if coverage.half_planes:
        figures["side_lobe_db"] += _side_lobes_of_cuts(field, coverage, peak_dbi, is_difference)
    axis_dbi = field.along(np.array([[0.0, 0, 1]]))[0]
    if axis_dbi >= peak_dbi - 20:
        figures["axial_ratio_db"] = [field.axial_ratio_db(0, 0)]
    for phi_deg in (0, 90):
        figures |= _Cut(field, coverage, phi_deg).figures(peak_dbi)
    holds_beam = seen_dbi > peak_dbi - 0.01 and not (mesh.joined([mesh.peak], seen_dbi - 6) & mesh.edge).any()
    return Truth(peak_dbi, axis_dbi, beams, figures, holds_beam, seen_dbi if is_unseen else None)


def _spaced(borders, step):
    """Values at most a step apart, with every border among them."""
    parts = [
        np.linspace(low, high, 1 + int(np.ceil((high - low) / step)))
        for low, high in itertools.pairwise(borders)
    ]
    return np.unique(np.concatenate(parts))


def _mean_db(field, coverage):
    """The gain's integral over the measured directions, over 4π, by Gauss's rule in each rectangle."""

    def nodes(low_deg, high_deg):
        at, weight = np.polynomial.legendre.leggauss(8 + int(2 * (high_deg - low_deg) / field.lobe_deg))
        return low_deg + (high_deg - low_deg) * (at + 1) / 2, np.radians(high_deg - low_deg) * weight / 2

    total = 0
    for thetas, phis in itertools.product(*map(itertools.pairwise, coverage.borders())):
        if coverage.holds(np.mean(thetas), np.mean(phis)):
            (theta, theta_weight), (phi, phi_weight) = nodes(*thetas), nodes(*phis)
            power = 10 ** (field.on_mesh(theta, phi) / 10)
            total += (theta_weight * np.sin(np.radians(theta))) @ power @ phi_weight
    return 10 * np.log10(total / (4 * np.pi))


def _peaks(field):
    """(Gain, θ, φ) of the highest maximum over the sphere, and of its twins."""
    mesh = _Mesh(field, SPHERE, min(field.lobe_deg / 2.5, 4))
    return _climbed(field, mesh.rays(mesh.maxima(mesh.level.max() - 2.5)))


def _climbed(field, rays):
    """The summits that Newton's method reaches from these directions: the highest, and its twins."""
    rays = rays[:24]
    h = np.radians(field.lobe_deg) / 300
    stencil = h * np.array(list(itertools.product((-1, 0, 1), repeat=2)))
    shares = np.array([0, 0.03, 0.1, 0.3, 1])
    for _ in range(40):
        tangents = np.stack(unit_vectors(*_angles(rays))[1:], axis=1)
        level = field.along(_unit(rays[:, None] + stencil @ tangents)).reshape(-1, 3, 3)
        slope = np.column_stack([level[:, 2, 1] - level[:, 0, 1], level[:, 1, 2] - level[:, 1, 0]]) / (2 * h)
        twist = (level[:, 2, 2] - level[:, 2, 0] - level[:, 0, 2] + level[:, 0, 0]) / 4
        bends = [level[:, :, 1] @ [1, -2, 1], twist, twist, level[:, 1] @ [1, -2, 1]]
        curvature, axes = np.linalg.eigh(np.column_stack(bends).reshape(-1, 2, 2) / h**2)
        step = np.einsum("nij,ni->nj", axes, slope) / np.maximum(np.abs(curvature), 0.1)
        step = np.einsum("nij,nj,nic->nc", axes, np.clip(step, -0.2, 0.2), tangents)
        trials = _unit(rays[:, None] + shares[:, None] * step[:, None])
        reached = field.along(trials)
        rays = trials[np.arange(len(rays)), reached.argmax(axis=1)]
        if (reached.max(axis=1) - reached[:, 0]).max() < 1e-7:
            break
    level = field.along(rays)
    kept = []
    for index in np.argsort(-level):
        is_new = all(np.linalg.norm(rays[index] - rays[other]) > 30 * h for other in kept)
        if is_new and level[index] >= level.max() - TWIN_DB:
            kept.append(index)
    peaks = list(zip(level[kept], *_angles(rays[kept]), strict=True))
    return peaks[:1] if _is_ring(field, peaks[0][1]) else peaks


def _unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _angles(rays):
    x, y, z = rays.T
    return np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x)) % 360


def _is_ring(field, theta_deg):
    is_off_axis = min(theta_deg, 180 - theta_deg) > field.lobe_deg / 4
    return is_off_axis and np.ptp(field.on_mesh([theta_deg], np.arange(0, 360, 7.0))) < 0.05


def _beams(field, level_dbi, theta_deg, phi_deg):
    """The readings of one peak. Within a tenth of its width of the axis, it may count as on the axis."""

    def reading(theta, phi):
        widths = (_widths(field, theta, phi, tangent, level_dbi)[0] for tangent in (1, 2))
        return Beam(theta, phi, *widths, field.axial_ratio_db(theta, phi), _is_ring(field, theta))

    off_axis_deg = min(theta_deg, 180 - theta_deg)
    if off_axis_deg < 0.01:
        return [reading(round(theta_deg), 0.0)]
    beam = reading(theta_deg, phi_deg)
    if off_axis_deg < 0.1 * np.nan_to_num(beam.scan_width_deg):
        on_axis = reading(180 * round(theta_deg / 180), 0.0)
        return [beam, _OnAxis(**vars(on_axis), beam=beam)]
    return [beam]


@dataclass(frozen=True)
class _OnAxis(Beam):
    """A beam next to the axis, with its widths read at φ = 0 and 90. It still points where it does."""

    beam: Beam

    def miss(self, theta_deg, phi_deg):
        return self.beam.miss(theta_deg, self.beam.phi_deg if np.isnan(phi_deg) else phi_deg)


def _widths_of(field, beams, tangent):
    widths = []
    for beam in beams:
        level_dbi = field.on_mesh([beam.theta_deg], [beam.phi_deg]).item()
        widths += _widths(field, beam.theta_deg, beam.phi_deg, tangent, level_dbi)
    return widths


def _widths(field, theta_deg, phi_deg, tangent, level_dbi):
    """Half-power widths on the great circle through a direction, along θ̂ (1) or φ̂ (2)."""
    vectors = unit_vectors(theta_deg, phi_deg)
    angle_deg = field.angles_deg(-180, 180)
    level = field.on_circle(vectors[0][0], vectors[tangent][0], angle_deg) - level_dbi
    return [
        high - low for low, high in _crossings(angle_deg, level, np.abs(angle_deg).argmin(), HALF_POWER_DB)
    ]


def _crossings(angle_deg, level, peak, drop_db):
    """The first crossings either side of a peak. A dip that just reaches the level may count, or not."""

    def first(way, drop_db):
        angles, levels = angle_deg[peak::way], level[peak::way]
        below = np.flatnonzero(levels < -drop_db)
        if not below.size:
            return np.nan
        pair = [below[0], below[0] - 1]
        return np.interp(-drop_db, levels[pair], angles[pair])

    sides = []
    for way in (-1, 1):
        exact, *others = (first(way, drop_db + slack) for slack in (0, -0.1, 0.1))
        reach_deg = abs(exact - angle_deg[peak])
        jumps = [
            other
            for other in others
            if not np.isclose(other, exact, 0, 0.08 * np.nan_to_num(reach_deg), True)
        ]
        sides.append([exact, *jumps])
    return list(itertools.product(*sides))


def _down_to_the_first_certain(lobes):
    """Of (level, whether it surely is a side lobe), highest first, the levels that may be the highest side lobe."""
    levels = []
    for level, is_certain in lobes:
        levels.append(level)
        if is_certain:
            return levels
    return [*levels, np.nan]


class _Mesh:
    """The gain on a dense mesh of θ and φ over the measured directions, with -inf outside them."""

    def __init__(self, field, coverage, step_deg=None):
        self.field, self.coverage = field, coverage
        step_deg = step_deg or min(field.lobe_deg / 6, 1.5)
        thetas, phis = coverage.borders()
        self.theta = _spaced(thetas, step_deg)
        self.phi = _spaced(phis, step_deg / np.sin(np.radians(min(thetas[-1], 90))))[:-1]
        inside = coverage.holds(self.theta[:, None], self.phi)
        self.level = np.where(inside, field.on_mesh(self.theta, self.phi), -np.inf)
        self.edge = inside & ~ndimage.minimum_filter(inside, 3, mode=("nearest", "wrap"))
        self.edge[-1] |= inside[-1] & (thetas[-1] < 180)
        self.peak = np.unravel_index(self.level.argmax(), self.level.shape)

    def maxima(self, above_db):
        """The cells that no neighbour exceeds, highest first."""
        around = ndimage.maximum_filter(self.level, 3, mode=("nearest", "wrap"))
        is_maximum = (self.level >= around) & (self.level > above_db)
        for pole, ring in ((0, 1), (-1, -2)):
            if self.theta[pole] % 180 == 0:
                is_maximum[pole] = False
                is_maximum[pole, 0] = self.level[pole, 0] >= max(self.level[ring].max(), above_db)
        cells = np.argwhere(is_maximum)
        return [tuple(cell) for cell in cells[np.argsort(-self.level[is_maximum])]]

    def rays(self, cells):
        rows, columns = np.transpose(cells)
        return unit_vectors(self.theta[rows], self.phi[columns])[0]

    def top(self, cell):
        """The highest gain among the measured directions round a cell."""
        offsets = np.linspace(-1, 1, 13)
        theta = self.theta[cell[0]] + np.diff(self.theta).max() * offsets
        phi = self.phi[cell[1]] + np.diff(self.phi).max() * offsets
        return self.field.on_mesh(theta, phi)[self.coverage.holds(theta[:, None], phi)].max()

    def joined(self, cells, level_db):
        """Where one can go from these cells without falling below a level."""
        labels, count = ndimage.label(self.level >= level_db, np.ones((3, 3)))
        seam = labels[:, [0, -1]][labels[:, [0, -1]].all(axis=1)]
        links = coo_matrix((np.ones(len(seam)), tuple(seam.T)), (count + 1, count + 1))
        groups = connected_components(links, directed=False)[1][labels]
        return np.isin(groups, [groups[cell] for cell in cells]) & (labels > 0)

    def side_lobes(self, is_difference):
        return _down_to_the_first_certain(self._lobes(is_difference))

    def _lobes(self, is_difference):
        """Each maximum that stands apart from the main beam. The mesh tells the depth of a dip to 0.25 dB."""
        peak_dbi = self.level[self.peak]
        main = [self.peak]
        passed = np.zeros(self.level.shape, bool)
        for cell in self.maxima(peak_dbi - 45):
            if passed[cell]:
                continue
            level = self.level[cell]
            loosely, strictly = (min(peak_dbi - HALF_POWER_DB, level - 1) + slack for slack in (0.25, -0.25))
            passed |= self.joined(main, loosely)
            if passed[cell]:
                continue
            is_certain = not self.joined(main, strictly)[cell]
            passed |= self.joined([cell], level - 0.3)
            apart_deg = np.degrees(np.arccos(np.clip(np.prod(self.rays([self.peak, cell]), 0).sum(), -1, 1)))
            twin = _as_twin(level - peak_dbi, apart_deg / self.field.lobe_deg, is_difference)
            if twin and len(main) == 1:
                main.append(cell)
                if twin == "surely":
                    continue
                is_certain = False
            yield self.top(cell), is_certain


def _as_twin(level_db, lobes_apart, is_difference):
    """Whether a lobe is the other half of the main beam: "surely", "perhaps" or None."""
    if is_difference and level_db > -6:
        return "surely" if level_db > -1 and lobes_apart < 4 else "perhaps"
    return "perhaps" if level_db > -1.5 and lobes_apart < 4 else None


class _Cut:
    """The gain in the plane of one φ, over signed θ, as far as it was measured."""

    def __init__(self, field, coverage, phi_deg):
        self.field, self.phi_deg = field, phi_deg
        self.low_deg, self.high_deg = -coverage.reach_deg(phi_deg + 180), coverage.reach_deg(phi_deg)
        self.is_closed = self.high_deg - self.low_deg == 360
        self.angle_deg = field.angles_deg(self.low_deg, self.high_deg)
        self.level = self._at(self.angle_deg)
        self.peak_dbi = self.level.max()

    def _at(self, angle_deg):
        start, tangent, _ = unit_vectors(0, self.phi_deg)
        return self.field.on_circle(start[0], tangent[0], angle_deg)

    def _peaks_deg(self):
        tops = _maxima(self.level)
        tops = tops[self.level[tops] >= self.peak_dbi - TWIN_DB]
        return self.angle_deg[tops[np.argsort(-self.level[tops])][:4]]

    def figures(self, peak_dbi):
        """Its widths, its middle and its side lobe, each about the cut's own peak."""
        half, tenth, side_lobes = [], [], []
        # A cut that runs along a null has no shape.
        for peak_deg in self._peaks_deg() if self.peak_dbi > peak_dbi - 50 else ():
            angle_deg = peak_deg + self.field.angles_deg(-180, 180)
            level = self._at(angle_deg) - self._at(np.array([peak_deg]))
            peak = np.abs(angle_deg - peak_deg).argmin()
            half += _crossings(angle_deg, level, peak, HALF_POWER_DB)
            tenth += _crossings(angle_deg, level, peak, 10)
            side_lobes += _down_to_the_first_certain(self._near_lobes(peak_deg))
        name = f"phi{self.phi_deg}"
        return {
            f"hpbw_{name}_deg": [high - low for low, high in half] or [np.nan],
            f"width_10db_{name}_deg": [high - low for low, high in tenth] or [np.nan],
            f"pointing_{name}_deg": [((low + high) / 2, high - low) for low, high in half]
            or [(np.nan, np.nan)],
            f"side_lobe_{name}_db": side_lobes or [np.nan],
        }

    def _near_lobes(self, peak_deg):
        """Those within 90° of the peak. One at that limit or the cut's end may count, and so may a twin."""
        slack_deg = min(self.field.lobe_deg / 4, 5)
        for level, angle_deg, is_certain in self._lobes(peak_deg):
            apart_deg = abs(angle_deg - peak_deg)
            is_inner = self.is_closed or self.low_deg + slack_deg < angle_deg < self.high_deg - slack_deg
            if apart_deg <= 90 + slack_deg:
                yield level, is_certain and is_inner and apart_deg < 90 - slack_deg and level < -1.5

    def all_lobes(self, is_difference):
        """Candidates for the highest lobe of the whole cut that is no part of the main beam, against its peak."""
        peak_deg = self._peaks_deg()[0]
        lobes = []
        for index, (level, angle_deg, is_certain) in enumerate(self._lobes(peak_deg)):
            lobes_apart = abs(angle_deg - peak_deg) / self.field.lobe_deg
            twin = None if index else _as_twin(level, lobes_apart, is_difference)
            is_cone = level > -0.05 and _is_ring(self.field, abs(peak_deg))
            if twin != "surely" and not is_cone:
                lobes.append((level, is_certain and not twin))
        return _down_to_the_first_certain(lobes)

    def _lobes(self, peak_deg):
        """(Level, angle, whether it surely stands apart) of each maximum beyond a dip, highest first."""
        angle_deg, level = self.angle_deg, self.level
        if self.is_closed:
            angle_deg = peak_deg + self.field.angles_deg(-180, 180)
            level = self._at(angle_deg)
        peak = np.abs(angle_deg - peak_deg).argmin()
        level = level - level[peak]
        tops = _maxima(level)
        twins = tops[level[tops] > -1.5]

        def margin_db(top, start):
            dip = level[min(top, start) : max(top, start) + 1].min()
            return min(-HALF_POWER_DB - dip, level[top] - dip - 1)

        for top in tops[np.argsort(-level[tops])]:
            if margin_db(top, peak) > -0.1:
                # A ripple on a twin's skirt lies beyond the null, but need not stand apart from the twin.
                starts = [peak, *(twin for twin in twins if twin != top)]
                yield level[top], angle_deg[top], min(margin_db(top, start) for start in starts) > 0.1


def _maxima(level):
    padded = np.pad(level, 1, constant_values=-np.inf)
    return np.flatnonzero((level > padded[:-2]) & (level >= padded[2:]))


def _side_lobes_of_cuts(field, coverage, peak_dbi, is_difference):
    """The highest side lobe along the cuts that pass through the beam. One that only grazes it may count."""
    cuts = [_Cut(field, coverage, phi_deg) for phi_deg in {phi % 180 for phi in coverage.half_planes}]
    lowest, levels = -np.inf, []
    for cut in cuts:
        below_db = cut.peak_dbi - peak_dbi
        if below_db > -HALF_POWER_DB - 0.5:
            lobes = np.array(cut.all_lobes(is_difference))
            levels += [*lobes, *(lobes + below_db)]
            if below_db > -1:
                lowest = np.fmax(lowest, lobes[-1] + below_db)
    return [level for level in levels if level >= lowest or np.isinf(lowest)]


def _components(x, y, e_theta, e_phi):
    right, left = (x + 1j * y) / np.sqrt(2), (x - 1j * y) / np.sqrt(2)
    return {"x": x, "y": y, "rhcp": right, "lhcp": left, "theta": e_theta, "phi": e_phi}


def phase_centers(antenna, directions, frequency_hz=F0, theta_max_deg=50):
    """For each component, the points that leave the far field's phase flattest in these directions.

    The weight is the power, with or without the solid angle, and a side lobe counts with its sign removed.
    A component that is weak, or has no clear phase centre since more than 20° rms is left, has no entry.
    """
    theta_deg, phi_deg = np.unique(directions[np.abs(directions[:, 0]) <= theta_max_deg, :2], axis=0).T
    ray, theta_hat, phi_hat = unit_vectors(theta_deg, phi_deg)
    e_theta, e_phi = antenna.field(theta_deg, phi_deg, frequency_hz)
    x, y, _ = e_theta * theta_hat.T + e_phi * phi_hat.T
    components = _components(x, y, e_theta, e_phi)
    strongest = max(np.linalg.norm(components[name]) for name in ("x", "y", "rhcp", "lhcp"))
    k = 2 * np.pi * frequency_hz / C
    middle = antenna.places.mean(axis=0)
    centers = {}
    for name, values in components.items():
        if np.linalg.norm(values) > 0.8 * strongest:
            values = values * np.exp(-1j * k * ray @ middle)
            power = np.abs(values) ** 2
            weights = (power, power * (np.hypot(ray[:, 0], ray[:, 1]) + 0.005))
            fits = [fit for weight in weights for fit in _flattest(values, ray, weight / weight.sum())]
            if min(residual for residual, _ in fits) < np.radians(20):
                centers[name] = [middle + shift / k for _, shift in fits]
    return centers


def _flattest(values, ray, weight):
    """(The rms phase that is left, k d) of the best fit, and of any other that is nearly as good."""
    strong = weight > 1e-6 * weight.max()
    doubled, weight = np.angle(values[strong] ** 2), weight[strong]
    model = np.column_stack([ray[strong], np.ones(weight.size)])
    solver = np.linalg.pinv(np.sqrt(weight)[:, None] * model, 1e-7) * np.sqrt(weight)

    def left_by(fit):
        return ((doubled - 2 * fit @ model.T + np.pi) % (2 * np.pi) - np.pi) / 2

    def with_constant(shifts):
        turns = np.exp(1j * (doubled - 2 * shifts @ model[:, :3].T).astype(np.float32))
        return np.column_stack([shifts, np.angle(turns @ weight) / 2])

    starts = with_constant(np.array([(0, 0, 0), (2.5, 0, 0), (-2.5, 0, 0), (0, 2.5, 0), (0, -2.5, 0)]))
    if left_by(starts[0]) ** 2 @ weight < 1e-4:
        starts = starts[:1]
    else:
        # A horn has many minima along z, so the best of a fine scan start a fit too.
        scan = with_constant(np.outer(np.arange(-100, 12, 1.5), [0, 0, 1]))
        starts = np.vstack([starts, scan[np.argsort(left_by(scan) ** 2 @ weight)[:6]]])
    fits = []
    for fit in starts:
        for _ in range(30):
            left = left_by(fit)
            step = solver @ left
            fit = fit + step
            if np.abs(step).max() < 1e-4:
                break
        fits.append((np.sqrt(weight @ left**2), fit[:3]))
    best = min(residual for residual, _ in fits)
    return list({tuple(shift.round(2)): (left, shift) for left, shift in fits if left <= 1.5 * best}.values())


def group_delays(antenna, theta_deg, phi_deg, frequency_hz):
    """For each component, with x and y as in Ludwig 3, its gain in dBi and -dφ/dω, over (direction, frequency)."""
    step_hz = 1e6
    cos, sin = np.cos(np.radians(phi_deg)), np.sin(np.radians(phi_deg))
    fields = [
        [antenna.field(theta_deg, phi_deg, hz + offset) for hz in frequency_hz] for offset in (0, step_hz)
    ]
    e_theta, e_phi = np.transpose(fields, (2, 0, 1, 3))
    x, y = e_theta * cos - e_phi * sin, e_theta * sin + e_phi * cos
    components = _components(x, y, e_theta, e_phi)
    return {
        name: (20 * np.log10(np.abs(at) + 1e-20).T, np.angle(at * above.conj()).T / (2 * np.pi * step_hz))
        for name, (at, above) in components.items()
    }
