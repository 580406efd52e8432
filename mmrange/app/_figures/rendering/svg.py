"""A figure as SVG. Its letters are outlines, so it needs no font, and each text is set once for all figures."""

# matplotlib's renderers have no type annotations.
# mypy: allow-untyped-calls

import functools
import io
from typing import Any, NamedTuple

from matplotlib.backend_bases import GraphicsContextBase
from matplotlib.backends.backend_mixed import MixedModeRenderer
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.path import Path
from matplotlib.textpath import text_to_path

from mmrange.app._figures.rendering.ruler import POINTS_PER_INCH, in_points, text_size_pt

_COMMANDS = {Path.MOVETO: "M", Path.LINETO: "L", Path.CURVE3: "Q", Path.CURVE4: "C"}
_SHAPES: dict[str, Any] = {}
"""The vertices and codes of every glyph so far, by its name."""


class _Glyph(NamedTuple):
    """A letter and its place in a line, at the size of type in which matplotlib gives outlines."""

    name: str
    x: float
    y: float


def svg_of(figure: Figure, dpi: float) -> bytes:
    """`dpi` is that of the maps, which are pictures within it."""
    width_in, height_in = figure.get_size_inches()
    text = io.StringIO()
    renderer = _Renderer(width_in * POINTS_PER_INCH, height_in * POINTS_PER_INCH, text, image_dpi=dpi)
    with in_points(figure):
        with_pictures: Any = MixedModeRenderer(figure, width_in, height_in, dpi, renderer)
        figure.draw(with_pictures)
        renderer.finalize()  # which places the clip paths
    return text.getvalue().encode()


class _Renderer(RendererSVG):
    writer: Any

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._defined: dict[str, str] = {}
        """The ids of the glyphs that this file has, by their names."""

    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> Any:
        return super().get_text_width_height_descent(s, prop, ismath) if ismath else text_size_pt(s, prop)

    def draw_text(
        self,
        gc: GraphicsContextBase,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        is_clipped = gc.get_clip_rectangle() is not None or gc.get_clip_path()[0] is not None
        is_opaque = gc.get_rgb()[3] == 1
        if ismath or is_clipped or not is_opaque or len(prop.get_family()) > 1:
            super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
            return
        glyphs = _line_of(s, findfont(prop))
        self._define(glyphs)
        scale = prop.get_size_in_points() / text_to_path.FONT_SCALE
        place = f"translate({x:.2f} {y:.2f}) rotate({-angle:zg}) scale({scale:g} {-scale:g})"
        self.writer.comment(s)
        self.writer.start("g", fill=to_hex(gc.get_rgb()), transform=place)
        for glyph in glyphs:
            reference = {"xlink:href": f"#{self._defined[glyph.name]}"}
            self.writer.element("use", attrib=reference, x=f"{glyph.x:.1f}", y=f"{glyph.y:g}")
        self.writer.end("g")

    def _define(self, glyphs: tuple[_Glyph, ...]) -> None:
        new = dict.fromkeys(glyph.name for glyph in glyphs if glyph.name not in self._defined)
        if new:
            self.writer.start("defs")
            for name in new:
                self._defined[name] = f"glyph{len(self._defined)}"
                self.writer.element("path", id=self._defined[name], d=_outline(name))
            self.writer.end("defs")


@functools.lru_cache(maxsize=4096)
def _line_of(text: str, font_file: str) -> tuple[_Glyph, ...]:
    font = get_font(font_file)
    font.set_size(text_to_path.FONT_SCALE, text_to_path.DPI)
    placed, _, _ = text_to_path.get_glyphs_with_font(font, text, glyph_map=_SHAPES)
    return tuple(_Glyph(name, x, y) for name, x, y, _ in placed if _outline(name))


@functools.cache
def _outline(name: str) -> str:
    """As the data of an SVG path. That of a space is empty."""
    vertices, codes = _SHAPES[name]
    if not len(codes):
        return ""
    steps = []
    for points, code in Path(vertices, codes).iter_segments(simplify=False):
        steps.append(
            "Z" if code == Path.CLOSEPOLY else _COMMANDS[code] + " ".join(f"{each:.1f}" for each in points)
        )
    return "".join(steps)
