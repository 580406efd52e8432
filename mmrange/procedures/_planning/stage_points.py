"""A SAR or quiet-zone scan as an ordered list of points."""

import itertools
import math

from mmrange.data._errors import key_error
from mmrange.data._runs.run_file import Point
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import ScanFile, StageScan
from mmrange.data._settings.scan_parts.regions import Region
from mmrange.procedures._motion.stage_moves import stage_path_problem, stage_travel_problem
from mmrange.procedures._planning.offsets import BARE_NUMBER_HINT
from mmrange.procedures._planning.reach import check_region
from mmrange.procedures._planning.states import passes_of_states
from mmrange.procedures._routing import router_for


def stage_points(scan: ScanFile, range_file: RangeFile) -> list[Point]:
    """Check the grid against the range, and order its points.

    They snake along y, so that even an unfinished aperture consists of the whole lines that imaging sums quickly.
    """
    grid = scan.settings
    assert isinstance(grid, StageScan)
    parked = Region(theta=(grid.theta,), phi=(grid.phi,), hook_offset=grid.hook_offset)
    check_region(parked, "", scan.source, range_file, router_for(range_file.settings))
    for axis, values in grid.axes.items():
        if problem := stage_travel_problem(range_file, axis, values):
            raise key_error(scan.source, axis, problem, remedy=f"keep within that{BARE_NUMBER_HINT}")
    points: list[Point] = []
    xs, ys, zs = (sorted(set(values or [math.nan])) for values in (grid.x, grid.y, grid.z))
    ((states,),) = passes_of_states(grid, range_file.settings)  # such a scan holds one state
    mounted = Point(grid.theta, grid.phi, grid.hook_offset, getattr(grid, "polarization", ""), states=states)
    for repeat, z in itertools.product(range(grid.repeats), zs):
        for x in xs:
            start = mounted._replace(repeat=repeat, x_m=x, z_m=z)
            points += [start._replace(y_m=y) for y in ys]
            ys.reverse()
        xs.reverse()
    if problem := stage_path_problem(range_file, points):
        raise key_error(scan.source, "x", problem, remedy="keep the grid clear of it")
    return points
