"""A run as it fills in: a map of its pattern, a compact range's cut, or a SAR scan's range profiles."""

import numpy as np
from PySide6.QtWidgets import QStackedWidget

from mmrange.analysis._result import decibels
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.live_run import LiveRun
from mmrange.app._window.views.plan_view import zones_of
from mmrange.app._window.views.plots import Curve, Plot
from mmrange.app._window.views.sky_view import SkyView
from mmrange.app._window.widgets.basic import Choice, column, holder, label, row
from mmrange.app._window.widgets.theme import CURVES, GREY
from mmrange.data._units import format_frequency

_NO_RUN = "The run shows here as its points arrive. Press Start."
_MOST_DRAWN = 1200


class LiveView(QStackedWidget):
    """The map of a run, or in its place a plot of curves."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self._station = context.station
        self._live: LiveRun | None = None
        self._drawn: object = None
        self.sky = SkyView(context, _NO_RUN)
        self.profiles = Plot(context)
        self.frequency = Choice([], "The frequency that the map shows")
        self.frequency.setPlaceholderText("frequency")
        caption = label("Raw power so far, seen from +z, at", "hint")
        self.addWidget(holder(column(self.sky, row(caption, self.frequency, None), grow=self.sky)))
        self.addWidget(self.profiles)

    def show_run(self, live: LiveRun | None, running: bool) -> None:
        if live and live is not self._live:
            self.frequency.offer((format_frequency(hz), hz) for hz in live.frequency_hz.tolist())
            self.frequency.setCurrentIndex(live.frequency_hz.size // 2)
        self._live = live
        self.frequency.setEnabled(bool(live and live.raster))
        has_curves = live is not None and (live.profiles is not None or live.line is not None)
        self.setCurrentIndex(1 if has_curves else 0)
        wanted = (live, live and live.points_read, self.frequency.currentIndex())
        changed = wanted != self._drawn
        self._drawn = wanted
        if live and live.line:
            if changed:
                self._draw_line(live)
        elif live is None or (live.raster is None and live.profiles is None):
            self.sky.set_hint(
                "In this scan the receiver stands still, so it has no pattern." if live else _NO_RUN
            )
        elif live.raster:
            if changed:
                self._draw_map(live)
            self.sky.mark(self._receiver() if running else None)
        elif changed:
            self._draw_profiles(live)

    def _draw_map(self, live: LiveRun) -> None:
        assert live.raster
        level_db = live.level_db(self.frequency.currentIndex())
        top = float(np.ceil(np.nanmax(level_db))) if live.points_read else 0.0
        self.sky.simulated = live.simulated
        self.sky.lay_out("above", live.raster.reach_deg, zones_of(self._station.range_file))
        self.sky.show_level(live.raster, level_db, (top - 30, top), "|S21| (dB)")

    def _draw_line(self, live: LiveRun) -> None:
        assert live.line
        middle = live.frequency_hz.size // 2
        title, positions = live.line
        name = f"Latest, {format_frequency(live.frequency_hz[middle])}"
        self._show_curves(live, [Curve(name, positions, live.level_db(middle))], (title, "Raw |S21| (dB)"), 3)

    def _show_curves(
        self, live: LiveRun, curves: list[Curve], titles: tuple[str, str], step_db: float
    ) -> None:
        self.profiles.set_titles(*titles)
        self.profiles.simulated = live.simulated
        self.profiles.set_hint("" if live.points_read else "The run shows here as its points arrive.")
        self.profiles.set_curves(curves)
        self.profiles.fit(curves, step_db)

    def _draw_profiles(self, live: LiveRun) -> None:
        """Draw the nearer half of the unambiguous range, thinned so that every peak stays."""
        assert live.profiles is not None
        every = 1 + live.profiles.shape[1] // (2 * _MOST_DRAWN)
        count = live.profiles.shape[1] // 2 // every
        thinned = live.profiles[:, : count * every].reshape(4, count, every).max(axis=2)
        distance_m, latest, lowest, highest = thinned
        profiles = (
            ("Maximum so far", highest, CURVES[1]),
            ("Minimum", lowest, GREY),
            ("Latest", latest, CURVES[0]),
        )
        curves = [
            Curve(name, distance_m * 1e3, decibels(power), colour, width=1)
            for name, power, colour in profiles
        ]
        self._show_curves(live, curves, ("Distance (mm)", "Echo in raw S11 (dB)"), 20)

    def _receiver(self) -> tuple[float, float] | None:
        """The receiver's θ and φ, if they are known."""
        status = self._station.status
        if status is None:
            return None
        theta_deg, phi_deg = status.direction(self._station.range_file.settings.positioner)
        return None if theta_deg is None or phi_deg is None else (theta_deg, phi_deg)
