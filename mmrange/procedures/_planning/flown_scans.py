"""What a range needs to fly a scan, and the order in which the scan's points are then taken."""

import itertools
import statistics
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

from mmrange.data._errors import InputError, key_error
from mmrange.data._findings import Finding, note
from mmrange.data._runs.records import Point, States
from mmrange.data._settings.range_file import RangeFile, RangeSettings
from mmrange.data._settings.scan_file import PatternScan, ScanFile
from mmrange.data._settings.scan_parts.regions import AnyRegion, Region
from mmrange.data._settings.segments import partial_sweeps
from mmrange.drivers._registry import BUILT_IN
from mmrange.procedures._planning.flights import FEWEST_POINTS, SEPARATE_CUTS_DEG
from mmrange.procedures._planning.states import in_each_state

Angle = Literal["theta", "phi"]

_AMPLE_AZIMUTHS = 20
_STEP = 'write motion = "stepped"'


def has_flying_axis(settings: RangeSettings) -> bool:
    """Whether a motor of the range makes rings or cuts."""
    return not all(map(settings.by_hand, settings.positioner.angle_axes.values()))


def check_flyable(scan: ScanFile, range_file: RangeFile) -> None:
    """Refuse to fly on a range that cannot. A lab's own driver is asked only once it is connected."""
    pattern = scan.settings
    settings = range_file.settings
    if not (isinstance(pattern, PatternScan) and pattern.flies):
        return
    geometry = settings.positioner
    if not geometry.angle_axes:
        problem = (
            f"on the {geometry.name} positioner of {range_file.source}, no single axis makes a ring or a cut"
        )
        raise key_error(scan.source, "motion", problem, remedy='write "stepped"')
    if all(map(settings.by_hand, geometry.axes)):
        raise hand_turned_refusal(scan, range_file)
    driver = BUILT_IN.get(settings.vna.model) if settings.vna else None
    if driver and len(partial_sweeps(pattern.sweep.frequencies_hz(), getattr(driver, "max_segments", 1))) > 1:
        raise several_sweeps_refusal(scan)


def hand_turned_refusal(scan: ScanFile, range_file: RangeFile) -> InputError:
    problem = f"the axis that would fly is turned by hand in {range_file.source}"
    return key_error(scan.source, "motion", problem, remedy='write "stepped"')


def several_sweeps_refusal(scan: ScanFile) -> InputError:
    problem = (
        "this analyser takes several sweeps for the list, and cannot be set up anew while the axis turns"
    )
    return key_error(scan.source, "sweep.frequencies", problem, remedy=f"give even steps, or {_STEP}")


def nothing_flown(scan: ScanFile, range_file: RangeFile) -> Finding:
    """The finding of a continuous scan that is stepped throughout. It is refused if a hand-turned axis is why."""
    settings = range_file.settings
    if settings.replays:
        return note(
            "nothing-flown", "A replay steps through the points, since it has only the recorded ones."
        )
    if any(map(settings.by_hand, settings.positioner.axes)):
        raise hand_turned_refusal(scan, range_file)
    message = (
        f"Every point is stepped. A flight needs {FEWEST_POINTS} or more directions in a row, under "
        f"{SEPARATE_CUTS_DEG:g}° apart along one axis, and must save a tenth of their time. "
        "Nor can it fit an antenna whose radius is over about 50 wavelengths."
    )
    return note("nothing-flown", message)


def flown_angle(pattern: PatternScan, region: AnyRegion, settings: RangeSettings) -> Angle | None:
    """Whether a region is flown in rings along φ, in cuts along θ, or not at all."""
    if not (pattern.flies and isinstance(region, Region)):
        return None
    axes = settings.positioner.angle_axes

    def can_fly(angle: Angle) -> bool:
        has_motor = angle in axes and not settings.by_hand(axes[angle])
        return has_motor and _is_a_line(region.angles[angle])

    if not can_fly("phi"):
        return "theta" if can_fly("theta") else None
    is_thinned = pattern.sampling == "minimal" or region.is_thinned
    has_few_azimuths = len(region.phi) < min(_AMPLE_AZIMUTHS, len(region.theta))
    return "theta" if has_few_azimuths and can_fly("theta") and not is_thinned else "phi"


def _is_a_line(angles_deg: Sequence[float]) -> bool:
    distinct = sorted(set(angles_deg))
    if len(distinct) < FEWEST_POINTS:
        return False
    return (
        statistics.median(after - before for before, after in itertools.pairwise(distinct))
        < SEPARATE_CUTS_DEG
    )


def line_by_line(lines: Iterable[list[list[Point]]], states: list[States]) -> Iterator[Point]:
    """The points of lines that are snaked. Each is flown once for each polarisation and state, back and forth.

    A line has a list of points for each polarisation.
    """
    is_backwards = False
    for of_polarizations in lines:
        for number, (points, state) in enumerate(itertools.product(filter(None, of_polarizations), states)):
            if number:
                is_backwards = not is_backwards
            for point in reversed(points) if is_backwards else points:
                yield from in_each_state(point, [state])
