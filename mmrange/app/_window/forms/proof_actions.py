"""The proof that the rig can fly a scan: the question before it, and its answer."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QWidget

from mmrange.app._console.descriptions import proof_rows
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.widgets.basic import Field, button, column, form, label, row
from mmrange.app._window.widgets.dialogs import Dialog, ask
from mmrange.app._window.widgets.vocabulary import PROOF_LABELS

if TYPE_CHECKING:
    from mmrange.procedures._setup.flying_proof import FlyingProof

_TITLE = "Prove flying"


def offer_proof(parent: QWidget, folder: Path, prove: Callable[[str], object]) -> None:
    """Say what a proof does. After a yes, `prove` gets the angle of the ring as it was typed, if any."""
    dialog = Dialog(parent, _TITLE)
    ring = Field("The θ of one of the scan's rings, or the φ of a cut", "°", "the one that shows faults best")
    text = (
        "One ring of the Plan page's scan is stepped, flown, and stepped again, to see whether this rig can measure "
        f"while it moves. That takes about as long as stepping five rings. The runs are kept in {folder}."
    )

    def begin() -> None:
        angle = ring.value
        dialog.accept()
        prove(angle)

    cancel = button("Cancel", "", dialog.reject)
    buttons = row(None, button("Prove it", "", begin), cancel)
    fields = form((PROOF_LABELS["ring_deg"], ring))
    dialog.present(column(label(text, wrap=True), fields, buttons, spacing=14), 500)
    cancel.setFocus()


def show_proof(context: WindowContext, proof: "FlyingProof") -> None:
    lines = [f"{name}: {value}" for name, value in proof_rows(proof) if value]
    for line in lines:
        context.log(line)
    context.banner.tell("run", "good" if proof.verdict == "good-enough" else "warning", lines[0])
    ask(context.window, _TITLE, "\n\n".join(lines), {}, "Close")
    context.alert()
