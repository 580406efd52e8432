"""The manual, read in the window. It comes with the program, so a lab's PC needs no network for it."""

import re
import sysconfig
from pathlib import Path

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QDesktopServices, QImage, QTextCursor, QTextDocument
from PySide6.QtWidgets import QTextBrowser, QWidget

import mmrange
from mmrange.app._window.widgets.basic import Choice, button, column, row
from mmrange.app._window.widgets.dialogs import Dialog, ask

_FIRST_PAGE = "window.md"
_PICTURE_WIDTH = 800


def manual_folder() -> Path | None:
    """That of a checkout, or else the one that was installed."""
    installed = (Path(sysconfig.get_path("data", scheme)) for scheme in _schemes())
    folders = [
        Path(mmrange.__file__).parents[1] / "docs",
        *(each / "share/mmrange/manual" for each in installed),
    ]
    return next((folder for folder in folders if (folder / _FIRST_PAGE).is_file()), None)


def _schemes() -> tuple[str, str]:
    return sysconfig.get_default_scheme(), sysconfig.get_preferred_scheme("user")


def show_manual(parent: QWidget, page: str = _FIRST_PAGE) -> None:
    if folder := manual_folder():
        ManualDialog(parent, folder).show_page(QUrl.fromLocalFile(folder / page))
    else:
        text = "This installation lacks the manual. It is the folder docs of mmrange's source."
        ask(parent, "Manual", text, {}, "Close")


def _contents(folder: Path) -> list[tuple[str, Path]]:
    """The index, and the pages in its order and by its names. Those that it indents stay indented."""
    index = folder / "index.md"
    entries = re.findall(r"^( *)- \[(.*?)\]\(([^)#]*\.md)\)", index.read_text("utf-8"), re.MULTILINE)
    pages = [(2 * indent + title.replace("`", ""), folder / name) for indent, title, name in entries]
    return [("Contents", index), *pages]


def _anchor_of(heading: str) -> str:
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


class _Pages(QTextBrowser):
    def loadResource(self, kind: int, name: QUrl | str) -> object:
        """A picture that is wider than the text is scaled down."""
        if kind != QTextDocument.ResourceType.ImageResource.value:
            return super().loadResource(kind, name)
        picture = QImage(self.source().resolved(QUrl(name)).toLocalFile())
        if picture.width() <= _PICTURE_WIDTH:
            return picture
        return picture.scaledToWidth(_PICTURE_WIDTH, Qt.TransformationMode.SmoothTransformation)


class ManualDialog(Dialog):
    def __init__(self, parent: QWidget, folder: Path) -> None:
        super().__init__(parent, "Manual")
        self.text = _Pages(openLinks=False)
        self.text.document().setDocumentMargin(16)
        self.text.anchorClicked.connect(lambda link: self.show_page(self.text.source().resolved(link)))
        self.contents = Choice(
            _contents(folder),
            "The manual's pages",
            lambda: self.show_page(QUrl.fromLocalFile(self.contents.value)),
        )
        self.text.sourceChanged.connect(lambda source: self.contents.choose(Path(source.toLocalFile())))
        back = button("Back", "", self.text.backward)
        buttons = row(back, self.contents, None, button("Close", "", self.reject))
        self.present(column(buttons, self.text, grow=self.text), _PICTURE_WIDTH + 100, 560)

    def show_page(self, address: QUrl) -> None:
        if not address.isLocalFile():
            QDesktopServices.openUrl(address)
        elif address.fileName().endswith(".md") and Path(address.toLocalFile()).is_file():
            self.text.setSource(address, QTextDocument.ResourceType.MarkdownResource)
            self._scroll_to(address.fragment())

    def _scroll_to(self, anchor: str) -> None:
        block = self.text.document().begin()
        while anchor and block.isValid():
            if block.blockFormat().headingLevel() and _anchor_of(block.text()) == anchor:
                self.text.moveCursor(QTextCursor.MoveOperation.End)  # so that the heading comes to the top
                self.text.setTextCursor(QTextCursor(block))
                return
            block = block.next()
