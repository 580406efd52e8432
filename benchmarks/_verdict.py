"""A measured figure beside its target."""

import os
import platform

_missed: list[str] = []


def check(what: str, measured: str, target: str, met: bool) -> None:
    print(f"{'ok    ' if met else 'MISSED'} {what}: {measured} (target: {target})", flush=True)
    if not met:
        _missed.append(what)


def exit_status() -> int:
    print(
        f"On {platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}."
    )
    return int(bool(_missed))
