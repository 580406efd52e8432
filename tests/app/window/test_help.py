"""The manual in the window."""

from PySide6.QtCore import QUrl
from PySide6.QtGui import QImage, QTextDocument
from PySide6.QtWidgets import QWidget

from mmrange.app._window.widgets.manual import ManualDialog


def test_pages_come_in_the_order_of_the_index_and_only_wide_pictures_are_scaled(qtbot, tmp_path):
    (tmp_path / "tutorials").mkdir()
    (tmp_path / "index.md").write_text("- [Zebra](tutorials/z.md): first.\n- [Ant](a.md)\n", "utf-8")
    (tmp_path / "tutorials" / "z.md").write_text("# Z\n\n![](../200.png) ![](../1600.png)\n", "utf-8")
    for width in (200, 1600):
        QImage(width, 100, QImage.Format.Format_RGB32).save(str(tmp_path / f"{width}.png"))
    qtbot.addWidget(parent := QWidget())
    manual = ManualDialog(parent, tmp_path)
    assert [manual.contents.itemText(row) for row in range(3)] == ["Contents", "Zebra", "Ant"]
    manual.show_page(QUrl.fromLocalFile(tmp_path / "tutorials" / "z.md"))
    assert manual.contents.currentText() == "Zebra"
    kind = QTextDocument.ResourceType.ImageResource.value
    assert [manual.text.loadResource(kind, f"../{width}.png").width() for width in (200, 1600)] == [200, 800]
