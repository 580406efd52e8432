"""Whether an axis in flight is where its move allows it to be.

It guards the range, and not the data, which a fit of the track judges far more finely. So its bounds are wide enough
for a servo's lag and ripple, and for a controller that accelerates otherwise than the range file says. A poll's
position was taken at some time between its two stamps, and each bound takes the stamp that favours the axis. So a
host that stalls cannot trip it.
"""

from mmrange.data._flights.records import Poll
from mmrange.data._settings.axes import RotaryAxis
from mmrange.drivers._axis import move_time_s
from mmrange.procedures._routing.flight_paths import FlightPath

_FASTEST = 1.25
_SLOWEST = 0.5
"""Shares of the commanded speed."""
_WEAKEST = 0.1
"""The share of the range file's acceleration that a controller must reach."""
_CATCHING_UP_S = 0.3
"""The lag that a servo may make good at once."""
_PATIENCE_S = 1.0
"""For a controller to begin, and for a position that is reported late."""
_ARRIVING_S = 5.0
"""For a servo that is at its target to say so."""
_LEAST_MARGIN_DEG = 0.1


class FlightProfile:
    """Follows the polls of one move. Distances count from its start towards its end."""

    def __init__(self, settings: RotaryAxis, path: FlightPath, speed_deg_s: float, command: Poll) -> None:
        """`command` has the stamps of the command that began the move."""
        self._path = path
        self._length_deg = abs(path.end_deg - path.start_deg)
        self._speed_deg_s = speed_deg_s
        self._margin_deg = max(3 * settings.tolerance, _LEAST_MARGIN_DEG)
        self._leap_deg = self._margin_deg + abs(settings.backlash) + _CATCHING_UP_S * speed_deg_s
        """How far a motor may leap ahead, as it crosses the backlash or makes good its lag."""
        self._progress_deg = 2 * settings.tolerance
        weak = settings.model_copy(update={"acceleration": _WEAKEST * settings.acceleration})
        self._stall_s = _PATIENCE_S + move_time_s(weak, 2 * self._progress_deg, _SLOWEST * speed_deg_s)
        # Against the slowest steady pace, each of the two ramps loses up to a quarter of its own time.
        self._late_s = self._stall_s + speed_deg_s / weak.acceleration / 2
        self._furthest_deg = 0.0
        self._progress = (0.0, command.answered_s)
        """The distance at which it was last seen to have come on, and when."""
        self._fast_line_deg = -_FASTEST * speed_deg_s * command.sent_s
        self._slow_line_deg = -_SLOWEST * speed_deg_s * command.answered_s
        """The distances at time zero of two lines, between which all the polls so far confine the axis."""

    def is_at_the_end(self, position_deg: float) -> bool:
        return abs(position_deg - self._path.end_deg) <= self._margin_deg

    def problem(self, poll: Poll) -> str | None:
        """Take in a poll. What is wrong with it completes the sentence "In flight, the axis ..."."""
        covered_deg = self._path.sign * (poll.position_deg - self._path.start_deg)
        problem = self._astray(covered_deg) or self._early(covered_deg, poll) or self._late(covered_deg, poll)
        self._furthest_deg = max(self._furthest_deg, covered_deg)
        fast_line_deg = covered_deg - _FASTEST * self._speed_deg_s * poll.sent_s
        slow_line_deg = covered_deg - _SLOWEST * self._speed_deg_s * poll.answered_s
        self._fast_line_deg = min(self._fast_line_deg, fast_line_deg)
        self._slow_line_deg = max(self._slow_line_deg, slow_line_deg)
        return problem

    def _astray(self, covered_deg: float) -> str | None:
        if not covered_deg <= self._length_deg + self._margin_deg:
            return "ran past its target"
        if covered_deg < self._furthest_deg - 2 * self._margin_deg:
            return "went backwards"
        return None

    def _early(self, covered_deg: float, poll: Poll) -> str | None:
        most_deg = self._fast_line_deg + _FASTEST * self._speed_deg_s * poll.answered_s
        return "ran faster than it was told" if covered_deg > most_deg + self._leap_deg else None

    def _late(self, covered_deg: float, poll: Poll) -> str | None:
        if covered_deg > self._progress[0] + self._progress_deg:
            self._progress = covered_deg, poll.answered_s
        standing_s = poll.sent_s - self._progress[1]
        if self.is_at_the_end(poll.position_deg):
            is_overdue = poll.moving and standing_s > self._stall_s + _ARRIVING_S
            return "did not come to rest at its target" if is_overdue else None
        if standing_s > self._stall_s:
            return "stalled"
        least_deg = self._slow_line_deg + _SLOWEST * self._speed_deg_s * (poll.sent_s - self._late_s)
        return "fell far behind its speed" if covered_deg < least_deg - self._margin_deg else None
