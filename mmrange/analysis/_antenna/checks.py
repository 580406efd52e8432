"""Checks that several analyses make."""

from collections.abc import Sequence

from mmrange.analysis._result import Real, where
from mmrange.data._findings import Finding, warning

_CLEAR_DB = 30.0


def check_noise(
    what: str, above_db: Real, frequency_hz: Real, keys: Sequence[str], less_noise: str
) -> list[Finding]:
    """Check that a level, which lies `above_db` over the noise, is clear of it. The figures `keys` rest on it."""
    noisy = above_db < _CLEAR_DB
    if not noisy.any():
        return []
    message = (
        f"{what} is as little as {above_db[noisy].min():z.0f} dB above the noise{where(frequency_hz, noisy)}; "
        f"{less_noise}, or average."
    )
    return [warning("near-noise", message, keys)]
