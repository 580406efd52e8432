"""A figure for scripts and notebooks, which can show itself although pyplot has not made it."""

from typing import cast

from matplotlib.figure import Figure

from mmrange.app._figures.style import rendered


class ShownFigure(Figure):
    """A notebook shows it as the value of a cell. A script shows it with `show`."""

    @classmethod
    def of(cls, figure: Figure) -> "ShownFigure":
        """The same figure, as one of this class."""
        figure.__class__ = cls
        return cast(ShownFigure, figure)

    def _repr_png_(self) -> bytes:
        return rendered(self, ".png", customised=True)

    def show(self, warn: bool = True) -> None:
        """Show the figure as `pyplot.show` does: in a window until that is closed, or below a notebook's cell."""
        from matplotlib import pyplot

        if self.canvas.manager is None or not pyplot.fignum_exists(self.canvas.manager.num):
            width_in, height_in = self.get_size_inches()
            canvas = pyplot.figure(figsize=(width_in, height_in)).canvas
            canvas.figure = self
            self.set_canvas(canvas)
        pyplot.show()
