"""How a complex factor on S21 is put into words."""

import numpy as np

from mmrange.analysis._result import DB_PER_NEPER, Complex


def size_in_words(logarithm: Complex) -> str:
    """How large a factor is, in words, from its natural logarithm."""
    return (
        f"up to {DB_PER_NEPER * np.abs(logarithm.real).max():.2f} dB and "
        f"{np.degrees(np.abs(logarithm.imag).max()):.1f}°"
    )
