"""The foot of the window: what is going on, and the messages. Its height never changes."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QProgressBar, QSizePolicy, QWidget

from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.widgets.basic import button, column, holder, label, row

_ACTIVITY_WIDTH = 230
"""What the messages leave for the activities."""


class Footer(QWidget):
    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self._context = context
        self.range_activity = label(tone="hint", wrap=True)
        self.analysis_activity = label(tone="hint")
        self._busy = QProgressBar(maximum=0)
        self._busy.setFixedSize(50, 10)
        self.cancel = button("Cancel", "Give up the analysis or export", context.analyst.cancel)
        for activity in (self.range_activity, self.analysis_activity):
            activity.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self._analysing = holder(
            row(self.cancel, self._busy, self.analysis_activity, grow=self.analysis_activity)
        )
        activities = holder(column(self.range_activity, self._analysing, spacing=0, grow=self.range_activity))
        activities.setMinimumWidth(_ACTIVITY_WIDTH)
        self.setLayout(row(activities, context.banner, grow=context.banner))
        self.setFixedHeight(context.banner.height())

    def show_activities(self, of_the_range: str) -> None:
        task = self._context.analyst.task
        parts = [task.title[:50], task.feedback.phase] if task else []
        of_the_analysis = ": ".join(part for part in parts if part)
        self._analysing.setVisible(task is not None)
        self.range_activity.setText(of_the_range)
        room = self.analysis_activity.width()
        self.analysis_activity.setText(
            self.fontMetrics().elidedText(of_the_analysis, Qt.TextElideMode.ElideRight, room)
        )
