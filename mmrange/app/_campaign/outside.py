"""What a campaign asks of the world outside the range: that its user is told, and that the PC stays awake."""

import contextlib
import json
import shutil
import subprocess
import sys
import urllib.request
from collections.abc import Iterator

from mmrange.data._settings.campaign_file import CampaignFile, Event

_TIMEOUT_S = 20.0


def notify(campaign: CampaignFile, event: Event, message: str) -> list[str]:
    """Returns warnings, and never raises. The texts go as arguments, and through no shell."""
    settings, name, warnings = campaign.settings.notify, campaign.settings.name, []
    if event not in settings.on:
        return []
    if settings.command:
        try:
            arguments = [*settings.command, event, name, message.replace("\0", "")]
            subprocess.run(
                arguments,
                cwd=campaign.folder,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                timeout=_TIMEOUT_S,
                check=True,
            )
        except subprocess.CalledProcessError as error:
            warnings.append(f"`notify.command` ended with status {error.returncode}.")
        except Exception as error:
            warnings.append(f"`notify.command` failed ({type(error).__name__}); try it by hand.")
    if settings.webhook:
        body = {"event": event, "campaign": name, "message": message, "text": f"{name}: {message}"}
        try:
            request = urllib.request.Request(
                settings.webhook, json.dumps(body).encode(), {"Content-Type": "application/json"}
            )
            urllib.request.urlopen(request, timeout=_TIMEOUT_S).close()
        except Exception as error:  # the address may hold a secret, so it is not repeated
            warnings.append(f"`notify.webhook` failed ({getattr(error, 'reason', type(error).__name__)}).")
    return warnings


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
        """The helper reads a pipe from this program, and so ends with it even after a kill."""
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
