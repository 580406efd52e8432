"""The spellings are those of VISA's resource names, pyserial's URLs and Windows's device names."""

import itertools
import socket
import sys

import pytest

from mmrange.procedures._motion.addresses import names_of

INSTRUMENTS = [
    [
        "TCPIP0::127.0.0.1::50000::SOCKET",
        "tcpip::LOCALHOST::50000::socket",
        "TCPIP1::[::1]::50000::SOCKET",
        "socket://localhost:50000",
        " socket://127.0.0.1:050000/?logging=debug",
        "rfc2217://[::ffff:127.0.0.1]:50000",
    ],
    ["socket://127.0.0.1:50001"],
    ["socket://192.0.2.11:50000", "socket://Stage.Example.:50000"],
    [
        "TCPIP::192.0.2.10",
        "TCPIP0::192.0.2.10::INSTR",
        "TCPIP0::192.0.2.10::inst0::INSTR",
        "TCPIP0::192.0.2.10::hislip0::INSTR",
        "TCPIP0::192.0.2.10::5025::SOCKET",
    ],
    ["TCPIP0::192.0.2.10::gpib0,5::INSTR"],
    ["TCPIP0::192.0.2.10::gpib0,6::INSTR"],
    ["COM3", "com3", "COM3:", r"\\.\COM3", "ASRL3::INSTR", "ASRLCOM3", "spy://COM3?color"],
    ["COM13"],
    ["GPIB::16", "GPIB0::16::INSTR", "gpib0::016"],
    ["GPIB1::16::INSTR"],
    ["USB0::0x0AAD::0x01BE::101234::INSTR", "USB::2733::446::101234::0::INSTR"],
    ["USB0::0x0AAD::0x01BE::101235::INSTR"],
]


@pytest.fixture(autouse=True)
def name_server(monkeypatch):
    """No real one is asked."""

    def look_up(host, *_, **__):
        if host != "stage.example":
            raise socket.gaierror
        return [(socket.AF_INET, socket.SOCK_STREAM, 6, "", ("192.0.2.11", 0))]

    monkeypatch.setattr(socket, "getaddrinfo", look_up)


def test_two_addresses_share_a_name_if_and_only_if_they_reach_one_instrument():
    numbered = [(number, address) for number, spellings in enumerate(INSTRUMENTS) for address in spellings]
    for (one, first), (other, second) in itertools.combinations(numbered, 2):
        assert bool(names_of(first) & names_of(second)) == (one == other), (first, second)


@pytest.mark.skipif(sys.platform == "win32", reason="serial ports have no links there")
def test_a_link_to_a_serial_port_is_that_port(tmp_path):
    (tmp_path / "by-id").symlink_to(tmp_path / "ttyUSB0")
    assert names_of(f"ASRL{tmp_path}/by-id::INSTR") == names_of(f"{tmp_path}/ttyUSB0")


@pytest.mark.parametrize(
    "address", ["socket://x:port", "socket://[", "TCPIP::", "/\0", "socket://unknown:1", "é"]
)
def test_an_address_that_reaches_nothing_still_has_a_name(address):
    assert names_of(address)
