"""What a lab chooses about a report, apart from the options of its analyses."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from mmrange.analysis._registry import analyses
from mmrange.app._reports.pictures import Picture

Paper = Literal["a4", "letter"]

SHEET = "sheet"
"""The data sheet is always there. It has a name so that it can be chosen alone."""
DESCRIPTION = "description"
KEY_FIGURES = "key-figures"
FINDINGS = "findings"
"""The warnings and notes, which cannot be left out."""
SETTINGS = "settings"


def section_names() -> tuple[str, ...]:
    """The sections that can be chosen or left out, in their order."""
    of_one_file = (analysis.name for analysis in analyses() if not analysis.file_named)
    return (DESCRIPTION, KEY_FIGURES, *of_one_file, "compare", SETTINGS)


@dataclass(frozen=True)
class Presentation:
    sections: tuple[str, ...] = ()
    """Without any, all are shown."""
    without: tuple[str, ...] = ()
    logo: Picture | None = None
    photo: Picture | None = None
    operator: str = ""
    paper: Paper = "a4"
    picture_files: tuple[Path, ...] = ()
    """No output may replace them."""

    def shows(self, section: str) -> bool:
        return section not in self.without and (not self.sections or section in self.sections)

    @property
    def pictures(self) -> dict[str, Picture]:
        return {name: picture for name, picture in (("logo", self.logo), ("photo", self.photo)) if picture}


PLAIN = Presentation()
