"""Bringing the antenna to the origin. Nothing is written or moved to a result before a yes."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from mmrange.app._console.descriptions import centering_text, origin_text
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.widgets.banner import Actions
from mmrange.app._window.widgets.dialogs import ask
from mmrange.data._errors import MmrangeError
from mmrange.data._findings import headed, worst_first
from mmrange.data._settings.range_file import RangeFile
from mmrange.procedures._events import Listener, Remark

if TYPE_CHECKING:
    from mmrange.procedures._setup.origin import Centering, Origin


def find_origin(context: WindowContext, calibration: Path | None) -> None:
    """Offer the search for the origin on the arc's echo, and then to write what it finds to the range file."""

    def search(listener: Listener) -> tuple[RangeFile, "Origin"]:
        from mmrange.procedures._setup.origin import search_origin

        range_file = context.station.present_range()
        origin = search_origin(context.station.lend, listener, range_file, calibration_path=calibration)
        listener(Remark(origin_text(origin, range_file)))
        return range_file, origin

    def write(range_file: RangeFile, origin: "Origin") -> None:
        from mmrange.procedures._setup.origin import write_origin

        try:
            write_origin(range_file, {"x": origin.x_m, "y": origin.y_m})
        except MmrangeError as error:
            context.fail(error, "origin")
        else:
            context.banner.tell("origin", "good", f"The origin is written to {range_file.path}.")

    def found(outcome: tuple[RangeFile, "Origin"]) -> None:
        range_file, origin = outcome
        actions: Actions = {}
        if range_file.path:
            actions = {"Write it to the range file": partial(write, range_file, origin)}
        context.banner.tell("origin", "good", origin_text(origin, range_file), actions)

    text = (
        "The receiver goes to θ = 30° at two azimuths, and the antenna stage moves by up to three wavelengths in x "
        "and y. This takes about 60 sweeps, or ten minutes."
    )
    ask(
        context.window,
        "Find the origin",
        text,
        {"Search": lambda: context.work("Finding the origin", search, found)},
    )


def center_phase(context: WindowContext) -> None:
    """Fit the phase centre of a run that the user chooses, and offer to move it to the origin."""

    def fit(path: Path, listener: Listener) -> "Centering":
        from mmrange.procedures._setup.origin import centering_of

        return centering_of(path)

    def move(centering: "Centering", listener: Listener) -> None:
        from mmrange.procedures._setup.origin import move_to_center

        move_to_center(context.station.lend, context.station.present_range(), centering)

    def offer(centering: "Centering") -> None:
        paragraphs = [centering_text(centering), *map(headed, worst_first(centering.findings))]
        go = partial(context.work, "Moving the antenna", partial(move, centering))
        text = "\n\n".join(paragraphs)
        ask(context.window, "Put the phase centre at the origin", text, {"Move the stage": go})

    def chosen(paths: list[Path]) -> None:
        context.analyst.submit("centre", "Fitting", partial(fit, paths[0]), offer, context.fail)

    context.choose("A pattern of the antenna, as it is mounted now", "open", ["Runs (*.mmrun)"], chosen)
