"""The command that draws a figure for a paper."""

from pathlib import Path
from typing import Annotated, Any

from mmrange.app._cli.declaring import REQUIRED, Command, declared, options_for, plain_option, with_options
from mmrange.app._cli.options import Context, Overwrite, argument, option


def figure() -> Command:
    """Draw antennas over one another, as a figure for a paper."""
    from mmrange.app._api.files.reading_options import reading_beside
    from mmrange.app._api.paper.options import PARAMETERS

    target = option("-o", "--output", metavar="FIGURE", help="The figure, as .pdf, .svg or .png.")

    @with_options(
        declared("target", Annotated[Path, target], REQUIRED),
        plain_option("numbers", "TABLE.csv", "Also write the numbers of every curve.", Path),
        *options_for(PARAMETERS),
        declared("overwrite", Overwrite, False),
        *options_for(reading_beside(PARAMETERS)),
    )
    def command(
        ctx: Context,
        paths: Annotated[list[Path], argument("FILE...", "Runs, or any readable files.")],
        **texts: Any,
    ) -> None:
        from mmrange.app._api.files.arguments import parse_arguments, parse_reading
        from mmrange.app._api.paper.figure import figure_of_files
        from mmrange.app._console.progress import PhaseDisplay

        written = figure_of_files(
            paths,
            texts["target"],
            parse_arguments(PARAMETERS, texts),
            parse_reading(texts),
            numbers=texts["numbers"],
            overwrite=texts["overwrite"],
            listener=PhaseDisplay(ctx.obj),
        )
        ctx.obj.warn(*written.findings)
        ctx.obj.finish(written.values, f"Wrote {' and '.join(map(str, written.files))}.")

    return command
