"""Choosing the geometry and the band of a new range file."""

from collections.abc import Callable
from pathlib import Path

from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.widgets.basic import Choice, button, column, form, label, row
from mmrange.app._window.widgets.dialogs import Dialog
from mmrange.data._geometries import GEOMETRIES
from mmrange.data._settings.bands import BANDS, COAX
from mmrange.data._settings.starter_band import STARTER_BAND

_ABOUT = (
    "This writes a commented range file, example scans and kits into a folder. The range is simulated, and works "
    "as it is. For a real one, enter your instruments' addresses, your axes and your keep-out zones."
)
_GEOMETRY_TITLES = {
    "arc": "Arc: the receiver moves round an antenna that stands still",
    "roll-over-azimuth": "Roll over azimuth",
    "az-over-el": "Azimuth over elevation",
    "el-over-az": "Elevation over azimuth",
    "turntable": "Turntable: one axis, for one cut",
    "planar": "Planar scanner: a stage carries the antenna before the receiver",
}


class NewRangeDialog(Dialog):
    def __init__(self, context: WindowContext, write: Callable[[Path, str, str], object]) -> None:
        """`write` takes the folder, the geometry and the band."""
        super().__init__(context.window, "New range")
        self._context = context
        self._write = write
        geometries = [(_GEOMETRY_TITLES.get(name, name), name) for name in GEOMETRIES]
        self.geometry_choice = Choice(geometries, "The kind of positioner")
        bands = [
            (f"{name}: {band.low_hz / 1e9:g} to {band.high_hz / 1e9:g} GHz", name)
            for name, band in BANDS.items()
        ]
        self.band = Choice([("Coax, with no extender", COAX), *bands], "The extenders' waveguide")
        self.band.choose(STARTER_BAND)
        fields = form(("Geometry", self.geometry_choice), ("Band", self.band))
        buttons = row(None, button("Choose the folder…", "", self._go_on), button("Cancel", "", self.reject))
        self.present(column(label(_ABOUT, wrap=True), fields, buttons, spacing=10), 560)

    def _go_on(self) -> None:
        # The dialog is gone by the time that the folder is chosen.
        write = self._write
        geometry = self.geometry_choice.value
        band = self.band.value
        self.accept()
        self._context.choose(
            "A folder for the new range's files", "folder", [], lambda paths: write(paths[0], geometry, band)
        )
