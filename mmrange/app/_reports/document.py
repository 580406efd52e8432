"""What a report says, as plain values. The web page and the PDF are two renderings of it."""

from dataclasses import dataclass, field

from mmrange.app._reports.contents import Rows
from mmrange.app._reports.report_findings import Remark


@dataclass
class Illustration:
    name: str
    """The key of its SVG among the report's drawings."""
    caption: str


@dataclass
class Reading:
    """One cell of the key figures."""

    value: str
    uncertainty: str = ""
    """Like "± 0.25"."""
    in_doubt: bool = False


@dataclass
class KeyFigure:
    label: str
    unit: str
    readings: list[Reading]
    """One for each of its table's frequencies."""
    comment: str
    """What its uncertainty covers, and what it assumes."""
    remarks: list[Remark]


@dataclass
class KeyTable:
    title: str
    frequencies: list[str]
    figures: list[KeyFigure]
    legend: str


@dataclass
class Column:
    label: str
    unit: str
    cells: list[str]
    remarks: list[Remark]
    width: int
    """In characters, on paper."""
    is_text: bool


@dataclass
class DataTable:
    title: str
    parts: list[list[Column]]
    """Its columns, in groups that each fit the paper. Each group begins with the first column."""
    printed_rows: list[int]
    thinned_on_screen: str = ""
    thinned_in_print: str = ""
    """These say so if rows are left out."""


@dataclass
class Section:
    name: str
    title: str
    cautions: list[str] = field(default_factory=list)
    """What the reader must know lest its numbers be taken for others, or for more than they are."""
    paragraphs: list[str] = field(default_factory=list)
    """The user's own text."""
    facts: list[str] = field(default_factory=list)
    key_table: KeyTable | None = None
    illustrations: list[Illustration] = field(default_factory=list)
    tables: list[DataTable] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)
    """Those that name its figures."""
    statements: dict[str, list[Remark]] = field(default_factory=dict)
    """Those that it states in full, by heading."""
    settings: dict[str, Rows] = field(default_factory=dict)


@dataclass
class Verdict:
    outcome: str
    """It is "pass", "fail", "in doubt" or "not judged"."""
    headline: str
    limits: list[str]
    """The worst first."""
    rule: str
    """What the verdict leaves out and assumes."""


@dataclass
class DataSheet:
    """The first page. Each of its texts and lists is bounded, so that it fits on one page."""

    kind: str
    """It calls itself a measurement's report only if the data is known to be measured."""
    title: str
    notes: str
    details: Rows
    simulated: str
    verdict: Verdict | None
    key_table: KeyTable | None
    facts: Rows
    illustrations: list[Illustration]
    assumptions: str
    """Those that concern the whole page."""
    warnings: list[Remark]
    """In brief."""
    further_causes: list[Remark]
    """Warnings that matter too, and of which only the cause has room."""
    the_rest: str
    """How many warnings and notes follow."""
    lines: int = 0
    """About how many lines of text it holds."""


@dataclass
class Document:
    sheet: DataSheet
    sections: list[Section]
    author: str
    paper: str
    colophon: str
