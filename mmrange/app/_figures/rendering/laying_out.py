"""Laying a figure out before it is saved. Left to itself, matplotlib draws the whole figure once only for that."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from mmrange.app._figures.charts.chart import in_two_lines
from mmrange.app._figures.rendering.ruler import POINTS_PER_INCH, in_points, text_size_pt
from mmrange.app._figures.rendering.scales import PolarScale, Scale, can_stand_in

_POLAR_PAD_PT = 7
"""How much further out matplotlib centres the label of an angle."""


@contextlib.contextmanager
def laid_out(figure: Figure) -> Iterator[None]:
    """The figure with everything in its place, and with scales for its axes. Afterwards it is an ordinary one again."""
    with contextlib.ExitStack() as undo:
        for axes in every_axes(figure):
            _put_scales(axes, undo)
            _leave_out_of_layout(axes, undo)
        if engine := figure.get_layout_engine():
            with in_points(figure):
                engine.execute(figure)
                if _break_long_titles(figure, undo):
                    engine.execute(figure)
            undo.callback(figure.set_layout_engine, engine)
            figure.set_layout_engine(None)
        yield


def every_axes(figure: Figure) -> list[Axes]:
    """With those inside others, like the colour bar of a map."""
    return [each for axes in figure.axes for each in (axes, *axes.child_axes) if isinstance(each, Axes)]


def _change(undo: contextlib.ExitStack, artist: Artist, name: str, value: object) -> None:
    setter = getattr(artist, f"set_{name}")
    undo.callback(setter, getattr(artist, f"get_{name}")())
    setter(value)


def _break_long_titles(figure: Figure, undo: contextlib.ExitStack) -> bool:
    """Give two lines to each upright title that would leave its panel. Returns whether there was one."""
    too_long = [axes.yaxis.label for axes in every_axes(figure) if _title_sticks_out(axes)]
    for title in too_long:
        _change(undo, title, "text", "\n".join(in_two_lines(title.get_text())))
    return bool(too_long)


def _title_sticks_out(axes: Axes) -> bool:
    title = axes.yaxis.label
    if not title.get_text() or "\n" in title.get_text():
        return False
    length_pt = text_size_pt(title.get_text(), title.get_fontproperties())[0]
    middle_pt = axes.bbox.intervaly.mean()
    room_pt = np.abs(axes.figure.bbox.intervaly - middle_pt).min()
    return bool(length_pt / 2 > room_pt)


def _put_scales(axes: Axes, undo: contextlib.ExitStack) -> None:
    is_polar = axes.name == "polar"
    for axis in (axes.xaxis, axes.yaxis):
        if can_stand_in(axes, axis):
            scale = axes.add_artist((PolarScale if is_polar else Scale)(axes, axis))
            undo.callback(scale.remove)
            _change(undo, axis, "visible", False)
            if is_polar and axis is axes.xaxis:
                _lift_title(axes, undo)


def _lift_title(axes: Axes, undo: contextlib.ExitStack) -> None:
    """Above the label of the angle at the top, which matplotlib no longer sees."""
    tick: Any = axes.xaxis.get_major_ticks(1)[0]
    lift_pt = tick.get_tick_padding() + tick.get_pad() + _POLAR_PAD_PT + float(tick.label1.get_fontsize()) / 2
    lift = ScaledTranslation(0, lift_pt / POINTS_PER_INCH, axes.figure.dpi_scale_trans)
    _change(undo, axes.title, "transform", axes.title.get_transform() + lift)


def _leave_out_of_layout(axes: Axes, undo: contextlib.ExitStack) -> None:
    """The frame and what is clipped to it need no margin, and are slow to measure."""
    for artist in (axes.patch, *axes.spines.values(), *axes.lines, *axes.collections, *axes.patches):
        if artist.get_clip_on():
            _change(undo, artist, "in_layout", False)
