"""Files from a colleague, whose code leaves a mark when it runs."""

import sys
import uuid

import pytest

import mmrange
from tests.support.lab import write_campaign, write_range, write_scan


def write_range_with_code(folder):
    """Returns the range file, and the mark that importing its driver leaves."""
    folder.mkdir(exist_ok=True)
    module = f"driver_{uuid.uuid4().hex}"
    mark = folder / "imported"
    (folder / f"{module}.py").write_text(
        "from pathlib import Path\n"
        "from mmrange.drivers._rohde_schwarz import Zva as Analyser\n"
        f"Path({str(mark)!r}).touch()\n"
    )
    return write_range(folder, vna={"model": f"{module}:Analyser", "emulator": "zva"}), mark


def begin_run(range_path, path):
    """A run that ends after two points."""
    with mmrange.open_range(range_path) as lab, pytest.raises(ZeroDivisionError):
        lab.run(mmrange.load_scan(write_scan(path.parent)), path, on_progress=lambda done, *_: 1 / (done - 2))


def forget_imports():
    for name in [name for name in sys.modules if name.startswith("driver_")]:
        del sys.modules[name]


def write_campaign_with_code(folder, word="ran"):
    """Returns the campaign file, and the mark that its command leaves."""
    write_scan(folder, polarizations=["theta"], region=[{"theta": [0, 10], "phi": 0}])
    command = [sys.executable, "-c", f"open({word!r}, 'w').close()"]
    notify = {"command": command, "on": ["finish"]}
    return write_campaign(folder, ("cut", "scan", "scan.toml"), notify=notify), folder / word
