"""An instrument's address as a kind of link with its host and port. Without a host there is no address."""

import re
from typing import Any, NamedTuple

from mmrange.app._window.forms.setup.inputs import Input
from mmrange.app._window.widgets.basic import Choice, Field, row


class _Link(NamedTuple):
    title: str
    template: str
    hint: str

    @property
    def has_port(self) -> bool:
        return "{port}" in self.template

    def parts_of(self, address: str) -> re.Match[str] | None:
        host = ".*" if self.template == "{host}" else "[^:/]+"
        pattern = self.template.replace("TCPIP0", "TCPIP0?")
        return re.fullmatch(pattern.format(host=f"(?P<host>{host})", port=r"(?P<port>\d*)"), address)


_HOST = "host name or IP address"
_VISA_LINKS = (
    _Link("LAN, raw socket", "TCPIP0::{host}::{port}::SOCKET", _HOST),
    _Link("LAN, VXI-11", "TCPIP0::{host}::inst0::INSTR", _HOST),
    _Link("LAN, HiSLIP", "TCPIP0::{host}::hislip0::INSTR", _HOST),
    _Link("GPIB", "GPIB0::{host}::INSTR", "its number on the bus"),
    _Link("USB or other", "{host}", "its VISA resource"),
)
_SERIAL_LINKS = (
    _Link("LAN", "socket://{host}:{port}", _HOST),
    _Link("Serial port", "{host}", "like COM3 or /dev/ttyUSB0"),
)
_USUAL_PORTS = {"pi-gcs2": "50000", "galil": "23", "vectorstar": "5001"}
_SCPI_PORT = "5025"


class AddressInput(Input):
    """A whole address may be pasted in place of the host."""

    def __init__(self, model: str, is_visa: bool) -> None:
        super().__init__()
        self._links = _VISA_LINKS if is_visa else _SERIAL_LINKS
        self.link = Choice([(link.title, link) for link in self._links], "How it is connected", self._edited)
        self.host = Field("Only what is typed here is contacted")
        self.port = Field(
            "The TCP port", hint="port", text=_USUAL_PORTS.get(model, _SCPI_PORT if is_visa else "")
        )
        self.port.setFixedWidth(70)
        self.line = self.host.line
        self.host.edited.connect(self._edited)
        self.port.edited.connect(self._edited)
        self.host.finished.connect(lambda: self.show_value(self.value))
        self.setLayout(row(self.link, self.host, self.port, grow=self.host))

    @property
    def value(self) -> Any:
        host = self.host.value
        if not host or "::" in host or "://" in host:
            return host or None
        return self.link.value.template.format(host=host, port=self.port.value)

    @property
    def lacks_port(self) -> bool:
        parts = self.link.value.parts_of(self.value or "")
        is_whole = self.value == self.host.value
        has_port = bool(parts and self.link.value.has_port and 0 < int(parts["port"][:6] or 0) < 2**16)
        return bool(self.value and self.link.value.has_port and not is_whole and not has_port)

    def show_value(self, value: Any) -> None:
        for link in self._links if value else ():
            if parts := link.parts_of(str(value)):
                if link.template == "{host}" and value != self.host.value and self.host.value:
                    break  # what is being typed is not yet an address of its kind
                self.link.choose(link)
                self.host.line.setText(parts["host"])
                if link.has_port:
                    self.port.line.setText(parts["port"])
                break
        self._suit_the_link()

    def _suit_the_link(self) -> None:
        self.port.setVisible(self.link.value.has_port)
        self.host.line.setPlaceholderText(self.link.value.hint)

    def _edited(self) -> None:
        self._suit_the_link()
        self.edited.emit()
