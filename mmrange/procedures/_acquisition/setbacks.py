"""What has gone wrong with a run's flights, and so what is still worth trying."""

from collections.abc import Iterable

_TRIES = 2
_STEPPED_IN_A_ROW = 3
"""After so many stretches in a row that had to be stepped, only one in so many gets a single try."""
_MOST_CALIBRATIONS = 4
"""In one session."""
_THINNED_FAILURES = 2
"""After so many stretches that passed only unthinned, the antenna's radius is no longer believed."""


class Retries:
    """How often a stretch is flown before it is stepped. A stretch is known by the number of its first point."""

    def __init__(self, failed_earlier: Iterable[range]) -> None:
        self._failed = list(failed_earlier)
        """The points of each flight that has failed, in earlier sessions too."""
        self._stepped_in_a_row = 0
        self.has_given_up = False
        """Whether any stretch of this session had to be stepped."""

    @property
    def has_failures(self) -> bool:
        return bool(self._failed)

    def failures_at(self, index: int) -> int:
        return sum(index in points for points in self._failed)

    def are_used_up_at(self, index: int) -> bool:
        return self.failures_at(index) >= self._allowed()

    def note_failed(self, points: range) -> None:
        self._failed.append(points)

    def note_passed(self) -> None:
        self._stepped_in_a_row = 0

    def note_given_up(self) -> None:
        self._stepped_in_a_row += 1
        self.has_given_up = True

    def _allowed(self) -> int:
        if self._stepped_in_a_row < _STEPPED_IN_A_ROW:
            return _TRIES
        return 0 if self._stepped_in_a_row % _STEPPED_IN_A_ROW else 1


class Recalibrations:
    """A flight that fails for its timing has that calibrated again, but not without end."""

    def __init__(self) -> None:
        self._calibrations = 0
        self._repeated_on: int | None = None
        """The stretch on which the timing was last calibrated again."""

    def are_allowed_on(self, index: int) -> bool:
        return self._repeated_on != index and self._calibrations < _MOST_CALIBRATIONS

    def note_calibration(self, index: int, *, is_repeat: bool) -> None:
        self._calibrations += 1
        if is_repeat:
            self._repeated_on = index


class RadiusDoubt:
    """A stretch that fails when it is thinned, and passes when it is not, speaks against the antenna's radius."""

    def __init__(self) -> None:
        self._failed_thinned: int | None = None
        """The latest stretch whose thinned flight left a residual."""
        self._passed_only_unthinned = 0

    def note_thinned_residual(self, index: int) -> None:
        self._failed_thinned = index

    def note_passed(self, index: int) -> None:
        if self._failed_thinned == index:
            self._passed_only_unthinned += 1

    @property
    def rules_out_thinning(self) -> bool:
        return self._passed_only_unthinned >= _THINNED_FAILURES
