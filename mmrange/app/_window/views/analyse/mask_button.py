"""The button that lays a limit mask over the charts."""

from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QMenu, QToolButton

from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.widgets.basic import shortened, tooltip
from mmrange.data._errors import InputError
from mmrange.data._mask import LimitMask, load_mask

_TIP = "Draw limits over the curves, and judge each curve against them"


class MaskButton(QToolButton):
    changed = Signal()

    def __init__(self, context: WindowContext) -> None:
        super().__init__(popupMode=QToolButton.ToolButtonPopupMode.InstantPopup)
        self._context = context
        self.path: Path | None = None
        self.mask_in_use: LimitMask | None = None
        self.setObjectName("mask")
        menu = QMenu(self)
        menu.addAction("New mask…", lambda: self._edit(None))
        menu.addAction("Open a mask…", self._choose)
        self._needing_one = [
            menu.addAction("Edit this mask…", lambda: self._edit(self.path)),
            menu.addAction("No mask", lambda: self.use(None)),
        ]
        self.setMenu(menu)
        self._show()

    def use(self, path: Path | None) -> None:
        """A mask that cannot be read leaves none, so that no verdict of the last passes for its own."""
        self.path, self.mask_in_use = None, None
        try:
            if path:
                self.path, self.mask_in_use = path, load_mask(path)
        except InputError as error:
            self._context.fail(error)
        self._show()
        self.changed.emit()

    def _edit(self, path: Path | None) -> None:
        from mmrange.app._window.views.paper.mask_dialog import MaskDialog

        try:
            MaskDialog(self._context, path, self.use)
        except InputError as error:
            self._context.fail(error)

    def _choose(self) -> None:
        self._context.choose("Open a mask", "open", ["Masks (*.toml)"], lambda paths: self.use(paths[0]))

    def _show(self) -> None:
        mask = self.mask_in_use
        name = mask.name if mask else ""
        if self.path and name == "Mask":  # it has no name of its own
            name = self.path.stem
        self.setText(f"Mask: {shortened(name, 12)}".replace("&", "&&") if mask else "Mask")
        self.setToolTip(tooltip(str(self.path) if self.path else _TIP))
        for action in self._needing_one:
            action.setEnabled(mask is not None)
