"""A set of point numbers, held as its unbroken stretches. Even a million points are mostly one stretch."""

import bisect
import itertools
from collections.abc import Iterable, Iterator

_MOST_DESCRIBED = 8  # stretches


class PointSet:
    """An immutable set of point numbers, which iterates in ascending order."""

    def __init__(self, stretches: Iterable[range] = ()) -> None:
        joined: list[range] = []
        for stretch in sorted(filter(None, stretches), key=lambda stretch: stretch.start):
            if joined and stretch.start <= joined[-1].stop:
                joined[-1] = range(joined[-1].start, max(joined[-1].stop, stretch.stop))
            else:
                joined.append(stretch)
        self.stretches = tuple(joined)

    @classmethod
    def between(cls, start: int, stop: int) -> "PointSet":
        """From `start` up to, but without, `stop`."""
        return cls([range(start, stop)])

    @classmethod
    def of(cls, numbers: Iterable[int]) -> "PointSet":
        return cls(range(number, number + 1) for number in numbers)

    def __len__(self) -> int:
        return sum(map(len, self.stretches))

    def __iter__(self) -> Iterator[int]:
        return itertools.chain.from_iterable(self.stretches)

    def __contains__(self, number: int) -> bool:
        after = bisect.bisect_right(self.stretches, number, key=lambda stretch: stretch.start)
        return after > 0 and number in self.stretches[after - 1]

    def __or__(self, other: "PointSet") -> "PointSet":
        return PointSet(self.stretches + other.stretches)

    def __and__(self, other: "PointSet") -> "PointSet":
        return self - (self - other)

    def __sub__(self, other: "PointSet") -> "PointSet":
        left = []
        for stretch in self.stretches:
            start = stretch.start
            first = bisect.bisect_right(other.stretches, start, key=lambda taken: taken.stop)
            end = bisect.bisect_left(other.stretches, stretch.stop, key=lambda taken: taken.start)
            for taken in other.stretches[first:end]:
                left.append(range(start, taken.start))
                start = taken.stop
            left.append(range(start, stretch.stop))
        return PointSet(left)

    @property
    def end(self) -> int:
        """The number after the last."""
        return self.stretches[-1].stop if self.stretches else 0

    def describe(self) -> str:
        """The numbers for a message, counted from one as people do, like "3, 8 to 10"."""
        shown = [
            f"{stretch.start + 1} to {stretch.stop}" if len(stretch) > 1 else str(stretch.stop)
            for stretch in self.stretches[:_MOST_DESCRIBED]
        ]
        text = ", ".join(shown)
        return f"{text} and more" if len(self.stretches) > _MOST_DESCRIBED else text
