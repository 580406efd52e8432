"""Telling mmrange's own files from others, without the libraries that read those."""

from pathlib import Path
from typing import Literal

from mmrange.data._calibration.calibration_file import is_calibration
from mmrange.data._files import begins_like_a_run, decode, read_bytes


def kind_of_file(path: Path) -> Literal["run", "calibration", "other"]:
    head = b"" if path.is_dir() else read_bytes(path, 1024)
    if begins_like_a_run(head):
        return "run"
    return "calibration" if is_calibration(decode(head)) else "other"
