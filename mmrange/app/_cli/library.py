"""The commands of the library: listing runs, tagging them, and the gain standard."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mmrange.app._cli.options import Context, Json, argument, option
from mmrange.app._console.output import fields
from mmrange.data._errors import InputError
from mmrange.data._findings import note

if TYPE_CHECKING:
    from mmrange.data._library.listed import ListedRun

_HEADINGS = ["Date", "Antenna", "Serial", "Operator", "Kind", "Band", "Calibration", "State", "Tags", "File"]


def add_commands(app: typer.Typer) -> None:
    app.command("list")(list_runs)
    app.command()(tag)
    app.command()(gain_standard)


def list_runs(
    ctx: Context,
    folder: Annotated[Path, argument("DIR", "The folder, with all that lies below it.")],
    find: Annotated[
        str, option("--find", metavar="TEXT", help="Only runs that have each of these words, in any case.")
    ] = "",
    as_json: Json = False,
) -> None:
    """List the runs below a folder, newest first."""
    from mmrange.app._api.library import found_runs

    runs, findings = found_runs(folder, find)
    ctx.obj.warn(*findings, *(note("file-problem", run.problem) for run in runs if run.problem))
    nothing = f"No run below {folder} has {find!r}." if find else f"There is no run below {folder}."
    ctx.obj.finish({"runs": list(map(_values, runs))}, _table(runs, folder) if runs else nothing)


def _values(run: "ListedRun") -> dict[str, Any]:
    """What a file cannot tell is null."""
    from dataclasses import fields as fields_of

    values = {each.name: getattr(run, each.name) for each in fields_of(run) if each.repr}
    return values | {"file": str(run.file), "created": run.created or None, "complete": run.complete}


def _table(runs: list["ListedRun"], folder: Path) -> str:
    rows = [_HEADINGS]
    for run in runs:
        named = [run.local_time, run.antenna, run.serial, run.operator, run.kind, run.band, run.calibration]
        cells = [*named, run.state_text, ", ".join(run.tags)]
        rows.append([*(" ".join(cell.split()) for cell in cells), str(run.file.relative_to(folder))])
    filled = [column for column in zip(*rows, strict=True) if any(column[1:])]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in filled]
    return "\n".join("  ".join(cells).rstrip() for cells in zip(*padded, strict=True))


def tag(
    ctx: Context,
    path: Annotated[Path, argument("RUN", "The run.")],
    tags: Annotated[list[str] | None, argument("[TAG]...", "The tags to add.")] = None,
    remove: Annotated[
        list[str] | None, option("--remove", metavar="TAG", help="A tag to take off; repeat for more.")
    ] = None,
    notes: Annotated[
        str | None,
        option(
            "--notes",
            metavar="TEXT",
            help="Notes to keep with the run. They replace those of an earlier `tag`.",
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Change or show a run's tags and later notes, which are kept in a file beside it."""
    from mmrange.app._api.library import change_labels

    labels = change_labels(path, tags or (), remove or (), notes)
    text = fields([("Tags", ", ".join(labels.tags) or "none"), ("Later notes", labels.notes)])
    ctx.obj.finish({"file": str(path), "tags": labels.tags, "later_notes": labels.notes}, text)


def gain_standard(
    ctx: Context,
    run: Annotated[
        Path | None, argument("[RUN]", "The reference antenna's run. Without it, the standard is shown.")
    ] = None,
    reference_gain: Annotated[
        str | None,
        option(
            "--reference-gain",
            metavar="TABLE",
            help='The realised gain of the reference: a table, a constant like "20 dBi", or a horn like '
            "width=4.7mm,height=3.6mm,length=10mm,waveguide=WR3.4.",
        ),
    ] = None,
    reference_feed: Annotated[
        list[Path] | None,
        option("--reference-feed", metavar="S2P", help="The reference antenna's feed; repeat for a chain."),
    ] = None,
    valid: Annotated[
        str | None,
        option("--valid", metavar="TIME", help='How long it is trusted, like "72 h". Default: 24 h.'),
    ] = None,
    clear: Annotated[bool, option("--clear", help="Forget the gain standard.")] = False,
    as_json: Json = False,
) -> None:
    """Set or show the reference that --gain-standard stands for."""
    from mmrange.app._api.files.gain_standard import USUAL_VALIDITY_S, set_gain_standard, stored_standard
    from mmrange.data._units import format_duration

    if (clear and run) or (run is None and (reference_gain or reference_feed or valid)):
        raise InputError(
            "These options do not go together", remedy="give a run and its gain, or --clear alone"
        )
    if run or clear:
        valid_s = USUAL_VALIDITY_S if valid is None else valid
        ctx.obj.warn(*set_gain_standard(run, reference_gain, feed=reference_feed or (), valid_s=valid_s))
    standard = stored_standard()
    if standard is None:
        ctx.obj.finish({"file": None}, "No gain standard is set.")
        return
    ctx.obj.values = standard.model_dump(mode="json", exclude={"version", "identity"})
    standard.check()
    rows = [
        ("Gain standard", standard.title),
        ("File", str(standard.file)),
        ("Its gain", standard.gain_text),
        ("Its feed", ", ".join(map(str, standard.feed))),
        ("Trusted for", format_duration(standard.valid_s)),
    ]
    ctx.obj.finish({}, fields(rows))
