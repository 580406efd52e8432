"""Print each dependency of pyproject.toml pinned to its lower bound, as constraints for pip."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
for dependency in project["dependencies"]:
    bounded = re.fullmatch(r"([\w.-]+)>=([\d.]+)", dependency)
    if bounded is None:
        sys.exit(f"{dependency!r} in pyproject.toml has no plain lower bound; write it as name>=version.")
    sys.stdout.write(f"{bounded[1]}=={bounded[2]}\n")
