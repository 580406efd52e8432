"""Users' text made fit to be shown in a figure or on a page."""

import re

from mmrange.app._console.wording import TERMINAL
from mmrange.data._wording import worded

_UNFIT = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_REORDERING = re.compile(r"[\u202a-\u202e\u2066-\u2069]")


def readable(text: str) -> str:
    """Text that every encoder, font and format takes.

    Python keeps each byte of a file's name that is not UTF-8 as a lone surrogate. Such a byte is read as
    Windows-1252, like those in a text file. Any other surrogate, or a control character, becomes U+FFFD.
    The marks that override the direction of writing are dropped, since they would reverse the numbers after a name.
    """
    if text.isascii() and text.isprintable():
        return text
    return _UNFIT.sub(_replacement, _REORDERING.sub("", worded(text, TERMINAL)))


def _replacement(found: re.Match[str]) -> str:
    if "\udc80" <= found[0] <= "\udcff":
        return found[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")
    return "\ufffd"
