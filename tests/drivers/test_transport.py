"""Serial settings, which a socket cannot prove, on a pseudo-terminal."""

import os

import pytest

from mmrange.data._errors import InstrumentFault
from mmrange.data._settings.instruments import InstrumentSettings
from mmrange.drivers._bench import Bench, open_real_link
from mmrange.drivers._clock import RealClock
from mmrange.drivers._scpi_supply import ScpiSupply
from tests.support.lab import a_range

termios = pytest.importorskip("termios")


@pytest.fixture
def port():
    master, slave = os.openpty()
    yield os.ttyname(slave), slave
    os.close(master)
    os.close(slave)


def connection(address, **controller):
    unused = {"address": "socket://127.0.0.1:1"}
    controllers = dict.fromkeys(("stage", "table", "microscope"), unused) | {
        "positioner": {"address": address, **controller}
    }
    range_file = a_range(vna={"address": "TCPIP0::127.0.0.1::1::SOCKET"}, controllers=controllers)
    return Bench(range_file, RealClock(), None).controllers["positioner"].connection


@pytest.mark.parametrize(
    ("controller", "speed", "handshake"),
    [
        ({"model": "esp301"}, "B19200", False),
        ({"model": "esp301", "baud_rate": 230400, "rts_cts": True}, "B230400", True),
        ({"model": "grbl"}, "B115200", False),
    ],
)
def test_the_port_is_8n1_at_the_models_speed_and_keeps_dtr_up(port, controller, speed, handshake):
    link = connection(port[0], **controller)
    link.open()
    _, _, flags, _, _, set_speed, _ = termios.tcgetattr(port[1])
    link.close()
    assert (set_speed, bool(flags & termios.CRTSCTS)) == (getattr(termios, speed), handshake)
    assert flags & (termios.CSIZE | termios.PARENB | termios.CSTOPB | termios.HUPCL) == termios.CS8


def test_a_serial_port_that_is_reached_through_visa_gets_its_speed_and_handshake(port):
    settings = InstrumentSettings(
        model="scpi-supply",
        address=f"ASRL{port[0]}::INSTR",
        visa_library="@py",
        baud_rate=115_200,
        rts_cts=True,
    )
    link = open_real_link("range.toml", "bias.vdd", settings, ScpiSupply)
    _, _, flags, _, _, set_speed, _ = termios.tcgetattr(port[1])
    link.close()
    assert (set_speed, bool(flags & termios.CRTSCTS)) == (termios.B115200, True)


def test_a_busy_port_is_named_with_its_key(port):
    first = connection(port[0], model="grbl")
    first.open()
    with pytest.raises(InstrumentFault, match=r"controllers\.positioner\.address.*no other program"):
        connection(port[0], model="grbl").open()
    first.close()


def test_half_a_line_is_a_time_out(port):
    link = connection(port[0], model="grbl", timeout="50 ms")
    link.open()
    with pytest.raises(InstrumentFault, match="did not answer in time"):
        link.read_line()
