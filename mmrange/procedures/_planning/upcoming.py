"""The points that are still to be measured, of which a batch takes the first few."""

import collections
import itertools
from collections.abc import Iterable, Iterator

from mmrange.data._runs.records import Point


class Upcoming:
    """A queue of points with their numbers in the plan. It reads only as far ahead as somebody looks."""

    def __init__(self, numbered: Iterable[tuple[int, Point]]) -> None:
        self._unread = iter(numbered)
        self._read: collections.deque[tuple[int, Point]] = collections.deque()

    def __bool__(self) -> bool:
        return self._has(0)

    @property
    def first(self) -> tuple[int, Point]:
        self._has(0)
        return self._read[0]

    def alike(self) -> Iterator[Point]:
        """The first point, and those that follow it without a gap and differ from it only in direction."""
        first_number, first = self.first
        for place in itertools.takewhile(self._has, itertools.count()):
            number, point = self._read[place]
            if number != first_number + place or _circumstances(point) != _circumstances(first):
                return
            yield point

    def take(self, count: int) -> list[Point]:
        self._has(count - 1)
        return [self._read.popleft()[1] for _ in range(count)]

    def _has(self, place: int) -> bool:
        if place >= len(self._read):
            self._read.extend(itertools.islice(self._unread, place + 1 - len(self._read)))
        return place < len(self._read)


def _circumstances(point: Point) -> tuple[object, ...]:
    return point.mounting, point.repeat, point.states
