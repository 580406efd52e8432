"""What a campaign asks of the world outside the range: that its user is told, and that the PC stays awake."""

import contextlib
import json
import shutil
import subprocess
import sys
import urllib.request
from collections.abc import Iterator
from pathlib import Path

from mmrange.data._findings import Finding, note
from mmrange.data._settings.campaign_file import CampaignFile, Event

_TIMEOUT_S = 20.0
_NO_CONSOLE: int = getattr(subprocess, "CREATE_NO_WINDOW", 0)
"""A console that Windows opened for the command would take the keyboard, and so Stop, from our window."""


def notify(campaign: CampaignFile, event: Event, message: str) -> list[Finding]:
    """Tell the campaign's user in each way that it names. A way that fails gives a finding, and never raises."""
    settings = campaign.settings.notify
    if event not in settings.on:
        return []
    failures = []
    if settings.command:
        failures.append(_run_command(campaign, event, message))
    if settings.webhook:
        failures.append(_call_webhook(settings.webhook, campaign.settings.name, event, message))
    return [note("notification-failed", failure) for failure in failures if failure]


def notifying_program(campaign: CampaignFile) -> str | None:
    """What `notify.command` starts: a program on the PATH, or else one from the campaign's folder, if there is any.

    Windows would seek a relative path from our own folder, and starts no script without a shell.
    """
    name = campaign.settings.notify.command[0]
    if sys.platform == "win32" and not name.lower().endswith((".exe", ".com")):
        name += ".exe"
    if Path(name).name == name and shutil.which(name):
        return name
    return shutil.which(str(campaign.folder.absolute() / name))


def _run_command(campaign: CampaignFile, event: Event, message: str) -> str | None:
    """Returns how it failed, if it did. The texts go as arguments, and through no shell."""
    name, *arguments = campaign.settings.notify.command
    arguments += [event, campaign.settings.name, message.replace("\0", "")]
    try:
        subprocess.run(
            [notifying_program(campaign) or name, *arguments],
            cwd=campaign.folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            timeout=_TIMEOUT_S,
            check=True,
            creationflags=_NO_CONSOLE,
        )
    except subprocess.CalledProcessError as error:
        return f"`notify.command` ended with status {error.returncode}."
    except Exception as error:
        return f"`notify.command` failed ({type(error).__name__}); try it by hand."
    return None


def _call_webhook(address: str, name: str, event: Event, message: str) -> str | None:
    """Returns how it failed, if it did. The address may hold a secret, so it is not repeated."""
    body = {"event": event, "campaign": name, "message": message, "text": f"{name}: {message}"}
    try:
        request = urllib.request.Request(
            address, json.dumps(body).encode(), {"Content-Type": "application/json"}
        )
        urllib.request.urlopen(request, timeout=_TIMEOUT_S).close()
    except Exception as error:
        return f"`notify.webhook` failed ({getattr(error, 'reason', type(error).__name__)})."
    return None


if sys.platform == "win32":

    @contextlib.contextmanager
    def kept_awake() -> Iterator[None]:
        import ctypes

        continuous, system_required = 0x80000000, 0x1
        ctypes.windll.kernel32.SetThreadExecutionState(ctypes.c_uint(continuous | system_required))
        try:
            yield
        finally:
            ctypes.windll.kernel32.SetThreadExecutionState(ctypes.c_uint(continuous))

else:

    @contextlib.contextmanager
    def kept_awake() -> Iterator[None]:
        """Keep the PC from sleeping. The program that does it reads a pipe from this one, and so ends with it."""
        commands = (
            ["systemd-inhibit", "--what=idle:sleep", "--who=mmrange", "--why=Measuring", "cat"],
            ["caffeinate", "-i", "cat"],
        )
        with contextlib.ExitStack() as stack:
            if command := next((each for each in commands if shutil.which(each[0])), None):
                with contextlib.suppress(OSError):
                    stack.enter_context(
                        subprocess.Popen(
                            command,
                            stdin=subprocess.PIPE,
                            stdout=subprocess.DEVNULL,
                            stderr=subprocess.DEVNULL,
                        )
                    )
            yield
