"""The names of an instrument, which are the same however its address is spelt."""

import contextlib
import functools
import ipaddress
import os
import re
import socket
import urllib.parse

from mmrange.data._settings.range_file import RangeSettings

_RAW_SCPI_PORT = 5025
_SERIAL_WRAPPERS = ("spy", "alt")
"""pyserial's URLs that stand for a local port."""


def names_of(address: str) -> set[str]:
    """The names of an address. Two addresses reach one instrument if they share a name."""
    address = address.strip()
    return _network_names(address) or {_bus_name(address) or _port_name(address)}


def is_shareable(name: str) -> bool:
    """Whether the system lets two programs open it at once, which it does not for a serial port."""
    return name.startswith(("net ", "gpib ", "usb "))


def _network_names(address: str) -> set[str]:
    if visa := re.fullmatch(r"(?i)TCPIP\d*::(?P<host>\[[^\]]+\]|[^:]+)(?:::(?P<resource>.*))?", address):
        host, _, portmapper = visa["host"].strip("[]").partition(",")
        service = _visa_service(visa["resource"] or "", portmapper)
    elif re.match(r"(?i)(socket|rfc2217)://", address):
        try:
            parts = urllib.parse.urlsplit(address)
            host = parts.hostname or ""
            service = _port_service(parts.port or 0)
        except ValueError:  # connecting says what is wrong with it
            return set()
    else:
        return set()
    return {f"net {name} {service}" for name in _host_names(host)}


def _visa_service(resource: str, portmapper: str) -> str:
    """Which of a host's instruments is meant. A terminal server or a GPIB gateway serves several."""
    device = re.sub(r"(?:^|::)(instr|socket)$", "", resource.casefold())
    if device.isdecimal():
        return _port_service(int(device))
    if device in ("", "inst0", "hislip0") and not portmapper:
        return _port_service(_RAW_SCPI_PORT)
    return f"{device or 'inst0'} {portmapper}".strip()


def _port_service(port: int) -> str:
    """The service at a port. Raw SCPI, VXI-11 and HiSLIP all lead to the host's own instrument."""
    return "instrument" if port == _RAW_SCPI_PORT else str(port)


def _host_names(host: str) -> set[str]:
    host = host.casefold().rstrip(".")
    if host == "localhost":
        return {host}
    with contextlib.suppress(ValueError):
        return {_ip_name(host)}
    try:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except (OSError, ValueError):  # connecting will say so
        return {host}
    return {host} | {_ip_name(str(socket_address[0])) for *_, socket_address in found}


def _ip_name(text: str) -> str:
    number = ipaddress.ip_address(text)
    number = getattr(number, "ipv4_mapped", None) or number
    if number.is_unspecified or str(number) in ("127.0.0.1", "::1"):
        return "localhost"
    return str(number)


def _bus_name(address: str) -> str | None:
    """The name of a GPIB or USB address, in which the board, the last interface and ::INSTR may be left out."""
    visa = re.fullmatch(r"(gpib|usb)(\d*)::(.*?)(?:::instr|::raw)?", address.casefold())
    if visa is None:
        return None
    bus, board, rest = visa.groups()
    fields = rest.split("::")
    if bus == "gpib":
        return f"gpib {int(board or 0)} {' '.join(map(_plain_number, fields))}"
    vendor_and_product = [_plain_number(number) for number in fields[:2]]
    serial_number = fields[2:3]
    return f"usb {' '.join(vendor_and_product + serial_number)}"


def _plain_number(text: str) -> str:
    try:
        return str(int(text, 16 if text.startswith("0x") else 10))
    except ValueError:
        return text


def _port_name(address: str) -> str:
    """The name of a serial port, or of whatever else a lab's own driver takes for an address."""
    scheme, separator, rest = address.partition("://")
    if separator and scheme.casefold() in _SERIAL_WRAPPERS:
        address = rest.partition("?")[0]
    if visa := re.fullmatch(r"(?i)ASRL(.+?)(?:::INSTR)?", address):
        address = f"COM{visa[1]}" if visa[1].isdecimal() else visa[1]
    if windows := re.fullmatch(r"(?i)(?:[\\/]{2}[.?][\\/])?COM0*(\d+):?", address):
        return f"port com{windows[1]}"
    if address.startswith("/"):
        with contextlib.suppress(ValueError):
            address = os.path.realpath(address)  # as from /dev/serial/by-id
    return f"port {address.casefold()}"


@functools.lru_cache
def first_name(address: str) -> str:
    """The one of an instrument's names that stands for all of them."""
    return min(names_of(address))


def hardware_name(settings: RangeSettings, key: str) -> str:
    """One name for the instrument of a range file's table, like "bias.vdd", under which its state is remembered."""
    if settings.in_memory:  # where all have one address
        return key
    return first_name(settings.instruments[key].address)
