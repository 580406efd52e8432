"""Where the texts of a figure stand, from what reaches the renderer."""

import itertools
from typing import NamedTuple

import numpy as np
from matplotlib.backend_bases import RendererBase
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D, Bbox


class Lettered(NamedTuple):
    text: str
    box: Bbox
    """Round its ink, in points."""


class _Recorder(RendererBase):
    def __init__(self):
        super().__init__()
        self.texts = []

    def flipy(self):
        return False

    def option_scale_image(self):
        return True

    def get_text_width_height_descent(self, s, prop, ismath):
        return text_to_path.get_text_width_height_descent(s, prop, ismath)

    def draw_text(self, gc, x, y, s, prop, angle, ismath=False, mtext=None):
        width, height, descent = self.get_text_width_height_descent(s, prop, ismath)
        corners = list(itertools.product((0, width), (-descent, height - descent)))
        placed = Affine2D().rotate_deg(angle).translate(x, y).transform(corners)
        if s.strip():
            self.texts.append(Lettered(s, Bbox([np.min(placed, axis=0), np.max(placed, axis=0)])))

    def _skip(self, *arguments, **keywords):
        """Lines and areas do not matter here."""

    draw_path = draw_markers = draw_path_collection = draw_quad_mesh = draw_image = _skip


def texts_in(figure):
    figure.dpi = 72
    recorder = _Recorder()
    figure.draw(recorder)
    return recorder.texts


def misplaced(figure):
    """The texts that leave the figure, and the pairs that overlap."""
    texts = texts_in(figure)
    room = figure.bbox.padded(0.5)
    outside = [
        each.text for each in texts if not (room.contains(*each.box.min) and room.contains(*each.box.max))
    ]
    inks = [each._replace(box=each.box.padded(-0.3)) for each in texts]
    return outside + [(a.text, b.text) for a, b in itertools.combinations(inks, 2) if a.box.overlaps(b.box)]
