"""The poses among which a router looks for a way round the zones."""

import itertools
from collections.abc import Callable, Iterable, Iterator

from mmrange.data._geometries.geometry import Pose


def moved(pose: Pose, index: int, position: float) -> Pose:
    """A pose with one axis elsewhere."""
    return (*pose[:index], position, *pose[index + 1 :])


class PoseGrid:
    """The positions of each axis along which a search moves, in rising order."""

    def __init__(self, lines: Iterable[Iterable[float]]) -> None:
        self.lines = [sorted(set(positions)) for positions in lines]

    def including(self, poses: Iterable[Pose]) -> "PoseGrid":
        poses = list(poses)
        return PoseGrid([*line, *(pose[index] for pose in poses)] for index, line in enumerate(self.lines))

    def poses(self) -> Iterator[Pose]:
        return itertools.product(*self.lines)

    def rays(self, pose: Pose) -> Iterator[Iterator[Pose]]:
        """The poses in each direction along each axis from one, the nearest first."""
        for index, line in enumerate(self.lines):
            place = line.index(pose[index])
            for positions in (line[place + 1 :], line[:place][::-1]):
                yield map(moved, itertools.repeat(pose), itertools.repeat(index), positions)

    def corners_round(self, pose: Pose) -> Iterator[Pose]:
        """The corners of the cell in which any pose lies."""
        sides = []
        for line, position in zip(self.lines, pose, strict=True):
            below = [each for each in line if each <= position]
            above = [each for each in line if each > position]
            sides.append(below[-1:] + above[:1])
        return itertools.product(*sides)

    def reachable(self, sources: list[Pose], is_blocked: Callable[[Pose, Pose], object]) -> set[Pose]:
        """Every pose to which clear moves lead from any of the sources."""
        reached = set(sources)
        frontier = list(sources)
        while frontier:
            pose = frontier.pop()
            for ray in self.rays(pose):
                neighbour = next(ray, None)
                if neighbour is not None and neighbour not in reached and not is_blocked(pose, neighbour):
                    reached.add(neighbour)
                    frontier.append(neighbour)
        return reached
