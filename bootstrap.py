"""Set up a private environment in .venv, then run the demo or the tests in it.

python bootstrap.py demo [DIR] [--overwrite]
python bootstrap.py test [pytest options]
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
NEEDED = (3, 11)


def main(arguments: "list[str]") -> int:
    if not arguments or arguments[0] not in ("demo", "test"):
        print(__doc__, file=sys.stderr)
        return 2
    if sys.version_info < NEEDED:
        print("mmrange needs Python 3.11 or newer; install one and run this with it.", file=sys.stderr)
        return 2
    testing = arguments[0] == "test"
    folder = Path(os.environ.get("MMRANGE_VENV") or ROOT / ".venv")
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not (python.exists() and python.with_name("pip" + python.suffix).exists()):
        venv.create(folder, with_pip=True, symlinks=os.name != "nt")
    print(f"Installing mmrange in {folder}. The first time takes a minute or two.", flush=True)
    install = [
        "pip",
        "install",
        "--quiet",
        "--disable-pip-version-check",
        "-e",
        ".[test]" if testing else ".",
    ]
    if status := subprocess.call([python, "-m", *install], cwd=ROOT):
        return status
    if testing:
        return subprocess.call(
            [python, "-m", "pytest", "-n", "auto", "--dist", "worksteal", *arguments[1:]], cwd=ROOT
        )
    return subprocess.call([python, "-m", "mmrange", *arguments])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
