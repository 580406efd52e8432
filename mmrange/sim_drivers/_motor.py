"""The true motion of one simulated axis, in degrees or metres."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_Real = NDArray[np.float64]
_MOVES_KEPT = 16


class Flaws(NamedTuple):
    """How an axis departs from its profile. None of them changes where or when a move ends."""

    lag_s: float = 0.0
    ripple: float = 0.0
    """The peak change of the speed, as a share of it."""
    ripple_period: float = 1.0
    play: float = 0.0
    """The backlash between the encoder and the load."""


class Move(NamedTuple):
    """One move with a trapezoidal speed profile, or a rest if it has no length."""

    start_s: float
    arrival_s: float
    origin: float
    target: float
    load_origin: float
    ramp_s: float = 0.0
    acceleration: float = 0.0

    @property
    def top_speed(self) -> float:
        return self.acceleration * self.ramp_s


class Motor:
    """One axis, which remembers its latest moves."""

    def __init__(self, position: float, speed: float, acceleration: float, flaws: Flaws = Flaws()) -> None:  # noqa: B008
        self.speed = speed
        self.acceleration = acceleration
        self.flaws = flaws
        self._moves = deque([Move(0.0, 0.0, position, position, position)], maxlen=_MOVES_KEPT)

    @property
    def target(self) -> float:
        return self._moves[-1].target

    @property
    def arrival_s(self) -> float:
        return self._moves[-1].arrival_s

    def move(self, target: float, now: float) -> None:
        origin = self.position(now)
        distance = abs(target - origin)
        ramp_s = min(self.speed / self.acceleration, math.sqrt(distance / self.acceleration))
        duration_s = ramp_s + distance / (self.acceleration * ramp_s) if distance else 0
        load = self.load_position(now)
        self._moves.append(Move(now, now + duration_s, origin, target, load, ramp_s, self.acceleration))

    def halt(self, now: float) -> None:
        position = self.position(now)
        self._moves.append(Move(now, now, position, position, self.load_position(now)))

    def place(self, position: float) -> None:
        """Put the axis at a position at once, as if the latest command had done so."""
        start_s = self._moves.pop().start_s
        self._moves.append(Move(start_s, start_s, position, position, position))

    def position(self, now: float) -> float:
        """Return the position at the encoder."""
        return self.target if now >= self.arrival_s else float(self.path(np.array([now]))[0])

    def load_position(self, now: float) -> float:
        """Return the position of what the axis carries."""
        return float(self.load_path(np.array([now]))[0]) if self.flaws.play else self.position(now)

    def path(self, times: _Real) -> _Real:
        """Return the positions at the encoder."""
        return self._over_the_moves(self._followed, times)

    def load_path(self, times: _Real) -> _Real:
        """Return the positions of what the axis carries."""
        return self._over_the_moves(self._carried, times)

    def moves_between(self, start_s: float, end_s: float) -> list[Move]:
        """Return the moves that are under way at some time between these two, the latest first."""
        moves = []
        cut_short_s = math.inf
        for move in reversed(self._moves):
            if max(move.start_s, start_s) < min(move.arrival_s, cut_short_s, end_s):
                moves.append(move)
            if move.start_s <= start_s:
                break
            cut_short_s = move.start_s
        return moves

    def top_speed_between(self, start_s: float, end_s: float) -> float:
        """Return the highest speed of the moves between two times, whatever speed has been set since."""
        speeds = (move.top_speed for move in self.moves_between(start_s, end_s))
        return max(speeds, default=0.0) * (1 + self.flaws.ripple)

    def is_moving_at(self, times: _Real) -> NDArray[np.bool_]:
        return self._over_the_moves(lambda move, t: move.arrival_s - t, times) > 0

    def load_span(self, move: Move) -> tuple[float, float]:
        """Return where the load starts and ends in a move."""
        return move.load_origin, float(self._carried(move, np.array([move.arrival_s]))[0])

    def _over_the_moves(self, of_move: Callable[[Move, _Real], _Real], times: _Real) -> _Real:
        """Return what `of_move` gives at each time, for the move that was the latest then."""
        moves = reversed(self._moves)
        later = next(moves)
        values = of_move(later, times)
        first_s = times.min()
        for move in moves:
            if later.start_s <= first_s:
                break
            values = np.where(times < later.start_s, of_move(move, times), values)
            later = move
        return values

    def _followed(self, move: Move, times: _Real) -> _Real:
        if move.origin == move.target:
            return np.full(times.shape, move.target)
        total = move.arrival_s - move.start_s
        ramp = move.ramp_s
        t = np.minimum(np.maximum(times - move.start_s, 0), total)
        speeding = np.minimum(t, ramp)
        braking = np.maximum(t - (total - ramp), 0)
        covered = move.acceleration * (speeding**2 / 2 + ramp * (t - speeding) - braking**2 / 2)
        direction = math.copysign(1, move.target - move.origin)
        lag_s, ripple, period, _ = self.flaws
        if lag_s or ripple:
            # Both go with the speed, so they vanish at the ends.
            share_of_speed = (speeding - braking) / ramp
            covered -= lag_s * move.top_speed * share_of_speed
            per_unit = 2 * math.pi / period
            cycle = np.sin(per_unit * (move.origin + direction * covered))
            covered += direction * ripple / per_unit * share_of_speed * cycle
            covered = np.minimum(np.maximum(covered, 0), abs(move.target - move.origin))
        return np.where(times >= move.arrival_s, move.target, move.origin + direction * covered)

    def _carried(self, move: Move, times: _Real) -> _Real:
        positions = self._followed(move, times)
        if not self.flaws.play:
            return positions
        half = self.flaws.play / 2
        return np.minimum(np.maximum(move.load_origin, positions - half), positions + half)
