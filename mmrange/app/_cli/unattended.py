"""The commands for campaigns."""

from pathlib import Path
from typing import Annotated

from mmrange.app._cli.options import Context, Json, argument, option


def campaign(
    ctx: Context,
    path: Annotated[Path, argument("FILE", "The campaign file.")],
    folder: Annotated[
        Path,
        option(
            "-o",
            "--output",
            metavar="DIR",
            help="The folder for the results, from which a stopped campaign goes on.",
        ),
    ],
    range_path: Annotated[
        Path | None,
        option("--range", metavar="RANGE", help="A range file to use in place of the campaign's own."),
    ] = None,
    check: Annotated[
        bool, option("--check", help="Only check and time it. Connects to nothing, and writes nothing.")
    ] = False,
    no_wait: Annotated[bool, option("--no-wait", help="When a person is needed, end with status 4.")] = False,
    as_json: Json = False,
) -> None:
    """Run the scans and analyses of a campaign file. Run it again to go on after a stop."""
    from mmrange.app._cli.campaign import run_campaign

    run_campaign(ctx.obj, path, folder, range_path, check, not no_wait)


def confirm(
    ctx: Context,
    folder: Annotated[Path, argument("DIR", "The campaign's folder.")],
    answer: Annotated[
        str | None, argument("[ANSWER]", "The answer, like done. Without it, the question is only shown.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Answer a campaign that waits for a person."""
    from mmrange.procedures._campaign.waiting import UnseenQuestion, answer_waiting

    try:
        question, confirmed = answer_waiting(folder, answer)
    except UnseenQuestion as unseen:
        ctx.obj.values["question"] = unseen.question
        raise
    if confirmed:
        text = (
            f"{question}\n{answer}\nA waiting campaign goes on now: stay clear of the range. If it has ended, "
            "run it again within 15 minutes."
        )
    else:
        text = f'{question}\nAnswer with `mmrange confirm "{folder}" ANSWER`.'
    ctx.obj.finish({"question": question, "confirmed": confirmed}, text)
