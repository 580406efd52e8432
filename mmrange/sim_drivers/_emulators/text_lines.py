"""A device that knows the commands which its range file gives."""

import re

from mmrange.data._settings.devices import PLACEHOLDER, State
from mmrange.drivers._bench import EMULATOR_SERIAL
from mmrange.sim_drivers._world import World


class TextLinesEmulator:
    """A beamformer, attenuator or switch. It ignores a line that it does not know, and a state that it lacks."""

    def __init__(self, world: World, name: str) -> None:
        self._world = world
        self._key = f"devices.{name}"
        self._device = world.devices[name]
        commands = self._device.settings.commands
        assert commands
        self._commands = commands
        self._setting = re.compile("(.+)".join(map(re.escape, commands.set.split(PLACEHOLDER))))
        self._unfinished = b""

    def new_link(self) -> None:
        self._unfinished = b""

    def receive(self, data: bytes) -> bytes:
        *lines, self._unfinished = (self._unfinished + data).split(self._commands.ending.encode())
        replies = [self._answer(line.decode("latin-1")) for line in lines]
        return "".join(f"{reply}\r\n" for reply in replies if reply is not None).encode("latin-1", "replace")

    def _answer(self, line: str) -> str | None:
        if line == self._commands.query:
            return self._commands.reply.replace(PLACEHOLDER, str(self._device.reported))
        if line == self._commands.identify:
            return f"mmrange,Device,{EMULATOR_SERIAL},1.0"
        setting = self._setting.fullmatch(line)
        if setting is None:
            return None
        state = self._state_in(setting[1])
        if self._device.settings.allows(state) and not self._world.faults.take(self._key, "stuck"):
            self._device.take(state)
        return self._commands.acknowledgement

    @staticmethod
    def _state_in(text: str) -> State:
        try:
            number = float(text)
        except ValueError:
            return text
        return int(number) if number.is_integer() else number
