"""A person at the window: they find controls by what is written on them, and click and type."""

import time

from PySide6.QtCore import QEvent, QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import (
    QAbstractButton,
    QApplication,
    QDialog,
    QFileDialog,
    QLabel,
    QLineEdit,
    QMenu,
    QPlainTextEdit,
    QTableWidget,
    QWidget,
)

from mmrange.app._window.forms.fields.composed import Composed
from mmrange.app._window.main_window import MainWindow
from mmrange.app._window.views.analyse.cut_charts import cuts

LEFT = Qt.MouseButton.LeftButton


def texts_in(window):
    """All that a window has to read, whether or not it is in view."""
    for widget in window.findChildren(QWidget):
        yield widget.toolTip()
        if isinstance(widget, QLabel | QAbstractButton):
            yield widget.text()
        elif isinstance(widget, QMenu):
            yield from (entry.text().replace("&", "") for entry in widget.actions())
        elif isinstance(widget, QPlainTextEdit):
            yield widget.toPlainText()
        elif isinstance(widget, QTableWidget):
            for item in filter(None, widget.findItems("", Qt.MatchFlag.MatchContains)):
                yield item.text() + item.toolTip()


class Person:
    def __init__(self, range_path=None, speed="full"):
        self.window = window = MainWindow(range_path)
        window.resize(1366, 712)  # what a title bar and a task bar leave of 768 pixels
        window.show()
        self.context, self.station, self.prompt = window.context, window.context.station, window.prompt
        self.range, self.plan, self.measure, self.library, self.analyse, self.queue = window.pages.values()
        self.viewer = self.analyse.viewer
        self.choose(window.simulated.speed, speed)
        self.settle()

    @property
    def message(self):
        return self.context.banner.text

    def wait(self, condition, seconds=60):
        """The limit only keeps a broken test from hanging."""
        end = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < end, f"Still waiting. {self.message}"
            time.sleep(0.004)
            QApplication.processEvents()
            QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        self.context.refreshed.emit()
        QApplication.processEvents()

    def settle(self):
        context = self.context
        for _ in range(2):  # a new range starts a new rehearsal
            self.wait(
                lambda: (
                    not (
                        self.station.job
                        or context.analyst.task
                        or context.planner.task
                        or context.librarian.task
                        or self.plan.planning
                        or self.viewer.image.refocusing
                        or self.viewer.result.is_busy
                    )
                )
            )

    def go(self, page):
        self.tab(self.window.tabs, page)

    def view(self, title):
        """Click a view or a result in the Analyse page's list."""
        contents = self.analyse.contents
        listed = next(each for each in contents.titles if each.startswith(title))
        (item,) = contents.findItems(f"   {listed}", Qt.MatchFlag.MatchExactly)
        contents.scrollToItem(item)
        QTest.mouseClick(contents.viewport(), LEFT, pos=contents.visualItemRect(item).center())
        self.wait(lambda: not (self.context.analyst.task or self.viewer.result.is_busy))

    def cuts(self):
        return cuts(self.viewer.scene)

    def read_at(self, view, place):
        """Set a marker in a view, type its place, and return what it reads."""
        view = self.viewer.views[view]
        view.clear_markers()
        view.add_marker()
        view.reading.item(1, 2).setText(str(place))
        QApplication.processEvents()
        return view.reading.text().splitlines()[1].removeprefix("M1: ")

    def tab(self, bar, title):
        index = [bar.tabText(i) for i in range(bar.count())].index(title)
        QTest.mouseClick(bar, LEFT, pos=bar.tabRect(index).center())

    def button(self, text, within=None):
        found = [
            each
            for each in (within or self.window.centralWidget()).findChildren(QAbstractButton)
            if each.isVisible() and (text == each.objectName() or text == each.text().strip("▸▾→ "))
        ]
        assert len(found) == 1, (text, found)
        return found[0]

    def click(self, text, within=None):
        self.wait(lambda: self.button(text, within).isEnabled())
        found = self.button(text, within)
        QTest.mouseClick(found, LEFT, pos=QPoint(8, found.height() // 2))
        QApplication.processEvents()

    def type(self, field, text):
        field = self.window.findChild(QWidget, field) if isinstance(field, str) else field
        if isinstance(field, Composed):  # its text is shared out over its boxes
            assert field.isVisible()
            field.enter(str(text))
            return
        line = field if isinstance(field, QLineEdit) else field.line
        assert line.isVisible()
        line.selectAll()
        QTest.keyClick(line, Qt.Key.Key_Delete)
        QTest.keyClicks(line, str(text))
        QTest.keyClick(line, Qt.Key.Key_Return)

    def choose(self, box, text):
        index = box.findText(text, Qt.MatchFlag.MatchStartsWith)
        assert index >= 0, text
        box.setCurrentIndex(index)
        box.activated.emit(index)

    def menu(self, *path):
        menu = self.window.menuBar()
        for text in path:
            action = next(each for each in menu.actions() if each.text().replace("&", "") == text)
            if menu := action.menu():
                menu.aboutToShow.emit()
        action.trigger()

    def example(self, title):
        next(each for each in self.plan.examples_menu.actions() if each.text() == title).trigger()

    def dialog(self, title=""):
        def found():
            return [
                each
                for each in self.window.findChildren(QDialog)
                if each.isVisible() and title in each.windowTitle()
            ]

        self.wait(found)
        assert not QApplication.activeModalWidget(), "a modal dialog would block Stop"
        return found()[-1]

    def pick(self, path):
        dialog = self.dialog()
        assert isinstance(dialog, QFileDialog)
        dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
        dialog.accept()

    def question(self):
        self.wait(lambda: (shown := self.prompt.question) and not shown.answered.is_set())
        return self.prompt.question

    def confirm_hook(self, offset="0°"):
        assert self.question().kind == "hook"
        self.choose(self.prompt.hook, offset)
        self.click("The hook is there", self.prompt)

    def do_step(self):
        text = self.question().text
        self.click("Done, and I am clear of the range", self.prompt)
        return text

    def open(self, *paths):
        self.window.open_files(list(paths))
        self.settle()

    def stop_and_resume_alone(self):
        """Stop at the manual step that is open, and leave the rest to the simulated operator."""
        self.click("stop", self.prompt)
        self.settle()
        self.click("Skip the manual steps")
        self.click("Resume")
        self.settle()

    def replay(self, run):
        """Make a run the scene, and measure its own scan."""
        self.go("Range")
        self.click("Replay…")
        self.type((dialog := self.dialog("Replay")).file, run)
        self.click("Use it", dialog)
        self.settle()
        if not self.window.simulated.unattended.isChecked():
            self.click("Skip the manual steps")
        self.go("Measure")
        self.click("Start")
        self.settle()

    def leave(self):
        with_placeholders = [text for text in texts_in(self.window) if "\ufdd0" in text]
        self.context.close()
        for dialog in self.window.findChildren(QDialog):
            dialog.done(0)
        self.station.job = None
        self.window.close()
        self.window.deleteLater()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        assert with_placeholders == []
