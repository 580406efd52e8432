"""A list of frequencies as the linear segments that an analyser sweeps."""

from collections.abc import Sequence

import numpy as np

_ON_THE_STEP = 1e-10
"""How near a frequency must be to a segment's next step, as a share of itself. An analyser is held to ten times it."""


def linear_segments(frequency_hz: Sequence[float]) -> list[tuple[float, ...]]:
    """Ascending frequencies as the fewest stretches of even steps. Only the last can be a single frequency."""
    segments = []
    first = 0
    while first < len(frequency_hz):
        end = min(first + 2, len(frequency_hz))
        step_hz = frequency_hz[end - 1] - frequency_hz[first]
        while end < len(frequency_hz):
            next_step_hz = frequency_hz[first] + (end - first) * step_hz
            if abs(frequency_hz[end] - next_step_hz) > _ON_THE_STEP * next_step_hz:
                break
            end += 1
        segments.append(tuple(frequency_hz[first:end]))
        first = end
    return segments


def partial_sweeps(frequency_hz: Sequence[float], max_segments: int) -> list[tuple[float, ...]]:
    """The frequencies of each sweep that an analyser needs for them, if one sweep may have so many segments."""
    segments = linear_segments(frequency_hz)
    return [
        tuple(hz for segment in segments[first : first + max_segments] for hz in segment)
        for first in range(0, len(segments), max_segments)
    ]


def has_even_steps(frequency_hz: Sequence[float]) -> bool:
    """Whether frequencies that an analyser has reported are those of one linear sweep."""
    even_hz = np.linspace(frequency_hz[0], frequency_hz[-1], len(frequency_hz))
    return np.allclose(frequency_hz, even_hz, rtol=2e-9, atol=0)
