"""A run as it fills in: a map of its pattern or its plane, its cuts, or a SAR scan's range profiles."""

import numpy as np
from PySide6.QtWidgets import QStackedWidget, QWidget

from mmrange.analysis._result import Real, decibels
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.live_run import LiveRun
from mmrange.app._window.views.plan_view import zones_of
from mmrange.app._window.views.plane_view import PlaneView
from mmrange.app._window.views.plots import Curve, Plot
from mmrange.app._window.views.sky_view import SkyView
from mmrange.app._window.widgets.basic import Choice, column, holder, label, row
from mmrange.app._window.widgets.theme import CURVES, GREY
from mmrange.data._units import format_frequency

_NO_RUN = "The run shows here as its points arrive."
_RECEIVED = "Received power (dBm)"
_MOST_DRAWN = 1200


def _limits_db(level_db: Real, span_db: float) -> tuple[float, float]:
    top = 0.0 if np.isnan(level_db).all() else float(np.ceil(np.nanmax(level_db)))
    return top - span_db, top


class LiveView(QWidget):
    """The map of a run, or in its place a plot of curves."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self._station = context.station
        self._live: LiveRun | None = None
        self._drawn: object = None
        self.sky = SkyView(context, _NO_RUN)
        self.profiles = Plot(context)
        self.plane = PlaneView(context)
        self.frequency = Choice([], "The frequency that is shown")
        self.frequency.setPlaceholderText("frequency")
        tip = "The devices' state that is shown. The present pass has the quick ones in their first state."
        self.state = Choice([], tip)
        self.caption = label(tone="hint")
        self._pictures = QStackedWidget()
        for picture in (self.sky, self.profiles, self.plane):
            self._pictures.addWidget(picture)
        self._choices = holder(row(self.caption, self.frequency, self.state, None))
        self.setLayout(column(self._pictures, self._choices, grow=self._pictures))

    def _offer_choices(self, live: LiveRun) -> None:
        self.frequency.offer((format_frequency(hz), hz) for hz in live.frequency_hz.tolist())
        self.frequency.setCurrentIndex(0 if live.in_dbm else live.frequency_hz.size // 2)
        self.state.offer([("", None), *((live.label_of(states), states) for states in live.states)])

    def _show_choices(self, live: LiveRun | None) -> None:
        has_levels = bool(live and live.has_levels)
        self._choices.setVisible(live is None or live.profiles is None)
        self.frequency.setEnabled(has_levels)
        self.caption.setText(
            f"Raw power so far{'' if live and (live.line or live.plane) else ', seen from +z'}, at"
        )
        self.state.setVisible(live is not None and has_levels and len(live.states) > 1)
        if live:
            self.state.setItemText(0, f"This pass: {live.state}")

    def level_db(self, live: LiveRun) -> Real:
        """Each sample's level at the chosen frequency, in the chosen state."""
        return live.level_db(self.frequency.currentIndex(), self.state.value)

    def show_run(self, live: LiveRun | None, running: bool) -> None:
        if live and live is not self._live:
            self._offer_choices(live)
        self._live = live
        self._show_choices(live)
        has_curves = live is not None and (live.profiles is not None or live.line is not None)
        a_map = self.plane if live and live.plane else self.sky
        self._pictures.setCurrentWidget(self.profiles if has_curves else a_map)
        wanted = (live, live and live.points_read, self.frequency.currentIndex(), self.state.currentIndex())
        changed = wanted != self._drawn
        self._drawn = wanted
        if live and live.line:
            if changed:
                self._draw_line(live)
        elif live and live.plane:
            if changed:
                self._draw_plane(live)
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
        level_db = self.level_db(live)
        self.sky.simulated = live.simulated
        self.sky.lay_out("above", live.raster.reach_deg, zones_of(self._station.range_file))
        self.sky.show_level(
            live.raster, level_db, _limits_db(level_db, 30), _RECEIVED if live.in_dbm else "|S21| (dB)"
        )

    def _draw_plane(self, live: LiveRun) -> None:
        assert live.plane
        level_db = self.level_db(live)
        self.plane.simulated = live.simulated
        self.plane.show_level(live.plane, level_db, _limits_db(level_db, 50), "|S21| (dB)")

    def _draw_line(self, live: LiveRun) -> None:
        assert live.line
        title, positions, cuts = live.line
        level_db = self.level_db(live)
        curves = [
            Curve(name, positions[samples], level_db[samples], colour)
            for (name, samples), colour in zip(cuts, CURVES, strict=False)
        ] or [Curve(f"Latest, {self.frequency.currentText()}", positions, level_db)]
        self._show_curves(live, curves, (title, _RECEIVED if live.in_dbm else "Raw |S21| (dB)"), 3)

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
