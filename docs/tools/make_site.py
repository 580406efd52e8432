"""Build the manual as a searchable site: python -m docs.tools.make_site [FOLDER]

It needs the extra `docs`. Any warning fails the build, such as a dead link or a page that docs/index.md lacks.
"""

import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

TOOLS = Path(__file__).parent


def make_site(folder: Path) -> int:
    with tempfile.TemporaryDirectory() as cache:
        strictly = ["--fail-on-warning", "--nitpicky", "--fresh-env", "--write-all", "--quiet"]
        places = ["--conf-dir", str(TOOLS), "--doctree-dir", cache, str(TOOLS.parent), str(folder)]
        return build_main(["--builder", "html", *strictly, *places])


if __name__ == "__main__":
    target = Path(sys.argv[1]) if sys.argv[1:] else TOOLS.parents[1] / "site"
    if status := make_site(target):
        sys.exit(status)
    sys.stdout.write(f"Open {(target / 'index.html').resolve()} in a browser.\n")
