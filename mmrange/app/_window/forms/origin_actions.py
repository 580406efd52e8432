"""Bringing the antenna to the origin. Nothing is written or moved to a result before a yes."""

from functools import partial
from pathlib import Path

from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.wording import for_the_window
from mmrange.app._window.services.workers import Listener
from mmrange.app._window.widgets.dialogs import ask
from mmrange.data._errors import MmrangeError
from mmrange.data._settings.range_file import RangeFile


def find_origin(context: WindowContext, calibration: Path | None) -> None:
    def work(output: Listener) -> tuple[RangeFile, dict[str, float], str]:
        from mmrange.app._api.origin import find

        find(
            output,
            context.station.lend,
            range_file := context.station.present_range(),
            calibration_path=calibration,
        )
        return range_file, {axis: output.values[f"{axis}_m"] for axis in "xy"}, output.text

    def write(range_file: RangeFile, origin_m: dict[str, float]) -> None:
        from mmrange.app._api.origin import write_origin

        try:
            write_origin(range_file, origin_m)
        except MmrangeError as error:
            context.fail(error, "origin")
        else:
            context.banner.tell("origin", "good", f"The origin is written to {range_file.path}.")

    def found(outcome: tuple[RangeFile, dict[str, float], str]) -> None:
        range_file, origin_m, text = outcome
        actions = (
            {"Write it to the range file": partial(write, range_file, origin_m)} if range_file.path else {}
        )
        context.banner.tell("origin", "good", text, actions)

    text = (
        "The receiver goes to θ = 30° at two azimuths, and the antenna stage moves by up to three wavelengths in x "
        "and y. This takes about 60 sweeps, or ten minutes."
    )
    ask(
        context.window,
        "Find the origin",
        text,
        {"Search": lambda: context.work("Finding the origin", work, found)},
    )


def center_phase(context: WindowContext) -> None:
    def fit(path: Path, output: Listener) -> tuple[dict[str, float], str, bool]:
        from mmrange.app._api.origin import centering_move

        targets_m, text = centering_move(output, path)
        return targets_m, for_the_window("\n\n".join([text, *output.warnings])), output.values["simulated"]

    def move(targets_m: dict[str, float], simulated: bool, output: Listener) -> None:
        from mmrange.app._api.origin import center

        center(output, context.station.lend, context.station.present_range(), targets_m, simulated)

    def offer(outcome: tuple[dict[str, float], str, bool]) -> None:
        targets_m, text, simulated = outcome
        go = partial(context.work, "Moving the antenna", partial(move, targets_m, simulated))
        ask(context.window, "Put the phase centre at the origin", text, {"Move the stage": go})

    context.choose(
        "A pattern of the antenna, as it is mounted now",
        "open",
        ["Runs (*.mmrun)"],
        lambda paths: context.analyst.submit(
            "centre", "Fitting", partial(fit, paths[0]), offer, context.fail
        ),
    )
