"""Code that a file names runs only once the user has trusted that file on this PC.

Naming a file on the command line or in Python trusts it. Opening it in the window, or reaching it through a
run, does not: it may be a colleague's.
"""

import contextlib
import json
import os
import urllib.parse
from dataclasses import dataclass
from pathlib import Path

from mmrange.data._errors import InputError, MmrangeError
from mmrange.data._files import make_folder, write_bytes
from mmrange.data._settings.campaign_file import CampaignFile, load_campaign
from mmrange.data._settings.instruments import SIMULATED, InstrumentSettings
from mmrange.data._settings.range_file import RangeFile, load_range
from mmrange.procedures._motion.state_folder import file_name, state_folder

_PLAIN_VISA_LIBRARIES = (None, "@py", "@ivi")
_trusted_now: set[Path] = set()
"""For a state folder that cannot be written."""


@dataclass(frozen=True)
class NamedCode:
    """The code that a file names, a line for each piece.

    The trust holds for this file and these lines, so a file that comes to name other code is asked for anew.
    """

    file: str
    lines: tuple[str, ...]

    @property
    def text(self) -> str:
        return "\n".join(
            [f"{self.file} names code to run on this PC:", *(f"  {line}" for line in self.lines)]
        )

    @property
    def is_trusted(self) -> bool:
        if not self.lines or self._mark in _trusted_now:
            return True
        try:
            return self._mark.is_file()
        except OSError:
            return False

    def trust(self) -> None:
        if self.is_trusted:
            return
        try:
            make_folder(self._mark.parent)
            write_bytes(self._mark, self.text.encode(errors="replace"))
        except MmrangeError:
            _trusted_now.add(self._mark)

    def require_trust(self) -> None:
        if not self.is_trusted:
            raise Untrusted(self)

    @property
    def _mark(self) -> Path:
        identity = json.dumps([os.path.normcase(self.file), *self.lines])
        return state_folder() / "trusted" / file_name(identity, ".txt")


class Untrusted(InputError):
    """A file names code that the user has not trusted. None of it has run; a front end shows it, and asks."""

    def __init__(self, code: NamedCode) -> None:
        super().__init__(
            f"{code.file} names code to run ({'; '.join(code.lines)}), and is not trusted on this PC yet",
            remedy="trust it only if you know where it comes from",
        )
        self.code = code


def code_of_range(range_file: RangeFile, file: str | None = None) -> NamedCode:
    """The classes and libraries that a range file names. A built-in or installed driver is not among them."""
    lines = []
    for key, instrument in range_file.settings.instruments.items():
        lines += code_of_instrument(key, instrument)
    return NamedCode(file or str(range_file.path or range_file.source), tuple(lines))


def code_of_instrument(key: str, instrument: InstrumentSettings) -> list[str]:
    lines = []
    if ":" in instrument.model:
        lines.append(f"`{key}.model` imports the Python class {instrument.model!r}")
    if instrument.visa_library not in _PLAIN_VISA_LIBRARIES and instrument.address != SIMULATED:
        lines.append(f"`{key}.visa_library` loads the library {instrument.visa_library!r}")
    return lines


def code_of_campaign(campaign: CampaignFile) -> NamedCode:
    notify = campaign.settings.notify
    lines = []
    if notify.command:
        lines.append(f"`notify.command` runs {json.dumps(notify.command, ensure_ascii=False)}")
    if notify.webhook:  # the rest of the address may be a secret
        host = "another host"
        with contextlib.suppress(ValueError):
            host = urllib.parse.urlsplit(notify.webhook).hostname or host
        lines.append(f"`notify.webhook` sends messages to {host}")
    return NamedCode(str(campaign.folder / Path(campaign.source).name), tuple(lines))


def admit(range_file: RangeFile) -> None:
    """Trust a range file that the user has named, and require trust of any other, before a driver is loaded."""
    code = code_of_range(range_file)
    if not range_file.named:
        code.require_trust()
    elif range_file.path:
        code.trust()


def trust_file(path: Path) -> None:
    """Trust a range file, or a campaign file with its range. What is wrong with it is said when it is opened."""
    with contextlib.suppress(InputError):
        campaign = load_campaign(path)
        code_of_campaign(campaign).trust()
        path = campaign.range_path or path
    with contextlib.suppress(InputError):
        code_of_range(load_range(path)).trust()
