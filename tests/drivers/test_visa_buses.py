"""What is said about a VISA address that cannot work as it is written. Nothing is opened."""

import importlib.util

import pytest
import pyvisa

from mmrange.data._settings.instruments import InstrumentSettings
from mmrange.drivers import InstrumentFault
from mmrange.drivers._bench import open_real_link
from mmrange.drivers._rohde_schwarz import Zva
from tests.support.checking import findings
from tests.support.lab import Lab


@pytest.mark.parametrize(
    ("address", "package"),
    [("USB0::1::2::3::INSTR", "PyUSB"), ("GPIB0::20::INSTR", "gpib-ctypes or linux-gpib")],
)
def test_a_bus_that_pyvisa_py_cannot_reach_names_the_missing_package(monkeypatch, address, package):
    def refuse(*arguments, **keywords):
        raise ValueError("This resource type is not available.")

    pyvisa.ResourceManager("@py")  # it looks for modules itself
    monkeypatch.setattr(pyvisa.ResourceManager, "open_resource", refuse)
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    settings = InstrumentSettings(model="zva", address=address, visa_library="@py")
    with pytest.raises(InstrumentFault, match=f"vna.address.*{package}; install"):
        open_real_link("range.toml", "vna", settings, Zva)


def test_check_says_that_serial_settings_do_nothing_on_a_network():
    unused = {"address": "socket://127.0.0.1:1"}
    lab = Lab(  # its links stay in memory
        vna={"address": "TCPIP0::127.0.0.1::1::SOCKET", "baud_rate": 9600},
        controllers=dict.fromkeys(("positioner", "stage", "table", "microscope"), unused),
    )
    assert "`vna.baud_rate` and `vna.rts_cts` do nothing" in findings(lab, "warning")
