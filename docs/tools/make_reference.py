"""Write docs/reference from the source: python -m docs.tools.make_reference"""

from pathlib import Path

from docs.tools.command_pages import command_pages
from docs.tools.python_pages import python_pages

FOLDER = Path(__file__).parents[1] / "reference"


def reference() -> dict[str, str]:
    return command_pages() | python_pages()


if __name__ == "__main__":
    pages = reference()
    for old in FOLDER.glob("*.md"):
        old.unlink()
    for name, text in pages.items():
        (FOLDER / name).write_text(text, "utf-8", newline="\n")
