"""Messages and errors in the window's words."""

from mmrange.app._window.widgets.vocabulary import WINDOW
from mmrange.data._errors import MmrangeError, explanation_of
from mmrange.data._wording import Vocabulary, worded


def for_the_window(text: str) -> str:
    """A neutral text, with the window's fields and buttons in place of its options and commands."""
    return worded(text, WINDOW)


def message_of(error: BaseException, vocabulary: Vocabulary = WINDOW) -> str:
    """What the window says about any error, whether or not it was foreseen."""
    if isinstance(error, MmrangeError):
        return worded(explanation_of(error).with_notes, vocabulary)
    if isinstance(error, MemoryError):
        return "There is not enough memory for this; close some files, or choose fewer frequencies."
    return f"mmrange has met a fault of its own ({error!r}); please report it. Every stored point is safe."
